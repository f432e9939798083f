"""Takes `atom(affine) <= constant`; gives the indicator of that set, where it has a direct projection."""

import numpy as np

from splitc.atoms import Box
from splitc.atoms.base import Function
from splitc.compiler.canonicalize.affine import Affine, AffineReader
from splitc.compiler.canonicalize.canonical import Membership
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Array
from splitc.model.expression import Apply
from splitc.plan.program import DualMap


def as_sublevel_set(side: Affine, read: AffineReader) -> Membership | None:
    """The set on which `side` is nonpositive."""
    node = next(iter(side.parts), None)
    if len(side.parts) != 1 or not isinstance(node, Apply) or (argument := read(node.argument)).nonlinear:
        return None
    operator = side.parts[node]
    room = -filled(side.offset, side.size)
    if not np.isfinite(room).all():
        return None
    if side.size == node.size and (operator.diagonal is not None or side.size == 1):
        scale = operator.apply(np.ones(node.size))
        return _group_by_group(node.function, argument, room / scale, scale) if scale.min() > 0 else None
    if side.size == 1 and room[0] > 0 and (weights := operator.adjoint(np.ones(1))).min() > 0:
        return _weighted_ball(node.function, argument, weights, room)
    return None


def _group_by_group(function: Function, argument: Affine, level: Array, scale: Array) -> Membership | None:
    within = function.sublevel_set(level)
    if within is None:
        return None

    def by_row(values: Array) -> Array:
        return np.broadcast_to(function.broadcast_groups(values), (function.size,))

    duals = by_row(np.arange(level.size))
    if within.interval is None:
        per_radius = np.divide(1, level * scale, out=np.zeros_like(level), where=level > 0)
        return Membership(within, argument, DualMap.both(duals, by_row(per_radius), radial=True))
    # A side's multiplier counts as much as that side moves with the level.
    nudge = 1e-7 * np.where(level != 0, np.abs(level), 1.0)
    wider = function.sublevel_set(level + nudge)
    assert wider is not None and wider.interval is not None
    lower, upper = (
        np.nan_to_num((moved - side) / by_row(nudge * scale))
        for moved, side in zip(wider.interval, within.interval, strict=True)
    )
    box = Box((function.size,), *(compact(side - argument.offset) for side in within.interval))
    return Membership(box, Affine(argument.size, argument.parts), DualMap(duals, upper, duals, lower))


def _weighted_ball(function: Function, argument: Affine, weights: Array, room: Array) -> Membership | None:
    if not (function.convex and function.degree):
        return None
    unit = weights.mean()
    ball = function.sum_sublevel_set(np.arange(weights.size)[None], weights[None] / unit, room / unit)
    if ball is None:
        return None
    # By Euler's theorem, the product of a point on the boundary with the gradient there is degree * room.
    dual_map = DualMap.both(np.zeros(ball.entries.size, int), 1 / (function.degree * room[0]), radial=True)
    return Membership(ball.indicator, argument.picked(ball.entries).times(ball.scale), dual_map)
