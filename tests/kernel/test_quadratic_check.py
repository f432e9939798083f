"""The kernel's check against the general one, and repeated solves against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import splitc as sc
from splitc.check.native import QuadraticCheck
from splitc.check.optimality import OptimalityCheck
from splitc.kernel import library
from splitc.kernel.check import CheckData
from splitc.settings import DEFAULT_SETTINGS
from splitc.solvers.admm.douglas_rachford import DouglasRachfordADMM
from splitc.solvers.warm_start import WarmStart

needs_kernel = pytest.mark.skipif(library() is None, reason="no native kernel")


def program(library, x, rng, target):
    """A random quadratic program in random units, whose last variables have bounds and no square."""
    unit, A = 10.0 ** rng.integers(-4, 5), rng.standard_normal((9, 12))
    cost = library.sum_squares(x[:9] - target) + 2 * library.sum_squares(A[:3] @ x - 1) + A[3] @ x
    return unit * cost, [A[4:6] @ x == A[4:6, 0], 100 * A[6:] @ x <= 100 * (A[6:, 0] + 0.3), x <= 1.5, x >= -1]


@needs_kernel
@pytest.mark.parametrize("seed", range(8))
def test_it_gives_the_general_figures_and_passes_nothing_more(seed):
    cost, rules = program(sc, sc.Block(12), np.random.default_rng(seed), np.arange(9.0) - 4)
    phase = sc.Problem(sc.Minimize(cost), rules).compile(tuning="certified")._data.schedule.main
    own, tol, proved = phase.split.program, 1e-5, False
    admm = DouglasRachfordADMM(phase, WarmStart.cold(12), DEFAULT_SETTINGS)
    quick, general = QuadraticCheck(own), OptimalityCheck(own, tol)
    assert QuadraticCheck.takes(own) and quick.load(own, tol)
    for steps in np.geomspace(1, 250, 60):
        admm.advance(int(steps), 0.0)
        found, wanted = quick(admm.candidate()), general(admm.candidate())
        if found is None:
            continue
        np.testing.assert_allclose(found.x, wanted.x, atol=1e-14)
        assert found.objective == approx(wanted.objective, rel=1e-12)
        if proved := found.gap_proved:
            assert wanted.error <= 2 * tol
            break
        assert found.error > tol and 0.5 < found.error / wanted.error < 2  # the general one rounds some scales off
    assert proved


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_of_solves_is_right_at_each_value(seed):
    target, twin, x = sc.Parameter(np.zeros(9)), cp.Parameter(9), sc.Block(12)
    cost, rules = program(sc, x, np.random.default_rng(seed), target)
    problem, rng = sc.Problem(sc.Minimize(cost), rules), np.random.default_rng(seed)
    reference = program(cp, cp.Variable(12), rng, twin)
    for scale in (1, 1.1, 3, 0, 30, 1e-3, 1, 1):
        target.value = twin.value = scale * rng.standard_normal(9)
        result = problem.solve()
        size = abs(result.objective)
        least = size * cp.Problem(cp.Minimize(reference[0] / size), reference[1]).solve(solver="CLARABEL")
        assert result.status == "optimal" and result.objective == approx(least, rel=3e-5)


def test_a_repeated_solve_is_not_fooled_by_nearly_parallel_rows():
    """At 1e-7 the rows force x[1] = 1, though x[1] = 0 misses them by only that much."""
    x, side = sc.Block(2), sc.Parameter(0.0)
    rules = [x[0] + x[1] == 1, x[0] + (1 + 1e-7) * x[1] >= 1 + side]
    problem = sc.Problem(sc.Minimize(sc.sum_squares(x - [1, 0]) + 1), rules)
    for side.value in (-1e-2, -2e-2, -1e-2):
        assert problem.solve().objective == approx(1)
    side.value = 1e-7
    result = problem.solve(max_iter=2000)
    assert result.status != "optimal" or result.objective == approx(3, rel=1e-3)


def test_a_repeated_solve_finds_infeasibility_and_recovers():
    x, total = sc.Block(3), sc.Parameter(1.0)
    problem = sc.Problem(sc.Minimize(sc.sum_squares(x)), [x @ [1, 2, 3] == total, x <= 1, x >= -1])
    for total.value, status in ((1, "optimal"), (2, "optimal"), (3, "optimal"), (7, "infeasible"), (1.4, "optimal")):
        assert problem.solve().status == status
    assert x.value == approx([0.1, 0.2, 0.3], abs=1e-4)


@needs_kernel
@pytest.mark.parametrize(
    ("starts", "constraints", "row", "variable"),
    [([0, 3], 1, 0, 0), ([1, 2], 1, 0, 0), ([0, 2], 3, 0, 0), ([0, 1, 2], 1, 1, 0), ([0, 1, 2], 1, 0, 2)],
)
def test_bad_indices_are_refused(starts, constraints, row, variable):
    snaps = np.array([row]), np.array([variable]), np.ones(1)
    with pytest.raises(ValueError, match="kernel"):
        CheckData(sp.eye_array(2, format="csr"), np.array(starts), constraints, snaps)
