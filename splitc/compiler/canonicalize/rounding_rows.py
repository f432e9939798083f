"""Clears the rows of linear constraints that are zero up to rounding, which scaling would make real constraints.

A small row may also be a row in small units, so it is cleared only on evidence from its own constraint: it is what is
left when its summands cancel, or it is nothing beside the other rows in each of its columns.
"""

from collections.abc import Callable
from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from splitc.compiler.canonicalize.affine import Affine, AffineReader
from splitc.compiler.probes import scattered
from splitc.linalg.composite import explicit
from splitc.linalg.operator import Operator, compact, filled
from splitc.linalg.types import Array
from splitc.model.constraint import Batch
from splitc.model.expression import Add, Block, Concatenation, Constant, Expression, Linear, walk

ROUNDING = 64 * np.finfo(float).eps  # relative: what a few matrix products, or the sine of a few turns, leave of zero
CONSTANT_ROUNDING = 1e-11  # the same for a constant, which is often a product with a point of unknown size
_LARGEST_ERROR = 1e-4  # the rounding of numbers up to 1e12; so a row in huge units cannot clear an ordinary one
_OTHER_ORDER = 1e12  # a constant this many times its row's coefficients is not in their units
_NORM_MARGIN = 1e3  # a first test compares the norms of rows, which may be this many times their largest entries
_MOST_ENTRIES = 1_000_000  # an operator of any kind may be written out up to this
_GROWTH = 20  # beyond that, how many entries it may have for each number that one product reads


def without_rounding_rows(side: Affine, batch: Batch, read: AffineReader) -> Affine:
    """The affine side of a batch, with zeros for rounding errors. Most models cost one product, and keep their side."""
    if not side.parts or any(part.nonzeros == np.inf for part in side.parts.values()):
        return side  # a user's operator or a shard has no entries at hand
    starts = accumulate((part.shape[1] for part in side.parts.values()), initial=0)
    images = (part.apply(scattered(part.shape[1], at)) for part, at in zip(side.parts.values(), starts, strict=False))
    probe = np.abs(sum(images))
    if probe.min() > _LARGEST_ERROR:
        return side
    constants = np.abs(filled(side.offset, side.size))
    has_small_constant = (constants > 0) & (constants <= _LARGEST_ERROR)
    has_small_constant |= side.motion is not None  # it may get one
    suspect = (probe <= _LARGEST_ERROR) & ((probe > 0) | has_small_constant) & np.isfinite(constants)
    if not suspect.any():
        return side
    sizes = np.sqrt(sum(map(_row_squares, side.parts.values())))
    suspect &= sizes <= _LARGEST_ERROR
    if not suspect.any():
        return side
    if side.motion is not None:  # what is cleared depends on the constants
        read.refuse(batch.expression)
    height = side.size // len(batch.members)
    negligible_constant = constants <= ROUNDING * _largest_in_constraint(constants, height)
    cancelled, cancelled_constant = _cancelled(side, batch.expression, read, suspect, sizes)
    in_own_units = (constants > 0) & ((constants < _OTHER_ORDER * sizes) | negligible_constant)
    dwarfed = suspect & ~in_own_units & (sizes <= _NORM_MARGIN * ROUNDING * _largest_in_constraint(sizes, height))
    for part in side.parts.values():
        dwarfed[dwarfed] = _dwarfed(part, np.flatnonzero(dwarfed), height)
    cleared = (cancelled | dwarfed) & (probe > 0)
    cleared_constant = cancelled_constant | (suspect & (probe == 0) & negligible_constant)
    parts = side.times(np.where(cleared, 0.0, 1.0)).parts if cleared.any() else side.parts
    offset = compact(np.where(cleared_constant, 0.0, side.offset)) if cleared_constant.any() else side.offset
    return Affine(side.size, parts, offset, as_arrays=side.as_arrays)


def _row_squares(operator: Operator) -> Array:
    return operator.squared_apply(np.ones(operator.shape[1]))


def _largest_in_constraint(values: Array, height: int) -> Array:
    """For each row, the largest finite value among the rows of its constraint."""
    return np.repeat(np.where(np.isfinite(values), values, 0.0).reshape(-1, height).max(axis=1), height)


def _cancelled(side: Affine, root: Expression, read: AffineReader, suspect: Array, sizes: Array) -> tuple[Array, Array]:
    """The rows whose coefficients cancel, and those of them whose constant cancels too."""
    summands = _summands(root, lambda leaf: np.full(leaf.size, float(isinstance(leaf, Block))))
    rows = suspect & (sizes <= ROUNDING * summands) & (summands > 0)
    if not rows.any():
        return rows, rows
    for span, part in side.parts.items():  # blocks have units of their own, so each must cancel by itself
        assert isinstance(span, range)
        own = np.sqrt(_row_squares(part))
        if own[rows].any():
            rows &= own <= ROUNDING * _summands(root, _ones_on(span, read))
    constants = _summands(root, lambda leaf: leaf.array.ravel() if isinstance(leaf, Constant) else np.zeros(leaf.size))
    return rows, rows & (np.abs(side.offset) <= CONSTANT_ROUNDING * summands + ROUNDING * constants)


def _ones_on(span: range, read: AffineReader) -> Callable[[Expression], Array]:
    return lambda leaf: np.full(leaf.size, float(isinstance(leaf, Block) and read.slices[leaf].start in span))


def _summands(root: Expression, value_of: Callable[[Expression], Array]) -> Array:
    """For each entry, the root of the sum of the squares of all the products that are added up in it."""
    squares: dict[int, Array] = {}
    for node in walk([root]):
        below = [squares[id(argument)] for argument in node.arguments]
        if isinstance(node, Linear):
            squares[id(node)] = node.operator.squared_apply(below[0])
        elif isinstance(node, Add):
            squares[id(node)] = sum(below[1:], below[0])
        elif isinstance(node, Concatenation):
            squares[id(node)] = np.concatenate(below)
        else:
            squares[id(node)] = value_of(node) ** 2
    return np.sqrt(squares[id(root)])


def _dwarfed(operator: Operator, rows: Array, height: int) -> Array:
    """For each of the rows, whether every entry is rounding beside the largest of its column in its constraint."""
    if not rows.size or operator.nonzeros > max(_MOST_ENTRIES, _GROWTH * operator.work):
        return np.zeros(rows.size, dtype=bool)
    matrix = explicit(operator)
    if isinstance(matrix, np.ndarray):
        by_constraint = matrix.reshape(-1, height, matrix.shape[1])
        largest = np.maximum(by_constraint.max(axis=1), -by_constraint.min(axis=1))  # abs would copy the matrix
        return np.all(np.abs(matrix[rows]) <= ROUNDING * largest[rows // height], axis=1)
    entries = sp.coo_array(matrix)
    magnitudes = np.abs(entries.data)
    column = np.unique(entries.row.astype(np.int64) // height * matrix.shape[1] + entries.col, return_inverse=True)[1]
    largest = np.zeros(column.size)
    np.maximum.at(largest, column, magnitudes)
    return ~np.isin(rows, entries.row[magnitudes > ROUNDING * largest[column]])
