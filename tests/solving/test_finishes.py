"""Each finish, run alone from a rough point, reaches Clarabel's optimum."""

import numpy as np
import pytest
from pytest import approx
from twins import Library, cvxpy_twin

import splitc as sc

RNG = np.random.default_rng(1)
A, b = RNG.standard_normal((30, 12)), RNG.standard_normal(30)
Q = A.T @ A


def linear_program(lib):
    x = lib.variable(12, nonneg=True)
    return b[:12] @ x, [A @ x <= np.abs(b), A[0] @ x == 0.1, x <= 3]


def quadratic_program(lib):
    x = lib.variable(12)
    return lib.quad_form(x, Q) + 20 * b[:12] @ x, [x >= 0, lib.sum(x) == 1]


def kinks(lib):
    x = lib.variable(12)
    return lib.sum(lib.huber(A @ x - b, 0.5)) + lib.norm1(x) + lib.sum(lib.pos(A[:5] @ x)), [x <= 0.1]


def logistic(lib):
    x = lib.variable(12)
    return lib.sum(lib.logistic(A @ x - b)) + lib.norm1(x), [A[:2] @ x == 1]


def semidefinite(lib):
    X = lib.variable((4, 4), symmetric=True)
    return lib.trace(Q[:4, :4] @ X) + lib.norm1(X), [X >> 0, lib.diag(X) == 1]


def optimum(model):
    return cvxpy_twin(model)[0].solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


def problem_of(model):
    cost, rules = model(Library(sc, sc.Block))
    return sc.Problem(sc.Minimize(cost), rules)


@pytest.mark.parametrize(
    ("algorithm", "model"),
    [
        (algorithm, model)
        for algorithm in ("polish", "semismooth_newton", "interior_point")
        for model in (linear_program, quadratic_program, kinks)
    ]
    + [("polish", logistic), ("semismooth_newton", logistic), ("interior_point", semidefinite)],
)
def test_alone(algorithm, model):
    problem = problem_of(model)
    if algorithm == "polish":  # it needs a guess at the active set
        options = {"phases": "admm,polish", "turn_first": 500, "turn_slow_share": 1e-9, "turn_fast_share": 1e-9}
        result = problem.solve(tol=1e-12, polish_budget=4, max_iter=504, **options)
        assert max(result.residuals.values()) <= 1e-8
    else:
        result = problem.solve(tol=1e-8, phases=algorithm, semismooth_budget=120)
        assert result.status == "optimal" and [phase.algorithm for phase in result.phases] == [algorithm]
        assert result.guarantee == "none" and "admm is not a phase" in result.message
    assert result.objective == approx(optimum(model), rel=1e-7)


@pytest.mark.parametrize("model", [linear_program, quadratic_program, kinks, logistic, semidefinite])
def test_nine_digits_are_within_reach(model):
    result = problem_of(model).solve(tol=1e-9, max_iter=1000)
    assert result.status == "optimal" and result.objective == approx(optimum(model), rel=1e-8)


def test_huge_multipliers_are_found():
    """The convex fit of a concave signal is a line, though a slight bend in each row would cost far less."""
    t = np.linspace(0, 1, 2000)
    x = sc.Block(t.size)
    result = sc.Problem(sc.Minimize(sc.sum_squares(x - np.sqrt(t))), [sc.diff(x, 2) >= 0]).solve(tol=1e-7)
    assert result.objective == approx(np.polyfit(t, np.sqrt(t), 1, full=True)[1][0], rel=1e-5)
