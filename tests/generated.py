"""Hypothesis strategies that follow the grammar. Each expression comes as text and as a Python function."""

import operator
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

SIZE = 3
HEAD = f"data A = [[1, 2, 0], [0, -1, 3], [2, 0, 1]]\nparam p = 0.5\nblock x({SIZE})\nblock t\n"
CONSTANTS = {"A": np.array([[1.0, 2, 0], [0, -1, 3], [2, 0, 1]]), "p": 0.5}
SUM, PRODUCT, SIGN, POWER, ATOM = range(5)  # how tightly a form binds
_BINARY = {"+": (operator.add, SUM), "-": (operator.sub, SUM), "*": (operator.mul, PRODUCT)}
_BINARY |= {"/": (operator.truediv, PRODUCT), "@": (operator.matmul, PRODUCT)}


def seeded(examples):
    quiet = {"database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
    return settings(max_examples=examples, derandomize=True, **quiet)


class Form(NamedTuple):
    text: str
    build: Callable  # of a namespace with the blocks, the constants and the functions
    binding: int = ATOM

    def __repr__(self):
        return self.text

    def within(self, binding):
        """Brackets only where they are needed, so that the parser's precedence is put to the test."""
        return self.text if self.binding >= binding else f"({self.text})"


def name(text):
    return Form(text, lambda names: names[text])


def literal(value):
    negative = np.ndim(value) == 0 and value < 0
    return Form(str(value), lambda _: np.array(value, float) if np.ndim(value) else value, SIGN if negative else ATOM)


def binary(left, symbol, right):
    apply, binding = _BINARY[symbol]
    text = f"{left.within(binding)} {symbol} {right.within(binding + 1)}"
    return Form(text, lambda names: apply(left.build(names), right.build(names)), binding)


def negated(form):
    return Form(f"-{form.within(SIGN)}", lambda names: -form.build(names), SIGN)


def squared(form):
    return Form(f"{form.within(ATOM)}^2", lambda names: form.build(names) ** 2, POWER)


def call(function, *forms):
    text = f"{function}({', '.join(form.text for form in forms)})"
    return Form(text, lambda names: names[function](*(form.build(names) for form in forms)))


def indexed(form, key):
    text, value = key
    return Form(f"{form.within(ATOM)}[{text}]", lambda names: form.build(names)[value])


def triangle(form):
    text = f"sum(sum((i - j + 1) * {form.within(ATOM)}[j] for j in range(i + 1)) for i in range({SIZE}))"
    pairs = [(i, j) for i in range(SIZE) for j in range(i + 1)]
    return Form(text, lambda names: sum((i - j + 1) * form.build(names)[j] for i, j in pairs))


def _one(*choices):
    return st.sampled_from(choices)


_POSITIVE = _one(*map(literal, (1, 2, 0.25, 1.5)), name("p"))
_NUMBERS = _POSITIVE | _one(literal(-1), literal(-0.5), literal(0))
_LISTS = st.lists(st.integers(-3, 3), min_size=SIZE, max_size=SIZE).map(literal)
_SIGNS = _one("+", "-")


@cache
def vectors(depth):
    """Affine, with SIZE entries."""
    if not depth:
        return st.just(name("x"))
    inner = vectors(depth - 1)
    return st.one_of(
        st.builds(binary, inner, _SIGNS, _LISTS | inner | scalars(depth - 1)),
        st.builds(binary, _NUMBERS | _LISTS, st.just("*"), inner),
        st.builds(binary, inner, st.just("/"), _POSITIVE),
        st.builds(binary, _one(name("A"), Form("A.T", lambda names: names["A"].T)), st.just("@"), inner),
        st.builds(indexed, inner, _one(("::-1", slice(None, None, -1)), ("[2, 0, 0]", [2, 0, 0]))),
        st.builds(call, st.just("cumsum"), inner),
        inner.map(negated),
        inner,
    )


@cache
def scalars(depth):
    """Affine."""
    if not depth:
        return st.just(name("t"))
    inner, vector = scalars(depth - 1), vectors(depth - 1)
    return st.one_of(
        st.builds(binary, inner, _SIGNS, _NUMBERS | inner),
        st.builds(binary, _LISTS, st.just("@"), vector),
        st.builds(indexed, vector, _one(("0", 0), ("-1", -1), ("7 // 2 % 2", 1))),
        st.builds(call, _one("sum", "mean"), vector),
        vector.map(triangle),
    )


@cache
def costs(depth):
    """Convex scalars."""
    vector = vectors(2)
    entrywise = st.builds(call, _one("abs", "pos", "square", "logistic"), vector) | vector.map(squared)
    plain = st.builds(call, _one("sum_squares", "norm1", "norm2", "norm_inf", "max"), vector)
    plain |= st.builds(call, _one("sum", "max"), entrywise) | scalars(2)
    if not depth:
        return plain
    inner = costs(depth - 1)
    return st.one_of(
        st.builds(binary, inner, st.just("+"), inner),
        st.builds(binary, inner, st.just("-"), scalars(1)),
        st.builds(binary, _POSITIVE, st.just("*"), inner),
        st.builds(call, st.just("maximum"), inner, inner),
        plain,
    )


def loose_texts(functions):
    """Any expression that the grammar allows, whatever its shapes and its curvature."""
    leaves = _one("x", "x", "t", "A", "p", "0", "1", "2", "-1", "0.5", "1e308", "inf", "true", "[]", '"a"', "[1, 2, 3]")
    symbols = _one("+", "-", "*", "/", "@", "^", "//", "%", "<=", "==")

    def wider(inner):
        return st.one_of(
            st.builds("{}({})".format, _one(*functions), st.lists(inner, min_size=1, max_size=3).map(", ".join)),
            st.builds("({} {} {})".format, inner, symbols, inner),
            st.builds(str.format, _one("-{}", "{}.T", "sum({}, axis=0)", "sum(k * x for k in {})"), inner),
            st.builds(str.format, _one("{}[{}]", "{}[{}:]", "{}[:, {}]", "[{}, {}]"), inner, inner),
        )

    return st.recursive(leaves, wider, max_leaves=5)
