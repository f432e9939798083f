"""Formulas of one variable as nested tuples, so that they can be saved, and evaluated with NumPy alone.

A formula is a float, ("t",), ("parameter", index), ("+", *terms), ("*", *factors), ("^", base, exponent) with a
float exponent, (name of a function, argument), or ("either", *forms) for equal forms that overflow in different places.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from splitc.linalg.types import Array, Scalars

Formula: TypeAlias = Any

UNARY = {"exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "atan": np.arctan}


@np.errstate(all="ignore")
def evaluate(formula: Formula, t: Array, parameters: Sequence[Scalars] | Array) -> Array:
    """A new array of the shape of t."""
    return _value(formula, t, parameters) + np.zeros(t.shape)


def _value(formula: Formula, t: Array, parameters: Sequence[Scalars] | Array) -> Scalars:
    if isinstance(formula, float):
        return formula
    kind, *parts = formula
    if kind == "t":
        return t
    if kind == "parameter":
        return parameters[parts[0]]
    values = (_value(part, t, parameters) for part in parts)
    if kind in ("+", "*"):
        return reduce(np.add if kind == "+" else np.multiply, values)
    first = next(values)
    if kind == "^":  # the analysis has shown that a root's base is negative by rounding at most
        return np.asarray(first if parts[1].is_integer() else np.abs(first)) ** parts[1]
    if kind != "either":
        return UNARY[kind](first)
    while not (finite := np.isfinite(first)).all() and (other := next(values, None)) is not None:
        first = np.where(finite | np.isnan(other), first, other)
    return first
