"""The states of algorithms, to and from the plain values that a checkpoint holds."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from splitc.check.iterate import Iterate, KKTResiduals, ProxInput
from splitc.check.optimality import OptimalityCheck
from splitc.linalg.types import Array
from splitc.records import BY_CLASS, BY_TAG, record

_TAG = "tag"


def plain(state: Any) -> Any:
    """A copy in which each record is a dict of its tag and its keys. Arrays are shared."""
    if own := BY_CLASS.get(type(state)):
        return {_TAG: own.tag} | {key: plain(getattr(state, name)) for key, name in own.attributes.items()}
    if isinstance(state, list | tuple):
        return [plain(member) for member in state]
    if isinstance(state, dict):
        return {key: plain(member) for key, member in state.items()}
    return state


def revived(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [revived(member) for member in value]
    if not isinstance(value, dict):
        return value
    members = {key: revived(member) for key, member in value.items() if key != _TAG}
    if _TAG not in value:
        return members
    if not value[_TAG].startswith("state."):
        raise ValueError("it holds something other than a state")
    own = BY_TAG[value[_TAG]]
    return own.kind(**{own.attributes[key]: member for key, member in members.items()})


def fitted(saved: Any, own: Any) -> Any:
    """The saved state, if it has the kinds and shapes of a fresh one. None on either side fits anything."""
    if saved is None or own is None:
        return saved
    if kind := BY_CLASS.get(type(own)):
        if type(saved) is not type(own):
            raise ValueError(f"it has no {kind.tag}")
        for name in kind.attributes.values():
            fitted(getattr(saved, name), getattr(own, name))
    elif isinstance(own, np.ndarray | Real | np.bool_):
        if not isinstance(saved, np.ndarray | Real | np.bool_):
            raise ValueError("a number is not a number")
        shapes = [getattr(each, "shape", ()) for each in (saved, own)]
        if all(shapes) and shapes[0] != shapes[1]:
            raise ValueError(f"an array has the shape {shapes[0]}, not {shapes[1]}")
    elif isinstance(own, list | tuple) and own:
        for pair in zip(saved, own, strict=True):
            fitted(*pair)
    return saved


@record("state.Point", "x", "probes", "source")
@dataclass(frozen=True)
class SavedPoint:
    """No residual is kept: a resumed run checks the point for itself."""

    x: Array
    probes: dict[int, Any]
    source: int

    @classmethod
    def of(cls, residuals: KKTResiduals | None, source: int) -> "SavedPoint | None":
        if residuals is None or residuals.candidate is None or not np.isfinite(residuals.error):
            return None
        return cls(residuals.candidate.x, dict(residuals.candidate.probes), source)

    def checked(self, check: OptimalityCheck) -> KKTResiduals:
        probes = {i: ProxInput(*probe) for i, probe in self.probes.items()}
        return check(Iterate(np.array(fitted(self.x, check.program.linear), dtype=float), probes))
