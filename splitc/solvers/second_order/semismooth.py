"""The proximal method of multipliers (Rockafellar, 1976), with semismooth Newton steps, as in QPALM (Hermans,
Themelis and Patrinos, 2022).

With s = K x + c + y / rho, each subproblem minimises

    f(x) + (the Moreau envelope of g at s) + sigma |x - centre|^2 / 2.

Its gradient holds K' rho (s - prox(s)), and its generalised Hessian K' rho (1 - J) K, with J the prox's derivative.
Once it is solved as finely as the outer step is long, y = rho (s - prox(s)), the centre moves to x, and rho grows.
"""

import math
from dataclasses import dataclass

import numpy as np

from splitc.check.iterate import Iterate, KKTResiduals
from splitc.linalg.types import Array
from splitc.plan.copies import copied
from splitc.plan.schedule import Phase
from splitc.records import record
from splitc.settings import Settings
from splitc.solvers.algorithm import IterateDifference, Request
from splitc.solvers.numerics import NEGLIGIBLE
from splitc.solvers.second_order.newton_system import NewtonSystem, SecondOrderPhase


@record("state.Semismooth", "x", "y", "centre", "penalty", "steps", "solved")
@dataclass
class SemismoothState:
    x: Array
    y: Array
    centre: Array
    penalty: float  # in equilibrated units
    steps: int = 0  # on this subproblem
    solved: bool = False


class SemismoothNewton(SecondOrderPhase):
    name = "semismooth_newton"
    summary = "the proximal method of multipliers, with Newton steps"
    state: SemismoothState

    @classmethod
    def timed(cls, phase: Phase, request: Request) -> Phase:
        after_interior_point = any(each.once for each in request.earlier)
        return copied(phase, budget=request.options.settings.semismooth.budget, first_turn=int(after_interior_point))

    @classmethod
    def budget(cls, phase: Phase, turn: int) -> float:
        return super().budget(phase, turn) * 2**turn

    def __init__(self, system: NewtonSystem, near: KKTResiduals, settings: Settings) -> None:
        super().__init__(system, near, settings)
        self._settings = settings.semismooth
        self.check_interval = self._settings.check_interval
        self.state = SemismoothState(near.x, system.multipliers(near), near.x, self._settings.first_penalty)
        self._moves = self.state.x, self.state.y
        self._evaluate()

    def step(self) -> None:
        system = self.system
        state = self.state
        if state.steps and state.solved:
            self._next_subproblem()
        self._weights = self._rho * np.maximum(1 - system.prox_slope(self._s, self._rho, self._z), NEGLIGIBLE)
        system.factor(self._weights, self._sigma)
        move = system.solve(-self._gradient, np.zeros(system.height), self._settings.accuracy)[0]
        state.x = state.x + self._line_search(move) * move
        state.steps += 1
        self._evaluate()

        metric = system.metric
        primal_residual = (self._next_y - state.y) / self._rho
        shift = state.x - state.centre
        outer = (metric.rows * primal_residual) @ primal_residual + (self._sigma**2 / metric.columns * shift) @ shift
        inner = (self._gradient / metric.columns) @ self._gradient
        state.solved = bool(inner <= outer or state.steps >= self._settings.most_steps)
        self.fixed_point_residual = math.sqrt(inner + outer)

    def _next_subproblem(self) -> None:
        state = self.state
        tuning = self._settings
        self._moves = state.x - state.centre, self._next_y - state.y
        growth = tuning.growth if state.steps <= tuning.easy_steps else 2.0
        state.penalty = min(state.penalty * growth, tuning.last_penalty)
        state.centre = state.x
        state.y = self._next_y
        state.steps = 0
        self._evaluate()

    def _evaluate(self) -> None:
        system = self.system
        state = self.state
        self._rho = state.penalty * system.metric.rows
        self._sigma = system.metric.columns / (self._settings.proximal * state.penalty)
        self._s = system.arguments(state.x) + state.y / self._rho
        self._z = system.prox(self._s, self._rho)
        self._next_y = self._rho * (self._s - self._z)
        self._smooth_gradient = system.gradient(state.x) + self._sigma * (state.x - state.centre)
        self._gradient = self._smooth_gradient + system.adjoint(self._next_y)

    def _line_search(self, move: Array) -> float:
        """A zero of the slope along the move, which is increasing, by regula falsi with the Illinois rule."""
        system = self.system
        tuning = self._settings
        change = system.apply(move)
        base = self._smooth_gradient @ move
        curvature = (system.hessian_product(move) + self._sigma * move) @ move

        def slope(length: float) -> float:
            s = self._s + length * change
            return float(base + length * curvature + (self._rho * (s - system.prox(s, self._rho))) @ change)

        first = at_low = float(self._gradient @ move)
        at_high = slope(1.0)
        low = 0.0
        high = length = 1.0
        if not first < 0 or at_high <= -tuning.full_step * first:
            return length
        for _ in range(tuning.line_steps):
            length = (low * at_high - high * at_low) / (at_high - at_low)
            value = slope(length)
            if abs(value) <= -tuning.line_tolerance * first:
                break
            if value < 0:
                low = length
                at_low = value
                at_high /= 2
            else:
                high = length
                at_high = value
                at_low /= 2
        return length

    def candidate(self) -> Iterate:
        return self.system.candidate(self.state.x, self._next_y, self._weights)

    def difference(self) -> IterateDifference:
        dx, dy = self._moves
        return IterateDifference(dx, self.system.by_term(dy))

    def restore(self, saved: SemismoothState) -> None:
        super().restore(saved)
        self._evaluate()
