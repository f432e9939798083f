"""Takes the lower bounds of a variable that is to be small; gives their maximum, and the way to their duals."""

from typing import NamedTuple

import numpy as np

from splitc.atoms import Abs, Max, NormInf, Pos
from splitc.compiler.canonicalize.affine import AffineReader, are_multiples
from splitc.linalg.types import Array
from splitc.model.curvature import Analysis
from splitc.model.expression import Add, Apply, Block, Expression
from splitc.model.nodes import concatenated, negated, reshaped, scaled
from splitc.plan.program import DualMap


class Bound(NamedTuple):
    """The rows slopes * (expression - t) <= 0, in the order of t's entries."""

    expression: Expression
    slopes: Array
    owners: Array  # of the rows, in the flat duals


class Largest(NamedTuple):
    meaning: Expression
    shares: list[float]  # for each bound, how much of the cost that the multipliers leave over goes to its rows
    dual_maps: dict[Expression, DualMap]  # of the atom that was made for it


def largest(block: Block, bounds: list[Bound], read: AffineReader, known: Analysis, alone: bool) -> Largest | None:
    """None unless it is one atom. A block that is `nonneg` has zero as one more bound.

    The largest of many rows is taken only if they are `alone` in the model. Beside other constraints, ADMM needs far
    more iterations for it than for the rows.
    """
    sides = [read(bound.expression) for bound in bounds]
    if not any(side.parts for side in sides):
        return None
    by_entry = all(bound.expression.size == block.size for bound in bounds)
    first = bounds[0]
    if any(side.nonlinear for side in sides):
        if len(bounds) > 1 or (block.nonneg and known(first.expression).lower.min() < 0):
            return None
        return Largest(first.expression, [1.0], {}) if by_entry else _of_magnitudes(first, read)
    if len(bounds) == 2 and are_multiples(sides[0], sides[1], -1.0):
        return _of_opposites(first, bounds[1], by_entry)
    if not by_entry or len(bounds) + block.nonneg > 2:
        return _of_all(bounds) if alone and block.size == 1 and not block.nonneg else None
    if len(bounds) == 2:
        return _of_two(bounds, base=int(bool(sides[0].parts)))
    if not block.nonneg:
        return Largest(first.expression, [1.0], {})
    atom = Apply(Pos((block.size,)), first.expression, (block.size,))
    return Largest(atom, [0.0], {atom: DualMap.both(first.owners, 1 / first.slopes)})


def _of_opposites(upper: Bound, lower: Bound, by_entry: bool) -> Largest:
    shape = (upper.expression.size,)
    atom = Apply(Abs(shape), upper.expression, shape) if by_entry else Apply(NormInf(shape), upper.expression, ())
    share = 0.5 * atom.size / shape[0]
    return Largest(
        atom, [share, share], {atom: DualMap(upper.owners, 1 / upper.slopes, lower.owners, -1 / lower.slopes)}
    )


def _of_magnitudes(bound: Bound, read: AffineReader) -> Largest | None:
    """abs(v) <= t, for one t."""
    side = read(bound.expression)
    node = side.nonlinear[0]
    if len(side.parts) > 1 or side.motion or np.any(side.offset) or not isinstance(node, Apply):
        return None
    scale = side.parts[node].diagonal
    if scale is None or np.min(scale) <= 0 or not node.function.has_slopes(-1, 1) or read(node.argument).nonlinear:
        return None
    signed = bound._replace(expression=node.argument if np.all(scale == 1) else scaled(node.argument, scale))
    found = _of_opposites(signed, signed, by_entry=False)
    return found._replace(shares=[sum(found.shares)])


def _of_two(bounds: list[Bound], base: int) -> Largest:
    """max(a, b) = b + pos(a - b)."""
    floor = bounds[base].expression
    other = bounds[1 - base]
    shape = (floor.size,)
    excess = Add((reshaped(other.expression, shape), negated(reshaped(floor, shape))), shape)
    atom = Apply(Pos(shape), excess, shape)
    shares = [float(base == 0), float(base == 1)]
    return Largest(
        Add((reshaped(floor, shape), atom), shape), shares, {atom: DualMap.both(other.owners, 1 / other.slopes)}
    )


def _of_all(bounds: list[Bound]) -> Largest:
    owners = np.concatenate([bound.owners for bound in bounds])
    slopes = np.concatenate([bound.slopes for bound in bounds])
    parts = [bound.expression for bound in bounds]
    atom = Apply(Max(owners.shape), parts[0] if len(parts) == 1 else concatenated(parts, owners.shape), ())
    return Largest(atom, [1 / owners.size] * len(bounds), {atom: DualMap.both(owners, 1 / slopes)})
