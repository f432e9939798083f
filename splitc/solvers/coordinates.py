"""Brings what was found after a change of variables back to the program before it."""

from dataclasses import replace

from splitc.check.optimality import beyond_float64
from splitc.check.scales import ROUNDING
from splitc.check.snapping import Snapping
from splitc.plan.coordinates import original_copy
from splitc.plan.program import Program
from splitc.solvers.algorithm import PASSED, Termination


def in_original_variables(ending: Termination, program: Program, tol: float) -> Termination:
    """The point is rounded on its way back. If that costs more than the gap allows, it has not passed."""
    change = program.change
    best = ending.best
    assert change is not None
    original = change.original
    if best.candidate is None:
        return ending
    copies = [original_copy(term, z, change.origin) for term, z in zip(original.terms, best.copies, strict=True)]
    x = Snapping(original)(change.point(best.x), dict(enumerate(copies)))
    proof = change.direction(ending.proof) if ending.status == "unbounded" else ending.proof
    best = replace(best, x=x, copies=copies, candidate=best.candidate._replace(x=x))
    if ending.status != PASSED:
        return replace(ending, best=best, proof=proof)
    loss = float(original.linear @ x) + original.constant - best.objective
    for term, z in zip(original.terms, copies, strict=True):
        loss += term.value(term.argument(x) if term.function.full_domain and (term.convex or term.smooth) else z)
    allowed = max(best.allowed_gap, tol * best.objective_scale, ROUNDING * abs(best.objective))
    if loss <= allowed:
        return replace(ending, best=best)
    share = tol * loss / allowed if allowed else 1.0
    best = replace(best, gap=share, gap_proved=False, obstacle=beyond_float64(share))
    return replace(ending, status="iteration_limit", best=best)
