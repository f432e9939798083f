"""The certificate says "global prox" only where one step finds the least value."""

import itertools

import numpy as np
import pytest

import splitc as sc

TARGET = np.array([[0.01, 3, 2], [1, -0.5, 0.2]])
EVEN = np.full((2, 3), 2.0)
BY_ROW = np.array([[1e4], [1]]) * np.ones(3)
UNEVEN = np.array([[1e4, 1, 1], [1, 1, 1]])


def fit(X, weights):
    return sc.sum(weights * sc.square(X - TARGET))


def claims(problem):
    return "global prox" in problem.check().text()


@pytest.mark.parametrize(
    ("weights", "axis", "claimed"), [(EVEN, None, True), (BY_ROW, None, False), (BY_ROW, 1, True), (UNEVEN, 1, False)]
)
def test_a_limit_on_the_nonzeros(weights, axis, claimed):
    X = sc.Block((2, 3))
    problem = sc.Problem(sc.Minimize(fit(X, weights)), [sc.card(X, axis) <= 1])
    supports = [np.reshape(bits, (2, 3)) for bits in itertools.product((0, 1), repeat=6)]
    least = min(np.sum((1 - kept) * weights * TARGET**2) for kept in supports if np.all(kept.sum(axis) <= 1))
    assert claims(problem) == claimed
    assert not claimed or problem.solve().objective == pytest.approx(least)


@pytest.mark.parametrize(
    "rest",
    [
        lambda X: (0, [sc.rank(X) <= 1]),
        lambda X: (sc.rank(X), []),
        lambda X: (0, [sc.norm_fro(X) == 1]),
    ],
)
def test_no_joint_term_claims_it_under_unequal_weights(rest):
    X = sc.Block((2, 3))
    penalty, constraints = rest(X)
    assert claims(sc.Problem(sc.Minimize(fit(X, EVEN) + penalty), constraints))
    assert not claims(sc.Problem(sc.Minimize(fit(X, UNEVEN) + penalty), constraints))


def test_a_separable_penalty_takes_any_weights():
    X = sc.Block((2, 3))
    problem = sc.Problem(sc.Minimize(fit(X, UNEVEN) + 0.5 * sc.card(X)))
    assert claims(problem)
    assert problem.solve().objective == pytest.approx(np.minimum(UNEVEN * TARGET**2, 0.5).sum())
