"""Takes `atom(affine) <= constant`; gives the indicator of that set, where it has a direct projection."""

import numpy as np

from splitc.atoms import Abs, Ball1, Ball2, Box, Square
from splitc.atoms.base import Function
from splitc.compiler.lowering.affine import Affine, AffineReader
from splitc.linalg.matrices import Diagonal
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Array
from splitc.model.expression import Apply
from splitc.plan.program import DualMap

Found = tuple[Function, Affine, DualMap]


def as_sublevel_set(side: Affine, read: AffineReader, duals: Array) -> Found | None:
    """The set on which `side` is nonpositive. `duals` are the places of the constraint's own multipliers."""
    node = next(iter(side.parts), None)
    if len(side.parts) != 1 or not isinstance(node, Apply) or (argument := read(node.argument)).nonlinear:
        return None
    operator, room = side.parts[node], -filled(side.offset, side.size)
    if not np.isfinite(room).all():
        return None
    if side.size == node.size and (isinstance(operator, Diagonal) or side.size == 1):
        scale = operator.apply(np.ones(node.size))
        return _piece_by_piece(node.function, argument, room / scale, scale, duals) if scale.min() > 0 else None
    if side.size == 1 and room[0] > 0 and (weights := operator.adjoint(np.ones(1))).min() > 0:
        return _weighted_ball(node.function, argument, weights, float(room[0]), int(duals[0]))
    return None


def _piece_by_piece(function: Function, argument: Affine, level: Array, scale: Array, duals: Array) -> Found | None:
    within = function.sublevel_set(level)
    if within is None:
        return None

    def by_row(values: Array) -> Array:
        return np.broadcast_to(function.broadcast_groups(values), (function.size,))

    if not isinstance(within, Box):
        per_radius = np.divide(1, level * scale, out=np.zeros_like(level), where=level > 0)
        return within, argument, DualMap.both(by_row(duals), by_row(per_radius), radial=True)
    # A side's multiplier counts as much as that side moves with the level.
    nudge = 1e-7 * np.where(level != 0, np.abs(level), 1.0)
    wider = function.sublevel_set(level + nudge)
    assert isinstance(wider, Box)
    with np.errstate(invalid="ignore"):
        upper, lower = (
            np.nan_to_num((moved - side) / by_row(nudge * scale))
            for moved, side in ((wider.upper, within.upper), (wider.lower, within.lower))
        )
    box = Box((function.size,), compact(within.lower - argument.offset), compact(within.upper - argument.offset))
    return box, Affine(argument.size, argument.parts), DualMap(by_row(duals), upper, by_row(duals), lower)


def _weighted_ball(function: Function, argument: Affine, weights: Array, level: float, dual: int) -> Found | None:
    unit, owner = float(weights.mean()), np.full(argument.size, dual)
    relative = compact(weights) / unit
    if isinstance(function, Abs):
        return Ball1((argument.size,), level / unit), argument.times(relative), DualMap.both(owner, 1 / level, True)
    if isinstance(function, Square):
        ball = Ball2((argument.size,), float(np.sqrt(level / unit)))
        return ball, argument.times(relative**0.5), DualMap.both(owner, 0.5 / level, True)
    return None
