"""cvxpy's arrays as ours: entries row by row, and flat where there are more than two dimensions."""

import math

import numpy as np
import scipy.sparse as sp

from splitc.linalg.types import Shape
from splitc.model.constants import Value, as_constant
from splitc.model.expression import Expression
from splitc.model.nodes import as_dense_operand, positions, reshaped, selected


def held_shape(shape: Shape) -> Shape:
    return tuple(map(int, shape)) if len(shape) <= 2 else (int(math.prod(shape)),)


def held(value: Value) -> Value:
    """An expression as it is, and a constant in our form."""
    if isinstance(value, Expression):
        return value
    if len(value.shape) > 2:
        value = (value.toarray() if sp.issparse(value) else value).ravel()
    return as_constant(value)


def flat(value: Value) -> Value:
    operand = as_dense_operand(held(value))
    return reshaped(operand, (operand.size,))


def arranged(value: Value, places: Value) -> Value:
    """The entries at these flat positions, in the positions' shape."""
    entries, operand = np.asarray(places, np.intp).ravel(), as_dense_operand(held(value))
    if entries.size == operand.size and np.array_equal(entries, np.arange(entries.size)):
        return reshaped(operand, held_shape(np.shape(places)))
    return selected(operand, entries, held_shape(np.shape(places)))


def stretched(value: Value, shape: Shape, target: Shape) -> Value:
    """Broadcast by NumPy's rules. A scalar stays one."""
    if shape == target or not shape:
        return held(value)
    return arranged(value, np.broadcast_to(positions(shape), target))
