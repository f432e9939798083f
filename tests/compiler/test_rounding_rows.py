"""A row that is zero up to rounding is no constraint, and a row in small units is one."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import splitc as sc

ANGLES = np.array([0, np.pi])
DIRECTIONS = np.vstack([np.cos(ANGLES), np.sin(ANGLES)])
TARGET = np.array([1.0, 2.0, 4.0])


def solved(objective, constraints):
    return sc.Problem(sc.Minimize(objective), constraints).solve(max_iter=5000)


def through_cvxpy(problem):
    sc.register_cvxpy()
    problem.solve(method="splitc", max_iter=5000)
    assert problem.status == "optimal"
    return problem.value


def projection(rows, sides):
    return TARGET - np.linalg.pinv(rows) @ (rows @ TARGET - sides)


def hermitian(rng, order, eigenvalues):
    basis = np.linalg.qr(rng.standard_normal((order, order)) + 1j * rng.standard_normal((order, order)))[0]
    return basis @ np.diag(eigenvalues) @ basis.conj().T


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 2e11])
def test_opposed_forces_balance(kind, unit):
    f = sc.Block(2)
    result = solved(sc.sum(f), [kind(unit * DIRECTIONS) @ f == 0, f >= 1])
    assert (result.status, result.objective) == ("optimal", pytest.approx(2, rel=1e-4))


@pytest.mark.parametrize(
    "constraint",
    [
        "D @ f == 0",
        "D @ f <= 0",
        "f[0] * D[:, 0] + f[1] * D[:, 1] == 0",
        "D @ f == 0 * k for k in range(12)",
        "0 <= D @ f <= 0",
        "sum(D * f, axis=1) == 0",
    ],
)
def test_any_spelling_in_a_model_file(constraint):
    text = f"data D\nblock f(2)\nminimize sum(f)\nsubject to\n  {constraint}\n  f >= 1"
    result = sc.parse(text, data={"D": DIRECTIONS}).solve(max_iter=5000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2, rel=1e-4))


def test_collinear_bars_cannot_carry_a_load_across_them():
    f = sc.Block(2)
    assert solved(sc.sum_squares(f), [DIRECTIONS @ f == [0, 1]]).status == "infeasible"


def test_an_empty_row_may_have_a_constant_that_is_rounding():
    f = sc.Block(2)
    result = solved(sc.sum_squares(f), [np.array([[1.0, -1], [0, 0]]) @ f == 2 * DIRECTIONS[:, 1]])
    np.testing.assert_allclose(result[f], [-1, 1], atol=1e-4)


def test_summands_that_cancel_leave_no_constraint():
    x = sc.Block(3)
    result = solved(sc.sum_squares(x - TARGET), [0.1 * (x - 7) + 0.2 * (x - 7) == 0.3 * (x - 7)])
    np.testing.assert_allclose(result[x], TARGET, atol=1e-4)


def test_the_imaginary_part_of_a_trace_written_out_by_hand():
    A = hermitian(np.random.default_rng(0), 3, [1, 2, 3])
    X = sc.Block((3, 3), symmetric=True)
    G = np.add.outer(TARGET, TARGET)
    result = solved(sc.sum_squares(X - G), [sc.trace(A.imag @ X) == 0])
    np.testing.assert_allclose(result[X], G, atol=1e-4)


@pytest.mark.parametrize("eigenvalues", [(1, 2, 3), (2, 2, 2)])
@pytest.mark.parametrize("side", [1.0, 1 + 3e-17j])
def test_a_hermitian_trace_through_cvxpy(eigenvalues, side):
    rng = np.random.default_rng(1)
    A = hermitian(rng, 3, eigenvalues)
    C = hermitian(rng, 3, [1, 1.5, 4])
    X = cp.Variable((3, 3), hermitian=True)
    rule = cp.trace(A @ X) == side
    least = scipy.linalg.eigh(C, A, eigvals_only=True)[0]
    assert through_cvxpy(cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X))), [X >> 0, rule])) == pytest.approx(
        least, 1e-4
    )
    assert abs(rule.dual_value) == pytest.approx(least, 1e-3)


def test_measured_intensities_through_cvxpy():
    rng = np.random.default_rng(2)
    U = rng.standard_normal((5, 3)) + 1j * rng.standard_normal((5, 3))
    C = hermitian(rng, 3, [1, 2, 3])
    seen = np.diag(U @ hermitian(rng, 3, [1, 2, 5]) @ U.conj().T)
    X = cp.Variable((3, 3), hermitian=True)
    objective = cp.Minimize(cp.real(cp.trace(C @ X)))
    image = cp.diag(U @ X @ U.conj().T)
    least = cp.Problem(objective, [X >> 0, cp.real(image) == seen.real]).solve(solver="CLARABEL")
    assert through_cvxpy(cp.Problem(objective, [X >> 0, image == seen])) == pytest.approx(least, 1e-3)


@pytest.mark.parametrize(("unit", "side"), [(1e-12, 0.0), (1e-12, 1.0), (1e-16, 1.0), (1e-20, 1.0)])
def test_a_row_in_small_units_stays(unit, side):
    rows = np.array([[1.0, 1, 1], [1, -1, 2]])
    units = np.array([1, unit])
    x = sc.Block(3)
    result = solved(sc.sum_squares(x - TARGET), [(units[:, None] * rows) @ x == units * [0, side]])
    np.testing.assert_allclose(result[x], projection(rows, [0, side]), atol=1e-4)


@pytest.mark.parametrize("copies", [1, 10])
@pytest.mark.parametrize("units", [(1, 1e-20), (1e-20, 1e-20)])
def test_a_constraint_of_its_own_in_small_units_stays(units, copies):
    rows = np.array([[1.0, 1, 1], [1, -1, 2]])
    x = sc.Block(3)
    rules = [(unit * row) @ x == 0 for _ in range(copies) for unit, row in zip(units, rows, strict=True)]
    np.testing.assert_allclose(solved(sc.sum_squares(x - TARGET), rules)[x], projection(rows, 0), atol=1e-4)


def test_an_ordinary_row_beside_one_in_huge_units_stays():
    rows = np.array([[1.0, 1, 1], [1, -1, 2]])
    x = sc.Block(3)
    result = solved(sc.sum_squares(x - TARGET), [(np.array([[1e18], [1]]) * rows) @ x == 0])
    np.testing.assert_allclose(result[x], projection(rows, 0), atol=1e-4)


def test_a_column_in_small_units_stays():
    x = sc.Block(3)
    result = solved(sc.sum_squares(x - TARGET), [np.array([[1, 1, 1e-20], [0, 0, 1e-20]]) @ x == 0])
    np.testing.assert_allclose(result[x], [-0.5, 0.5, 0], atol=1e-4)


def test_a_block_in_small_units_stays_where_another_cancels():
    x = sc.Block(3)
    level = sc.Block(())
    result = solved(sc.sum_squares(x - TARGET) + level**2, [sc.diff(level + 1e-20 * x) == 0])
    np.testing.assert_allclose(result[x], TARGET.mean(), atol=1e-4)


def test_a_large_matrix_with_such_a_row_is_not_copied():
    from splitc.compiler.lowering.lower import lower

    A = np.random.default_rng(0).standard_normal((1500, 1000))
    A[7] *= 1e-16
    x = sc.Block(1000)
    model = sc.Problem(sc.Minimize(sc.sum(x)), [A @ x <= 0]).model
    tracemalloc.start()
    program, _ = lower(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 4
    assert np.flatnonzero(program.terms[0].row_squares == 0).tolist() == [7]
