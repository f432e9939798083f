"""A change that leaves the solutions alone leaves the verdict and the point alone."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import splitc as sc

SIZE = 5

# Each function of a residual in two spellings, and in cvxpy's.
LOSSES = {
    "squares": (sc.sum_squares, lambda r: sc.quad_form(r, np.eye(r.size)), cp.sum_squares),
    "l1": (sc.norm1, lambda r: sc.sum(sc.pos(r)) + sc.sum(sc.neg(r)), cp.norm1),
    "l2": (sc.norm2, lambda r: sc.norm2(sc.hstack([r, 0])), cp.norm2),
    "worst": (sc.norm_inf, lambda r: sc.max(sc.hstack([r, -r])), cp.norm_inf),
    "huber": (lambda r: sc.sum(sc.huber(r)), lambda r: 4 * sc.sum(sc.huber(r / 2, 0.5)), lambda r: cp.sum(cp.huber(r))),
    "logistic": (
        lambda r: sc.sum(sc.logistic(r)),
        lambda r: sc.sum(r + sc.logistic(-r)),
        lambda r: cp.sum(cp.logistic(r)),
    ),
}
DISGUISES = ("plain", "units", "origin", "constant", "respelled", "all")


class Disguise:
    """u is the vector in natural units, whatever the block holds."""

    def __init__(self, kind, rng):
        def used(name):
            return kind in (name, "all")

        units = 10 ** rng.uniform(-4, 4, SIZE) if used("units") else np.ones(SIZE)
        origin = 10 ** rng.uniform(5, 8, SIZE) if used("origin") else np.zeros(SIZE)
        self.u = sc.Block(SIZE) / units - origin
        self.cost_unit, self.row_unit = 10 ** rng.uniform(-6, 6, 2) if used("units") else (1.0, 1.0)
        self.constant = 1e7 * self.cost_unit if used("constant") else 0.0
        self.spelling = int(used("respelled"))

    def solve(self, cost, rows, **options):
        objective = sc.Minimize(self.cost_unit * cost + self.constant)
        return sc.Problem(objective, [self.row_unit * row <= 0 for row in rows]).solve(**{"max_iter": 5000} | options)


@pytest.mark.parametrize("kind", DISGUISES)
@pytest.mark.parametrize("loss", LOSSES)
def test_the_solution_is_the_same_in_any_disguise(loss, kind):
    rng = np.random.default_rng(list(LOSSES).index(loss))
    A, b, G = rng.standard_normal((12, SIZE)), rng.standard_normal(12), rng.standard_normal((4, SIZE))
    v = cp.Variable(SIZE)
    reference = cp.Problem(cp.Minimize(LOSSES[loss][2](A @ v - b) + cp.sum_squares(v - 1)), [G @ v <= 0.3])
    reference.solve(solver="CLARABEL")
    hidden = Disguise(kind, rng)
    u = hidden.u
    result = hidden.solve(LOSSES[loss][hidden.spelling](A @ u - b) + sc.sum_squares(u - 1), [G @ u - 0.3])
    assert result.status == "optimal"
    assert result[u] == approx(v.value, abs=1e-3)


@pytest.mark.parametrize("kind", DISGUISES)
@pytest.mark.parametrize("margin", [1.0, 1e-4])
def test_a_contradiction_is_found_in_any_disguise(kind, margin):
    rng = np.random.default_rng(0)
    C = rng.standard_normal((2, SIZE))
    hidden = Disguise(kind, rng)
    cycle = np.vstack([C, -C.sum(axis=0)]) @ hidden.u + margin
    assert hidden.solve(LOSSES["squares"][hidden.spelling](hidden.u - 30), [cycle]).status == "infeasible"


@pytest.mark.parametrize("kind", DISGUISES)
@pytest.mark.parametrize("rate", [1.0, 1e-6])
def test_a_ray_is_found_in_any_disguise(kind, rate):
    hidden = Disguise(kind, np.random.default_rng(0))
    u = hidden.u
    cost = LOSSES["l1"][hidden.spelling](u[1:] - u[:-1] - 1) + 10 * (u[0] - u[1]) - rate * u[2]
    assert hidden.solve(cost, [u[1] - u[0] - 5, -u[4]]).status == "unbounded"


@pytest.mark.parametrize("kind", ["plain", "constant"])
@pytest.mark.parametrize("phases", [None, "admm"])
def test_a_faint_ray_beside_a_norm_is_not_optimal(kind, phases):
    hidden = Disguise(kind, np.random.default_rng(0))
    u = hidden.u
    cost = sc.norm1(u[1:] - u[:-1] - 1) + sc.norm2(u[1:3] - u[:2] - 2) + 10 * (u[0] - u[1]) - 1e-8 * u[2]
    assert hidden.solve(cost, [u[1] - u[0] - 5, -u[4]], phases=phases, max_iter=300).status != "optimal"


@pytest.mark.parametrize("loss", [sc.cauchy, sc.welsch, sc.tukey])
@pytest.mark.parametrize("level", [30.0, 1e8])
def test_a_robust_fit_ignores_the_level_of_its_data(loss, level):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 3))
    b = A @ [1.0, 2.0, 3.0] + 0.3 * rng.standard_normal(40)
    w, c = sc.Block(3), sc.Block(())
    near, far = (sc.Problem(sc.Minimize(sc.sum(loss(A @ w + c - b - shift, 2)))).solve() for shift in (0, level))
    assert (near.status, far.status) == ("stationary", "stationary")
    assert far[w] == approx(near[w], abs=1e-3) and far[c] - level == approx(near[c], abs=1e-3)
