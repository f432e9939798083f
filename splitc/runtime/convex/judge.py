"""Decides, after a failed check, whether a convex program is infeasible or unbounded."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from splitc.check.infeasibility import Farkas, Ray
from splitc.check.iterate import KKTResiduals
from splitc.linalg.types import Array
from splitc.plan.program import Program
from splitc.runtime.convex.recentring import RECENTRE, is_far_from_origin
from splitc.runtime.convex.two_block import TwoBlock
from splitc.runtime.iteration import Iteration
from splitc.runtime.loop import PASSED, Ending
from splitc.runtime.monitor import Monitor

_GROWTH = 100.0  # of the point between two checks, from which it is tried as a ray
_SETTLING = 15  # iterations before a point is worth a new origin


class Judge:
    """Proving costs factorisations, so it waits for a stall, and each failure puts off the next attempt."""

    def __init__(
        self, program: Program, tol: float, monitor: Monitor, feasibility: Callable[[], Ending], may_recentre: bool
    ) -> None:
        self._program, self._may_recentre = program, may_recentre
        self._farkas, self._ray = Farkas(program), Ray(program)
        self._tol, self._monitor, self._feasibility = tol, monitor, feasibility
        self._next_proof: dict[Iteration, int] = {}
        self._least_error = math.inf
        self._last_size = 0.0
        self._first_count = monitor.count

    def __call__(self, iteration: Iteration, assessment: KKTResiduals) -> Ending | None:
        if assessment.contradiction and (proof := self._farkas.prove(assessment.contradiction, assessment.x)):
            return Ending("infeasible", assessment, proof)
        if assessment.ray is not None and (ending := self._along(assessment.ray, assessment)):
            return ending
        if ending := self._from_growth(assessment) or self._from_drift(iteration, assessment):
            return ending
        settled = self._monitor.count >= self._first_count + _SETTLING and math.isfinite(assessment.error)
        if self._may_recentre and settled and not self._monitor.limit_reached:  # noqa: SIM102
            if is_far_from_origin(self._program, assessment):
                return Ending(RECENTRE, assessment)
        return None

    def _from_growth(self, assessment: KKTResiduals) -> Ending | None:
        """Acceleration can carry a point far along a ray in one step, after which its drift is only rounding."""
        size = float(np.abs(assessment.x).max(initial=0))
        grown = size > _GROWTH * self._last_size > 0
        self._last_size = size
        return self._along(assessment.x, assessment) if grown and self._ray.promising(assessment.x) else None

    def _from_drift(self, iteration: Iteration, assessment: KKTResiduals) -> Ending | None:
        count, wait = self._monitor.count, 4
        if isinstance(iteration, TwoBlock):
            if assessment.error < self._least_error / 2:
                self._least_error = assessment.error
                return None
            wait = count // 2
        if count < self._next_proof.get(iteration, 0) or (drift := iteration.drift()) is None:
            return None
        guesses = [drift.multipliers]
        if not isinstance(iteration, TwoBlock):  # a second-order method's multipliers themselves grow along one
            guesses.append(dict(enumerate(assessment.multipliers)))
        for guess in guesses:
            if assessment.primal > self._tol and self._farkas.promising(guess, assessment.x):
                self._next_proof[iteration] = count + wait
                if proof := self._farkas.prove(guess, assessment.x):
                    return Ending("infeasible", assessment, proof)
        if self._ray.promising(drift.x):
            self._next_proof[iteration] = count + wait
            return self._along(drift.x, assessment)
        return None

    def _along(self, guess: Array, assessment: KKTResiduals) -> Ending | None:
        if (ray := self._ray.prove(guess, assessment.multipliers)) is None:
            return None
        feasible = self._feasibility()
        if feasible.status != PASSED:
            return feasible
        return Ending("unbounded", replace(assessment, x=feasible.best.x), ray)
