"""The C code trusts its arguments, so every array and index is checked here first."""

import ctypes
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
INDEX = np.int32  # `index_t` in kernel.h
_MOST = np.iinfo(INDEX).max


def address(array: Array) -> int:
    """Of a contiguous array. `array.ctypes` takes several times as long, which a small step notices."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is read-only, or empty
        return int(array.ctypes.data)


def floats(values: Any, size: int) -> Array:
    """As `size` contiguous doubles, copied only if need be."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.shape != (size,):
        raise ValueError(f"the kernel needs {size} numbers, not an array of shape {array.shape}")
    return array


def indices(values: Any, size: int, stop: int) -> Array:
    """As `size` contiguous indices, each at least 0 and below `stop`."""
    array = np.asarray(values)
    if array.shape != (size,) or (size and array.dtype.kind not in "iu"):
        raise ValueError(f"the kernel needs {size} indices, not an array of {array.dtype} and shape {array.shape}")
    # As unsigned numbers, negative ones are huge, so one pass finds both faults.
    unsigned = array.view(np.uint32) if array.dtype == INDEX else array.astype(np.int64, copy=False).view(np.uint64)
    if size and not int(np.maximum.reduce(unsigned)) < min(stop, _MOST):
        raise ValueError("an index for the kernel is out of range")
    return np.ascontiguousarray(array, dtype=INDEX)


def compressed(matrix: Any, major: int, minor: int) -> tuple[Array, Array, Array]:
    """The starts, indices and values of a CSR or CSC matrix with `major` rows or columns."""
    count = len(matrix.data)
    starts = indices(matrix.indptr, major + 1, count + 1)
    if (starts[1:] < starts[:-1]).any():
        raise ValueError("the starts of a sparse matrix must not fall")
    return starts, indices(matrix.indices, count, minor), floats(matrix.data, count)
