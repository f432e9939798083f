"""Presolve keeps the solution and the duals, and leaves the rows that one would leave by hand."""

import numpy as np
import pytest
import scipy.sparse as sp
from twins import Library, assert_agrees

import splitc as sc
from splitc.compiler.lowering.lower import lower
from splitc.compiler.simplifying.fold import fold
from splitc.compiler.simplifying.presolve import presolve

RNG = np.random.default_rng(0)
A, TARGET = RNG.standard_normal((4, 8)), 3 * RNG.standard_normal(8)
EYE, EMPTY = np.eye(8), np.zeros((1, 8))


def nearest(rules, **attributes):
    def model(m):
        x = m.variable(8, **attributes)
        return m.sum_squares(x - TARGET), rules(m, x)

    return model


def problem_of(model):
    cost, rules = model(Library(sc, sc.Block))
    return sc.Problem(sc.Minimize(cost), rules)


def rows_left(model):
    terms = fold(presolve(lower(problem_of(model).model)[0])).terms
    return sorted((t.function.name, t.rows, t.selection is not None) for t in terms if t.function.indicator)


CASES = {
    "singletons": (
        lambda m, x: [np.vstack([A, -2 * EYE[:3], 3 * EYE[:3]]) @ x <= 0.5],
        [("box", 3, True), ("box", 4, False)],
    ),
    "fixed": (
        lambda m, x: [sp.csr_array(np.vstack([A, -2 * EYE[:2]])) @ x == 1, x <= 2],
        [("box", 6, True), ("origin", 2, True), ("origin", 4, False)],
    ),
    "empty": (lambda m, x: [np.vstack([A, EMPTY]) @ x <= 0.1], [("box", 4, False)]),
    "two sides": (lambda m, x: [A @ x >= -0.2, A @ x <= 0.3], [("box", 4, False)]),
    "multiples": (
        lambda m, x: [A @ x <= 1, np.vstack([-3 * A, 0.7 * A[:2]]) @ x <= 0.1],
        [("box", 4, False)],
    ),
    "implied": (lambda m, x: [A @ x <= 1, (-0.3 * A[:2]) @ x == 0.1], [("box", 2, False), ("origin", 2, False)]),
    "nearly parallel": (lambda m, x: [A @ x <= 0.1, (A + 1e-13 * EYE[:4]) @ x >= -0.1], [("box", 4, False)] * 2),
    "simplex": (
        lambda m, x: [x >= 0, m.sum(x) == 1, np.vstack([np.abs(A), EYE]) @ x <= 1.5],
        [("box", 12, False), ("simplex", 8, True)],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_same_answer_from_fewer_rows(name):
    rules, rows = CASES[name]
    assert_agrees(nearest(rules))
    assert rows_left(nearest(rules)) == rows


def test_sides_that_meet_are_an_equality_whose_multiplier_goes_to_the_side_that_holds():
    x = sc.Block(8)
    above, below = (3 * A) @ x >= 0.3, A @ x <= 0.1
    sc.Problem(sc.Minimize(sc.sum_squares(x - TARGET)), [above, below]).solve(tol=1e-8)
    multiplier = 2 * np.linalg.solve(A @ A.T, A @ TARGET - 0.1)
    np.testing.assert_allclose(below.dual_value, np.maximum(multiplier, 0), atol=1e-6)
    np.testing.assert_allclose(3 * above.dual_value, np.maximum(-multiplier, 0), atol=1e-6)
    assert rows_left(nearest(lambda m, x: [(3 * A) @ x >= 0.3, A @ x <= 0.1])) == [("origin", 4, False)]


def test_a_variable_fixed_by_its_attribute_is_exact():
    x = sc.Block(8, nonneg=True)
    sc.Problem(sc.Minimize(sc.sum_squares(x - 1)), [np.vstack([A[:1], 3 * EYE[:2]]) @ x <= np.array([1, 0, 0])]).solve()
    assert not x.value[:2].any()
    assert x.value.min() == 0


@pytest.mark.parametrize(
    "rules",
    [
        lambda m, x: [A @ x >= 1, (2 * A) @ x <= 1],
        lambda m, x: [np.vstack([A, EMPTY]) @ x <= -1],
        lambda m, x: [np.vstack([A, EYE[:1], -EYE[:1]]) @ x <= -1],
    ],
)
def test_conflicts_stay_to_be_certified(rules):
    assert problem_of(nearest(rules)).solve().status == "infeasible"


def test_giants_are_no_sides_unless_the_model_is_of_their_size():
    caps = np.array([1, 1e20, 1e30, np.inf])
    assert rows_left(nearest(lambda m, x: [A @ x <= caps, x >= -1e20])) == [("box", 1, False)]
    assert rows_left(nearest(lambda m, x: [(1e20 * A) @ x <= 1e20])) == [("box", 4, False)]
    assert rows_left(nearest(lambda m, x: [A @ x <= 1e20, x >= 1e19])) == [("box", 4, False), ("box", 8, True)]


def test_nothing_to_gain_and_large_dense_rows_are_untouched():
    x, dense = sc.Block(200), RNG.standard_normal((100, 200))
    for rules in ([dense[:5] @ x <= 1, dense[5:9] @ x == 0, x >= 0], [dense @ x <= 1, dense @ x >= 0]):
        program = lower(sc.Problem(sc.Minimize(sc.sum(x)), rules).model)[0]
        assert presolve(program) is program
