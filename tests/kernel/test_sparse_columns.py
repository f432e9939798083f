"""Squares and extraction of the columns of a matrix that is stored by rows."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from splitc.kernel import sparse_columns
from splitc.linalg.algebra import columns_of, scaled
from splitc.linalg.columns import ExtractedColumns
from splitc.linalg.matrices import Dense, Sparse


def random_matrix(density=0.1, index=np.int32):
    matrix = sp.random_array((30, 20), density=density, rng=np.random.default_rng(0), format="csr")
    matrix.indices, matrix.indptr = matrix.indices.astype(index), matrix.indptr.astype(index)
    return matrix


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("density", [0, 0.1, 1])
@pytest.mark.parametrize("stored", ["csr", "csc"])
def test_both_paths_agree_with_the_dense_matrix(stored, density, index, switched):
    matrix, weights = random_matrix(density, index).asformat(stored), np.linspace(0, 2, 30)

    def check():
        assert_allclose(Sparse(matrix).squared_adjoint(weights), weights @ matrix.toarray() ** 2, rtol=1e-14)
        assert_allclose(Sparse(matrix).squared_apply(weights[:20]), matrix.toarray() ** 2 @ weights[:20], rtol=1e-14)
        for columns in (np.array([0, 3, 19]), np.arange(1, 20), np.arange(0)):
            assert_array_equal(columns_of(Sparse(matrix), columns).to_dense(), matrix.toarray()[:, columns])

    check()
    with switched("off"):
        check()


@pytest.mark.parametrize("kinds", ["dense", "sparse", "dense sparse"])
def test_extracted_columns_follow_their_set(kinds):
    choices = {"dense": scaled(Dense(random_matrix(1).toarray()), np.arange(30.0)), "sparse": Sparse(random_matrix())}
    operators = tuple(choices[kind] for kind in kinds.split())
    whole = np.vstack([operator.to_dense() for operator in operators])
    extracted = ExtractedColumns.of(operators, np.array([2, 5, 9]))
    for indices in ([2, 5, 9], [0, 5, 9, 19], [5], [6, 7], [0, 7], list(range(1, 12)), list(range(20))):
        extracted = extracted.moved_to(np.array(indices))
        own = extracted.matrix if extracted.places is None else extracted.matrix[:, extracted.places]
        assert_array_equal(sp.csr_array(own).toarray(), whole[:, indices])


@pytest.mark.parametrize(
    ("field", "place", "value"), [("indices", 3, 20), ("indices", 3, -1), ("indptr", -1, 61), ("indptr", 1, 60)]
)
def test_a_damaged_matrix_is_refused(field, place, value, native):
    matrix = random_matrix()
    getattr(matrix, field)[place] = value
    with pytest.raises(ValueError):
        sparse_columns.column_squares(native, matrix, np.ones(30))
    with pytest.raises(ValueError):
        sparse_columns.some_columns(native, matrix, np.arange(3))


def test_wrong_weights_and_columns_are_refused(native):
    with pytest.raises(ValueError, match="30 numbers"):
        sparse_columns.column_squares(native, random_matrix(), np.ones(29))
    for columns in ([20], [-1], [0.5]):
        with pytest.raises(ValueError, match="kernel"):
            sparse_columns.some_columns(native, random_matrix(), np.array(columns))
