"""Takes a constraint that is not convex; gives the indicator of its set, if that is one of the known ones."""

import numpy as np

from splitc.atoms import Card, CardBall, Norm2, OddPower, Rank, RankBall, Sphere, Square
from splitc.atoms.base import Function
from splitc.compiler.lowering.affine import Affine, AffineReader
from splitc.compiler.lowering.sublevel import Found
from splitc.errors import ModelError
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Array, Shape
from splitc.model.expression import Apply
from splitc.plan.program import DualMap

KNOWN_SETS = (
    "the known nonconvex sets are card(x) <= k, rank(X) <= r, norm2(x) == r and x in {...}, with constants on the "
    "right, and the attributes boolean, integer and orthonormal; anything else can be a penalty in the objective"
)


def as_nonconvex_set(side: Affine, equality: bool, read: AffineReader, duals: Array) -> Found | None:
    """The set on which `side` is zero, or else nonpositive."""
    node = next(iter(side.parts), None)
    if len(side.parts) != 1 or not isinstance(node, Apply):
        return None
    function = node.function
    if not isinstance(function, Norm2 | Square if equality else Card | Rank):
        return None
    argument, room = read(node.argument), -filled(side.offset, side.size)
    matrix = side.parts[node].to_sparse().tocsr(copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    counts = np.diff(matrix.indptr)
    if argument.nonlinear or not counts.all() or np.ptp(counts) or np.bincount(matrix.indices).max() > 1:
        return None
    # Each row of the constraint adds up its own pieces of the atom, and all rows equally many.
    pieces, weights = (array.reshape(side.size, -1) for array in (matrix.indices, matrix.data))
    scale = weights[:, 0]
    relative, level = weights / scale[:, None], room / scale
    if isinstance(function, Square):
        if relative.min() <= 0:
            return None
        _require_points(level)
        lines = argument.picked(pieces).times(compact(np.sqrt(relative)))
        return _spheres(lines, pieces.shape, np.sqrt(level), 2 * room, duals)
    if isinstance(function, Norm2):
        if pieces.shape[1] > 1:
            return None
        _require_points(level)
        entries = function.lines(np.arange(function.size))[pieces[:, 0]]
        return _spheres(argument.picked(entries), entries.shape, level, room, duals)
    if scale.min() < 0 or np.any(relative != 1):
        return None
    _require_points(level)
    most = np.floor(np.minimum(level, function.size) + 1e-9)
    within: Function
    if isinstance(function, Rank):
        within = RankBall(function.shape, most.item())
    else:
        within, argument = CardBall(pieces.shape, 1, k=most), argument.picked(pieces)
    return within, argument, DualMap.nobody(argument.size)  # a count has no slope, so its multiplier is zero


def is_nonconvex(side: Affine) -> bool:
    """Whether an outermost atom of `side <= 0` shows that it is not convex."""
    return any(
        not (isinstance(node, Apply) and (node.function.convex or isinstance(node.function, OddPower)))
        or side.parts[node].to_sparse().min() < 0
        for node in side.nonlinear
    )


def _require_points(level: Array) -> None:
    if level.min() < 0:
        raise ModelError(f"no point meets this constraint: a norm or a count cannot be {level.min():g}")


def _spheres(lines: Affine, shape: Shape, radius: Array, stretch: Array, duals: Array) -> Found:
    """`stretch` is the product of a line with the gradient of its constraint, on the sphere."""
    sphere = Sphere(shape, 1, radius=radius)
    scale = np.divide(1, stretch, out=np.zeros_like(stretch), where=stretch != 0)
    return sphere, lines, DualMap.both(np.repeat(duals, shape[1]), np.repeat(scale, shape[1]), radial=True)
