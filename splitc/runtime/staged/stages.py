"""A stage as the iteration sees it. Its steps are solved wherever the pool keeps them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from splitc.linalg.operator import Operator, picked
from splitc.linalg.shards import at_hand
from splitc.linalg.threads import sharing_blas
from splitc.linalg.types import Array, Scalars
from splitc.parallel import Pool, current_pool
from splitc.plan.block_splitting import BlockSubproblem
from splitc.plan.program import Term
from splitc.plan.staged import Step
from splitc.runtime.staged.steps import Curvatures, StepSolver, solver_of


@dataclass(frozen=True)
class Detached:
    """What a step's solver reads of its `BlockSubproblem`, without the form, which holds every block's data."""

    size: int
    operator: Operator
    smooth: dict[int, Term]
    proxed: list[Term]
    plain: bool
    diagonal_gram: bool
    shared: frozenset[int]

    @classmethod
    def step(cls, step: Step) -> Step:
        own = cls(*(getattr(step.local, name) for name in cls.__dataclass_fields__))
        return replace(step, local=cast(BlockSubproblem, own))


def _solver_with_its_shard(step: Step, linear: Array, damping: float) -> StepSolver:
    own = cast(Detached, step.local)
    smooth = {i: replace(term, operator=at_hand(term.operator)) for i, term in own.smooth.items()}
    own = replace(own, operator=at_hand(own.operator), smooth=smooth)
    return solver_of(replace(step, local=cast(BlockSubproblem, own)), linear, damping)


def _builder(step: Step, damping: float, travels: bool) -> Callable[[], StepSolver]:
    linear = step.local.form.program.linear[step.local.entries]
    if len(step.local.shards) == 1 and (travels or not current_pool().remote):
        return partial(_solver_with_its_shard, Detached.step(step), linear, damping)
    return partial(solver_of, Detached.step(step) if travels else step, linear, damping)


def _calls_workers(step: Step) -> bool:
    return len(step.local.shards) > 1 or any(term.function.approximate_prox for term in step.local.smooth.values())


class Mover:
    """One step. All that its solver learns between iterations is kept here, so a rebuilt solver goes on alike."""

    def __init__(self, step: Step) -> None:
        self.step, self.local = step, step.local
        self.rho = 1.0
        self.curvatures: Curvatures = None
        self.penalties: Scalars = 1.0  # on its rows
        self.metric: Scalars = 1.0

    @property
    def stiffness(self) -> Scalars:
        """The inverse of a step at which this block's resting points are fixed points of the prox-gradient map."""
        return self.metric if self.curvatures is None else 2 * self.curvatures[1] * self.metric

    def question(self, u: Array, y: Array, residual: Array) -> tuple[Any, ...]:
        local, terms = self.local, self.local.form.program.terms
        y, residual = y[local.rows], residual[local.rows]
        pull, excess = (y, residual) if self.step.from_feasible else (y + self.penalties * residual, None)
        return u[local.entries], pull, excess, {i: terms[i].argument(u) for i in local.shared}, self.curvatures


class Stage(list[Mover]):
    def __init__(self, steps: tuple[Step, ...], damping: float) -> None:
        super().__init__(map(Mover, steps))
        alone = len(steps) == 1 and not steps[0].local.shards  # such a step gains nothing by travelling
        pool = Pool() if alone or any(map(_calls_workers, steps)) else current_pool()
        self._threads = 1 if pool.remote else min(pool.workers, len(steps))
        homes = [step.local.shards[0].home if pool.remote and step.local.shards else None for step in steps]
        self._solvers = pool.host([_builder(step, damping, pool.remote) for step in steps], homes)

    def tune(self, penalties: Scalars, bold: bool) -> None:
        for mover in self:
            local = mover.local
            mover.rho = float(np.max(picked(penalties, local.own_rows) if local.own_rows.size else penalties))
            mover.penalties = picked(penalties, local.rows)
        answers = self._call("tune", [(mover.rho, mover.penalties, bold) for mover in self], remember=True)
        for mover, answer in zip(self, answers, strict=True):
            mover.metric, mover.curvatures = answer

    def moves(self, u: Array, y: Array, residual: Array, skipped: set[Mover]) -> list[tuple[Mover, Array, Array]]:
        """Each step that is not skipped, with its block's new value and that value's image under the coupling."""
        answers = self._call("solve", [None if mover in skipped else mover.question(u, y, residual) for mover in self])
        moves = []
        for mover, answer in zip(self, answers, strict=True):
            if answer is not None:
                v, image, mover.curvatures = answer
                moves.append((mover, v, mover.local.operator.apply(v) if image is None else image))
        return moves

    def _call(self, method: str, arguments: list[Any], remember: bool = False) -> list[Any]:
        if self._threads == 1:
            return self._solvers.call(method, arguments, remember)
        with sharing_blas(self._threads):
            return self._solvers.call(method, arguments, remember)
