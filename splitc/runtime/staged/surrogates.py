"""Convex stand-ins for a nonconvex program: its relaxation gives a start, and its local model a refit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splitc.atoms import Function
from splitc.check.iterate import Iterate, KKTResiduals, ProxInput
from splitc.check.optimality import OptimalityCheck
from splitc.linalg.types import Array, Scalars
from splitc.plan.options import Options
from splitc.plan.program import Program, Term
from splitc.plan.two_block import TwoBlockSplit
from splitc.runtime.convex.two_block import TwoBlock, WarmStart
from splitc.runtime.loop import Loop
from splitc.runtime.monitor import Monitor
from splitc.runtime.phases import Phases

_RELAXED_TOL, _RELAXED_ITERATIONS, _REFIT_ITERATIONS = 1e-3, 300, 2000

StandIn = tuple[Function, Scalars] | None


def relaxed_start(program: Program, monitor: Monitor, phases: Phases) -> Array | None:
    """A rough solution of the convex relaxation, if every nonconvex term has one."""
    relaxed = _convex(program, [None if t.convex else t.function.convex_relaxation() for t in program.terms])
    if relaxed is None:
        return None
    loop = phases.open("relaxed", _loop(relaxed, np.zeros(program.size), _RELAXED_TOL, monitor))
    with monitor.aside():
        found = loop.run(_RELAXED_ITERATIONS).best
    return found.x if found.error < 1 else None


def refit(check: OptimalityCheck, near: KKTResiduals, monitor: Monitor) -> KKTResiduals | None:
    """The best point with the support, or the discrete values, of `near`; checked on the nonconvex program."""
    program = check.program
    pairs = zip(program.terms, near.copies, strict=True)
    local = _convex(program, [None if term.convex else term.function.local_model(z) for term, z in pairs])
    if local is None or not np.isfinite(near.x).all() or monitor.limit_reached:
        return None
    with monitor.aside():
        found = _loop(local, near.x, check.tol / 10, monitor).run(_REFIT_ITERATIONS).best
    if not found.error <= check.tol:
        return None
    rough = (i for i, term in enumerate(program.terms) if not term.smooth)
    probes = {i: _resting(program.terms[i], found.copies[i], found.multipliers[i], near.step) for i in rough}
    return check(Iterate(found.x, probes))


def _convex(program: Program, stand_ins: Sequence[StandIn]) -> Program | None:
    terms = []
    for term, stand_in in zip(program.terms, stand_ins, strict=True):
        if not term.convex and (stand_in is None or np.min(term.weight) < 0):
            return None
        terms.append(term if stand_in is None else replace(term, function=stand_in[0], weight=_weight(term, *stand_in)))
    return replace(program, terms=tuple(terms))


def _weight(term: Term, function: Function, factor: Scalars) -> Scalars:
    return 1.0 if function.indicator else term.weight * factor


def _loop(program: Program, start: Array, tol: float, monitor: Monitor) -> Loop:
    iteration = TwoBlock(TwoBlockSplit.of(program), Options(), WarmStart(start))
    return Loop(iteration, OptimalityCheck(program, tol), monitor)


def _resting(term: Term, z: Array, y: Array, step: float) -> ProxInput:
    """The probe with the longest step, up to the given one, whose prox comes back to z."""
    for rho in 4.0 ** np.arange(20) / step:
        probe = ProxInput(z + y / rho, rho)
        if np.abs(term.function.prox(probe.point, term.weight / rho) - z).max() <= 1e-9 * np.abs(z).max():
            break
    return probe
