"""Runs a plan and reads the answer back in the user's names."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from splitc.check.iterate import Iterate, ProxInput
from splitc.check.optimality import OptimalityCheck
from splitc.linalg.threads import blas_threads
from splitc.linalg.types import Array
from splitc.model.evaluation import evaluate
from splitc.model.expression import Block
from splitc.parallel import current_pool
from splitc.plan.float_range import refusing_overflow
from splitc.plan.options import Options
from splitc.plan.plan import PlanData
from splitc.plan.program import Program, Term
from splitc.plan.solution_map import SolutionMap
from splitc.plan.staged import StagedSplit
from splitc.runtime.convex.run import RecentredRun
from splitc.runtime.convex.two_block import WarmStart
from splitc.runtime.coordinates import in_original_variables
from splitc.runtime.duals import flat_duals, named_duals
from splitc.runtime.loop import PASSED, Ending
from splitc.runtime.messages import message_for, require_certificate
from splitc.runtime.monitor import Listener, Monitor, Row
from splitc.runtime.staged.run import StagedRun
from splitc.runtime.state import shaped_like

_LIMITS = ("iteration_limit", "time_limit", "interrupted")
_SHORT_STEP = 1e100  # a penalty at which a prox leaves a point of its domain where it is


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str
    message: str
    objective: float
    iterations: int
    method: str
    guarantee: str
    workers: int
    residuals: dict[str, float]
    gap_proved: bool
    seconds: float
    blocks: dict[Block, Array]
    values: dict[str, Any]
    duals: dict[str, Any]
    flat_duals: Array
    history: list[Row]
    warm: WarmStart | None  # for the next run of a like plan


def run(plan: PlanData, options: Options, warm: WarmStart | None = None, listener: Listener | None = None) -> Outcome:
    started, program, solution_map = time.perf_counter(), plan.program, plan.solution_map
    if options.require_certificate:
        require_certificate(plan.certificate)
    sign = -1.0 if solution_map.maximize else 1.0
    monitor = Monitor(options, sign, listener)
    work = max((term.operator.work for term in program.terms), default=0)
    with np.errstate(all="ignore"), refusing_overflow(), blas_threads(work), monitor.catching_signals():
        if options.checkpoint or options.resume:
            from splitc.runtime.checkpoints import Checkpoints  # other runs need not import the file formats

            monitor.checkpoints = Checkpoints(plan, options)
        ending, guarantee, warm = _iterate(plan, warm, monitor)
        best = ending.best
        blocks = {placement.block: placement.read(best.x) for placement in solution_map.slices}
        duals = flat_duals(program, solution_map, best.copies, _multipliers(program, ending))
        objective = _objective(solution_map, ending, blocks)
        values = _outputs(solution_map, blocks)
    status = ending.status if ending.status != PASSED else "optimal" if program.convex else "stationary"
    unsaved = monitor.checkpoints.failure if monitor.checkpoints else None
    return Outcome(
        status=status,
        message="; ".join(filter(None, [message_for(status, guarantee, plan, ending), unsaved])),
        objective=objective,
        iterations=monitor.count,
        method=plan.certificate.method,
        guarantee=guarantee,
        workers=current_pool().workers,
        residuals={"primal": best.primal, "dual": best.dual, "gap": best.gap},
        gap_proved=best.gap_proved and status == "optimal",
        seconds=time.perf_counter() - started,
        blocks=blocks,
        values=values,
        duals=named_duals(solution_map, duals),
        flat_duals=duals,
        history=monitor.rows,
        warm=None if status in ("diverged", "infeasible", "unbounded") else replace(warm, program=program),
    )


def _iterate(plan: PlanData, warm: WarmStart | None, monitor: Monitor) -> tuple[Ending, str, WarmStart]:
    warm = warm if warm is not None and warm.x.size == plan.program.size and not monitor.options.resume else None
    if warm and warm.program:
        for term, earlier in zip(plan.program.terms, warm.program.terms, strict=False):
            term.inherit_squares(earlier)
    program = plan.conditioned or plan.program
    start = warm.x if warm else plan.start
    start = _older_point(monitor, program, start)
    if program.change is not None:
        start = None if start is None else program.change.coordinates(start)
    if isinstance(plan.split, StagedSplit):
        staged = StagedRun(program, plan.split, plan.certificate, monitor)
        with _checkpointed(staged, monitor, program):
            ending, guarantee = staged.run(start)
        warm = WarmStart(ending.best.x)
    else:
        convex = RecentredRun(plan.split, _warm_start(program, warm, start), monitor)
        with _checkpointed(convex, monitor, program):
            ending = convex.run()
        guarantee, warm = plan.certificate.guarantee, convex.warm_start(ending.best)
    if ending.status in _LIMITS:
        ending = _no_worse_than_start(ending, program, start, monitor.options.tol)
    if program.change is not None:
        ending = in_original_variables(ending, program, monitor.options.tol)
        warm = replace(warm, x=ending.best.x, stride=None)
    return ending, guarantee, warm


def _no_worse_than_start(ending: Ending, program: Program, start: Array | None, tol: float) -> Ending:
    """A feasible start that costs less is the best point so far."""
    x = np.zeros(program.size) if start is None else start
    arguments = [term.argument(x) for term in program.terms]
    cost = program.constant + float(program.linear @ x) + sum(map(Term.value, program.terms, arguments))
    if not cost < ending.best.objective:
        return ending
    probes = {i: ProxInput(arguments[i], _SHORT_STEP) for i, term in enumerate(program.terms) if not term.smooth}
    first = OptimalityCheck(program, tol)(Iterate(x, probes))
    better = first.primal <= tol < first.error and first.objective < ending.best.objective
    return replace(ending, best=replace(first, obstacle=ending.best.obstacle)) if better else ending


def _older_point(monitor: Monitor, program: Program, start: Array | None) -> Array | None:
    """A run that an earlier release saved, for a program that has since changed, goes on from its point and count."""
    checkpoints = monitor.checkpoints
    if checkpoints is None or not checkpoints.saved:
        return start
    if checkpoints.same_program and checkpoints.saved.get("conditioned", False) == (program.change is not None):
        return start
    saved, checkpoints.saved = checkpoints.saved, {}
    monitor.count = saved["iterations"]
    with checkpoints.restoring():
        points = [phase["best"] for phase in saved["phases"].values() if phase["best"]]
        start = shaped_like(points[-1]["x"], program.linear) if points else start
    logging.getLogger("splitc").warning(
        "warning: the checkpoint is from an earlier release, and this model compiles to other numbers; "
        "going on from its point and its count"
    )
    return start


@contextmanager
def _checkpointed(own: RecentredRun | StagedRun, monitor: Monitor, program: Program) -> Iterator[None]:
    if (checkpoints := monitor.checkpoints) is None:
        yield
        return
    if checkpoints.saved:
        with checkpoints.restoring():
            own.restore(checkpoints.saved)
        monitor.count = checkpoints.saved["iterations"]
    checkpoints.source = lambda: own.state() | {"conditioned": program.change is not None}
    first = monitor.count
    try:
        yield
    except Exception:  # not a second Ctrl-C, which asks to leave at once
        if monitor.count > first:
            checkpoints.save(monitor.count)
        raise
    checkpoints.save(monitor.count)


def _warm_start(program: Program, warm: WarmStart | None, x: Array | None) -> WarmStart:
    x = np.zeros(program.size) if x is None else x
    if warm is None:
        return WarmStart(x)
    heights = [term.rows for term in program.terms]
    fits = warm.multipliers is not None and [y.size for y in warm.multipliers] == heights
    return replace(warm, x=x) if fits else replace(warm, x=x, multipliers=None, weights=None)


def _multipliers(program: Program, ending: Ending) -> list[Array]:
    if ending.status != "infeasible":
        return ending.best.multipliers
    return [ending.proof.multipliers.get(i, np.zeros(term.rows)) for i, term in enumerate(program.terms)]


def _objective(solution_map: SolutionMap, ending: Ending, blocks: dict[Block, Array]) -> float:
    if solution_map.objective is not None and ending.proof is None:  # noqa: SIM102
        if np.isfinite(own := evaluate([solution_map.objective], blocks)[0]):  # it may lie just outside a domain
            return own.item()
    value = {"infeasible": np.inf, "unbounded": -np.inf}.get(ending.status, ending.best.objective)
    return (-value if solution_map.maximize else value) + 0.0


def _outputs(solution_map: SolutionMap, blocks: dict[Block, Array]) -> dict[str, Any]:
    members = [
        each for output in solution_map.outputs.values() for each in (output if isinstance(output, list) else [output])
    ]
    values = iter(evaluate(members, blocks))
    return {
        name: [next(values) for _ in output] if isinstance(output, list) else next(values)
        for name, output in solution_map.outputs.items()
    }
