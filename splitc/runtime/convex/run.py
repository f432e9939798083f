"""Runs a two-block plan: working sets where they suit, then ADMM, with turns for the finishes when it is slow."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splitc.atoms import ZeroFunction
from splitc.check.iterate import KKTResiduals
from splitc.check.optimality import OptimalityCheck
from splitc.linalg.solvers.system import FLOP, READ
from splitc.linalg.types import Array
from splitc.plan.coordinates import changed
from splitc.plan.program import Program
from splitc.plan.supports import sparse_term
from splitc.plan.two_block import TwoBlockSplit
from splitc.runtime.convex.finish.interior import InteriorPath
from splitc.runtime.convex.finish.newton import Polish, SemismoothNewton
from splitc.runtime.convex.finish.rows import Rows
from splitc.runtime.convex.finish.screening import Screened
from splitc.runtime.convex.judge import Judge
from splitc.runtime.convex.recentring import MOST_RECENTRINGS, RECENTRE, least_squares_origin
from splitc.runtime.convex.two_block import TwoBlock, WarmStart
from splitc.runtime.coordinates import in_original_variables
from splitc.runtime.iteration import Iteration
from splitc.runtime.loop import PASSED, PAUSED, Ending, Loop
from splitc.runtime.monitor import Monitor
from splitc.runtime.phases import Phases
from splitc.runtime.state import State, checked, point_of, shaped_like
from splitc.runtime.working_sets import MOST_ROUNDS, WorkingSets

_FIRST_TURN = 20  # iterations of ADMM
_FINISH_STEPS = 20  # that a finish usually takes
_SLOW_SHARE, _FAST_SHARE = 0.25, 1.5  # of a finish's cost: what ADMM may spend first, by whether it looks the cheaper
_VERDICTS = (PASSED, "infeasible", "unbounded", RECENTRE)
_NEAR = 2e-3  # an error below which the active set is worth a guess
_POLISH_STEPS, _SCREENED_STEPS, _INTERIOR_STEPS, _NEWTON_STEPS = 3, 30, 120, 60


class ConvexRun:
    def __init__(self, split: TwoBlockSplit, start: WarmStart, monitor: Monitor, tol: float | None = None) -> None:
        self.split, self.program, self.monitor, self._start = split, split.program, monitor, start
        self.check = OptimalityCheck(self.program, tol or monitor.options.tol)
        self._bold = monitor.options.tuning == "safeguarded"
        self._admm: TwoBlock | None = None
        self._phases, self._best = Phases({}), self.check.of_nothing()  # the best point of the phases that are over
        self._turn, self._until = 0, 0.0  # of the finishes, and the iteration of ADMM at which it comes
        self._sets: WorkingSets | None = None
        self._round: ConvexRun | None = None  # on a working set, while unfinished
        self._saved_round: State | None = None
        self.may_recentre = False

    def state(self) -> State:
        own = {"best": point_of(self._best), "turn": self._turn, "until": self._until, "round": self._saved_round}
        if self._sets and self._round:
            own["round"] = self._round.state() | {"units": self._sets.units, "tol": self._round.check.tol}
        return self._phases.state() | own

    def restore(self, state: State) -> None:
        self._phases, self._best = Phases(state), checked(state["best"], self.check) or self._best
        self._turn, self._until = int(state["turn"]), float(state["until"])
        self._saved_round = state.get("round")

    def run(self) -> Ending:
        if self._best.error <= self.check.tol:
            return Ending(PASSED, self._best)
        past_sets = self._start.solver is not None or self._phases.awaits("admm")
        if self.monitor.options.is_default and not past_sets and (place := sparse_term(self.program)) is not None:
            sets = self._sets = WorkingSets(self.program, place, self._start, self.check.tol, self._factoring)
            if self._saved_round:
                with self.monitor.restoring():
                    sets.reopen(self._saved_round["units"], self._saved_round["tol"])
            ending = self._phases.open("sets", Loop(sets, self.check, self.monitor)).run(MOST_ROUNDS)
            if ending.status not in (PAUSED, "diverged"):
                return ending
            self._phases.close("sets")
            if ending.best.error < 0.1:
                self._start = replace(self._start, x=ending.best.x, multipliers=ending.best.multipliers)
        return self.run_admm()

    def warm_start(self, best: KKTResiduals) -> WarmStart:
        if self._admm is None:
            stride = best.x - self._start.x if self._start.multipliers else None
            return replace(self._start, x=best.x, multipliers=best.multipliers, stride=stride)
        return self._admm.warm_start(best.x, best.multipliers)

    def _factoring(self, small: Program, x: Array, tol: float) -> Array:
        pulls = [term.gradient(term.argument(x)) if term.smooth else np.zeros(term.rows) for term in small.terms]
        inner = ConvexRun(TwoBlockSplit.of(small), WarmStart(x, pulls), self.monitor, tol)
        if self._saved_round:
            with self.monitor.restoring():
                inner.restore(self._saved_round)
        self._round, self._saved_round = inner, None
        with self.monitor.aside():
            ending = inner.run_admm()
        if ending.status == PASSED or not self.monitor.limit_reached:
            self._round = None
        return ending.best.x if math.isfinite(ending.best.error) else x

    def run_admm(self) -> Ending:
        self._admm = TwoBlock(self.split, self.monitor.options, self._start)
        judge = Judge(self.program, self.check.tol, self.monitor, self._feasibility, self.may_recentre)
        loop = self._phases.open("admm", Loop(self._admm, self.check, self.monitor, judge=judge))
        ending = loop.run(max(_FIRST_TURN, self._until) if self._bold and Rows.suit(self.split) else math.inf)
        if ending.status == PAUSED:
            ending = self._with_finishes(self._admm, loop, ending, judge)
        if ending.status in _VERDICTS or not self._best.error < ending.best.error:
            return ending
        return replace(ending, best=self._best)

    def _with_finishes(self, admm: TwoBlock, loop: Loop, ending: Ending, judge: Judge) -> Ending:
        rows = Rows(self.split)
        worth = 0.0 if self._until else self._worth_of_a_finish(rows)
        while ending.status == PAUSED and loop.count < worth * _share(loop.remaining, worth):
            ending = loop.run(max(1.5 * loop.count, _SLOW_SHARE * worth))
        while ending.status == PAUSED:
            self._best, self._until = _better(self._best, ending.best), loop.count
            admm.make_room()
            for finish, steps, patience in self._finishes(rows, loop.latest, self._turn):
                name = type(finish).__name__
                with self.monitor.aside():
                    found = self._phases.open(name, Loop(finish, self.check, self.monitor, patience, judge)).run(steps)
                self._best = _better(self._best, found.best)
                if found.status in _VERDICTS:
                    self._phases.close(name)
                    return found
                if limit := self.monitor.limit_reached:
                    return Ending(limit, self._best)
                self._phases.close(name)
            self._turn, self._until = self._turn + 1, 3 * loop.count
            ending = loop.run(self._until)
        return ending

    def _worth_of_a_finish(self, rows: Rows) -> float:
        """In iterations of ADMM."""
        if (cost := rows.likely_cost) is None:
            return math.inf
        passes = (rows.height + self.program.size) * READ
        projections = sum(term.rows * (20 * term.function.shape[-1] * FLOP + 1e-7) for term in rows.cones.values())
        newton = cost.factor + 5 * cost.solve + 150 * passes + 1e-3
        return _FINISH_STEPS * newton / (self.split.choice[1].solve + projections + 25 * passes + 1e-4)

    def _finishes(self, rows: Rows, near: KKTResiduals, turn: int) -> Iterator[tuple[Iteration, int, int]]:
        """Each with its most steps, and the most between two checks."""
        if rows.choice is None or not math.isfinite(near.error):
            return
        interior = turn == 0 and InteriorPath.suits(rows)
        # A resumed run skips those that the saved one had left behind.
        early = not (rows.cones or self._phases.awaits("InteriorPath") or self._phases.awaits("SemismoothNewton"))
        polishing = self._phases.awaits("Polish")
        if interior and early and not polishing and (tall := Screened.tall_loss(self.program)) is not None:
            yield Screened(self.program, tall, near), _SCREENED_STEPS, 4
        if early and (near.error <= _NEAR or polishing):
            yield Polish(rows, near), _POLISH_STEPS, 1
        if interior:
            yield InteriorPath(rows), _INTERIOR_STEPS, 4
        elif not rows.cones:
            yield SemismoothNewton(rows, near), _NEWTON_STEPS * 2**turn, 3

    def _feasibility(self) -> Ending:
        """A ray proves nothing without a feasible point, and far along it every row looks small beside its summands."""
        terms = tuple(
            replace(term, function=ZeroFunction(term.function.shape), weight=1.0)
            if term.function.full_domain
            else replace(term, weight=0.0)
            for term in self.program.terms
        )
        origin = np.zeros(self.program.size)
        with self.monitor.aside():
            program = replace(self.program, terms=terms, linear=origin, constant=0.0)
            ending = RecentredRun(TwoBlockSplit.of(program), WarmStart(origin), self.monitor).run()
        return (
            ending if ending.status in (PASSED, "infeasible") else replace(ending, best=replace(ending.best, dual=1.0))
        )


class RecentredRun:
    """A convex run that starts again around its own point whenever that is far from the origin."""

    def __init__(self, split: TwoBlockSplit, start: WarmStart, monitor: Monitor) -> None:
        self._split = split
        self._monitor = monitor
        self._origin: Array | None = None
        self._count = 0
        self._run = ConvexRun(split, start, monitor)
        self._cold = monitor.options.tuning == "safeguarded" and start.multipliers is None and not start.x.any()

    def state(self) -> State:
        return self._run.state() | {"origin": self._origin, "recentrings": self._count}

    def restore(self, state: State) -> None:
        if state.get("origin") is not None:
            self._recentre(shaped_like(state["origin"], self._split.program.linear), None)
            self._count = int(state["recentrings"])
        self._run.restore(state)
        self._cold = False

    def run(self) -> Ending:
        if self._cold and (origin := least_squares_origin(self._split.program)) is not None:
            self._recentre(origin, None)
        while True:
            self._run.may_recentre = self._monitor.options.tuning == "safeguarded" and self._count < MOST_RECENTRINGS
            ending = self._run.run()
            if ending.status != RECENTRE:
                break
            self._recentre(ending.best.x + (0.0 if self._origin is None else self._origin), ending.best.multipliers)
        if self._origin is None:
            return ending
        return in_original_variables(ending, self._run.program, self._run.check.tol)

    def warm_start(self, best: KKTResiduals) -> WarmStart:
        return self._run.warm_start(best) if self._origin is None else WarmStart(best.x, best.multipliers)

    def _recentre(self, origin: Array, multipliers: list[Array] | None) -> None:
        self._origin = origin
        self._count += 1
        split = replace(self._split, program=changed(self._split.program, origin))
        self._run = ConvexRun(split, WarmStart(np.zeros(origin.size), multipliers), self._monitor)


def _share(remaining: float, worth: float) -> float:
    """The estimate assumes a steady rate, and ADMM's slows down; so it counts double."""
    return _FAST_SHARE if 2 * remaining < worth else _SLOW_SHARE


def _better(first: KKTResiduals, second: KKTResiduals) -> KKTResiduals:
    return first if first.error < second.error else second
