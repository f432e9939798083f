"""The classes that a file may hold, each with the names under which files know it and its fields."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeVar

_Class = TypeVar("_Class", bound=type)


class Record(NamedTuple):
    kind: type
    tag: str
    attributes: dict[str, str]  # by each field's key in files


BY_TAG: dict[str, Record] = {}
BY_CLASS: dict[type, Record] = {}


def record(tag: str, *keys: str) -> Callable[[_Class], _Class]:
    """Lets plans and checkpoints hold a dataclass or a named tuple. `keys` name its constructor's arguments, in order.

    Files outlive releases, so a tag or a key never changes, whatever the class and its fields are called. A new field
    needs a default, which older files then get.
    """

    def register(kind: _Class) -> _Class:
        if tag in BY_TAG:
            raise TypeError(f"the tag {tag} is taken by {BY_TAG[tag].kind.__name__}")
        BY_TAG[tag] = BY_CLASS[kind] = Record(kind, tag, dict(zip(keys, _arguments(kind), strict=True)))
        return kind

    return register


def _arguments(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.init]
    return list(kind._fields)  # type: ignore[attr-defined]
