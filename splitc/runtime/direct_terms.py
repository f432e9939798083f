"""Terms that act on variables directly: their prox in place, and the step sizes that it needs."""

import math

import numpy as np

from splitc.atoms import Elementwise
from splitc.linalg.operator import picked
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Term


def prox_in_place(term: Term, v: Array, stiffness: Scalars) -> Array:
    """The prox of a direct term, written over the variables."""
    assert term.selection is not None
    if math.isfinite((point := term.argument(v)).sum()):
        z = term.function.prox(point, term.weight / piece_stiffness(term, stiffness))
        v[term.selection.entries] = z if term.plain else (z - term.offset) / term.selection.scale
    return v


def value_inside(term: Term, v: Array) -> float:
    """The value at a point that a prox gave, which rounding may have pushed just out of the domain."""
    argument = term.argument(v)
    value = term.value(argument)
    return value if math.isfinite(value) else term.value(term.function.prox(argument, 0.0))


def piece_stiffness(term: Term, stiffness: Scalars) -> Scalars:
    """A stiffness for each variable, as one for each piece of a direct term's argument."""
    assert term.selection is not None
    own = picked(stiffness, term.selection.entries)
    own = own if term.plain else own / term.selection.scale**2
    return term.function.group_mean(own) if np.ndim(own) else own


def even_out(term: Term, diagonal: Array) -> None:
    """The entries of one piece must share a step. Raising the lower ones only adds a proximal term."""
    assert term.selection is not None
    if not isinstance(term.function, Elementwise):
        squares = term.selection.scale**2
        own = diagonal[term.selection.entries] / squares
        mean = term.function.broadcast_groups(term.function.group_mean(own))
        diagonal[term.selection.entries] = mean * np.max(own / mean) * squares


def diagonal_curvature(term: Term) -> Array:
    """Exact for a square; for any other term only a scale."""
    weights = np.abs(term.function.broadcast_groups(term.weight)) * term.function.typical_curvature
    return term.operator.squared_adjoint(weights) if np.ndim(weights) else weights * term.column_squares
