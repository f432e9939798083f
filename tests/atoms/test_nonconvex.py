"""The nonconvex atoms against brute force and their definitions."""

import itertools

import numpy as np
import pytest
from atoms.samples import SAMPLES
from numpy.testing import assert_allclose, assert_array_equal

from splitc import atoms
from splitc.atoms.boxed import Boxed
from splitc.atoms.penalties import FoldedConcavePenalty

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:splitc")

NONCONVEX = [atom for atom in SAMPLES if not atom.convex]
PENALTIES = [atom for atom in NONCONVEX if isinstance(atom, FoldedConcavePenalty)]
LOWER, UPPER = np.array([0, -1, 0.4, -3, -np.inf, -np.inf]), np.array([np.inf, 0.7, 2.5, -0.2, 1, np.inf])
BOXED = [Boxed(atom.shape, atom, LOWER, UPPER) for atom in PENALTIES]
SETS = [atom for atom in NONCONVEX if atom.indicator]


def each(samples):
    return pytest.mark.parametrize("atom", samples, ids=lambda atom: atom.name or f"boxed_{atom.inner.name}")


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize(
    ("atom", "expected"),
    [
        (atoms.Cauchy((3,), 2), np.log([1, 1.25, 7.25])),
        (atoms.Welsch((3,), 2), 1 - np.exp([0, -0.25, -6.25])),
        (atoms.Tukey((3,), 2), [0, 1 - 0.75**3, 1]),
        (atoms.Sigmoid((3,)), 1 / (1 + np.exp([0, 1, -5]))),
        (atoms.Mcp((3,), 2, 1.5), [0, 2 - 1 / 3, 3]),
        (atoms.Scad((3,), 0.5, 3), [0, (2 * 3 * 0.5 - 1 - 0.25) / 4, 0.5]),
        (atoms.Lp((3,), 0.5), [0, 1, 5**0.5]),
        (atoms.LogSum((3,), 0.5), np.log([1, 3, 11])),
        (atoms.CappedL1((3,), 2), [0, 1, 2]),
        (atoms.Card((3,)), [0, 1, 1]),
        (atoms.OddPower((3,), 3), [0, -1, 125]),
    ],
)
def test_values(atom, expected):
    assert_allclose(atom.values(np.array([0.0, -1, 5])), expected)


@each(PENALTIES + BOXED)
def test_prox_is_global_at_every_step(atom, rng):
    grid = np.unique(np.concatenate([np.linspace(-20, 20, 4001), [0, 0.4, 0.7, 2.5, -0.2]]))[:, None]
    values = atom.values(np.repeat(grid, atom.size, axis=1))
    for step in [*np.logspace(-4, 4, 17), 2.0, 2.7, 3.0, 10 ** rng.uniform(-2, 2, atom.size)]:
        for v in rng.standard_normal((8, atom.size)) * np.repeat([0.3, 1, 3, 7], 2)[:, None]:
            z, best = atom.prox(v, step), (step * values + 0.5 * (grid - v) ** 2).min(axis=0)
            assert np.all(step * atom.values(z) + 0.5 * (z - v) ** 2 <= best + 1e-12 * (1 + best))


@each(PENALTIES)
def test_penalties_sparsify(atom, rng):
    assert atom.sparsifying and not atom.prox(1e-3 * rng.standard_normal(atom.size), 1.0).any()


@each([atom for atom in NONCONVEX if isinstance(atom, atoms.Elementwise) and np.isfinite(atom.curvature[0])])
def test_curvature_is_tight(atom):
    values = atom.values(np.repeat(np.linspace(-12, 12, 24001)[:, None], atom.size, axis=1))
    bends = np.diff(values, 2, axis=0) / 1e-6
    assert bends.min() == pytest.approx(atom.curvature[0], rel=2e-2)
    assert atom.curvature[1] == (pytest.approx(bends.max(), rel=1e-3) if atom.differentiable else np.inf)


@each(SETS)
def test_no_point_of_a_set_is_nearer_than_the_projection(atom, rng):
    points = np.array([atom.prox(v, 1.0) for v in 2 * rng.standard_normal((400, atom.size))])
    for v in [np.zeros(atom.size), -np.ones(atom.size), *2 * rng.standard_normal((20, atom.size))]:
        assert np.linalg.norm(atom.prox(v, 1.0) - v) <= np.linalg.norm(points - v, axis=1).min() + 1e-12
    assert atom.curvature == (-np.inf, np.inf)
    assert atom.discrete == isinstance(atom, atoms.Integers | atoms.FiniteSet)
    far = np.array([atom.prox(v, 1.0) for v in 1e6 * rng.standard_normal((60, atom.size))])
    moving = far.any(axis=0)
    assert_array_equal((atom.bounded_entries == (np.abs(far).max(axis=0) < 100))[moving], True)


