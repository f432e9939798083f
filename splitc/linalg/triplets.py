"""A sparse matrix as plain arrays of rows, columns and values, which cost less to make than SciPy's objects."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from splitc.linalg.types import Array

INDEX = np.int32


class Triplets(NamedTuple):
    """Entries at one place add up."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def joined(cls, parts: Iterable["Triplets"]) -> "Triplets":
        rows, columns, values = zip(NO_ENTRIES, *parts, strict=True)
        return cls(np.concatenate(rows, dtype=INDEX), np.concatenate(columns, dtype=INDEX), np.concatenate(values))

    @classmethod
    def of_matrix(cls, matrix: Any) -> "Triplets":
        """Of a dense or sparse array, row by row."""
        if isinstance(matrix, np.ndarray):
            height, width = matrix.shape
            rows = np.arange(height, dtype=INDEX).repeat(width)
            whole = cls(rows, np.arange(width, dtype=INDEX)[None].repeat(height, 0).ravel(), matrix.ravel())
            return whole if np.count_nonzero(matrix) == matrix.size else whole.picked(whole.values != 0)
        matrix = matrix.tocsr()
        counts = matrix.indptr[1:] - matrix.indptr[:-1]
        return cls(np.arange(counts.size, dtype=INDEX).repeat(counts), matrix.indices, matrix.data)

    def moved(self, down: int, right: int) -> "Triplets":
        rows = self.rows + down if down else self.rows
        return Triplets(rows, self.columns + right if right else self.columns, self.values)

    def picked(self, entries: Array | slice) -> "Triplets":
        return Triplets(self.rows[entries], self.columns[entries], self.values[entries])

    def by_rows(self) -> "Triplets":
        return self.picked(self.rows.argsort(kind="stable"))

    def apply(self, x: Array, height: int) -> Array:
        return np.bincount(self.rows, self.values * x[self.columns], height).astype(float, copy=False)

    def adjoint(self, y: Array, width: int) -> Array:
        return np.bincount(self.columns, self.values * y[self.rows], width).astype(float, copy=False)

    def times(self, right: "Triplets", inner: int) -> "Triplets":
        """The product with a matrix of `inner` rows, whose entries are in the order of those."""
        starts = right.rows.searchsorted(np.arange(inner + 1, dtype=INDEX)).astype(INDEX)
        firsts = starts[self.columns]
        counts = starts[self.columns + 1] - firsts
        ends = counts.cumsum(dtype=INDEX)
        taken = (firsts - ends + counts).repeat(counts)
        taken += np.arange(taken.size, dtype=INDEX)
        values = right.values.take(taken)
        values *= self.values.repeat(counts)
        return Triplets(self.rows.repeat(counts), right.columns.take(taken), values)

    def dense(self, shape: tuple[int, int]) -> Array:
        """Only if no place occurs twice."""
        matrix = np.zeros(shape)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def to_sparse(self, shape: tuple[int, int]) -> Any:
        import scipy.sparse as sp

        return sp.csr_array((self.values, (self.rows, self.columns)), shape=shape)


NO_ENTRIES = Triplets(np.zeros(0, INDEX), np.zeros(0, INDEX), np.zeros(0))
