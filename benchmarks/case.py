"""One drawn problem, in the forms that the solvers take, with a check that depends on none of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Point = dict[str, Any]  # the value of each unknown, by name


class SplitcPoint(Point):
    """A point from splitc, with the phase that gave it."""

    def __init__(self, values: Point, phase: str) -> None:
        super().__init__(values)
        self.phase = phase


@dataclass
class Case:
    model: str
    data: dict[str, Any]
    objective: Callable[..., float]  # in NumPy; its arguments name the unknowns
    algebra: Callable[[Any], tuple[Any, list[Any]]] | None  # cost and constraints in cvxpy's words; None if nonconvex
    violation: Callable[..., float] = lambda **point: 0.0
    specialists: dict[str, Callable[[float], Point]] = field(default_factory=dict)  # each takes a tolerance
    first: str = "SCS"  # the conic solver to try first; the order changes only how long a run takes

    @property
    def unknowns(self) -> tuple[str, ...]:
        code = self.objective.__code__
        return code.co_varnames[: code.co_argcount]

    def judge(self, point: Point) -> tuple[float, float]:
        """The objective and the relative violation."""
        values = {name: np.squeeze(np.asarray(point[name], float)) for name in self.unknowns}
        return float(self.objective(**values)), float(self.violation(**values))


def excess(amount: Any, scale: Any = 1.0) -> float:
    """How far the largest entry is above zero, relative to the scale where that is over 1."""
    return float(max(np.max(amount), 0.0) / max(np.max(np.abs(scale)), 1.0))


def l1(array: Any) -> float:
    return float(np.abs(array).sum())


def squares(array: Any) -> float:
    return float(np.square(array).sum())


def planted(rng: np.random.Generator, n: int, share: float) -> Any:
    """A Gaussian vector with only this share of nonzeros."""
    count = max(1, int(share * n))
    return rng.permutation(np.r_[rng.standard_normal(count), np.zeros(n - count)])


def scaled(size: float, *dimensions: int) -> list[int]:
    return [max(2, int(size * dimension)) for dimension in dimensions]


def patchwork(rng: np.random.Generator, n: int) -> Any:
    """An n x n image of 8 x 8 flat patches."""
    patch = np.arange(n) // (n // 8 + 1)
    return rng.random((8, 8))[np.ix_(patch, patch)]


def broken_line(rng: np.random.Generator, n: int) -> Any:
    """A noisy line whose slope changes every 100 points."""
    return np.cumsum(rng.standard_normal(n // 100 + 1)[np.arange(n) // 100]) / 30 + rng.standard_normal(n)
