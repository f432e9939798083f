"""The convexity test, the curvature bounds and the null space of a quadratic form."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from splitc.atoms import QuadForm
from splitc.errors import ModelError

either_storage = pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_matrix], ids=["dense", "sparse"])


def second_difference_gram(order):
    """Singular, and not diagonally dominant."""
    difference = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(order - 2, order))
    return difference.T @ difference


@either_storage
@pytest.mark.parametrize(
    ("matrix", "convex"),
    [
        (np.zeros((3, 3)), True),
        (np.ones((3, 3)), True),
        (np.ones((3, 3)) - 1e-7 * np.eye(3), False),
        (np.diag([1e8, 1, -1e-3]), False),
        ([[1e8, 0, 0], [0, 1, 1.001], [0, 1.001, 1]], False),
        ([[0, 1, 0], [1, 0, 0], [0, 0, 1]], False),
    ],
)
def test_convexity(storage, matrix, convex):
    atom = QuadForm((3,), storage(matrix))
    assert atom.convex == atom.has_prox == (atom.curvature[0] >= 0) == convex


@pytest.mark.parametrize(("shift", "convex"), [(0, True), (-1e-6, False)])
def test_a_large_sparse_matrix_gets_safe_bounds(shift, convex):
    matrix = second_difference_gram(400) + shift * scipy.sparse.eye_array(400)
    atom, eigenvalues = QuadForm((400,), matrix), np.linalg.eigvalsh(matrix.toarray())
    assert atom.convex == convex
    assert atom.curvature[0] <= 2 * eigenvalues[0] + 1e-12
    assert atom.curvature[1] >= 2 * eigenvalues[-1]


def test_assume_convex_skips_the_test():
    atom = QuadForm((2,), np.diag([1, -1e-5]), assume_convex=True)
    assert atom.convex and atom.curvature == (0, 2)


@either_storage
def test_recession_finds_the_null_space(storage):
    atom = QuadForm((8,), storage(second_difference_gram(8).toarray()))
    d, positions = np.random.default_rng(0).standard_normal(8), np.arange(8)
    assert_allclose(atom.recession(d)[0], np.polyval(np.polyfit(positions, d, 1), positions), atol=1e-5)


@either_storage
def test_an_indefinite_form_has_a_prox_only_at_short_steps(storage):
    atom = QuadForm((2,), storage(np.diag([1.0, -1.0])))
    assert_allclose(atom.prox(np.ones(2), 0.25), [2 / 3, 2])
    with pytest.raises(ModelError, match="does not exist"):
        atom.prox(np.ones(2), 0.5)
