"""What the objects look like at a prompt and in a notebook."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import splitc as sc

FORMULAS = [
    "x[0] - 2 * (x[1] + t)",
    "0.5 * sum_squares(x - 1) + norm1(x)",
    "-log(x) - (x + t)",
    "sum(sqrt(X), axis=1) / 4",
    "X.T @ X",
    "X @ x - [1, -2]",
    "-(-x[1:]) * [2, 3]",
    "huber(x - t, 2) * t",
    "norm2(X, axis=0) - cumsum(x)",
    "diff(x) + X[1, 2] + x @ [1, 2, 3]",
    "lam * norm1(x - lam) - (t - lam) / (2 * lam)",
    "mcp(-(lam * x), lam, 3)[1] + sum((lam * X).T)",
]


@pytest.fixture
def names():
    rng = np.random.default_rng(0)
    blocks = {name: sc.Block(shape, name) for name, shape in {"x": 3, "X": (2, 3), "t": ()}.items()}
    for block in blocks.values():
        block.value = rng.uniform(1, 2, block.shape)
    return {name: getattr(sc, name) for name in sc.__all__} | blocks | {"lam": sc.Parameter(0.7, "lam")}


def formula_in(shown):
    return shown.partition(" ")[2].rpartition(", shape ")[0]


@pytest.mark.parametrize("text", FORMULAS)
def test_an_expression_reads_back_to_the_same_value(names, text):
    expression = eval(text, names)
    assert eval(formula_in(repr(expression)), names).value == pytest.approx(expression.value)


@pytest.mark.parametrize(
    "text", ["0 <= x", "sum(x) + t == 1", "x <= t - 2", "x <= [1, -2, 3]", "norm2(x) <= lam", "X.T @ X >> 0"]
)
def test_a_constraint_reads_as_written(names, text):
    assert formula_in(repr(eval(text, names))) == text


def test_a_huge_expression_stays_short(names):
    deep = wide = x = names["x"]
    for _ in range(3000):
        deep, wide = sc.abs(deep + deep), wide + x
    assert len(repr(deep)) < 400 and repr(wide) == "<Expression x + x + x + x + x + x + ..., shape (3,)>"


def test_a_problem_is_shown_before_its_parameters_have_values():
    x, lam = sc.Block(3, "x", nonneg=True), sc.Parameter(name="lam")
    problem = sc.Problem(sc.Maximize(lam * sc.sum(x)), [(x <= 1).named("top")])
    assert repr(problem) == "<Problem: maximize over 3 unknowns in 1 block, 1 constraint>"
    rows = ["  maximize    lam * sum(x)", "  subject to  top: x <= 1", "  over        x(3) nonneg"]
    assert str(problem).splitlines()[1:] == rows


def test_a_model_file_is_shown_in_its_own_words():
    problem = sc.parse("data c = 2\nblock x(3)\nminimize norm1(x / c)\nsubject to\nlow: x[k] >= k for k in range(3)")
    assert "  minimize    norm1(x / c)\n  subject to  low: x[k] >= k (3 constraints)\n" in str(problem)


class Page(HTMLParser):
    def __init__(self, view):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(view._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_notebook_views_keep_names_as_text():
    name = "<b>&lt;"
    x, lam = sc.Block(2, name), sc.Parameter(1.0, name)
    problem = sc.Problem(sc.Minimize(sc.sum_squares(x - lam)), [(x >= 0).named(name)])
    result = replace(problem.solve(), message=name)
    views = {"minimize": problem, "certified": problem.check(), "Plan": problem.compile(), "optimal": result}
    for word, view in (views | {"2 of 2": problem.sweep(lam, [1, 2])}).items():
        page = Page(view)
        assert word in page.text and name in page.text and "b" not in page.tags
        assert len(repr(view)) <= 80 and repr(view).startswith(f"<{type(view).__name__}")
