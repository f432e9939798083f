"""Takes `atom(affine) <= affine`; gives plain rows or one batch of cones, where no auxiliary variable is needed."""

from dataclasses import replace

import numpy as np

from splitc.atoms.base import Function
from splitc.atoms.cones import sums_of_squares
from splitc.atoms.conic import ConicForm, Rows
from splitc.compiler.canonicalize.affine import Affine, AffineReader, stacked, summed
from splitc.compiler.canonicalize.canonical import Membership, nonpositive
from splitc.linalg.operator import Operator, compact
from splitc.linalg.types import Array, Scalars
from splitc.model.expression import Apply
from splitc.plan.program import DualMap


def as_epigraph(side: Affine, read: AffineReader) -> Membership | None:
    """The set on which `side` is nonpositive."""
    node, *others = side.nonlinear
    if others or not isinstance(node, Apply) or (argument := read(node.argument)).nonlinear:
        return None
    if not np.isfinite(side.offset).all() or (sums := positive_sums(side.parts[node])) is None:
        return None
    groups, weights = sums
    scale = weights.mean(axis=1)
    form = None
    if node.function.sum_of_squares:
        form = sums_of_squares(*groups.shape)
        argument = argument.picked(groups).times(compact(np.sqrt(weights / scale[:, None])))
    elif groups.shape[1] == 1 and np.array_equal(groups[:, 0], np.arange(node.size)):
        form = node.function.conic_form()
    if form is None or not form.exact:
        return None
    rest = replace(side, parts={source: part for source, part in side.parts.items() if source is not node})
    return epigraph(node.function, form, argument, rest.times(compact(-1 / scale)), scale)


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


def epigraph(function: Function, form: ConicForm, v: Affine, t: Affine, scale: Scalars = 1.0) -> Membership:
    """The form's rows at v and t, with the multipliers of scale * (function(v) - t) <= 0."""
    if form.cones is None:
        groups = np.broadcast_to(function.broadcast_groups(np.arange(t.size)), v.size)
        by_entry = t.picked(groups)
        rows = stacked([_rows_at(each, v, by_entry) for each in form.rows])
        owners = np.tile(groups, len(form.rows))
        slopes = np.repeat([each.bound for each in form.rows], v.size)
    else:
        columns = [_rows_at(each, v, t) for each in form.rows]
        sizes = np.array([column.size for column in columns])
        places = np.split(np.arange(sizes.sum()), np.cumsum(sizes[:-1]))
        order = np.hstack([each.reshape(t.size, -1) for each in places])  # one cone in each row
        rows = stacked(columns).picked(order)
        owners = np.repeat(np.arange(t.size), order.shape[1])
        slopes = np.repeat([each.bound for each in form.rows], sizes)[order.ravel()]
    dual_map = DualMap.both(owners, -slopes / np.broadcast_to(scale, t.size)[owners])
    return nonpositive(rows, dual_map) if form.cones is None else Membership(form.cones, rows, dual_map)


def _rows_at(rows: Rows, v: Affine, t: Affine) -> Affine:
    parts = [(v if at is None else v.picked(at)).times(scale) for scale, at in rows.argument if np.any(scale)]
    if rows.bound:
        parts.append(t.times(rows.bound))
    if not parts:
        return Affine(t.size, {}, rows.constant)
    whole = summed(parts) if len(parts) > 1 else parts[0]
    return whole.shifted(rows.constant)
