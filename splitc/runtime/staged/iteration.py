"""The iteration of a staged plan."""

import math
from collections import deque

import numpy as np

from splitc.check.iterate import Iterate, ProxInput
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Array, Scalars
from splitc.plan.staged import StagedSplit
from splitc.runtime.direct_terms import piece_stiffness, value_inside
from splitc.runtime.iteration import Iteration
from splitc.runtime.staged.stages import Mover, Stage
from splitc.runtime.state import State, attributes, shaped_like


class Staged(Iteration):
    """It keeps the parameters that `tune` last gave it."""

    def __init__(self, split: StagedSplit, start: Array, rng: np.random.Generator) -> None:
        self.split, self.form, self._rng = split, split.form, rng
        self.stages = [Stage(stage, split.damping) for stage in split.stages]
        self.solvers = [solver for stage in self.stages for solver in stage]
        self.dual_step = split.relaxation  # in units of the penalty
        self.place(self.form.lifted(start), np.zeros(self.form.rows))

    def tune(self, penalties: Scalars, bold: bool) -> None:
        self.penalties, self.bold = compact(penalties), bold
        self.rho = float(np.exp(np.mean(np.log(self.penalties))))
        for stage in self.stages:
            stage.tune(self.penalties, bold)
        self._sweeps = 0  # the theorems start with a full sweep
        self._drifts: deque[float] = deque(maxlen=self.split.selection_rule.period - 1)

    def place(self, u: Array, y: Array) -> None:
        self.u, self.y, self.x = u, y, u[: self.form.own_size]
        self.images = {solver: solver.local.operator.apply(u[solver.local.entries]) for solver in self.solvers}
        self._add_up_residual()

    def state(self) -> State:
        own = attributes(self, ("u", "y", "penalties", "bold", "dual_step", "_sweeps"))
        return own | {"drifts": list(self._drifts), "random": self._rng.bit_generator.state}

    def restore(self, state: State) -> None:
        self.place(shaped_like(state["u"], self.u), shaped_like(state["y"], self.y))
        if self.bold:  # otherwise the plan and the options fix the parameters
            self.tune(state["penalties"] if state["bold"] else self.split.penalties.proved, state["bold"])
            self.dual_step = state["dual_step"]
        self._sweeps, self._rng.bit_generator.state = state["sweeps"], state["random"]
        self._drifts.extend(state["drifts"])

    def match_multiplier(self) -> None:
        """Take the multiplier at which the last block is at rest, where that needs no solve."""
        last = self.split.last
        if last is not None and last.diagonal_gram and last.size == last.own_rows.size:
            scaled = self._smooth_gradient()[last.entries] / np.maximum(last.column_squares, 1e-300)
            self.y[last.rows] = -last.operator.apply(scaled)

    def step(self) -> None:
        before, self.u = self.u, self.u.copy()
        skipped, self.image_moves = self._skipped(), 0.0
        for stage in self.stages:
            self._move(stage, skipped)
        self._add_up_residual()
        change = self.dual_step * self.penalties * self.residual
        for solver in skipped.intersection(self.stages[-1]):
            change[solver.local.own_rows] = 0
        self.y, self.x, self._sweeps = self.y + change, self.u[: self.form.own_size], self._sweeps + 1
        move = self.u - before
        moved = self.image_moves + float(self.residual @ self.residual) if self.form.rows else float(move @ move)
        self.movement = math.sqrt(self.rho * moved)
        if not self.bold and self.split.small_dual_step is None:
            self.potential = self._lagrangian() + self._memory(move, change)

    def _skipped(self) -> set[Mover]:
        schedule = self.split.selection_rule
        if schedule.rule == "all" or not self._sweeps:
            return set()
        optional = [solver for solver in self.solvers if solver.step.optional]
        if schedule.rule == "cyclic":
            return {solver for turn, solver in enumerate(optional) if (self._sweeps - turn) % schedule.period}
        draws = self._rng.random(len(optional))
        return {solver for solver, draw in zip(optional, draws, strict=True) if draw >= schedule.probability}

    def _move(self, stage: Stage, skipped: set[Mover]) -> None:
        for solver, v, image in stage.moves(self.u, self.y, self.residual, skipped):
            local = solver.local
            self.u[local.entries] = v
            change = image - self.images[solver]
            self.residual[local.rows] += change
            self.images[solver], self.image_moves = image, self.image_moves + float(change @ change)

    def _add_up_residual(self) -> None:
        self.residual = filled(self.form.coupling.offset, self.form.rows).copy()
        for solver, image in self.images.items():
            self.residual[solver.local.rows] += image

    def _lagrangian(self) -> float:
        program, u = self.form.program, self.u
        objective = program.constant + float(program.linear @ u)
        objective += sum(t.value(t.argument(u)) if t.smooth else value_inside(t, u) for t in program.terms)
        return objective + float((self.y + self.penalties * self.residual / 2) @ self.residual)

    def _memory(self, move: Array, dual_move: Array) -> float:
        """What the method's potential adds to the augmented Lagrangian."""
        split, period = self.split, self.split.selection_rule.period
        squares = [float(np.sum(move[solver.local.entries] ** 2)) for solver in self.solvers]
        total = sum(s.step.memory.at(s.rho) * square for s, square in zip(self.solvers, squares, strict=True))
        if split.last is not None and (coefficient := split.dual_memory.at(self.rho)):
            total += coefficient * float(np.sum(split.last.operator.adjoint(dual_move[split.last.rows]) ** 2))
        self._drifts.appendleft(squares[0] if self._sweeps > 1 else 0.0)
        owed = sum((period - age) * drift for age, drift in enumerate(self._drifts, 1))
        return total + period * owed * sum(solver.step.staleness.at(solver.rho) for solver in self.solvers)

    def _smooth_gradient(self) -> Array:
        smooth = (term for term in self.form.program.terms if term.smooth)
        return sum((t.operator.adjoint(t.gradient(t.argument(self.u))) for t in smooth), self.form.program.linear)

    def candidate(self) -> Iterate:
        """The probes are one step of the prox-gradient map of the Lagrangian."""
        form, stiffness = self.form, np.empty(self.u.size)
        for solver in self.solvers:
            stiffness[solver.local.entries] = solver.stiffness
        trial = self.u - (self._smooth_gradient() + form.coupling.operator.adjoint(self.y)) / stiffness
        probes = {i: ProxInput(self.y[start:stop], 1.0) for i, start, stop in form.equalities}
        for origin, term in zip(form.origins, form.program.terms, strict=True):
            if not term.smooth:
                probes[origin] = ProxInput(term.argument(trial), piece_stiffness(term, stiffness))
        return Iterate(self.x, probes)
