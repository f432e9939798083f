"""Finishes that start from ADMM's point: a polish on its active set, and semismooth Newton steps."""

import math

import numpy as np

from splitc.check.iterate import Iterate, KKTResiduals
from splitc.linalg.types import Array
from splitc.runtime.convex.finish.rows import Rows
from splitc.runtime.iteration import Drift, Iteration
from splitc.runtime.state import State, attributes, set_attributes

_RIGID = 1e9  # how much heavier than usual a row is that must not move
_FIRST_PENALTY, _GROWTH, _LAST_PENALTY = 30.0, 6.0, 1e8


class Polish(Iteration):
    """Holds each row that sits at a kink or a bound, and solves for the rest. A further step corrects the guess."""

    _KEPT = ("x", "y", "_v")

    def __init__(self, rows: Rows, start: KKTResiduals) -> None:
        self.rows, self.x, self.y = rows, start.x, rows.multipliers(start)
        self._v = rows.copies(start)

    def step(self) -> None:
        rows, units = self.rows, self.rows.metric.rows
        s = self._v + self.y / units
        z = rows.prox(s, units)
        slope, y = rows.prox_slope(s, units, z), units * (s - z)
        self.weights = units * np.maximum(1 - slope, 1e-30) / (slope + 1 / _RIGID)
        rows.factor(self.weights, rows.metric.columns / _RIGID)
        for _ in range(2):  # the second pass takes out what the finite weights left
            dx, dy = rows.newton(-rows.gradient(self.x) - rows.adjoint(y), z - rows.arguments(self.x))
            self.x, y = self.x + dx, y + dy
            self._v = rows.arguments(self.x)
            z = np.where(slope > 0, self._v, z)
        self.y = y

    def state(self) -> State:
        return attributes(self, self._KEPT)

    def restore(self, state: State) -> None:
        set_attributes(self, self._KEPT, state)

    def candidate(self) -> Iterate:
        return self.rows.candidate(self.x, self.y, self.weights)


class SemismoothNewton(Iteration):
    """The proximal method of multipliers, with each subproblem solved by Newton steps and an exact line search."""

    _KEPT = ("x", "y", "_centre", "_factor", "_inner", "_settled")

    def __init__(self, rows: Rows, start: KKTResiduals) -> None:
        self.rows, self.x, self.y = rows, start.x, rows.multipliers(start)
        self._centre, self._factor, self._inner = self.x, _FIRST_PENALTY, 0
        self._moves, self._settled = (self.x, self.y), False
        self._evaluate()

    def _evaluate(self) -> None:
        rows = self.rows
        self._penalties, self._anchor = self._factor * rows.metric.rows, rows.metric.columns / (100 * self._factor)
        self._s = rows.arguments(self.x) + self.y / self._penalties
        self._z = rows.prox(self._s, self._penalties)
        self._estimate = self._penalties * (self._s - self._z)
        self._smooth = rows.gradient(self.x) + self._anchor * (self.x - self._centre)
        self._gradient = self._smooth + rows.adjoint(self._estimate)

    def step(self) -> None:
        rows, metric = self.rows, self.rows.metric
        if self._inner and self._settled:
            self._moves = self.x - self._centre, self._estimate - self.y
            self._factor = min(self._factor * (_GROWTH if self._inner <= 4 else 2.0), _LAST_PENALTY)
            self._centre, self.y, self._inner = self.x, self._estimate, 0
            self._evaluate()
        self.weights = self._penalties * np.maximum(1 - rows.prox_slope(self._s, self._penalties, self._z), 1e-30)
        rows.factor(self.weights, self._anchor)
        move = rows.newton(-self._gradient, np.zeros(rows.height), 1e-4)[0]
        self.x, self._inner = self.x + self._line_search(move) * move, self._inner + 1
        self._evaluate()
        miss, shift = (self._estimate - self.y) / self._penalties, self.x - self._centre
        outer = (metric.rows * miss) @ miss + (self._anchor**2 / metric.columns * shift) @ shift
        inner = (self._gradient / metric.columns) @ self._gradient
        self._settled, self.movement = inner <= outer or self._inner >= 30, math.sqrt(inner + outer)

    def state(self) -> State:
        return attributes(self, self._KEPT)

    def restore(self, state: State) -> None:
        set_attributes(self, self._KEPT, state)
        self._evaluate()

    def _line_search(self, move: Array) -> float:
        """A zero of the slope along the move, which is increasing, by regula falsi."""
        rows, change = self.rows, self.rows.apply(move)
        base, bend = self._smooth @ move, (rows.bend(move) + self._anchor * move) @ move

        def slope(length: float) -> float:
            s = self._s + length * change
            return float(base + length * bend + (self._penalties * (s - rows.prox(s, self._penalties))) @ change)

        first = float(self._gradient @ move)
        (low, at_low), (high, at_high) = (0.0, first), (1.0, slope(1.0))
        if not first < 0 or at_high <= -0.01 * first:
            return 1.0
        for _ in range(30):
            length = (low * at_high - high * at_low) / (at_high - at_low)
            if abs(value := slope(length)) <= -0.05 * first:
                break
            if value < 0:
                low, at_low, at_high = length, value, at_high / 2
            else:
                high, at_high, at_low = length, value, at_low / 2
        return length

    def candidate(self) -> Iterate:
        return self.rows.candidate(self.x, self._estimate, self.weights)

    def drift(self) -> Drift:
        return Drift(self._moves[0], self.rows.by_term(self._moves[1]))
