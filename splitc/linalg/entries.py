"""An operator's entries as three arrays. For a small one, a SciPy object would cost more than the entries do."""

from typing import NamedTuple

import numpy as np

from splitc.linalg.composite import BlockOperator, Composition, Scaled
from splitc.linalg.matrices import Dense, KroneckerIdentity, Sparse
from splitc.linalg.operator import Operator, filled, picked
from splitc.linalg.stencils import Difference
from splitc.linalg.types import Array


class Entries(NamedTuple):
    """No place occurs twice."""

    rows: Array
    columns: Array
    values: Array

    def dense(self, shape: tuple[int, int]) -> Array:
        matrix = np.zeros(shape)
        matrix[self.rows, self.columns] = self.values
        return matrix


def entries_of(operator: Operator) -> Entries | None:
    """None if they would have to be found by products."""
    height = operator.shape[0]
    if isinstance(operator, Dense):
        rows, columns = operator.matrix.nonzero()
        return Entries(rows, columns, operator.matrix[rows, columns])
    if (selected := operator.selection) is not None:
        return Entries(np.arange(height), selected.indices(), filled(selected.scale, height))
    if isinstance(operator, BlockOperator):
        return _of_blocks(operator)
    if isinstance(operator, Sparse | Difference):
        return _of_sparse(operator)
    if isinstance(operator, Composition):
        exact = operator.no_cancellation and all(map(entries_of, (operator.outer, operator.inner)))
        return _of_sparse(operator) if exact else None
    if not isinstance(operator, Scaled | KroneckerIdentity) or (inner := entries_of(operator.inner)) is None:
        return None
    rows, columns, values = inner
    if isinstance(operator, Scaled):
        return Entries(rows, columns, values * (picked(operator.left, rows) * picked(operator.right, columns)))
    count = operator.count
    copies = np.arange(count)
    if operator.axis == 0:
        rows = rows[:, None] * count + copies
        columns = columns[:, None] * count + copies
    else:
        rows = rows[:, None] + copies * operator.inner.shape[0]
        columns = columns[:, None] + copies * operator.inner.shape[1]
    return Entries(rows.ravel(), columns.ravel(), values.repeat(count))


def _of_sparse(operator: Operator) -> Entries:
    matrix = operator.to_sparse()
    counts = matrix.indptr[1:] - matrix.indptr[:-1]
    return Entries(np.arange(counts.size).repeat(counts), matrix.indices, matrix.data)


def _of_blocks(operator: BlockOperator) -> Entries | None:
    parts = []
    for cell in operator.cells:
        if (own := entries_of(cell.operator)) is None:
            return None
        parts.append((own.rows + cell.row, own.columns + cell.column, own.values))
    if len(parts) == 1:
        return Entries(*parts[0])
    if not parts or operator.overlapping:
        return _of_sparse(operator)
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))
