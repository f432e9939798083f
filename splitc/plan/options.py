"""The options of a solve, checked in one place."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from splitc.errors import OptionError, did_you_mean

TUNINGS = ("safeguarded", "certified", "manual")
PATHS = ("checkpoint", "resume")  # only the caller may name files, never a model or a plan
CHECKPOINTING = (*PATHS, "checkpoint_interval")


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    tuning: str = "safeguarded"
    rho: float | None = None
    tol: float = 1e-5
    max_iter: int = 100_000
    time_limit: float | None = None
    seed: int = 0
    starts: int = 1
    workers: int | None = None  # one here, or all of a cluster's
    require_certificate: bool = False
    verbose: bool = False
    history: bool = False  # measure every iteration, not only those that are checked
    checkpoint: str | None = None
    checkpoint_interval: float = 30.0  # seconds
    resume: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # the method's own, which the method checks

    @property
    def is_default(self) -> bool:
        """Whether the method and its parameters are left to splitc."""
        chosen = self.method != "auto" or self.tuning != "safeguarded" or self.rho or self.settings
        return not chosen

    @classmethod
    def merged(cls, *layers: Mapping[str, Any]) -> "Options":
        """Later layers win. None stands for "not given"."""
        given = {name: value for layer in layers for name, value in layer.items() if value is not None}
        common = {name: _CHECKS[name](name, given.pop(name)) for name in COMMON if name in given}
        return cls(**common, settings=given)


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise OptionError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise OptionError(f"{name} must be a number, not {value!r}")
    return float(value)


def nonnegative(name: str, value: Any) -> float:
    if number(name, value) < 0:
        raise OptionError(f"{name} must not be negative, but is {value!r}")
    return float(value)


def probability(name: str, value: Any) -> float:
    if positive(name, value) > 1:
        raise OptionError(f"{name} must be at most 1, not {value!r}")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value).is_integer()
    if not whole or value < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        hint = did_you_mean(str(value), choices)
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}", hint=hint)
    return value


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Real) or value not in (0, 1):
        raise OptionError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not (path := os.fsdecode(value)) or "\0" in path:
        raise OptionError(f"{name} must be the path of a file, not {value!r}")
    return path


def _tolerance(name: str, value: Any) -> float:
    if positive(name, value) >= 1:
        raise OptionError(f"{name} is a relative accuracy and must be below 1, not {value!r}")
    return float(value)


_CHECKS: dict[str, Any] = {
    "method": lambda _, value: str(value),
    "tuning": lambda name, value: one_of(name, value, TUNINGS),
    "rho": positive,
    "tol": _tolerance,
    "max_iter": count,
    "time_limit": lambda name, value: None if value == math.inf else positive(name, value),
    "seed": lambda name, value: count(name, value, 0),
    "starts": count,
    "workers": count,
    "require_certificate": _switch,
    "verbose": _switch,
    "history": _switch,
    "checkpoint": _path,
    "checkpoint_interval": positive,
    "resume": _path,
}
COMMON = tuple(option.name for option in fields(Options) if option.name != "settings")
