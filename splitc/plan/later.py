"""Fields that are worked out when they are first read. Most solves print no label and no certificate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

_Value = TypeVar("_Value")
_Class = TypeVar("_Class", bound=type)


@dataclass(slots=True)
class _Pending:
    make: Callable[[], Any]


def later(make: Callable[[], _Value]) -> _Value:
    """Stands for the value, but only in a field that is `deferring`."""
    return cast(_Value, _Pending(make))


class _Field:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return self
        value = vars(instance)[self._name]
        while type(value) is _Pending:
            value = vars(instance)[self._name] = value.make()
        return value

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self._name] = value


def deferring(*names: str) -> Callable[[_Class], _Class]:
    """These fields of a dataclass may be given as `later(...)`. Files, pickles and `replace` get their values."""

    def state(instance: object) -> dict[str, Any]:
        return vars(instance) | {name: getattr(instance, name) for name in names}

    def decorate(kind: _Class) -> _Class:
        for name in names:
            setattr(kind, name, _Field(name))
        kind.__getstate__ = state  # type: ignore[method-assign, assignment]
        return kind

    return decorate
