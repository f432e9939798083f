"""Total variation: along lines, with its exact prox, and of an image."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitc.atoms.checks import check_shape
from splitc.atoms.families import AlongLines, Homogeneous, flat, only
from splitc.linalg.kernels import Kernel
from splitc.linalg.types import Array, Scalars
from splitc.records import record


@record("atoms.Variation", "shape", "axis")
@dataclass(frozen=True, eq=False)
class Variation(Homogeneous, AlongLines):
    """The sum of the magnitudes of the differences of neighbours."""

    name = "variation"
    value_range = (0.0, math.inf)

    def values(self, v: Array) -> Array:
        return np.abs(np.diff(self.lines(v))).sum(axis=1)

    def lengths(self, z: Array) -> Scalars:
        return self.broadcast_groups(self.values(z)) * self.group_count / self.size

    def prox(self, v: Array, step: Scalars) -> Array:
        count, length = self.lines(v).shape
        apart, along = (1, count) if self.axis == 0 else (length, 1)
        z, steps = np.empty(v.size), np.full(count, step, dtype=float)
        _flatten_lines(count, v.size, np.require(v, float, ["C", "W"]), z, steps, length, apart, along)
        return z

    def to_cvxpy(self, cp: Any, argument: Any) -> Any:
        if self.axis is None:
            return cp.norm1(cp.diff(flat(cp, argument)))
        return cp.sum(cp.abs(cp.diff(argument, axis=self.axis)), axis=self.axis)


def _dynamic_program(
    first: int, last: int, v: Array, z: Array, steps: Array, length: int, apart: int, along: int
) -> None:
    """Linear in the length for any data (Johnson, 2013).

    The slope of the best cost so far, as a function of the latest value, is piecewise linear. Its knots are kept in a
    double-ended queue, each with the change of the line's rise and level there. Each entry clips it to +-step.
    """
    knots, rises, levels = np.empty(2 * length + 2), np.empty(2 * length + 2), np.empty(2 * length + 2)
    lows, highs, own = np.empty(length), np.empty(length), np.empty(length)
    for line in range(first, last):
        start, total = line * apart, 0.0
        for k in range(length):
            own[k] = v[start + k * along]
            total += abs(own[k] - own[0])
        step = min(steps[line], 2 * total)  # beyond this the answer is the mean, and a longer step only loses digits
        left, right, edge, value = length + 1, length, 0.0, 0.0
        for k in range(length):
            goal = -step if k < length - 1 else 0.0
            rise, level = 1.0, -edge - own[k]
            while left <= right and rise * knots[left] + level <= goal:
                rise, level, left = rise + rises[left], level + levels[left], left + 1
            value = lows[k] = (goal - level) / rise
            left -= 1
            knots[left], rises[left], levels[left] = value, rise, level + step
            rise, level = 1.0, edge - own[k]
            while right > left and rise * knots[right] + level >= step:
                rise, level, right = rise - rises[right], level - levels[right], right - 1
            highs[k] = (step - level) / rise
            right += 1
            knots[right], rises[right], levels[right], edge = highs[k], -rise, step - level, step
        for k in range(length - 1, -1, -1):
            if k < length - 1:
                value = min(max(value, lows[k]), highs[k])
            z[start + k * along] = value if step > 0 else own[k]


_flatten_lines = Kernel(_dynamic_program)


@record("atoms.GradientLengths", "shape", "height", "width")
@dataclass(frozen=True, eq=False)
class IsotropicTV(Homogeneous):
    """An image's isotropic total variation, as a function of all its differences: those across, then those down.

    The last row's and the last column's cost nothing. They are there so that the cosine transform fits the operator.
    With one more at the end of each line, around the edge and also free, the Fourier transform fits it.
    """

    height: int
    width: int

    name = "gradient_lengths"
    value_range = (0.0, math.inf)

    def __post_init__(self) -> None:
        count = 2 * self.height * self.width - self.height - self.width
        check_shape(self, self.shape == (count,) or self._wrapped, f"the {count} differences of an image")

    @property
    def variation_grid(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def _wrapped(self) -> bool:
        return self.shape == (2 * self.height * self.width,)

    def _paired(self, v: Any, reshape: Any = np.reshape) -> tuple[Any, Any]:
        if self._wrapped:
            both = reshape(v, (2 * self.height, self.width), order="C")
            return both[: self.height - 1, :-1], both[self.height : -1, :-1]
        middle = self.height * (self.width - 1)
        across = reshape(v[:middle], (self.height, self.width - 1), order="C")
        return across[:-1], reshape(v[middle:], (self.height - 1, self.width), order="C")[:, :-1]

    def _lengths(self, v: Array) -> Array:
        across, down = self._paired(v)
        squares = np.square(across)
        squares += np.square(down)
        return np.sqrt(squares, out=squares)

    def values(self, v: Array) -> Array:
        return self._lengths(v).sum().reshape(1)

    def prox(self, v: Array, step: Scalars) -> Array:
        z, lengths = v.copy(), self._lengths(v)
        if length := only(step):
            np.divide(length, np.maximum(lengths, length, out=lengths), out=lengths)
            factors = np.subtract(1, lengths, out=lengths)
            for part in self._paired(z):
                part *= factors
        return z

    def to_cvxpy(self, cp: Any, argument: Any) -> Any:
        return cp.sum(cp.norm(cp.vstack([flat(cp, part) for part in self._paired(argument, cp.reshape)]), 2, axis=0))
