"""A sparse matrix that is stored by columns, against the same one as a dense array."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import splitc as sc
from splitc.linalg import matrices, pattern
from splitc.linalg.algebra import rows_of, scaled
from splitc.linalg.matrices import Sparse, as_operator

ENTRIES = np.array([[0.0, 0, 0, 0], [0, 0, 2, 0], [3, 0, 0, 0], [0, 0, 4, 0], [0, 0, 0, 0]])


def test_only_a_large_one_stays_by_columns():
    large = sp.csc_matrix(np.ones((300, 200)))
    assert np.shares_memory(as_operator(large).matrix.data, large.data)
    assert as_operator(large).to_sparse().format == as_operator(large[:5]).matrix.format == "csr"


def test_a_product_with_few_nonzeros_is_the_whole_product():
    dense = np.random.default_rng(0).standard_normal((5, 100))
    for x in (np.zeros(100), np.eye(100)[7] - 2 * np.eye(100)[90], np.arange(100.0)):
        assert_allclose(Sparse(sp.csc_array(dense)).apply(x), dense @ x, rtol=1e-12)


def test_its_structure_is_read_the_right_way_round():
    operator = Sparse(sp.csc_array(ENTRIES))
    assert_array_equal(pattern.reached_columns(operator), [0, 2])
    assert_array_equal(pattern.column_counts(operator), [1, 0, 2, 0])
    assert pattern.has_diagonal_gram(operator) and operator.selection is None
    rows, trimmed = pattern.trimmed(operator)
    assert_array_equal(trimmed.to_dense(), ENTRIES[rows])
    assert_array_equal(Sparse(sp.csc_array(ENTRIES[1:4])).selection.entries, [2, 0, 2])
    assert_array_equal(rows_of(operator, np.array([3, 2])).to_dense(), ENTRIES[[3, 2]])
    left = np.arange(5.0)
    assert_allclose(scaled(operator, left, left[1:]).to_dense(), left[:, None] * ENTRIES * left[1:])


@pytest.mark.parametrize(
    "model",
    [
        lambda A, x, b: (sc.sum_squares(A @ x - b) + sc.norm1(x), []),
        lambda A, x, b: (sc.sum(sc.logistic(b * (A @ x))) + sc.sum_squares(x), []),
        lambda A, x, b: (sc.norm1(x), [A @ x <= abs(b) - 0.1, x <= 5]),
    ],
)
def test_a_model_has_the_same_value_in_either_form(model, monkeypatch):
    monkeypatch.setattr(matrices, "_FEW_ENTRIES", 0)
    rng = np.random.default_rng(0)
    A = sp.random_array((40, 60), density=0.12, format="csc", rng=rng, data_sampler=rng.standard_normal)
    b = rng.standard_normal(40)
    values = []
    for matrix in (A, A.toarray()):
        cost, rules = model(matrix, sc.Block(60), b)
        values.append(sc.Problem(sc.Minimize(cost), rules).solve(tol=1e-7).objective)
    assert values[0] == approx(values[1], rel=1e-5)
