"""The factor of quasi-definite systems, in the kernel and by QDLDL, against dense solves."""

import math

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp
from numpy.testing import assert_allclose

from splitc.kernel.ldl import Ordering, SupernodalLDL, SymmetricRuns
from splitc.linalg.quasidefinite import Pivots, QuasidefiniteSystem, Regularization
from splitc.linalg.triplets import Triplets

EXACT = Regularization(0.0, 0.0, 1e-13, 1e-7)


def scattered(height, width, density):
    return lambda rng: rng.standard_normal((height, width)) * (rng.random((height, width)) < density)


def arrow(rng):
    A = np.eye(250, 200) + np.eye(250, 200, 1)
    A[7] = rng.standard_normal(200)
    A[:, 3] = rng.standard_normal(250)
    return A


def grid(rng):
    steps = np.diff(np.eye(13), axis=0)
    return np.vstack([np.kron(steps, np.eye(13)), np.kron(np.eye(13), steps)])


PATTERNS = {
    "single": scattered(0, 1, 1),
    "diagonal": scattered(4, 5, 0),
    "tiny": scattered(3, 4, 0.5),
    "forest": scattered(90, 70, 0.01),
    "sparse": scattered(250, 200, 0.02),
    "tall": scattered(300, 25, 1),
    "wide": scattered(25, 300, 0.8),
    "dense": scattered(130, 120, 1),
    "twins": lambda rng: np.kron(scattered(30, 25, 0.1)(rng), np.ones((4, 3))),
    "arrow": arrow,
    "grid": grid,
}


def quasidefinite(A, rng):
    """With its signs."""
    height, width = A.shape
    signs = np.repeat([1.0, -1.0], [width, height])
    K = np.diag(signs * rng.uniform(0.5, 2, signs.size))
    K[width:, :width] = A
    K[:width, width:] = A.T
    order = rng.permutation(signs.size) if rng.random() < 0.5 else np.arange(signs.size)
    return K[np.ix_(order, order)], signs[order]


def system_of(K, signs, safe=None, most_fill=math.inf):
    """In two parts that repeat each other's entries, on both sides of the diagonal."""
    half = np.tril(K) - np.diag(K.diagonal() / 2)
    parts = [Triplets.of_matrix(sp.csr_array(share)) for share in (0.25 * half, 0.75 * half.T)]
    return QuasidefiniteSystem(
        signs.size, parts, 2, Pivots(signs, signs, signs < 0 if safe is None else safe), most_fill
    )


@pytest.fixture(params=["kernel", "qdldl"])
def either_path(request, switched):
    if request.param == "kernel":
        yield request.getfixturevalue("native")
    else:
        with switched("off"):
            yield None


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("seed", range(2))
def test_solves_and_products_with_new_values(either_path, name, seed):
    rng = np.random.default_rng(seed)
    K, signs = quasidefinite(PATTERNS[name](rng), rng)
    system = system_of(K, signs)
    assert system.is_supernodal == (either_path is not None)
    for factor in (1.0, 3.0):
        system.values *= factor
        rhs = rng.standard_normal(signs.size)
        system.factor(EXACT)
        assert_allclose(system.solve(rhs, math.inf, 0), np.linalg.solve(factor * K, rhs), atol=1e-10)
        assert_allclose(system.product(0, 2, rhs), factor * K @ rhs, atol=1e-11)
        assert_allclose(system.product(1, 2, rhs), 0.75 * factor * K @ rhs, atol=1e-11)


def test_many_small_patterns(native):
    rng = np.random.default_rng(5)
    for _ in range(200):
        K, signs = quasidefinite(scattered(*rng.integers(1, 40, 2), rng.random() ** 3)(rng), rng)
        system = system_of(K, signs, rng.random(signs.size) < rng.random())
        system.factor(EXACT)
        assert_allclose(system.solve(K @ signs, math.inf, 0), signs, atol=1e-10)


def test_refinement_takes_the_shift_out_again(either_path):
    rng = np.random.default_rng(0)
    K, signs = quasidefinite(PATTERNS["sparse"](rng), rng)
    system = system_of(K, signs)
    system.factor(EXACT._replace(shift=1e-3, relative=1e-4))
    shifted = K + np.diag(1e-3 * signs + 1e-4 * K.diagonal())
    assert_allclose(system.solve(signs, math.inf, 0), np.linalg.solve(shifted, signs), atol=1e-11)
    assert_allclose(system.solve(signs, 1e-12, 10), np.linalg.solve(K, signs), atol=1e-11)
    assert 1 < system.refinements < 10


def test_a_pivot_of_zero_is_replaced(native):
    K = np.array([[0.0, 2.0], [2.0, 0.0]])
    system = system_of(K, np.array([1.0, -1.0]))
    system.factor(EXACT)
    assert_allclose(system.solve(np.array([4.0, 6.0]), 1e-14, 10), [3, 2])


@pytest.mark.parametrize("name", PATTERNS)
def test_the_fill_is_exact_and_near_that_of_qdldl(native, name):
    rng = np.random.default_rng(1)
    K, signs = quasidefinite(PATTERNS[name](rng), rng)
    ordering = Ordering(native, signs.size, *np.nonzero(K), math.inf)
    assert sorted(ordering.order) == list(range(signs.size))
    pattern = K[np.ix_(ordering.order, ordering.order)] != 0
    for k in range(signs.size):
        later = k + np.flatnonzero(pattern[k:, k])
        pattern[np.ix_(later, later)] = True
    assert ordering.fill == np.tril(pattern).sum()
    assert ordering.fill <= 1.1 * (qdldl.Solver(sp.csc_matrix(K)).factors()[0].nnz + signs.size)


def test_too_much_fill_is_infinite_and_is_not_factored(native):
    rng = np.random.default_rng(0)
    system = system_of(*quasidefinite(PATTERNS["dense"](rng), rng), most_fill=1000)
    assert system.fill == system.flops == math.inf
    with pytest.raises(ValueError, match="does not fit"):
        system.factor(EXACT)


def test_the_binding_refuses(native):
    line = np.arange(3)
    for size, rows, columns in [(0, line[:0], line[:0]), (2, line, line), (3, -line, line), (3, line, line[:2])]:
        with pytest.raises(ValueError):
            Ordering(native, size, rows, columns, math.inf)
        with pytest.raises(ValueError):
            SymmetricRuns(native, size, rows, columns, [rows.size])
    ordering = Ordering(native, 3, line, line, math.inf)
    matrix = SymmetricRuns(native, 3, line, line, [3])
    ones = np.ones(3)
    for mistake in [
        lambda: matrix.product(0, 1, ones[:2]),
        lambda: SupernodalLDL(ordering, SymmetricRuns(native, 3, line, line[::-1], [3]), 1, ones, ones),
        lambda: SupernodalLDL(ordering, matrix, 1, ones[:2], ones),
        lambda: SupernodalLDL(ordering, matrix, 1, ones, ones).solve(ones[:2], 0.0, 0),
    ]:
        with pytest.raises(ValueError):
            mistake()
