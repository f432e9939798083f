"""Runs a two-block plan: ADMM, with a turn for the finishes whenever it has spent about as much as they would."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splitc.atoms import Free
from splitc.linalg.system import FLOP, READ
from splitc.plan.program import Program
from splitc.plan.two_block import TwoBlockSplit
from splitc.runtime.certificates import Farkas, Ray
from splitc.runtime.check import Assessment, Check
from splitc.runtime.finish.interior import InteriorPath
from splitc.runtime.finish.newton import Polish, SemismoothNewton
from splitc.runtime.finish.rows import Rows
from splitc.runtime.iteration import Iteration
from splitc.runtime.loop import PASSED, PAUSED, Ending, Loop
from splitc.runtime.monitor import Monitor
from splitc.runtime.two_block import TwoBlock, WarmStart

_FIRST_TURN = 50  # iterations of ADMM
_NEAR = 1e-2  # an error below which the active set is worth a guess
_POLISH_STEPS, _INTERIOR_STEPS, _NEWTON_STEPS = 3, 120, 60


class ConvexRun:
    def __init__(self, split: TwoBlockSplit, start: WarmStart, monitor: Monitor) -> None:
        self.split, self.program, self.monitor = split, split.program, monitor
        self.check = Check(self.program, monitor.options.tol)
        self.admm = TwoBlock(split, monitor.options, start)
        self._farkas, self._ray = Farkas(self.program), Ray(self.program)
        self._next_proof: dict[Iteration, int] = {}

    def run(self) -> Ending:
        loop = Loop(self.admm, self.check, self.monitor, judge=self._judge)
        finishing = self.monitor.options.tuning == "safeguarded" and Rows.suit(self.split)
        ending = loop.run(_FIRST_TURN if finishing else math.inf)
        if ending.status != PAUSED:
            return ending
        rows, best = Rows(self.split), ending.best
        ending = loop.run(self._worth_of_a_finish(rows))
        turn = 0
        while ending.status == PAUSED:
            best = _better(best, ending.best)
            for finish, steps, patience in self._finishes(rows, loop.latest, turn):
                with self.monitor.aside():
                    found = Loop(finish, self.check, self.monitor, patience, self._judge).run(steps)
                if found.status in (PASSED, "infeasible", "unbounded"):
                    return found
                best = _better(best, found.best)
            ending, turn = loop.run(3 * loop.count), turn + 1
        if ending.status in (PASSED, "infeasible", "unbounded"):
            return ending
        return replace(ending, best=self.check.again(_better(best, ending.best)))

    def _worth_of_a_finish(self, rows: Rows) -> float:
        """In iterations of ADMM."""
        if rows.choice is None:
            return math.inf
        cost, passes = rows.choice[1], (rows.height + self.program.size) * READ
        projections = sum(term.rows * (20 * term.function.shape[-1] * FLOP + 1e-7) for term in rows.cones.values())
        newton = cost.factor + 5 * cost.solve + 150 * passes + 1e-3
        return 5 * newton / (self.split.choice[1].solve + projections + 25 * passes + 1e-4)

    def _finishes(self, rows: Rows, near: Assessment, turn: int) -> Iterator[tuple[Iteration, int, int]]:
        """Each with its most steps, and the most between two checks."""
        if not math.isfinite(near.error):
            return
        if near.error <= _NEAR and not rows.cones:
            yield Polish(rows, near), _POLISH_STEPS, 1
        if turn == 0 and InteriorPath.suits(rows):
            yield InteriorPath(rows), _INTERIOR_STEPS, 4
        elif not rows.cones:
            yield SemismoothNewton(rows, near), _NEWTON_STEPS * 2**turn, 3

    def _judge(self, iteration: Iteration, assessment: Assessment) -> Ending | None:
        """Proving costs factorisations, so each failure puts off the next attempt."""
        drift, count = iteration.drift(), self.monitor.count
        if drift is None or count < self._next_proof.get(iteration, 0):
            return None
        wait = count // 2 if iteration is self.admm else 4
        if assessment.primal > self.check.tol and self._farkas.promising(drift.multipliers, assessment.x):
            self._next_proof[iteration] = count + wait
            if proof := self._farkas.prove(drift.multipliers, assessment.x):
                return Ending("infeasible", assessment, proof)
        if self._ray.promising(drift.x):
            self._next_proof[iteration] = count + wait
            if (ray := self._ray.prove(drift.x, assessment.multipliers)) is not None:
                feasible = self._feasibility()
                return (
                    Ending("unbounded", replace(assessment, x=feasible.best.x), ray)
                    if feasible.status == PASSED
                    else feasible
                )
        return None

    def _feasibility(self) -> Ending:
        """A ray proves nothing without a feasible point, and far along it every row looks small beside its summands."""
        terms = tuple(
            replace(term, function=Free(term.function.shape), weight=1.0)
            if term.function.full_domain
            else replace(term, weight=0.0)
            for term in self.program.terms
        )
        origin = np.zeros(self.program.size)
        with self.monitor.aside():
            ending = ConvexRun(
                TwoBlockSplit.of(Program(origin.size, terms, origin)), WarmStart(origin), self.monitor
            ).run()
        return (
            ending if ending.status in (PASSED, "infeasible") else replace(ending, best=replace(ending.best, dual=1.0))
        )


def _better(first: Assessment, second: Assessment) -> Assessment:
    return first if first.error < second.error else second