def test_sparse_projections_find_the_best_support(rng):
    lower, upper = np.minimum(LOWER, 0), np.maximum(UPPER, 0)
    for v in 2 * rng.standard_normal((30, 6)):
        for atom, project in (
            (atoms.CardBall((6,), k=2).with_bounds(lower, upper), lambda v, at: v[at].clip(lower[at], upper[at])),
            (atoms.SparseSimplex((6,), 2, 1.5), lambda v, at: atoms.Simplex((2,), 1.5).project(v[at])),
        ):
            points = np.zeros((15, 6))
            for point, at in zip(points, map(list, itertools.combinations(range(6), 2)), strict=True):
                point[at] = project(v, at)
            assert_allclose(atom.project(v), points[np.linalg.norm(points - v, axis=1).argmin()], atol=1e-14)


def test_ties_and_zero():
    halves = np.array([-1.5, -0.5, 0.5, 1.5])
    assert_array_equal(atoms.Integers((4,)).project(halves), [-1, 0, 0, 1])
    assert_array_equal(atoms.FiniteSet((4,), np.arange(-2, 3)).project(halves), [-1, 0, 0, 1])
    assert_array_equal(atoms.FiniteSet((1,), [-1, 1]).project(np.zeros(1)), [1])
    assert_array_equal(atoms.CardBall((4,), k=3).project(halves), [-1.5, -0.5, 0, 1.5])
    assert_allclose(atoms.Sphere((4,), radius=2).project(np.zeros(4)), 1)
    assert_allclose(np.abs(atoms.RankBall((2, 2), 1).project(np.array([0.0, 1, 1, 0]))), 0.5)


def test_bounds_move_in_to_points_of_a_discrete_set():
    v = np.array([-9.0, 9])
    assert_array_equal(atoms.Integers((2,)).with_bounds(-1.7, 0.3 / 0.1).project(v), [-1, 3])
    assert_array_equal(atoms.FiniteSet((2,), [-2, 0.5, 1, 4]).with_bounds(-1.9, 3.9).project(v), [0.5, 1])
    assert atoms.Integers((2,)).with_bounds(0.2, 0.8) is None
    assert atoms.FiniteSet((2,), [0, 1]).with_bounds(2.0, np.inf) is None


def test_rank_ignores_rounding_and_its_prox_is_the_best_truncation(rng):
    atom, matrix = atoms.Rank((30, 20)), rng.standard_normal((30, 20))
    assert atom.values(1e-9 * (matrix[:, :3] @ matrix[:3]).ravel()) == 3
    tails = np.append(np.cumsum(np.linalg.svd(matrix, compute_uv=False)[::-1] ** 2)[::-1], 0)
    for step in np.logspace(-4, 4, 17):
        z = atom.prox(matrix.ravel(), step)
        cost = step * atom.values(z)[0] + 0.5 * np.sum((z - matrix.ravel()) ** 2)
        assert cost == pytest.approx((step * np.arange(21) + 0.5 * tails).min())


def stand_in_value(stand_in, v):
    function, factor = stand_in
    assert function.convex and (function.indicator or np.shape(factor) in ((), (function.group_count,)))
    return np.sum(function.values(v) * (1.0 if function.indicator else np.maximum(factor, 1e-300)))


@each([atom for atom in NONCONVEX + BOXED if atom.convex_relaxation()])
def test_a_relaxation_is_finite_on_the_domain(atom, rng):
    for v in 2 * rng.standard_normal((10, atom.size)):
        assert np.isfinite(stand_in_value(atom.convex_relaxation(), atom.prox(v, 0.1) if atom.has_prox else v))


@each([atom for atom in NONCONVEX if atom.local_model(np.ones(atom.size))] + BOXED)
def test_a_local_model_touches_from_above(atom, rng):
    for v in 2 * rng.standard_normal((10, atom.size)):
        z = atom.prox(v, 0.3) if atom.has_prox else v
        model = atom.local_model(z)
        gap = stand_in_value(model, z) - atom.values(z).sum()
        assert np.isfinite(gap)
        for move in rng.standard_normal((6, atom.size)) * np.repeat([1e-3, 0.3, 3], 2)[:, None]:
            w = model[0].prox(z + move, 0.0)
            assert stand_in_value(model, w) - atom.values(w).sum() >= gap - 1e-10
