"""Generated models compile or get an error with a place, and mean the same in a file, in Python and in NumPy."""

import re

import numpy as np
import pytest
from generated import CONSTANTS, HEAD, SIZE, costs, loose_texts, scalars, seeded, vectors
from hypothesis import given
from hypothesis import strategies as st

import splitc as sc
from splitc.model.evaluation import evaluate
from splitc.model.functions import FUNCTIONS

NUMPY = {name: getattr(np, name) for name in ("sum", "mean", "cumsum", "abs", "square", "max", "maximum")} | {
    "pos": lambda v: np.maximum(v, 0),
    "logistic": lambda v: np.logaddexp(0, v),
    "sum_squares": lambda v: v @ v,
    "norm1": lambda v: np.linalg.norm(v, 1),
    "norm2": np.linalg.norm,
    "norm_inf": lambda v: np.linalg.norm(v, np.inf),
}
STATEMENTS = [
    "minimize sum({})",
    "maximize {}",
    "let r = {}\nminimize sum_squares(x)",
    "subject to\n  {} <= t",
    "subject to\n  each: x[0] == k for k in {}",
    "subject to\n  x in {{{}}}",
    "init x = {}",
    "block y({})",
]
TOKENS = [*"()[]{},:=+-*/@^.#\"'\n\\λ", "", "<=", "for", "in", "block", "subject", "x", "A", "1e999", "9" * 30]


def compiles(text):
    try:
        sc.parse(text).compile()
    except sc.SplitcError as error:
        place, lines = error.location, text.split("\n")
        assert place, error
        assert 1 <= place.line <= len(lines) and 1 <= place.column <= len(lines[place.line - 1]) + 1
        return False
    return True


def python_names():
    return {**FUNCTIONS, **CONSTANTS, "x": sc.Block(SIZE), "t": sc.Block(())}


@seeded(20)
@given(costs(2), costs(0), vectors(2))
def test_a_convex_model_compiles(cost, bounded, level):
    assert compiles(f"{HEAD}minimize {cost}\nsubject to\n  {bounded} <= 1\n  {level} == 0\n")


@seeded(250)
@given(st.sampled_from(STATEMENTS), loose_texts(sorted(FUNCTIONS)))
def test_any_expression_compiles_or_is_refused_at_a_place(statement, text):
    compiles(HEAD + statement.format(text))


def test_a_constant_objective_with_one_entry():
    assert sc.parse("block x\nmaximize [3]\nsubject to\n  x == 1").solve().objective == 3


@seeded(80)
@given(costs(1), scalars(1), st.data())
def test_a_mistyped_model_compiles_or_is_refused_at_a_place(cost, side, data):
    words = re.findall(r"\w+|\W", f"{HEAD}minimize {cost}\nsubject to\n  cap: {side} <= 1\n")
    for _ in range(data.draw(st.integers(1, 2))):
        words[data.draw(st.sampled_from(range(len(words))[::-1]))] = data.draw(st.sampled_from(TOKENS))
    compiles("".join(words))


@seeded(60)
@given(costs(2), st.integers(0, 99))
def test_the_file_and_python_give_numpys_value(cost, seed):
    rng, names = np.random.default_rng(seed), python_names()
    point = {"x": rng.standard_normal(SIZE), "t": np.array(rng.standard_normal())}
    wanted = pytest.approx(cost.build(NUMPY | CONSTANTS | point), rel=1e-10, abs=1e-10)
    model = sc.parse(f"{HEAD}minimize {cost}").model
    assert evaluate([model.objective], {block: point[block.name] for block in model.blocks})[0] == wanted
    assert evaluate([cost.build(names)], {names[name]: value for name, value in point.items()})[0] == wanted


@seeded(10)
@given(costs(1), vectors(2))
def test_the_file_and_python_have_one_optimum(cost, side):
    """The squares make the optimum unique, and the bound leaves room around 0."""
    names, at_zero = python_names(), side.build(NUMPY | CONSTANTS | {"x": np.zeros(SIZE), "t": 0.0})
    x, t, bound = names["x"], names["t"], float(at_zero.max()) + 0.5
    text = f"{HEAD}minimize {cost} + sum_squares(x - 1) + (t - 1)^2\nsubject to\n  {side} <= {bound}\n"
    objective = cost.build(names) + sc.sum_squares(x - 1) + (t - 1) ** 2
    from_file = sc.parse(text).solve(tol=1e-7)
    from_python = sc.Problem(sc.Minimize(objective), [side.build(names) <= bound]).solve(tol=1e-7)
    assert from_file.status == from_python.status == "optimal"
    assert from_file.objective == pytest.approx(from_python.objective, rel=1e-5, abs=1e-5)
    np.testing.assert_allclose(from_file["x"], x.value, atol=1e-2)
