"""Binds sparse_columns.c. A matrix is in CSR format."""

import ctypes
from typing import Any

import numpy as np

from splitc.kernel.arguments import INDEX, Array, compressed, floats, indices

MOST_ENTRIES = np.iinfo(INDEX).max - 1


def fits(matrix: Any) -> bool:
    """Whether the kernel's indices can count its rows, columns and entries."""
    return max(*matrix.shape, len(matrix.data)) <= MOST_ENTRIES


def column_squares(native: ctypes.CDLL, matrix: Any, weights: Array) -> Array:
    """The diagonal of A' diag(weights) A."""
    height, width = matrix.shape
    sums = np.zeros(width)
    arrays = (*compressed(matrix, height, width), floats(weights, height), sums)
    native.splitc_column_squares(*(ctypes.c_void_p(array.ctypes.data) for array in arrays), height)
    return sums


def row_squares(native: ctypes.CDLL, matrix: Any, weights: Array) -> Array:
    """The diagonal of A diag(weights) A'."""
    height, width = matrix.shape
    sums = np.empty(height)
    arrays = (*compressed(matrix, height, width), floats(weights, width), sums)
    native.splitc_row_squares(*(ctypes.c_void_p(array.ctypes.data) for array in arrays), height)
    return sums


def some_columns(native: ctypes.CDLL, matrix: Any, columns: Array) -> tuple[Array, Array, Array]:
    """The values, indices and starts of the CSR matrix of some columns, which are given in increasing order."""
    height, width = matrix.shape
    starts, old_indices, values = compressed(matrix, height, width)
    columns = indices(columns, len(columns), width)
    marked = np.zeros(width, np.uint8)
    marked[columns] = 1
    found_starts = np.empty(height + 1, INDEX)
    positions = np.empty(values.size, INDEX)
    arrays = (starts, old_indices, marked, found_starts, positions)
    native.splitc_find_columns(*(ctypes.c_void_p(array.ctypes.data) for array in arrays), height)
    found = positions[: found_starts[-1]].astype(np.intp)
    places = np.empty(width, INDEX)
    places[columns] = np.arange(columns.size)
    return values.take(found), places.take(old_indices.take(found)), found_starts
