"""Python is told what a model file is told."""

from pathlib import Path

import numpy as np
import pytest

import splitc as sc

x = sc.Block(3, "x")


def refusal(attempt):
    with pytest.raises(sc.ModelError) as caught:
        attempt()
    return caught.value


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("sum(ones(3, 4) @ x)", lambda: sc.sum(np.ones((3, 4)) @ x)),
        ("sum(x - ones(3, 1))", lambda: sc.sum(x - np.ones((3, 1)))),
        ("x[3]", lambda: x[3]),
        ("abs(x)", lambda: sc.abs(x)),
        ("sum(1 / x)", lambda: sc.sum(1 / x)),
        ("sum(sign(x))", lambda: sc.sum(sc.sign(x))),
    ],
)
def test_the_same_message_as_in_a_file(text, objective):
    in_file = refusal(lambda: sc.parse(f"block x(3)\nminimize {text}"))
    in_python = refusal(lambda: sc.Minimize(objective()))
    assert (in_python.message, in_python.hint) == (in_file.message, in_file.hint)


def test_a_term_that_breaks_the_rules_is_shown_where_it_was_written():
    root = 1 + sc.sqrt(sc.sum_squares(x) + 1)
    error = refusal(sc.Problem(sc.Minimize(root)).compile)
    place = error.location
    assert Path(place.file).name == "test_python_mistakes.py"
    assert (
        Path(place.file).read_text().splitlines()[place.line - 1][place.column - 1 :] == "sqrt(sc.sum_squares(x) + 1)"
    )
    assert error.hint == refusal(sc.parse("block x(3)\nminimize sqrt(sum_squares(x) + 1)").compile).hint


@pytest.mark.parametrize(
    "attempt", [lambda: 0 <= x <= 1, lambda: 1 if x >= 0 else 2, lambda: x >= 0 and x <= 1, lambda: max(x[0], 0)]
)
def test_what_python_would_mangle_is_refused(attempt):
    assert refusal(attempt).hint


@pytest.mark.parametrize(
    ("name", "words"),
    [("norm", "norm1"), ("Variable", "Block"), ("multiply", r"x \* y"), ("sum_square", "sum_squares")],
)
def test_a_name_from_cvxpy(name, words):
    with pytest.raises(AttributeError, match=words):
        getattr(sc, name)
