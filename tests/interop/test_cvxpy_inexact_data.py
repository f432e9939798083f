"""Data that is not quite what the model says: rounded equalities, and matrices that are only assumed PSD."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import splitc as sc

sc.register_cvxpy()


def solve_with_moved_constants(problem):
    with pytest.warns(UserWarning, match="last digits"):
        problem.solve(method="splitc", tol=1e-7, max_iter=500)


def test_rounded_eigenvectors_leave_the_third_eigenvalue_free():
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 2)))[0].round(8)
    N = cp.Variable((3, 3), PSD=True)
    rules = [N @ vectors == vectors * [0.3, 0.2], cp.trace(N) >= 0.9]
    problem = cp.Problem(cp.Maximize(cp.von_neumann_entr(N)), rules)
    solve_with_moved_constants(problem)
    expected = np.array([0.2, 0.3, 0.4])
    assert problem.status == "optimal_inaccurate"
    assert problem.value == pytest.approx(-expected @ np.log(expected), abs=1e-5)
    assert np.linalg.eigvalsh(N.value) == pytest.approx(expected, abs=1e-4)


def test_a_rounded_total_gives_values_and_duals_at_each_parameter():
    x = cp.Variable(3)
    total = cp.Parameter(value=0.666666667)
    rules = [x[:2] == 0.333333333, x[0] + x[1] == total, x[2] >= 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), rules)
    solve_with_moved_constants(problem)
    assert problem.status == "optimal_inaccurate"
    assert x.value == pytest.approx([1 / 3, 1 / 3, 1], abs=1e-6)
    assert rules[0].dual_value + rules[1].dual_value == pytest.approx([-2 / 3, -2 / 3], abs=1e-5)
    assert rules[2].dual_value == pytest.approx(2, abs=1e-5)
    total.value = 0.7
    problem.solve(method="splitc")
    assert problem.status == "infeasible"


@pytest.mark.parametrize(("part", "total"), [(1.0, 2.000001), (1e-10, 3e-10), (1e9, 2e9 + 1)])
def test_a_true_contradiction_is_infeasible_in_any_units(part, total):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [x == part, cp.sum(x) == total])
    problem.solve(method="splitc")
    assert problem.status == "infeasible"


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    "matrix", [-np.eye(2), np.diag([2.0, -1.0]), np.array([[2.0, 1.0], [1.0, -1.0]]), sp.diags_array([2.0, -1.0])]
)
def test_a_negative_diagonal_is_refused_though_assumed_psd(matrix, nested):
    x = cp.Variable(2)
    form = cp.quad_form(x, matrix, assume_PSD=True)
    problem = cp.Problem(cp.Minimize(cp.power(form, 3) if nested else form), [x == [1.0, 2.0]])
    with pytest.raises(cp.SolverError, match="assumed PSD, but has a negative diagonal entry"):
        problem.solve(method="splitc")


def test_noise_on_the_diagonal_is_taken_for_zero():
    x = cp.Variable(2)
    form = cp.quad_form(x, np.diag([2.0, -1e-7]), assume_PSD=True)
    problem = cp.Problem(cp.Minimize(form), [x[0] >= 3, cp.abs(x[1]) <= 1])
    assert problem.solve(method="splitc") == pytest.approx(18, rel=1e-4)
    assert problem.status == "optimal"
