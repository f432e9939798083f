"""Quick copies of frozen records, for the updates that a control loop makes at each step."""

from dataclasses import fields
from functools import cache
from typing import Any, TypeVar

_Record = TypeVar("_Record")


def copied(original: _Record, keeping: tuple[str, ...] = (), **changes: Any) -> _Record:
    """As `dataclasses.replace`, without the constructor's checks. `keeping` names cached properties that still hold."""
    kind: type = type(original)
    own = vars(original)
    names = _field_names(kind)
    copy: _Record = object.__new__(kind)
    kept = own if len(own) == len(names) else {name: own[name] for name in names + keeping if name in own}
    vars(copy).update(kept, **changes)
    return copy


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))
