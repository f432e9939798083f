"""The inner solver: proximal gradient with spectral steps and backtracking (Wright, Nowak and Figueiredo, 2009).

It needs no Lipschitz constant, and never ends above its starting value.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from splitc.linalg.types import Array, Scalars
from splitc.runtime.interruption import CURRENT, Interruption

_MEMORY = 6
_ROUNDING = 1e-14


class Effort(NamedTuple):
    iterations: int
    reduction: float  # of the first move


ROUGH, EXACT = Effort(25, 0.05), Effort(5000, 1e-12)


class Descent:
    """Keeps the curvature that it found from one call to the next."""

    def __init__(
        self, prox: Callable[[Array, Scalars], Array], nonsmooth_value: Callable[[Array], float], metric: Scalars
    ) -> None:
        self._prox, self._nonsmooth_value, self.metric = prox, nonsmooth_value, metric
        self.curvature = self.largest_curvature = 1.0
        self._interruption = CURRENT.get() or Interruption()
        self.finished = True  # whether the last call ended before its iterations ran out

    def minimise(self, smooth: Callable[[Array], tuple[float, Array]], v: Array, effort: Effort) -> Array:
        value, gradient = smooth(v)
        nonsmooth = self._nonsmooth_value(v)
        recent, noise = deque([value + nonsmooth], _MEMORY), _ROUNDING * (abs(value) + abs(nonsmooth))
        curvature, first, largest, self.finished = self.curvature, 0.0, 0.0, True
        for _ in range(effort.iterations):
            for _ in range(200):
                stiffness = curvature * self.metric
                trial = self._prox(v - gradient / stiffness, stiffness)
                move = trial - v
                length = float((self.metric * move) @ move)
                value, trial_gradient = smooth(trial)
                total = value + self._nonsmooth_value(trial)
                if total <= max(recent) - 1e-4 * curvature * length + noise and np.isfinite(trial_gradient).all():
                    break
                curvature *= 3
            else:
                break
            residual, largest = curvature * math.sqrt(length), max(largest, curvature)
            bend = float((trial_gradient - gradient) @ move)
            v, gradient, first = trial, trial_gradient, first or residual
            recent.append(total)
            if length <= _ROUNDING**2 * float((self.metric * v) @ v):
                break
            curvature = max(bend / length if bend > 0 else curvature / 3, 1e-100)
            if residual <= effort.reduction * first or self._interruption.cuts():
                break
        else:
            self.finished = False
        self.curvature = min(curvature, 1e100)
        self.largest_curvature = max(largest, self.curvature, 0.9 * self.largest_curvature)
        return v
