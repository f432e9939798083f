"""Some columns of a stack of operators, written out by columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitc.linalg.algebra import columns_of, vstack
from splitc.linalg.composite import explicit, is_sparse_enough
from splitc.linalg.operator import Operator
from splitc.linalg.types import Array


@dataclass(frozen=True, eq=False)
class ExtractedColumns:
    operators: tuple[Operator, ...]
    indices: Array  # increasing
    matrix: Any  # column-major, or in CSC format

    @classmethod
    def of(cls, operators: tuple[Operator, ...], indices: Array) -> "ExtractedColumns":
        parts = [columns_of(operator, indices) for operator in operators]
        whole = parts[0] if len(parts) == 1 else vstack(parts, indices.size)
        matrix = whole.stored_matrix if is_sparse_enough(whole) else None
        if not sp.issparse(matrix):
            matrix = explicit(whole)
        return cls(operators, indices, np.asfortranarray(matrix) if isinstance(matrix, np.ndarray) else matrix.tocsc())

    def moved_to(self, indices: Array) -> "ExtractedColumns":
        """Dense columns that are at hand are not read again, since a row-major matrix gives them slowly."""
        if np.array_equal(indices, self.indices):
            return self
        if sp.issparse(self.matrix):
            return self.of(self.operators, indices)
        places = np.minimum(np.searchsorted(self.indices, indices), self.indices.size - 1)
        fresh = self.indices[places] != indices
        if fresh.all():
            return self.of(self.operators, indices)
        added = self.of(self.operators, indices[fresh]).matrix if fresh.any() else self.matrix[:, :0]
        if sp.issparse(added):
            return self.of(self.operators, indices)
        transposed = self.matrix.T.take(places, axis=0)
        transposed[fresh] = added.T
        return ExtractedColumns(self.operators, indices, transposed.T)
