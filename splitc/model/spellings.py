"""Atoms that were written out, or applied to too few entries, in the one form that the compiler looks for."""

import numpy as np

from splitc import atoms
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Scalars, Shape
from splitc.model.expression import Apply, Expression, Linear
from splitc.model.nodes import DenseOperand, applied, negated, reshaped, scaled
from splitc.model.quadratic import same


def plainly_applied(function: atoms.Function, x: DenseOperand, shape: Shape) -> DenseOperand:
    """As `applied`, by the simplest atom that gives the same values."""
    if not isinstance(x, Expression):
        return applied(function, x, shape)
    result = _plain_atom(function, x, shape)
    return negated(result) if function.negated else result


def _plain_atom(function: atoms.Function, x: Expression, shape: Shape) -> Expression:
    if function.even and (inner := _under_magnitude(x)) is not None:
        x = reshaped(inner, x.shape)
    if (of_magnitudes := function.of_magnitudes()) is not None and (inner := _under_magnitude(x)) is not None:
        return _plain_atom(of_magnitudes, reshaped(inner, x.shape), shape)
    if function.size == function.group_count and (slopes := function.slopes_on_one_entry) is not None:
        return (
            scaled(x, slopes[0], shape)
            if slopes[0] == slopes[1]
            else Apply(atoms.Abs(shape), reshaped(x, shape), shape)
        )
    return Apply(function.on_one_line() or function, x, shape)


def _under_magnitude(x: Expression) -> Expression | None:
    """v if x is abs(v), perhaps in another shape, or times factors that are not negative."""
    scale: Scalars = 1.0
    while type(x) is Linear and x.operator.diagonal is not None:
        scale = scale * x.operator.diagonal
        x = x.argument
    if not (isinstance(x, Apply) and x.function.has_slopes(-1, 1)) or np.min(scale) < 0:
        return None
    return x.argument if np.all(scale == 1) else scaled(x.argument, compact(scale))


def root_of_squares(x: Expression) -> Expression | None:
    """sqrt(x) as a 2-norm, if x is one sum of squares with positive weights."""
    shape = x.shape
    weights = np.ones(1)
    while x.size == weights.size and type(x) is Linear and (x.size == 1 or x.operator.diagonal is not None):
        weights = x.operator.adjoint(weights)
        x = x.argument
    if not (isinstance(x, Apply) and x.function.sum_of_squares and x.size == weights.size and weights.min() > 0):
        return None
    roots = compact(np.sqrt(weights))
    inner = x.argument if np.all(roots == 1) else scaled(x.argument, roots)
    return _plain_atom(atoms.Norm2((x.size,)), inner, shape)


def are_opposite(first: Expression, second: Expression) -> bool:
    """Whether one is written as minus the other."""
    scales = []
    cores = []
    for x in first, second:
        scale: Scalars = 1.0
        while type(x) is Linear and x.operator.diagonal is not None:
            scale = scale * x.operator.diagonal
            x = x.argument
        scales.append(filled(scale, 1))
        cores.append(x)
    return bool(np.all(scales[0] == -scales[1])) and same(*cores)
