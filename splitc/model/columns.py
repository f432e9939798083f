"""A table's column names, which follow its constant through arithmetic and slices."""

from collections.abc import Sequence
from typing import Protocol, TypeVar, cast

import numpy as np
import scipy.sparse as sp

from splitc.linalg.types import Array, Shape

Labels = tuple[str, ...]
_Matrix = TypeVar("_Matrix")


class _Shaped(Protocol):
    @property
    def shape(self) -> Shape: ...


class _NamedBuffer:
    """The base of a labeled array. An ndarray takes no attributes, and a subclass would spread to its views."""

    def __init__(self, array: np.ndarray, names: Labels) -> None:
        self.__array_interface__ = array.__array_interface__
        self.owner = array  # keeps the memory alive
        self.column_names = names


def labeled(matrix: _Matrix, names: Labels | None) -> _Matrix:
    """A view of a dense matrix that carries the names. A sparse matrix takes them itself, so it must be a new one."""
    if not (names and any(names) and getattr(matrix, "shape", ())[1:] == (len(names),)):
        return matrix
    if sp.issparse(matrix):
        vars(matrix)["column_names"] = names
    return cast(_Matrix, np.asarray(_NamedBuffer(matrix, names))) if isinstance(matrix, np.ndarray) else matrix


def column_names(matrix: object) -> Labels | None:
    if isinstance(matrix, np.ndarray):
        return matrix.base.column_names if isinstance(matrix.base, _NamedBuffer) else None
    return getattr(matrix, "column_names", None) if sp.issparse(matrix) else None


def as_its_operands(result: _Matrix, *operands: object) -> _Matrix:
    """For an operation entry by entry, where the operands that have names agree."""
    if getattr(result, "ndim", 2) < 2:  # only a matrix has columns
        return result
    found = {names for names in map(column_names, operands) if names}
    return labeled(result, *found) if len(found) == 1 else result


def as_picked_from(result: Array, matrix: object, columns: int | slice | Array) -> Array:
    if (names := column_names(matrix)) is None or not (isinstance(columns, slice) or np.ndim(columns) == 1):
        return result
    return labeled(result, tuple(np.array(names, dtype=object)[columns]))


def as_side_by_side(result: _Matrix, matrices: Sequence[_Shaped]) -> _Matrix:
    if not any(map(column_names, matrices)):
        return result
    return labeled(result, tuple(name for each in matrices for name in column_names(each) or [""] * each.shape[1]))
