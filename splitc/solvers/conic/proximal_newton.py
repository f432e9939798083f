"""The proximal Newton method (Lee, Sun and Saunders, 2014), for smooth terms that have no conic form.

For  minimise f(x) + g(x),  with f those terms and g all the rest, each step solves by the interior-point method

    u = argmin  f'(x)'(u - x) + (u - x)'H(u - x) / 2 + g(u),        x+ = x + t (u - x).

H is the Hessian of f, damped. The model falls by at least d'Hd along d = u - x, so t is halved until f lies less than
a share of t d'Hd above its tangent.
"""

import math
from dataclasses import dataclass

import numpy as np

from splitc.atoms import Square
from splitc.check.iterate import Iterate, KKTResiduals
from splitc.linalg.operator import filled
from splitc.linalg.types import Array
from splitc.plan.copies import copied
from splitc.plan.program import Program, Term
from splitc.plan.schedule import TURN, Phase
from splitc.plan.two_block import TwoBlockSplit
from splitc.records import record
from splitc.settings import Settings
from splitc.solvers.algorithm import Algorithm, Iteration, Request, Runner, Termination
from splitc.solvers.conic.candidates import Candidates
from splitc.solvers.conic.homogeneous import HomogeneousIPM
from splitc.solvers.conic.kkt import LastSolve
from splitc.solvers.conic.phase import LINEAR_SOLVER, Estimate
from splitc.solvers.conic.program import has_conic_form
from splitc.solvers.numerics import ROUNDING


@record("state.ProximalNewton", "x", "damping")
@dataclass
class ProximalNewtonState:
    x: Array
    damping: float


class ProximalNewton(Iteration, Algorithm):
    name = "proximal_newton"
    summary = "Newton steps on the smooth terms that have no conic form, each solved by the interior-point method"
    first_order = False
    ready = True
    linear_solver = LINEAR_SOLVER
    state: ProximalNewtonState

    @classmethod
    def planned(cls, request: Request) -> Phase | None:
        split = request.split
        if not (isinstance(split, TwoBlockSplit) and request.options.adaptive):
            return None
        others = [term for term in split.program.terms if not has_conic_form(term)]
        if not (others and all(map(_has_hessian, others))):
            return None
        return Phase(cls.name, TURN, split, LINEAR_SOLVER, request.options.settings.proximal_newton.budget)

    @classmethod
    def cost(cls, phase: Phase, runner: Runner, enough: float) -> float:
        steps = runner.settings.proximal_newton.usual_steps
        return steps * runner.shared(_estimate, phase).seconds(enough / steps)

    @classmethod
    def run(cls, phase: Phase, runner: Runner) -> Termination | None:
        most = runner.settings.conic.most_seconds
        return None if cls.cost(phase, runner, most) > most else runner.iterate(cls(runner), phase.budget or math.inf)

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._settings = runner.settings.proximal_newton
        self._candidates = Candidates(runner.check)
        self._last: LastSolve | None = None
        self.state = ProximalNewtonState(runner.near.x, self._settings.first_damping)
        self._multipliers = {i: y for i, y in enumerate(runner.near.multipliers) if not runner.program.terms[i].smooth}

    def step(self) -> None:
        state = self.state
        model = _model(self._runner.program, state.x, state.damping)
        if (u := self._minimiser(model)) is None:
            self.exhausted = True
            return
        length = self._length(model, u)
        state.x = state.x + length * (u - state.x) if length < 1 else u
        state.damping *= self._settings.damping_decay if length == 1 else 1 / length

    def _minimiser(self, model: Program) -> Array | None:
        runner = self._runner
        estimate = Estimate(model, runner.settings, self._last)
        inner = HomogeneousIPM(estimate.system, self._candidates, runner.settings, runner.check.tol)
        for _ in range(runner.settings.conic.budget):
            inner.step()
            self.inner_steps += 1
            if inner.ready or inner.exhausted or runner.monitor.limit_reached:
                break
        if not inner.ready or inner.state.tau < inner.state.kappa:
            return None
        self._last = inner.solved()
        u, self._multipliers = inner.solution()
        return u[: model.size]

    def _length(self, model: Program, u: Array) -> float:
        x = self.state.x
        pairs = zip(self._runner.program.terms, model.terms, strict=True)
        moves = [(term, term.argument(x), square.argument(u), square) for term, square in pairs if term is not square]
        start = sum(term.value(v) for term, v, _, _ in moves)
        slope = sum(float(term.gradient(v) @ d) for term, v, d, _ in moves)
        allowed = 2 * self._settings.excess * sum(square.value(d) for _, _, d, square in moves)
        rounding = ROUNDING * sum(np.abs(term.weight * term.function.values(v)).sum() for term, v, _, _ in moves)
        length = 1.0
        while length > ROUNDING:
            if (
                sum(term.value(v + length * d) for term, v, d, _ in moves)
                <= start + length * (slope + allowed) + rounding
            ):
                break
            length /= 2
        return length

    def candidate(self) -> Iterate:
        return self._candidates.sharp(self.state.x, self._multipliers)

    def second_candidate(self, first: KKTResiduals) -> Iterate | None:
        return self._candidates.interior(self.state.x, self._multipliers)


def _has_hessian(term: Term) -> bool:
    explicit = math.isfinite(term.operator.nonzeros) and not term.operator.shards
    return explicit and term.smooth and term.function.has_second_derivative


def _estimate(phase: Phase, settings: Settings) -> Estimate:
    program = phase.two_block.program
    return Estimate(_model(program, np.zeros(program.size), 1.0), settings)


def _model(program: Program, x: Array, damping: float) -> Program:
    """Each term without a conic form becomes its slope at x, and a square of its argument's move."""
    terms = list(program.terms)
    linear = program.linear
    constant = program.constant
    for i, term in enumerate(program.terms):
        if has_conic_form(term):
            continue
        v = term.argument(x)
        slope = term.operator.adjoint(term.gradient(v))
        linear = linear + slope
        constant += term.value(v) - float(slope @ x)
        curvature = filled(term.function.hessian_diagonal(v) + damping * term.function.typical_curvature, term.rows)
        terms[i] = Term(Square((term.rows,)), term.operator, term.offset - v, term.weight * curvature / 2)
    return copied(program, terms=tuple(terms), linear=linear, constant=constant)
