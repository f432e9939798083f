"""Runs a staged plan: the tuning, the starts, the refit, and the guarantee that the run has earned."""

import math
from dataclasses import replace

import numpy as np

from splitc.check.optimality import OptimalityCheck
from splitc.linalg.types import Array, Scalars
from splitc.plan.certificate import Certificate
from splitc.plan.options import Options
from splitc.plan.program import Program
from splitc.plan.staged import STRICTLY, StagedSplit
from splitc.plan.supports import sparse_term
from splitc.runtime.convex.two_block import WarmStart
from splitc.runtime.loop import PASSED, PAUSED, Ending, Loop
from splitc.runtime.monitor import Monitor
from splitc.runtime.phases import Phases
from splitc.runtime.staged.iteration import Staged
from splitc.runtime.staged.safeguard import Halving, Safeguarded
from splitc.runtime.staged.starts import off_the_saddle, scattered
from splitc.runtime.staged.surrogates import refit, relaxed_start
from splitc.runtime.state import State, checked, point_of
from splitc.runtime.working_sets import MOST_ROUNDS, WorkingSets

_FIRST_REFIT = 1000  # iterations; a run that takes longer may be circling a support that it has already found


class StagedRun:
    def __init__(self, program: Program, split: StagedSplit, certificate: Certificate, monitor: Monitor) -> None:
        self.program, self.split, self.certificate, self.monitor = program, split, certificate, monitor
        self.options: Options = monitor.options
        self._check, self._rng = OptimalityCheck(program, self.options.tol), np.random.default_rng(self.options.seed)
        self._bold = self.options.tuning == "safeguarded"
        self._phases, self._number, self._until = Phases({}), 0, _FIRST_REFIT  # which start, and its next refit
        self._opening_cut = False  # by a limit, so that a resumed run goes back to the relaxation
        self._earlier: tuple[Ending, str] | None = None  # the best of the starts before this one

    def state(self) -> State:
        earlier = None
        if self._earlier is not None:
            ending, guarantee = self._earlier
            earlier = {"status": ending.status, "point": point_of(ending.best), "guarantee": guarantee}
        return self._phases.state() | {"start": self._number, "until": self._until, "earlier": earlier}

    def restore(self, state: State) -> None:
        self._phases, self._number, self._until = Phases(state), int(state["start"]), int(state["until"])
        if (earlier := state["earlier"]) and (best := checked(earlier["point"], self._check)):
            status = "diverged" if earlier["status"] == "diverged" else PAUSED  # the tolerance may be tighter now
            verdict = self.certificate.guarantee
            allowed = (verdict, "safeguarded") if verdict == "certified" else (verdict,)
            guarantee = earlier["guarantee"] if earlier["guarantee"] in allowed else "none"
            self._earlier = Ending(PASSED if best.error <= self._check.tol else status, best), guarantee

    def run(self, start: Array | None) -> tuple[Ending, str]:
        """The best ending over all starts, and its guarantee."""
        if self._phases.awaits("main"):
            own = self._from(np.zeros(self.program.size))
        else:
            own = self._by_working_sets(start) or self._from(self._first_start() if start is None else start)
        best = self._with_earlier(own)
        while self._number + 1 < self.options.starts and not (self.monitor.limit_reached or self.program.convex):
            self._earlier, self._number, self._phases, self._until = best, self._number + 1, Phases({}), _FIRST_REFIT
            best = self._with_earlier(self._from(scattered(self.program, best[0].best.x, self._rng)))
        interrupted = self.monitor.limit_reached == "interrupted"
        return (replace(best[0], status="interrupted"), best[1]) if interrupted else best

    def _with_earlier(self, own: tuple[Ending, str]) -> tuple[Ending, str]:
        earlier = self._earlier
        if earlier is None:
            return own
        if earlier[0].status == PAUSED:  # it met only the tolerance of the run that saved it
            if limit := self.monitor.limit_reached:
                earlier = replace(earlier[0], status=limit), earlier[1]
            elif own[0].status != PASSED or earlier[0].best.objective < own[0].best.objective:
                self._earlier, self._phases, self._until = own, Phases({}), _FIRST_REFIT
                return self._with_earlier(self._from(earlier[0].best.x))
        return min(earlier, own, key=lambda pair: (pair[0].status != PASSED, pair[0].best.objective))

    def _by_working_sets(self, start: Array | None) -> tuple[Ending, str] | None:
        """A bold opening of finite length, for those who left the method and its settings to splitc."""
        options = self.options
        if not options.is_default or self._phases.awaits("relaxed") or (place := sparse_term(self.program)) is None:
            return None
        start = np.zeros(self.program.size) if start is None else start
        sets = WorkingSets(self.program, place, WarmStart(start), options.tol, None)
        ending = self._phases.open("sets", Loop(sets, self._check, self.monitor)).run(MOST_ROUNDS)
        if ending.status in (PAUSED, "diverged"):
            self._phases.close("sets")
            return None
        return ending, "safeguarded" if self.certificate.guarantee == "certified" else "none"

    def _first_start(self) -> Array:
        if self.program.convex or (self.options.tuning == "certified" and self.certificate.guarantee != "none"):
            return np.zeros(self.program.size)
        worth_relaxing = self._bold and self.split.form.rows
        worth_relaxing = worth_relaxing or self._phases.awaits("relaxed")
        relaxed = relaxed_start(self.program, self.monitor, self._phases) if worth_relaxing else None
        self._opening_cut = bool(worth_relaxing and self.monitor.limit_reached)
        return relaxed if relaxed is not None and relaxed.any() else off_the_saddle(self.program, self._rng)

    def _from(self, start: Array) -> tuple[Ending, str]:
        iteration = self.tuned(start)
        loop = Loop(iteration, self._check, self.monitor, patience=25 if iteration.bold else 200)
        if not self._opening_cut:
            self._phases.close("relaxed")
            self._phases.open("main", loop)
        refits = self._bold and self._has_jumps()
        ending = loop.run(self._until if refits else math.inf)
        while ending.status == PAUSED:
            better = refit(self._check, loop.latest, self.monitor)
            passed = better is not None and better.error <= self._check.tol
            self._until = self._until if passed or self.monitor.limit_reached else 2 * loop.count
            ending = Ending(PASSED, better) if better and passed else loop.run(self._until)
        if refits and ending.status == PASSED and not self.monitor.limit_reached:
            better = refit(self._check, ending.best, self.monitor)
            if better and better.error <= ending.best.error:
                ending = Ending(PASSED, better)
        return ending, self._guarantee(iteration)

    def _has_jumps(self) -> bool:
        jumps = (not term.smooth and term.function.curvature[0] == -math.inf for term in self.program.terms)
        return bool(self.split.form.rows) and any(jumps)

    def tuned(self, start: Array) -> Staged:
        split, tuning, rho = self.split, self.options.tuning, self.options.rho
        limits, small = split.penalties, split.small_dual_step
        covered = bool(np.isfinite(limits.least).all())
        if tuning == "manual" or (covered and (tuning == "certified" or not split.form.rows)):
            iteration = Staged(split, start, self._rng)
            penalties: Scalars = rho or limits.proved
            if tuning != "manual" and not limits.cover(penalties):
                penalties = limits.proved
            iteration.tune(penalties, bold=False)
            if small is not None and tuning == "manual":
                iteration.dual_step = (small.alpha or iteration.rho) / iteration.rho
            elif small is not None:
                iteration.dual_step = min((small.alpha or math.inf) / iteration.rho, small.proved / STRICTLY)
            return iteration
        bold = limits.heuristic if rho is None else rho
        return (Safeguarded if small is None else Halving)(split, start, self._rng, bold)

    def _guarantee(self, iteration: Staged) -> str:
        verdict, small = self.certificate.guarantee, self.split.small_dual_step
        if iteration.bold:
            falls_back = small is None or self.split.penalties.cover(iteration.penalties)
            return "safeguarded" if verdict == "certified" and falls_back else "none"
        within = self.split.penalties.cover(iteration.penalties)
        return verdict if within and (small is None or iteration.dual_step < small.proved) else "none"
