"""Takes `atom(affine) <= affine`; gives plain rows or one batch of cones, where no helper variable is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitc import atoms
from splitc.atoms.base import Function
from splitc.atoms.piecewise import PiecewiseLinear
from splitc.atoms.powers import Monomial
from splitc.compiler.lowering.affine import Affine, AffineReader, stacked, summed
from splitc.compiler.lowering.sublevel import Found
from splitc.linalg.operator import Operator, compact
from splitc.linalg.types import Array, Scalars
from splitc.model.expression import Apply
from splitc.plan.program import DualMap


class _Form(NamedTuple):
    """A set, and the rows that must lie in it. Each row belongs to a piece, and has a slope in that piece's bound."""

    within: Function
    rows: Affine
    pieces: Array
    slopes: Array


def as_epigraph(side: Affine, read: AffineReader, duals: Array) -> Found | None:
    """The set on which `side` is nonpositive. `duals` are the places of the constraint's own multipliers."""
    node, *others = side.nonlinear
    if others or not isinstance(node, Apply) or (argument := read(node.argument)).nonlinear:
        return None
    if not np.isfinite(side.offset).all() or (sums := positive_sums(side.parts[node])) is None:
        return None
    pieces, weights = sums
    rest = Affine(side.size, {source: part for source, part in side.parts.items() if source is not node}, side.offset)
    if isinstance(node.function, atoms.Square):
        scale = weights.mean(axis=1)
        lines = argument.picked(pieces).times(compact(np.sqrt(weights / scale[:, None])))
        form: _Form | None = _sums_of_squares(lines, rest.times(compact(-1 / scale)))
    elif pieces.shape[1] == 1 and np.array_equal(pieces[:, 0], np.arange(node.size)):
        scale = weights[:, 0]
        form = _form(node.function, argument, rest.times(compact(-1 / scale)))
    else:
        return None
    if form is None:
        return None
    return form.within, form.rows, DualMap.both(duals[form.pieces], -form.slopes / scale[form.pieces])


def positive_sums(operator: Operator) -> tuple[Array, Array] | None:
    """The columns and the weights in each row, if all are positive and all rows have equally many."""
    if not np.isfinite(operator.nonzeros):
        return None
    matrix = operator.to_sparse().tocsr(copy=True)
    matrix.eliminate_zeros()
    counts = np.diff(matrix.indptr)
    if not matrix.nnz or np.ptp(counts) or matrix.data.min() < 0:
        return None
    return matrix.indices.reshape(counts.size, -1), matrix.data.reshape(counts.size, -1)


def _form(function: Function, v: Affine, bound: Affine) -> _Form | None:
    count = bound.size
    one, minus, triples = Affine(count, {}, 1.0), bound.times(-1.0), (count, 3)
    match function:
        case PiecewiseLinear():
            return _below(function, v, function.kink_slopes, bound)
        case atoms.Max():
            return _below(function, v, [1.0], bound)
        case atoms.NegMin():
            return _below(function, v, [-1.0], bound)
        case atoms.NormInf():
            return _below(function, v, [-1.0, 1.0], bound)
        case atoms.Norm2():
            lines = function.lines(np.arange(v.size))
            return _cones(atoms.SecondOrderCones((count, 1 + lines.shape[1])), [bound, v.picked(lines)], [1])
        case atoms.Exp():
            return _cones(atoms.ExponentialCones(triples), [v, one, bound], [0, 0, 1])
        case atoms.NegLog():
            return _cones(atoms.ExponentialCones(triples), [minus, one, v], [-1])
        case atoms.NegEntropy():
            return _cones(atoms.ExponentialCones(triples), [minus, v, one], [-1])
        case atoms.KlDiv():
            x, y = map(v.picked, np.arange(v.size).reshape(2, count))
            return _cones(atoms.ExponentialCones(triples), [summed([minus, x.times(-1.0), y]), x, y], [-1])
        case atoms.AbsPower():
            return _cones(atoms.PowerCones(triples, 1 / function.p), [bound, one, v], [1])
        case Monomial() if np.all(function.exponent < 0):
            return _cones(atoms.PowerCones(triples, 1 / (1 - function.exponent)), [bound, v, one], [1])
    return None


def _below(function: Function, v: Affine, slopes: Sequence[Scalars], bound: Affine) -> _Form:
    """Each entry, times each slope, is at most the bound of its piece."""
    pieces = np.broadcast_to(function.broadcast_groups(np.arange(bound.size)), v.size)
    minus = bound.picked(pieces).times(-1.0)
    rows = stacked([summed([v.times(slope), minus]) if np.any(slope) else minus for slope in slopes])
    box = atoms.Box((rows.size,), -np.inf, 0.0 - rows.offset)
    return _Form(box, Affine(rows.size, rows.parts), np.tile(pieces, len(slopes)), np.full(rows.size, -1.0))


def _sums_of_squares(lines: Affine, bound: Affine) -> _Form:
    """|v|^2 <= t is |((t - 1) / 2, v)| <= (t + 1) / 2."""
    half = bound.times(0.5)
    ends = [Affine(half.size, half.parts, half.offset + shift) for shift in (0.5, -0.5)]
    return _cones(atoms.SecondOrderCones((bound.size, 2 + lines.size // bound.size)), [*ends, lines], [0.5, 0.5])


def _cones(cones: Function, columns: list[Affine], first_slopes: list[float]) -> _Form:
    """The matrices side by side, with one cone in each row."""
    (count, width), whole = cones.shape, stacked(columns)
    places = np.split(np.arange(whole.size), np.cumsum([column.size for column in columns[:-1]]))
    rows = whole.picked(np.hstack([each.reshape(count, -1) for each in places]))
    slopes = np.pad(np.array(first_slopes, dtype=float), (0, width - len(first_slopes)))
    return _Form(cones, rows, np.repeat(np.arange(count), width), np.tile(slopes, count))
