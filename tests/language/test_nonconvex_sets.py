"""Nonconvex constraints and attributes, from a model to its folded terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splitc as sc
from splitc.compiler.lowering.lower import lower
from splitc.compiler.simplifying.fold import fold
from splitc.language import Script
from splitc.model.written import Written

POINT = np.array([3.0, -4.0, 0.4, 1.2])


def terms_of(text):
    return fold(lower(Script(text, "m.admm").build({}, {}))[0]).terms


def projected(terms):
    """The prox at POINT of the only term, as values of the variables."""
    (term,) = terms
    x = np.zeros(4)
    x[term.selection.entries] = (term.function.prox(term.argument(POINT), 1.0) - term.offset) / term.selection.scale
    return x


ROWS = [0.6, -0.8, 0.1**0.5, 0.9**0.5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("block x(4) boolean", [1, 0, 0, 1]),
        ("block x(2) boolean\nblock y(2) integer\nsubject to\ny >= 1.5", [1, 0, 2, 2]),
        ("block x(4) integer nonneg\nsubject to\nx <= 2.5", [2, 0, 0, 1]),
        ("block x(4) orthonormal", POINT / np.linalg.norm(POINT)),
        ("block x(4)\nsubject to\nx in {-1, 0, 1}", [1, -1, 0, 1]),
        ("block x(4) nonneg\nsubject to\nx in {-1, range(1, 3)}", [2, 1, 1, 1]),
        ("block x(4)\nsubject to\n2 * card(x) <= 5", [3, -4, 0, 0]),
        ("block x(4) nonneg\nsubject to\ncard(x) <= 2", [3, 0, 0, 1.2]),
        ("block x(4) nonneg\nsubject to\ncard(x) <= 2\nsum(x) == 4", [2.9, 0, 0, 1.1]),
        ("block X(2, 2)\nsubject to\ncard(X, axis=1) <= 1", [0, -4, 0, 1.2]),
        ("block X(2, 2)\nsubject to\ncard(X, axis=0) <= 1", [3, -4, 0, 0]),
        ("block X(2, 2)\nsubject to\nnorm2(X, axis=1) == 1", ROWS),
        ("block X(2, 2)\nsubject to\n4 == 4 * sum_squares(X, axis=1)", ROWS),
        ("block X(2, 2)\nsubject to\nnorm_fro(X) == 2", 2 * POINT / np.linalg.norm(POINT)),
        ("block x(4) nonneg\nsubject to\nx @ x == 10.6", [3, 0, 0.4, 1.2]),
        ("block x(4)\nminimize card(x)\nsubject to\n-0.1 <= x <= 2", [2, 0, 0, 0]),
    ],
)
def test_a_model_becomes_one_exact_prox(text, expected):
    assert_allclose(projected(terms_of(text)), expected, atol=1e-14)


def test_the_python_spellings():
    x, y = sc.Block(4), sc.Block(4, integer=True)
    for constraints, expected in ([x.isin({-1, 1})], [1, -1, 1, 1]), ([y >= -2.5], [3, -2, 0, 1]):
        assert_allclose(projected(fold(lower(Written(None, constraints).build({}))[0]).terms), expected)


def test_rank_joins_psd():
    (term,) = terms_of("block X(2, 2) psd\nsubject to\nrank(X) <= 1")
    assert_allclose(term.function.project(np.array([1.0, 0, 0, -5])), [1, 0, 0, 0])


@pytest.mark.parametrize(
    ("relation", "count"), [("card(X[k]) <= k", 1), ("norm2(X[k]) == k", 1), ("rank(reshape(X[k], 2, 2)) <= 1", 6)]
)
def test_sets_written_in_a_loop(relation, count):
    assert len(terms_of(f"block X(6, 4)\nsubject to\n{relation} for k in range(6)")) == count


@pytest.mark.parametrize("objective", ["sum(cauchy(x, 1))", "-sum(huber(x))"])
def test_bounds_stay_out_of_a_smooth_nonconvex_term(objective):
    assert [term.smooth for term in terms_of(f"block x(4) nonneg\nminimize {objective}")] == [True, False]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("norm2(x) >= 1", "not one of the known sets"),
        ("card(x) >= 1", "not one of the known sets"),
        ("card(x) == 1", "not one of the known sets"),
        ("x[0] * x[1] == 1", "not one of the known sets"),
        ("sum(cauchy(x, 1)) <= 1", "not one of the known sets"),
        ("norm2(x) == -1", "no point meets"),
        ("card(x) <= -1", "no point meets"),
        ("x in {1, inf}", "must be finite"),
        ("minimize -norm1(x)", "can only be minimised"),
        ("maximize card(x)", "can only be minimised"),
        ("minimize sum(log(x))", "can only be maximised"),
        ("minimize sum(lp(x, 1))", "between 0 and 1"),
    ],
)
def test_mistakes_are_located(line, words):
    with pytest.raises(sc.ModelError, match=words) as caught:
        sc.parse(f"block x(4)\nsubject to\n{line}").compile()
    assert caught.value.location.line == 3
