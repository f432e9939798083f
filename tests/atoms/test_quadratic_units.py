"""What is known of a quadratic form does not depend on the units of its entries."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import splitc as sc
from splitc.atoms import QuadForm

UNITS = [(1, 1, 1), (1e4, 1e4, 1e-4), (1e-8, 1, 1e8), (1e6, 1e-6, 1e-6), (1e-9, 1e-9, 1e-9)]
SINGULAR = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
DEFINITE = SINGULAR + 0.5 * np.eye(3)
MATRICES = [
    SINGULAR,
    DEFINITE,
    SINGULAR - 1e-4 * np.eye(3),
    [[1, 0.5, 0], [0.5, 1, 0], [0, 0, -1]],
    [[1, 0, 0], [0, 1, 2], [0, 2, 1]],
    [[1, 0, 0], [0, 0, 1], [0, 1, 0]],
    [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 0]],
    [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]],
]
of_any_kind = pytest.mark.parametrize("kind", [np.array, sp.csr_array])


def form(matrix, units, kind):
    return QuadForm((3,), kind(np.outer(units, units) * matrix))


@pytest.mark.parametrize("units", UNITS)
@of_any_kind
@pytest.mark.parametrize("matrix", MATRICES)
def test_convexity_and_curvature(matrix, units, kind):
    atom = form(matrix, units, kind)
    values, vectors = np.linalg.eigh(matrix)
    assert atom.convex == (values[0] > -1e-12) == (atom.curvature[0] >= 0)
    assert atom.coercive == (values[0] > 1e-12)
    for v in [*(vectors.T / units), *np.eye(3)]:
        second = 2 * atom.values(v).item() / (v @ v)
        slack = 1e-12 * np.sum((v * units) ** 2) / (v @ v)
        assert atom.curvature[0] - slack <= second <= atom.curvature[1] + slack


@pytest.mark.parametrize("units", UNITS)
@of_any_kind
def test_recession_keeps_the_null_space_and_nothing_else(units, kind):
    d = np.array([1.0, 2, 4]) / units
    assert not form(DEFINITE, units, kind).recession(d)[0].any()
    kept = form(SINGULAR, units, kind).recession(d)[0] * units
    assert kept[0] > 1
    np.testing.assert_allclose(kept, kept[0], rtol=1e-9)


@pytest.mark.parametrize("units", UNITS)
def test_the_prox_is_exact_in_each_entry(units):
    atom = form(DEFINITE, units, np.array)
    z = np.array([1.0, 2, 4]) / units
    step = 1 / min(units) ** 2
    np.testing.assert_allclose(atom.prox(z + step * atom.gradient(z), step), z, rtol=1e-6)


def test_a_row_of_rounding_errors_does_not_spoil_a_projector():
    rng = np.random.default_rng(0)
    for _ in range(20):
        span = np.column_stack([np.eye(6)[2], rng.standard_normal((6, 2))]) @ rng.standard_normal((3, 3))
        basis = np.linalg.qr(span)[0]
        assert QuadForm((6,), np.eye(6) - basis @ basis.T).convex


def test_a_saddle_in_mixed_units_is_not_optimal():
    units = np.array([1e4, 1e4, 1e-4])
    x = sc.Block(3)
    objective = sc.quad_form(x, np.outer(units, units) * MATRICES[3])
    assert sc.Problem(sc.Minimize(objective), [x >= -1e4, x <= 1e4]).solve(max_iter=500).status != "optimal"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_diagonal_that_cvxpy_calls_definite_is_so(sign):
    sc.register_cvxpy()
    x = cp.Variable(2)
    sense = cp.Minimize if sign > 0 else cp.Maximize
    problem = cp.Problem(sense(cp.quad_form(x, sign * np.diag([-1e-12, 5.0]))), [x >= 1, x <= 2])
    assert problem.solve(method="splitc") == pytest.approx(5 * sign, 1e-4)
    assert problem.status == "optimal"
