"""Runs a staged plan: the tuning, the starts, the refit, and the guarantee that the run has earned."""

import math
from dataclasses import replace

import numpy as np

from splitc.linalg.types import Array, Scalars
from splitc.plan.certificate import Certificate
from splitc.plan.options import Options
from splitc.plan.program import Program
from splitc.plan.staged import STRICTLY, StagedSplit
from splitc.plan.supports import sparse_term
from splitc.runtime.check import Check
from splitc.runtime.loop import PASSED, PAUSED, Ending, Loop
from splitc.runtime.monitor import Monitor
from splitc.runtime.safeguard import Halving, Safeguarded
from splitc.runtime.staged import Staged
from splitc.runtime.starts import off_the_saddle, scattered
from splitc.runtime.surrogates import refit, relaxed_start
from splitc.runtime.two_block import WarmStart
from splitc.runtime.working_sets import MOST_ROUNDS, WorkingSets

_FIRST_REFIT = 1000  # iterations; a run that takes longer may be circling a support that it has already found


class StagedRun:
    def __init__(self, program: Program, split: StagedSplit, certificate: Certificate, monitor: Monitor) -> None:
        self.program, self.split, self.certificate, self.monitor = program, split, certificate, monitor
        self.options: Options = monitor.options
        self._check, self._rng = Check(program, self.options.tol), np.random.default_rng(self.options.seed)
        self._bold = self.options.tuning == "safeguarded"

    def run(self, start: Array | None) -> tuple[Ending, str]:
        """The best ending over all starts, and its guarantee."""
        best = self._by_working_sets(start) or self._from(self._first_start() if start is None else start)
        for _ in range(self.options.starts - 1):
            if self.monitor.limit_reached or self.program.convex:
                break
            other = self._from(scattered(self.program, best[0].best.x, self._rng))
            best = min(best, other, key=lambda pair: (pair[0].status != PASSED, pair[0].best.objective))
        interrupted = self.monitor.limit_reached == "interrupted"
        return (replace(best[0], status="interrupted"), best[1]) if interrupted else best

    def _by_working_sets(self, start: Array | None) -> tuple[Ending, str] | None:
        """A bold opening of finite length, for those who left the method and its settings to splitc."""
        options = self.options
        if not options.untouched or (place := sparse_term(self.program)) is None:
            return None
        start = np.zeros(self.program.size) if start is None else start
        sets = WorkingSets(self.program, place, WarmStart(start), options.tol, None)
        ending = Loop(sets, self._check, self.monitor).run(MOST_ROUNDS)
        if ending.status in (PAUSED, "diverged"):
            return None
        return ending, "safeguarded" if self.certificate.guarantee == "certified" else "none"

    def _first_start(self) -> Array:
        if self.program.convex or (self.options.tuning == "certified" and self.certificate.guarantee != "none"):
            return np.zeros(self.program.size)
        worth_relaxing = self._bold and self.split.form.rows and self.options.max_iter > 1000
        relaxed = relaxed_start(self.program, self.monitor) if worth_relaxing else None
        return relaxed if relaxed is not None and relaxed.any() else off_the_saddle(self.program, self._rng)

    def _from(self, start: Array) -> tuple[Ending, str]:
        iteration = self.tuned(start)
        loop = Loop(iteration, self._check, self.monitor, patience=25 if iteration.bold else 200)
        refits = self._bold and self._has_jumps()
        ending = loop.run(_FIRST_REFIT if refits else math.inf)
        while ending.status == PAUSED:
            better = refit(self._check, loop.latest, self.monitor)
            passed = better is not None and better.error <= self._check.tol
            ending = Ending(PASSED, better) if better and passed else loop.run(2 * loop.count)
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
        bold = limits.bold if rho is None else rho
        return (Safeguarded if small is None else Halving)(split, start, self._rng, bold)

    def _guarantee(self, iteration: Staged) -> str:
        verdict, small = self.certificate.guarantee, self.split.small_dual_step
        if iteration.bold:
            falls_back = small is None or self.split.penalties.cover(iteration.penalties)
            return "safeguarded" if verdict == "certified" and falls_back else "none"
        within = self.split.penalties.cover(iteration.penalties)
        return verdict if within and (small is None or iteration.dual_step < small.proved) else "none"
