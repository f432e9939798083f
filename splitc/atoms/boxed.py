"""An elementwise function and a box on the same entries, as one function with one prox."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from splitc.atoms.base import Elementwise
from splitc.linalg.operator import picked
from splitc.linalg.types import Array, Scalars


@dataclass(frozen=True, eq=False)
class Boxed(Elementwise):
    """In one dimension, a convex function's minimiser on an interval is the free minimiser, clipped."""

    inner: Elementwise
    lower: Scalars
    upper: Scalars

    full_domain: ClassVar[bool] = False

    def values(self, v: Array) -> Array:
        return np.where((v >= self.lower) & (v <= self.upper), self.inner.values(v), np.inf)

    def prox(self, v: Array, step: Scalars) -> Array:
        return np.clip(self.inner.prox(v, step), self.lower, self.upper)

    def prox_slope(self, v: Array, step: Scalars, z: Array) -> Array:
        return np.where((z > self.lower) & (z < self.upper), self.inner.prox_slope(v, step, z), 0.0)

    def normal_part(self, z: Array, y: Array, weight: Scalars) -> Array:
        """The share of a subgradient y at z that the box supplies."""
        step = 1e-7 * np.where(z != 0, np.abs(z), 1.0) / np.maximum(np.abs(y), 1e-300)
        normal = (self.inner.prox(z + step * y, step * weight) - z) / step
        return np.where((z <= self.lower) | (z >= self.upper), normal, 0.0)

    @property
    def curvature(self) -> tuple[float, float]:
        return self.inner.curvature[0], np.inf

    @property
    def value_range(self) -> tuple[float, float]:
        return self.inner.value_range

    @property
    def coercive(self) -> bool:
        return self.inner.coercive or bool(np.isfinite(self.upper - self.lower).all())

    def domain_support(self, y: Array) -> tuple[Array, float]:
        side = np.where(y > 0, self.upper, self.lower)
        bounded = np.isfinite(side)
        direction, support = self.inner.domain_support(np.where(bounded, 0.0, y))
        return np.where(bounded, y, direction), support + float(y[bounded] @ side[bounded])

    def recession(self, d: Array) -> tuple[Array, Scalars]:
        return self.inner.recession(np.where(np.isfinite(np.where(d > 0, self.upper, self.lower)), 0.0, d))

    def restricted(self, entries: Array) -> "Boxed":
        sides = {"lower": picked(self.lower, entries), "upper": picked(self.upper, entries)}
        return replace(self, shape=(len(entries),), inner=self.inner.restricted(entries), **sides)
