"""A sparse semidefinite cone, split over its cliques, against the whole cone."""

import numpy as np
import pytest
from cone_programs import by_clarabel
from numpy.testing import assert_allclose

from splitc.atoms.formulation import NONNEGATIVE, SEMIDEFINITE, ConeBlock, lower_triangle
from splitc.linalg.triplets import NO_ENTRIES, Triplets
from splitc.settings import DEFAULT_SETTINGS
from splitc.solvers.conic.chordal import decomposed
from splitc.solvers.conic.program import ConicProgram

ORDER = 30
LINE = np.arange(ORDER)
GRAPHS = {
    "empty": np.zeros((ORDER, ORDER)),
    "band": np.eye(ORDER, k=1) + np.eye(ORDER, k=2),
    "cycle": np.roll(np.eye(ORDER), 1, axis=0),
    "star": np.outer(LINE == 4, LINE != 4),
    "islands": np.kron(np.eye(6), np.tri(5, k=-1)),
    "random": np.random.default_rng(0).random((ORDER, ORDER)) < 0.05,
}


def cut_bound(graph):
    """The least sum(x) with diag(x) + C semidefinite, between two other cones that hold x[0] and x[1] up."""
    C = graph * np.random.default_rng(1).standard_normal(graph.shape)
    rows, columns, scales = lower_triangle(ORDER)
    places = np.concatenate([[0], 1 + np.flatnonzero(rows == columns), [1 + rows.size, 3 + rows.size]])
    G = Triplets(places, np.concatenate([[0], LINE, [1, 1]]), np.ones(places.size))
    h = np.concatenate([[-9.0], (C + C.T)[rows, columns] * scales, [-8.0, 0.0, 0.0]])
    cones = [ConeBlock(NONNEGATIVE, 1), ConeBlock(SEMIDEFINITE, 1, rows.size), ConeBlock(SEMIDEFINITE, 1, 3)]
    return ConicProgram(NO_ENTRIES, np.ones(ORDER), 0.0, G, h, cones, lambda z: {0: z})


def least_eigenvalue(triangle):
    rows, columns, scales = lower_triangle(ORDER)
    matrix = np.zeros((ORDER, ORDER))
    matrix[rows, columns] = triangle / scales
    return np.linalg.eigvalsh(matrix).min()


@pytest.mark.parametrize("name", GRAPHS)
def test_the_point_and_the_completed_multiplier_are_optimal_for_the_whole_cone(name):
    whole = cut_bound(GRAPHS[name])
    split = decomposed(whole, DEFAULT_SETTINGS)
    assert max(block.order for block in split.cones) < ORDER / 2
    x, z, value = by_clarabel(split)
    z = split.multipliers(z)[0]
    s = whole.G.apply(x[:ORDER], whole.h.size) + whole.h
    assert least_eigenvalue(s[1:-3]) > -1e-7
    assert least_eigenvalue(z[1:-3]) > -1e-12
    assert_allclose(whole.G.adjoint(z, ORDER), whole.q, atol=1e-6)
    assert -whole.h @ z == pytest.approx(value, rel=1e-6)


def test_a_dense_cone_stays_whole():
    whole = cut_bound(np.ones((ORDER, ORDER)))
    assert decomposed(whole, DEFAULT_SETTINGS) is whole
