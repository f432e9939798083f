"""Tells whether the arrays that a model was built from have been changed in place."""

import os
import zlib
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache, partial
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import numpy as np

from splitc.errors import Location
from splitc.linalg.operator import Operator
from splitc.linalg.types import Array
from splitc.model.expression import Block
from splitc.model.parameter import Parameter
from splitc.model.types import is_matrix_free, is_sparse, is_unread

_SMALL = 20_000  # entries, up to which a copy is kept
_VALUES = (type(None), int, float, str, bytes, slice, range, Enum, np.generic, os.PathLike, Location, Block, Parameter)
_CODE = (type, FunctionType, BuiltinFunctionType, MethodType, np.ufunc, partial)  # a plan calls it, and keeps no answer


class Watch:
    """It walks the objects once. After that, a look costs one pass over the numbers."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self._readers: list[Callable[[], object]] = []
        self.complete = True  # if not, something cannot be looked into, and always counts as changed
        seen: dict[int, Any] = {}
        pending = list(roots)
        while pending and self.complete:
            item = pending.pop()
            if not isinstance(item, _VALUES + _CODE) and id(item) not in seen:
                seen[id(item)] = item
                pending += self._inside(item)
        self._stamps = self._read() if self.complete else []

    @property
    def unchanged(self) -> bool:
        return self.complete and self._read() == self._stamps

    def _read(self) -> list[object]:
        return [reader() for reader in self._readers]

    def _inside(self, item: Any) -> Iterable[Any]:
        """Watches the item's own numbers, and gives its parts."""
        if isinstance(item, np.ndarray):
            self._readers.append(item.tobytes if item.size <= _SMALL else partial(_of_array, item))
        elif isinstance(item, tuple | frozenset):
            return item
        elif isinstance(item, list | dict):
            parts = item.values() if isinstance(item, dict) else item
            self._readers.append(lambda: [part if isinstance(part, int | float | str) else id(part) for part in parts])
            return parts
        elif isinstance(item, Operator) and item.shards:
            self.complete = False
        elif isinstance(item, Operator) and item.matrix_free:
            self._readers.append(lambda: _of_array(item.apply(_probe(item.shape[1]))))
        elif is_dataclass(item) and not is_unread(item):
            kind: type = type(item)
            return [getattr(item, name) for name in _field_names(kind)]
        elif is_sparse(item):
            self._readers.append(partial(_of_sparse, item))
        elif hasattr(item, "to_numpy"):
            self._readers.append(lambda: _of_array(np.asarray(item, dtype=float)))
        elif is_matrix_free(item) and not is_unread(item):
            self._readers.append(lambda: _of_array(np.asarray(item.matvec(_probe(item.shape[1])))))
        else:
            self.complete = False
        return ()


@cache
def _field_names(kind: type) -> list[str]:
    return [field.name for field in fields(kind)]


def _probe(size: int) -> Array:
    return np.sqrt(np.arange(2.0, size + 2))


def _of_array(array: Array) -> object:
    if array.size <= _SMALL:
        return array.tobytes()
    if array.ndim == 2 and array.dtype == float and not hasattr(array, "mask"):
        with np.errstate(all="ignore"):  # a product is several times as quick as a checksum
            image = np.asarray(array) @ _probe(array.shape[1])
        if np.isfinite(image).all():
            return zlib.crc32(image.data)
    is_flat = type(array) is np.ndarray and array.flags.c_contiguous and array.dtype.kind in "biuf"
    return zlib.crc32(array.data if is_flat else array.tobytes())


def _of_sparse(matrix: Any) -> object:
    rows = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
    return [_of_array(part) for part in (rows.data, rows.indices, rows.indptr)]
