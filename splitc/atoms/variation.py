"""Total variation along lines, with its exact prox."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitc.atoms.families import AlongLines, Homogeneous, flat
from splitc.linalg.kernels import Kernel
from splitc.linalg.types import Array, Scalars


@dataclass(frozen=True, eq=False)
class Variation(Homogeneous, AlongLines):
    """The sum of the magnitudes of the differences of neighbours."""

    name = "variation"
    value_range = (0.0, math.inf)

    def values(self, v: Array) -> Array:
        return np.abs(np.diff(self.lines(v))).sum(axis=1)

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
