"""The only classes that a file may name, and the names that they had in earlier releases."""

import dataclasses
import pkgutil
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from importlib import import_module
from typing import Any

from splitc.data.shards import NpyShard
from splitc.errors import Location
from splitc.linalg.matrices import MatrixFree
from splitc.model.expression import Expression
from splitc.plan.files.container import NewerFile

_PACKAGES = ("splitc.linalg", "splitc.atoms", "splitc.plan")

# Files outlive releases, so each rename or removal needs an entry here.
RENAMED_CLASSES: dict[str, str] = {}  # the old tag, and today's
RENAMED_FIELDS: dict[tuple[str, str], str | None] = {}  # today's tag and the old field, and today's field or None


@cache
def tag_of(kind: type) -> str | None:
    """The name in files, such as `atoms.Huber`, which survives a move between modules. None if it is not allowed."""
    module = kind.__module__
    if kind in (Location, NpyShard) or module == Expression.__module__:
        allowed = dataclasses.is_dataclass(kind)
    else:
        frozen = dataclasses.is_dataclass(kind) and kind.__dataclass_params__.frozen  # type: ignore[attr-defined]
        record = frozen or issubclass(kind, Enum) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
        allowed = record and _is_searched(module) and kind is not MatrixFree
    return f"{module.split('.')[1]}.{kind.__name__}" if allowed else None


@cache
def class_tagged(tag: str) -> Any:
    """Modules that are not yet imported are tried last, since they may need a heavy library."""
    for imported in (True, False):
        for kind in allowed_classes(imported):
            if tag_of(kind) == RENAMED_CLASSES.get(tag, tag):
                return kind
    raise NewerFile(f"it holds a '{tag[:60]}', which this release does not know")


def allowed_classes(only_imported: bool = False) -> Iterator[type]:
    for name in (Location.__module__, NpyShard.__module__, Expression.__module__, *_modules()):
        if name in sys.modules or not only_imported:
            members = list(vars(import_module(name)).values())
            yield from (k for k in members if isinstance(k, type) and k.__module__ == name and tag_of(k))


@cache
def saved_fields(kind: Any) -> dict[str, bool]:
    """The constructor's arguments, and whether each is required."""
    if not dataclasses.is_dataclass(kind):
        return {name: name not in kind._field_defaults for name in kind._fields}
    missing = dataclasses.MISSING
    return {f.name: f.default is missing and f.default_factory is missing for f in dataclasses.fields(kind) if f.init}


def current_fields(kind: type, stored: dict[str, Any]) -> dict[str, Any]:
    """The stored fields under today's names."""
    tag = tag_of(kind) or ""
    fields = {new: value for old, value in stored.items() if (new := RENAMED_FIELDS.get((tag, old), old))}
    if unknown := fields.keys() - saved_fields(kind).keys():
        raise NewerFile(f"its {tag} has a field '{min(unknown)[:60]}', which this release does not know")
    return fields


def _is_searched(module: str) -> bool:
    return ".".join(module.split(".")[:2]) in _PACKAGES and not module.startswith(f"{__package__}.")


@cache
def _modules() -> list[str]:
    walks = (pkgutil.walk_packages(import_module(package).__path__, f"{package}.") for package in _PACKAGES)
    return [module.name for walk in walks for module in walk if _is_searched(module.name)]
