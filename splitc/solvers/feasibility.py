"""The search for a feasible point, which turns a ray into a proof of unboundedness.

It solves  minimise 0  subject to each term's domain,  from the origin: far along the ray, every row would look small
beside its summands.
"""

import math

import numpy as np

from splitc.atoms import ZeroFunction
from splitc.plan.copies import copied
from splitc.plan.program import Program, Term
from splitc.plan.schedule import ON_RAY, Phase
from splitc.plan.two_block import TwoBlockSplit
from splitc.solvers.algorithm import PASSED, Algorithm, Request, Runner, Termination
from splitc.solvers.warm_start import WarmStart


class Feasibility(Algorithm):
    name = "feasibility"
    summary = "finds the feasible point that proves the model unbounded"
    optional = False
    stands_alone = False

    @classmethod
    def planned(cls, request: Request) -> Phase | None:
        if not isinstance(request.split, TwoBlockSplit) or request.program.least_value > -math.inf:
            return None
        return Phase(cls.name, ON_RAY, inner=request.inner_if_needed(lambda: _without_objective(request.program)))

    @classmethod
    def run(cls, phase: Phase, runner: Runner) -> Termination:
        assert phase.inner_schedule is not None
        program = _without_objective(runner.program)
        schedule = copied(
            phase.inner_schedule.on(program), recentres=phase.inner_schedule.phases[0].tuning == "safeguarded"
        )
        ending = runner.solve(schedule, WarmStart.cold(program.size), runner.check.tol)
        if ending.status in (PASSED, "infeasible"):
            return ending
        return copied(ending, best=copied(ending.best, dual=1.0))  # so that it cannot pass for an optimum


def _without_objective(program: Program) -> Program:
    return copied(program, terms=tuple(map(_domain, program.terms)), linear=np.zeros(program.size), constant=0.0)


def _domain(term: Term) -> Term:
    if term.function.full_domain:
        return copied(term, function=ZeroFunction(term.function.shape), weight=1.0)
    return copied(term, weight=0.0)
