"""A graph of plain values and allowed classes, as a flat table and a list of arrays.

A row refers only to earlier rows, so depth costs no recursion, and an object that is used twice stays one object.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitc.linalg.types import Array
from splitc.plan.files.arrays import is_numeric, numeric_type
from splitc.plan.files.classes import arguments_of, record_tagged
from splitc.plan.files.container import Contents
from splitc.records import BY_CLASS

_PLAIN = (type(None), bool, int, str)
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "list": list, "frozenset": frozenset}
_SPANS: dict[str, Any] = {"slice": slice, "range": range}
_SPARSE = {"csr": sp.csr_array, "csc": sp.csc_array}


class NotData(Exception):
    """`path` leads from the root down to an object that no file can hold."""

    def __init__(self, path: list[Any]) -> None:
        super().__init__(type(path[-1]).__name__)
        self.path = path


def encode(root: Any) -> Contents:
    return _Encoder().encode(root)


def decode(contents: Contents, check: Callable[[Any], None] = lambda _: None) -> Any:
    """`check` sees each instance of an allowed class as soon as it is made, after those that it holds."""
    objects: list[Any] = []

    def value_of(item: Any) -> Any:
        match item:
            case None | bool() | int() | float() | str():
                return item
            case list():
                return tuple(map(value_of, item))
            case {"row": int(row)} if 0 <= row < len(objects):
                return objects[row]
            case {"array": int(number)} if 0 <= number < len(contents.arrays):
                return contents.arrays[number]
            case {"float": str(text)}:
                return float(text)
            case {"scalar": str(name), "value": value}:
                return numeric_type(name).type(value_of(value))
        raise ValueError("a value refers to nothing")

    for row in contents.content["rows"]:
        if "class" in row:
            objects.append(_instance(row["class"], {name: value_of(item) for name, item in row["fields"].items()}))
            check(objects[-1])
        else:
            objects.append(_built_in(row["type"], value_of(row["items"])))
    return value_of(contents.content["root"])


class _Encoder:
    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._arrays: list[Array] = []
        self._done: dict[int, tuple[Any, Any]] = {}  # with the object, so that its id is not used again

    def encode(self, root: Any) -> Contents:
        top: list[Any] = []
        stack: list[tuple[Any, str, Iterator[Any], list[Any]]] = [(None, "", iter([root]), top)]
        unfinished: set[int] = set()
        while not top:
            owner, kind, members, items = stack[-1]
            for member in members:
                if (item := self._without_new_row(member)) is not NotImplemented:
                    items.append(item)
                    continue
                if id(member) in unfinished or (parts := _parts(member)) is None:
                    raise NotData([*(frame[0] for frame in stack[1:]), member])
                unfinished.add(id(member))
                stack.append((member, parts[0], iter(parts[1]), []))
                break
            else:
                stack.pop()
                if stack:
                    unfinished.remove(id(owner))
                    stack[-1][3].append(self._add_row(owner, kind, items))
        return Contents({"rows": self._rows, "root": top[0]}, self._arrays)

    def _add_row(self, owner: Any, kind: str, items: list[Any]) -> Any:
        if record := BY_CLASS.get(type(owner)):
            self._rows.append({"class": kind, "fields": dict(zip(record.attributes, items, strict=True))})
        else:
            self._rows.append({"type": kind, "items": items})
        return self._remember(owner, {"row": len(self._rows) - 1})

    def _remember(self, value: Any, item: Any) -> Any:
        self._done[id(value)] = value, item
        return item

    def _without_new_row(self, value: Any) -> Any:
        kind: type = type(value)
        if kind in _PLAIN or (kind is tuple and all(type(member) in _PLAIN for member in value)):
            return value
        if kind is float:
            return value if math.isfinite(value) else {"float": str(value)}
        if id(value) in self._done:
            return self._done[id(value)][1]
        if isinstance(value, np.ndarray) and is_numeric(value.dtype):
            self._arrays.append(np.asarray(value))
            return self._remember(value, {"array": len(self._arrays) - 1})
        if isinstance(value, np.generic) and type(value.item()) in (*_PLAIN, float):
            item = self._without_new_row(value.item())
            return {"scalar": value.dtype.str, "value": item} if is_numeric(value.dtype) else item
        return NotImplemented


def _parts(value: Any) -> tuple[str, Any] | None:
    """The kind of row, and the values in it."""
    kind: type = type(value)
    if record := BY_CLASS.get(kind):
        return record.tag, [getattr(value, name) for name in record.attributes.values()]
    if kind in _COLLECTIONS.values():
        return kind.__name__, sorted(value, key=repr) if kind is frozenset else value
    if kind in _SPANS.values():
        return kind.__name__, (value.start, value.stop, value.step)
    if kind is dict:
        return "dict", [member for pair in value.items() for member in pair]
    if sp.issparse(value):
        matrix = value if value.format in _SPARSE else value.tocsr()
        return matrix.format, (matrix.data, matrix.indices, matrix.indptr, tuple(map(int, matrix.shape)))
    return None


def _built_in(kind: str, items: tuple[Any, ...]) -> Any:
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](items)
    if kind in _SPANS:
        return _SPANS[kind](*items)
    if kind == "dict":
        return dict(zip(items[::2], items[1::2], strict=True))
    return _sparse(kind, *items)


def _sparse(kind: str, data: Array, indices: Array, starts: Array, shape: tuple[int, int]) -> Any:
    """SciPy's native code trusts the indices, and its own full check skips a matrix that claims to be empty."""
    length = shape[kind == "csr"]
    whole = indices.dtype.kind == starts.dtype.kind == "i"
    if not whole or (starts[1:] < starts[:-1]).any() or (indices < 0).any() or (indices >= length).any():
        raise ValueError("a sparse matrix has an index out of range")
    return _SPARSE[kind]((data, indices, starts), shape=shape)


def _instance(tag: str, stored: dict[str, Any]) -> Any:
    record = record_tagged(tag)
    fields = arguments_of(record, stored)
    instance = record.kind(**fields)
    for name, value in fields.items():  # a constructor may copy an array, which would lose its order and its sharing
        made = getattr(instance, name)
        copied = made is not value and type(made) is type(value) and hasattr(value, "dtype")
        if copied and (made.shape, made.dtype) == (value.shape, value.dtype):
            object.__setattr__(instance, name, value)
    return instance
