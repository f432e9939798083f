"""Decides, after a failed check, whether a convex program is infeasible or unbounded."""

import math
from collections.abc import Callable
from dataclasses import replace

from splitc.plan.program import Program
from splitc.runtime.convex.two_block import TwoBlock
from splitc.runtime.iteration import Iteration
from splitc.runtime.loop import PASSED, Ending
from splitc.runtime.monitor import Monitor
from splitc.runtime.verdict.certificates import Farkas, Ray
from splitc.runtime.verdict.check import Assessment


class Judge:
    """Proving costs factorisations, so it waits for a stall, and each failure puts off the next attempt."""

    def __init__(self, program: Program, tol: float, monitor: Monitor, feasibility: Callable[[], Ending]) -> None:
        self._farkas, self._ray = Farkas(program), Ray(program)
        self._tol, self._monitor, self._feasibility = tol, monitor, feasibility
        self._next_proof: dict[Iteration, int] = {}
        self._least_error = math.inf

    def __call__(self, iteration: Iteration, assessment: Assessment) -> Ending | None:
        count, wait = self._monitor.count, 4
        if isinstance(iteration, TwoBlock):
            if assessment.error < self._least_error / 2:
                self._least_error = assessment.error
                return None
            wait = count // 2
        if count < self._next_proof.get(iteration, 0) or (drift := iteration.drift()) is None:
            return None
        if assessment.primal > self._tol and self._farkas.promising(drift.multipliers, assessment.x):
            self._next_proof[iteration] = count + wait
            if proof := self._farkas.prove(drift.multipliers, assessment.x):
                return Ending("infeasible", assessment, proof)
        if self._ray.promising(drift.x):
            self._next_proof[iteration] = count + wait
            if (ray := self._ray.prove(drift.x, assessment.multipliers)) is not None:
                feasible = self._feasibility()
                if feasible.status != PASSED:
                    return feasible
                return Ending("unbounded", replace(assessment, x=feasible.best.x), ray)
        return None
