"""Units for a program's rows and columns, in which its matrix, variables and multipliers are of one size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitc.atoms import QuadForm
from splitc.linalg.operator import filled
from splitc.linalg.types import Array
from splitc.plan.program import Term

_ROUNDS = 6


class Metric(NamedTuple):
    """Both are curvatures: sqrt(rows) K / sqrt(columns) is the scaled matrix."""

    rows: Array
    columns: Array


def unit_metric(terms: Sequence[Term], size: int) -> Metric:
    """Balances the matrix alone. The rows of one cone share a unit."""
    columns, coupled = np.ones(size), [term for term in terms if term.direct is None]
    for _ in range(_ROUNDS if coupled else 0):
        loads = sum(term.operator.squared_adjoint(_row_units(term, columns)) for term in coupled)
        relative = _usable(loads / columns)
        columns = columns * relative / np.exp(np.log(relative).mean())
        if relative.max() < 2 * relative.min():
            break
    return Metric(np.concatenate([np.zeros(0), *(_row_units(term, columns) for term in terms)]), columns)


def balanced_metric(terms: Sequence[Term], quadratics: Sequence[Term], linear: Array) -> Metric:
    """Also sets the size of the objective's slopes against that of the constants."""
    rows, columns = unit_metric(terms, linear.size)
    constants = np.concatenate([constants_of(term) for term in terms]) * np.sqrt(rows)
    slopes = [linear / np.sqrt(columns)]
    curvature = np.zeros(linear.size)
    for term in quadratics:
        own = term.function.Q.diagonal() if isinstance(term.function, QuadForm) else 1.0
        curvature += term.operator.squared_adjoint(filled(2 * term.function.spread(term.weight) * own, term.rows))
        slopes[0] = slopes[0] + term.operator.adjoint(term.gradient(filled(term.offset, term.rows))) / np.sqrt(columns)
    weights = [filled(0.0 if term.function.indicator else term.weight, term.rows) for term in terms]
    slope = _typical(np.concatenate([*slopes, np.concatenate(weights) / np.sqrt(rows)]))
    reach, bend = _typical(constants), float(np.mean(curvature / columns))
    unit = bend + slope / reach if reach else bend or slope
    return Metric(rows * (unit or 1.0), columns * (unit or 1.0))


def constants_of(term: Term) -> Array:
    """For each row, the least distance from its value at zero to a bound, or else the size of its constant."""
    offset = filled(term.offset, term.rows)
    if not hasattr(term.function, "lower"):
        return np.abs(offset)
    sides = [np.abs(getattr(term.function, name) - offset) for name in ("lower", "upper")]
    nearest = np.minimum(*(np.where(side > 0, side, np.inf) for side in sides))
    return np.where(nearest < 1e19, nearest, 0.0)


def _row_units(term: Term, columns: Array) -> Array:
    squares = term.operator.squared_apply(1 / columns)
    return 1 / _usable(filled(term.function.spread(term.function.pool(squares)), term.rows))


def _usable(values: Array) -> Array:
    known = values > 0
    return values if known.all() else np.where(known, values, values[known].mean() if known.any() else 1.0)


def _typical(values: Array) -> float:
    """Between the geometric mean, which tiny entries drag down, and the plain one, which huge entries rule."""
    sizes = np.abs(values[values != 0])
    return float(np.mean(sizes**0.25) ** 4) if sizes.size else 0.0
