"""Terms whose rows select variables: their prox in place, and the step sizes that it needs."""

import math

import numpy as np

from splitc.linalg.operator import picked
from splitc.linalg.types import Array, Scalars, varies
from splitc.plan.program import Term


def prox_in_place(term: Term, v: Array, inverse_step: Scalars) -> Array:
    """The term's prox, written over the variables."""
    assert term.selection is not None
    point = term.argument(v)
    if math.isfinite(point.sum()):
        z = term.function.prox(point, term.weight / group_inverse_step(term, inverse_step))
        v[term.selection.entries] = z if term.plain else (z - term.offset) / term.selection.scale
    return v


def value_inside(term: Term, v: Array) -> float:
    """The value at a point that a prox gave, which rounding may have pushed just out of the domain."""
    argument = term.argument(v)
    value = term.value(argument)
    return value if math.isfinite(value) else term.value(term.function.prox(argument, 0.0))


def group_inverse_step(term: Term, inverse_step: Scalars) -> Scalars:
    """An inverse step for each variable, as one for each group of the term's argument."""
    assert term.selection is not None
    own = picked(inverse_step, term.selection.entries)
    own = own if term.plain else own / term.selection.scale**2
    return term.function.group_mean(own) if varies(own) else own


def even_out(term: Term, diagonal: Array) -> None:
    """The entries of one group must share a step. Raising the lower ones only adds a proximal term."""
    assert term.selection is not None
    if not term.function.separable:
        squares = term.selection.scale**2
        own = diagonal[term.selection.entries] / squares
        mean = term.function.broadcast_groups(term.function.group_mean(own))
        diagonal[term.selection.entries] = mean * np.max(own / mean) * squares
