"""Users' own terms: solves against closed forms and built-in atoms, and the refutation of wrong claims."""

import numpy as np
import pytest

import splitc as sc
from splitc.model.user_terms import prox_term, smooth_term

rng = np.random.default_rng(0)
A, b = rng.normal(size=(12, 5)), 3 * rng.normal(size=12)
SADDLE = np.array([3, 2, 1, 1, -0.2])


def half_square(x):
    return np.sum(x**2) / 2


def norm1(x):
    return np.abs(x).sum()


def shrink(v, step):
    return np.sign(v) * np.maximum(np.abs(v) - step, 0)


def keep_large(v, step):
    return v * (v**2 > 2 * step)


def ball(x):
    return 0 if np.linalg.norm(x) <= 1 else np.inf


def onto_ball(v, step):
    return v / max(1, np.linalg.norm(v))


def minimised(objective, constraints=()):
    result = sc.Problem(sc.Minimize(objective), list(constraints)).solve(tol=1e-8)
    return result.status, result.objective


def test_a_convex_prox_term_matches_the_atom_and_is_listed():
    x = sc.Block(5)
    objective = sc.sum_squares(A @ x - b) + 4 * prox_term(norm1, shrink, convex=True)(x)
    expected = minimised(sc.sum_squares(A @ x - b) + 4 * sc.norm1(x))[1]
    assert minimised(objective) == ("optimal", pytest.approx(expected, rel=1e-6))
    assert "user's claim" in str(sc.Problem(sc.Minimize(objective)).check())


def test_a_set_of_matrices():
    X, target = sc.Block((12, 5)), A
    minimised(sc.sum_squares(X - target) + prox_term(ball, onto_ball, convex=True)(X))
    assert X.value == pytest.approx(target / np.linalg.norm(target), abs=1e-6)


def test_a_convex_smooth_term_matches_the_atom():
    x = sc.Block(5)
    loss = smooth_term(lambda r: np.logaddexp(0, r).sum(), lambda r: 1 / (1 + np.exp(-r)), 0.25, convex=True)
    expected = minimised(sc.sum(sc.logistic(A @ x - b)) + sc.norm1(x))[1]
    assert minimised(loss(A @ x - b) + sc.norm1(x)) == ("optimal", pytest.approx(expected, rel=1e-6))


def test_a_nonconvex_smooth_term_reaches_a_stationary_point():
    x = sc.Block(12)
    wave = smooth_term(lambda x: np.cos(x).sum(), lambda x: -np.sin(x), lipschitz=1, lower_bound=-12)
    minimised(wave(x) + sc.sum_squares(x - b), [x >= 0])
    slope = 2 * (x.value - b) - np.sin(x.value)
    assert np.minimum(x.value, slope) == pytest.approx(0, abs=1e-5)


def test_a_nonconvex_prox_term_is_not_called_optimal():
    x = sc.Block(12)
    status, _ = minimised(sc.sum_squares(x - b) + prox_term(np.count_nonzero, keep_large, lower_bound=0)(x))
    assert status != "optimal"
    assert x.value == pytest.approx(b * (x.value != 0), abs=1e-5) and x.value.any()


@pytest.mark.parametrize("step", [1e-6, 1.0, 1e6])
def test_the_inner_prox_is_accurate(step):
    weights, v = np.logspace(-2, 2, 30), np.linspace(-40, 800, 30)
    quadratic = smooth_term(lambda x: weights @ x**2 / 2, lambda x: weights * x, convex=True)(sc.Block(30)).function
    assert quadratic.prox(v, step) == pytest.approx(v / (1 + step * weights), abs=1e-9)
    steep = smooth_term(lambda x: np.exp(x).sum(), np.exp, convex=True)(sc.Block(30)).function
    assert steep.prox(v, step) == pytest.approx(sc.exp(sc.Block(30)).function.prox(v, step), abs=1e-9)


def test_rounding_in_the_users_code_refutes_nothing():
    naive = smooth_term(lambda x: np.log(1 + np.exp(x - 30)).sum(), lambda x: 1 / (1 + np.exp(30 - x)), convex=True)
    single = smooth_term(lambda x: np.cos(x.astype("f")).sum(), lambda x: -np.sin(x.astype("f")), 1)
    assert naive(np.full(100, 30)) == pytest.approx(100 * np.log(2))
    assert single(np.zeros(100)) == 100


def test_constants_parameters_and_scalars():
    term = smooth_term(half_square, lambda x: x, 1)
    assert term([3, 4]) == 12.5
    assert term(sc.Parameter(4.0)).value == 8


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: smooth_term(half_square, lambda x: 1.01 * x), "does not match the value"),
        (lambda: smooth_term(half_square, np.zeros_like), "does not match the value"),
        (lambda: smooth_term(lambda x: SADDLE @ x**2, lambda x: 2 * SADDLE * x, 5.9), "lipschitz=5.9 is too small"),
        (lambda: smooth_term(lambda x: SADDLE @ x**2, lambda x: 2 * SADDLE * x, convex=True), "not convex"),
        (lambda: smooth_term(half_square, lambda x: x, lower_bound=1), "lower_bound=1 is wrong"),
        (lambda: smooth_term(half_square, lambda x: x[:, None]), r"shape \(5,\), but returned shape \(5, 1\)"),
        (lambda: smooth_term(np.square, lambda x: 2 * x), "a single number"),
        (lambda: smooth_term(lambda x: np.log(x).sum(), np.reciprocal), "returned nan"),
        (lambda: smooth_term(lambda x: None, lambda x: x), "real numbers"),
        (lambda: smooth_term(half_square, lambda x: x, -1), "must not be negative"),
        (lambda: smooth_term(half_square, lambda x: x, "1"), "finite number"),
        (lambda: smooth_term(half_square, 3), "must be a function"),
        (lambda: prox_term(norm1, lambda v, step: shrink(v, 1)), "not a minimiser"),
        (lambda: prox_term(norm1, lambda v, step: shrink(v, 1.1 * step)), "not a minimiser"),
        (lambda: prox_term(np.count_nonzero, keep_large, convex=True), "not convex"),
        (lambda: prox_term(ball, lambda v, step: v), "leaves the domain"),
        (lambda: prox_term(norm1, lambda v: v), "raised TypeError"),
        (lambda: prox_term(norm1, lambda v, step: v * np.nan), "returned nan"),
        (lambda: prox_term(norm1, shrink, convex="no"), "True or False"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(sc.ModelError, match=message):
        make()(sc.Block(5))
