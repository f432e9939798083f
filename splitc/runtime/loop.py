"""The one loop: step, check when a check may pass, keep the best point, stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitc.check.iterate import KKTResiduals
from splitc.check.optimality import OptimalityCheck
from splitc.runtime.iteration import Iteration
from splitc.runtime.monitor import Monitor
from splitc.runtime.state import State, attributes, checked, point_of, set_attributes

PASSED, PAUSED = "passed", "paused"
_GROWTH = 1e12
_MOST_OBSTRUCTED = 5  # checks in a row that find an obstacle, after which the run ends
_KEPT = ("count", "_errors", "_next_check", "_promising_movement", "_early_size")


@dataclass(frozen=True)
class Ending:
    status: str
    best: KKTResiduals
    proof: Any = None  # of infeasibility or unboundedness


Judge = Callable[[Iteration, KKTResiduals], Ending | None]


class Loop:
    """It can be paused and run on, so that other phases may have a turn in between."""

    def __init__(
        self,
        iteration: Iteration,
        check: OptimalityCheck,
        monitor: Monitor,
        patience: int = 200,
        judge: Judge | None = None,
    ) -> None:
        """`patience` is the most iterations between two checks. After a failed one, `judge` may end the run."""
        self.iteration, self.check, self.monitor, self._patience = iteration, check, monitor, patience
        self._judge = judge
        self.count, self.latest = 0, check.of_nothing()
        self._best: KKTResiduals | None = None
        self._errors: list[tuple[int, float]] = []
        self._next_check, self._promising_movement, self._early_size = iteration.first_check, 0.0, 0.0
        self._obstructed = 0
        self._before_step: State | None = None  # while a step is unfinished

    def run(self, until: float = math.inf) -> Ending:
        iteration, monitor = self.iteration, self.monitor
        if self._best is not None and self._best.error <= self.check.tol:  # a resumed point may pass as it is
            return Ending(PASSED, self._best)
        if self._best is not None and (limit := monitor.limit_reached):
            return self._ending(limit)
        while True:
            if monitor.count >= monitor.options.max_iter:  # an earlier phase has used them up
                return self._ending("iteration_limit")
            monitor.save_if_due()
            self._before_step = iteration.state() if monitor.options.checkpoint else None
            iteration.step()
            if monitor.interruption.cut_short:  # it does not count, and a resumed run takes it again
                self._assess()
                return self._ending("interrupted")
            self._before_step = None
            if monitor.count >= monitor.options.max_iter:  # a run inside the step has used them up
                self._assess()
                return self._ending("iteration_limit")
            self.count, monitor.count = self.count + 1, monitor.count + 1
            stop = monitor.limit_reached or (PAUSED if self.count >= until or iteration.exhausted else None)
            if not math.isfinite(iteration.movement):
                monitor.record(iteration.rho, None, None)
                return self._ending("diverged")
            due = self.count >= self._next_check or iteration.movement <= self._promising_movement
            assessment = self._assess() if stop or (due if iteration.ready is None else iteration.ready) else None
            shown = self.check(iteration.candidate()) if monitor.options.history else assessment
            monitor.record(iteration.rho, iteration.potential, shown)
            if assessment is None and not monitor.interruption.requested:
                continue
            assessment = assessment or self._assess()
            if assessment.error <= self.check.tol:
                return Ending(PASSED, assessment)
            if monitor.interruption.requested:  # perhaps during the check; neither a proof nor a step is worth a wait
                return self._ending("interrupted")
            if self._judge and (verdict := self._judge(iteration, assessment)):
                return verdict
            self._obstructed = self._obstructed + 1 if assessment.obstacle else 0
            if self._obstructed >= _MOST_OBSTRUCTED:
                return Ending("iteration_limit", assessment)
            if stop or self._has_blown_up():
                return self._ending(stop or "diverged")
            iteration.observe(self.latest)

    def state(self) -> State:
        own = self._before_step
        if own is None:
            own = self.iteration.state() if math.isfinite(self.iteration.movement) else {}
        return attributes(self, _KEPT) | {"iteration": own, "best": point_of(self._best)}

    def restore(self, state: State) -> None:
        self._best = checked(state["best"], self.check)
        if state["iteration"]:
            self.iteration.restore(state["iteration"])
            set_attributes(self, _KEPT, state)

    @property
    def remaining(self) -> float:
        """How many more iterations it needs, at the rate of the latter half so far."""
        then, before = min(self._errors, key=lambda pair: abs(pair[0] - 0.5 * self.count))
        if not self.check.tol < self.latest.error < before < math.inf:
            return math.inf
        return (self.count - then) * math.log(self.latest.error / self.check.tol) / math.log(before / self.latest.error)

    def _assess(self) -> KKTResiduals:
        assessment = self.latest = self.check(self.iteration.candidate())
        if assessment.error > self.check.tol and (second := self.iteration.second_candidate(assessment)):
            assessment = min(assessment, self.check(second), key=lambda each: each.error)
        self._errors.append((self.count, assessment.error))
        if self._best is None or _merit(assessment) <= _merit(self._best):
            self._best = assessment
        self._next_check = self.count + min(max(10, self.count // 2), self._patience)
        # The error falls about as the movement does; the gap alone may fall as its square.
        shortfall = self.check.tol / assessment.error if assessment.error > 0 else 1.0
        self._promising_movement = self.iteration.movement * min(0.7, max(shortfall, 1e-4) ** 0.8)
        return assessment

    def _has_blown_up(self) -> bool:
        size = float(np.abs(self.iteration.x).max(initial=0))
        if self.count <= 25 or not self._early_size:
            self._early_size = max(self._early_size, size)
        return not size <= _GROWTH * max(self._early_size, 1.0)

    def _ending(self, status: str) -> Ending:
        if self._best is None:
            return Ending(status, self.check.of_nothing())
        return Ending(PASSED if self._best.error <= self.check.tol else status, self._best)


def _merit(assessment: KKTResiduals) -> float:
    """Relative residuals saturate far from the solution, so there a later point wins a tie."""
    return min(assessment.error, 0.1) if math.isfinite(assessment.error) else math.inf
