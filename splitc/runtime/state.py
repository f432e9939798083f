"""The state of a run as plain values and arrays, which a checkpoint can hold."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from splitc.check.iterate import Iterate, KKTResiduals, ProxInput
from splitc.check.optimality import OptimalityCheck
from splitc.linalg.types import Array

State = dict[str, Any]


def attributes(owner: object, names: Iterable[str]) -> State:
    """The names become part of the file format."""
    return {name.lstrip("_"): getattr(owner, name) for name in names}


def set_attributes(owner: object, names: Iterable[str], state: State) -> None:
    for name in names:
        saved = state[name.lstrip("_")]
        if isinstance(getattr(owner, name, None), Real) and not isinstance(saved, Real | np.bool_ | np.ndarray):
            raise ValueError(f"its {name.lstrip('_')} is not a number")
        setattr(owner, name, saved)


def shaped_like(saved: Array, own: Array) -> Array:
    if saved.shape != own.shape:
        raise ValueError(f"an array has {saved.size} entries, not {own.size}")
    return np.array(saved, dtype=float)


def point_of(assessment: KKTResiduals | None) -> State | None:
    """No residual is kept: a resumed run checks the point for itself."""
    if assessment is None or assessment.candidate is None or not np.isfinite(assessment.error):
        return None
    x, probes, _ = assessment.candidate
    return {"x": x, "probes": {i: tuple(probe) for i, probe in probes.items()}}


def checked(point: State | None, check: OptimalityCheck) -> KKTResiduals | None:
    if point is None:
        return None
    probes = {i: ProxInput(*probe) for i, probe in point["probes"].items()}
    return check(Iterate(shaped_like(point["x"], check.program.linear), probes))
