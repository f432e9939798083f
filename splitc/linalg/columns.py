"""Some columns of a stack of operators, written out by columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitc.linalg.algebra import columns_of, vstack
from splitc.linalg.composite import explicit, is_sparse_enough
from splitc.linalg.operator import Operator
from splitc.linalg.types import Array

_SPARE = 2  # a store has room for this many times the columns that it starts with


class _Store:
    """Dense columns in the order in which they were first read. None is ever moved, so all sets can share them."""

    def __init__(self, height: int, width: int, room: int) -> None:
        self.lines = np.empty((min(room, width), height))
        self.places = np.full(width, -1)
        self.count = 0

    def add(self, indices: Array, lines: Array) -> None:
        stop = self.count + indices.size
        self.lines[self.count : stop] = lines
        self.places[indices] = np.arange(self.count, stop)
        self.count = stop


@dataclass(frozen=True, eq=False)
class ExtractedColumns:
    operators: tuple[Operator, ...]
    indices: Array  # increasing
    matrix: Any  # column-major, or in CSC format
    store: _Store | None = None  # if there is one, `matrix` holds all of its columns

    @classmethod
    def of(cls, operators: tuple[Operator, ...], indices: Array) -> "ExtractedColumns":
        parts = [columns_of(operator, indices) for operator in operators]
        whole = parts[0] if len(parts) == 1 else vstack(parts, indices.size)
        matrix: Any = whole.stored_matrix if is_sparse_enough(whole) else None
        if not sp.issparse(matrix):
            matrix = explicit(whole)
        return cls(operators, indices, np.asfortranarray(matrix) if isinstance(matrix, np.ndarray) else matrix.tocsc())

    @property
    def places(self) -> Array | None:
        """Of its columns in `matrix`, unless they are all of them in order."""
        return None if self.store is None else self.store.places[self.indices]

    def moved_to(self, indices: Array) -> "ExtractedColumns":
        """Dense columns that are at hand are not read again, since a row-major matrix gives them slowly."""
        if np.array_equal(indices, self.indices):
            return self
        if sp.issparse(self.matrix) or indices.size == self.operators[0].shape[1]:
            return self.of(self.operators, indices)
        store = self.store
        if store is None or store.count + np.count_nonzero(store.places[indices] < 0) > len(store.lines):
            store = self._store_for(indices)
        if (fresh := indices[store.places[indices] < 0]).size:
            added = self.of(self.operators, fresh).matrix
            if sp.issparse(added):
                return self.of(self.operators, indices)
            store.add(fresh, added.T)
        return ExtractedColumns(self.operators, indices, store.lines[: store.count].T, store)

    def _store_for(self, indices: Array) -> _Store:
        """With those of its own columns that are among these."""
        store = _Store(self.matrix.shape[0], self.operators[0].shape[1], _SPARE * indices.size)
        kept = np.flatnonzero(np.isin(self.indices, indices))
        store.add(self.indices[kept], self.matrix.T[kept if self.places is None else self.places[kept]])
        return store
