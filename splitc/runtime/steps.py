"""One block's step, in closed form, by a linear solve, or by the inner solver."""

import math

import numpy as np

from splitc.atoms import Elementwise
from splitc.linalg.operator import compact, filled, picked
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Term
from splitc.plan.staged import CLOSED_FORM, INNER_SOLVER, LINEAR_SOLVE, Step
from splitc.runtime.descent import EXACT, ROUGH, Descent

_REFINEMENTS = 8


class StepSolver:
    def __init__(self, step: Step) -> None:
        self.step, self.local = step, step.local
        self._linear = self.local.form.program.linear[self.local.entries]
        self._kept = {} if step.linearise_terms else self.local.smooth
        self._bend = sum(map(diagonal_curvature, self._kept.values()), np.zeros(self.local.size))

    def tune(self, penalties: Scalars, bold: bool) -> None:
        step, local = self.step, self.local
        self.rho = float(np.max(picked(penalties, local.own_rows) if local.own_rows.size else penalties))
        self._penalties, self._bold = picked(penalties, local.rows), bold
        self._weight = (step.bold_weight if bold else step.weight).at(self.rho) * step.metric
        self._diagonal = self._bend + self._weight
        if not step.linearise_coupling:
            self._diagonal += local.operator.squared_adjoint(filled(self._penalties, local.operator.shape[0]))
        self._diagonal = np.where(self._diagonal > 0, self._diagonal, self._diagonal.max() or 1.0)
        for term in local.proxed:
            even_out(term, self._diagonal)
        self._prepare()

    def _prepare(self) -> None:
        self._stiffness = compact(self._diagonal)

    @property
    def stiffness(self) -> Scalars:
        """The inverse of a step at which this block's resting points are fixed points of the prox-gradient map."""
        return self._stiffness

    def solve(self, u: Array, y: Array, residual: Array) -> Array:
        """The block's new value, given the multiplier and the residual on its rows."""
        local, terms = self.local, self.local.form.program.terms
        v = u[local.entries]
        if self.step.from_feasible:
            v, pull = v - local.operator.adjoint(residual), y
        else:
            pull = y + self._penalties * residual
        slope = local.operator.adjoint(pull) + self._linear
        arguments = {i: terms[i].argument(u) if i in local.shared else t.argument(v) for i, t in local.smooth.items()}
        if self.step.linearise_terms:
            for i, term in local.smooth.items():
                slope += term.operator.adjoint(term.gradient(arguments[i]))
        return self._minimise(v, slope, arguments)

    def _minimise(self, v: Array, slope: Array, arguments: dict[int, Array]) -> Array:
        return self._prox(v - self._first_gradient(slope, arguments) / self._stiffness, self._stiffness)

    def _first_gradient(self, slope: Array, arguments: dict[int, Array]) -> Array:
        return sum((term.operator.adjoint(term.gradient(arguments[i])) for i, term in self._kept.items()), slope)

    def _model(self, move: Array, slope: Array, arguments: dict[int, Array]) -> tuple[float, Array]:
        """The smooth part of the subproblem and its gradient."""
        bent = self._weight * move
        if not self.step.linearise_coupling:
            bent = bent + self.local.operator.adjoint(self._penalties * self.local.operator.apply(move))
        value, gradient = float((slope + bent / 2) @ move), slope + bent
        for i, term in self._kept.items():
            argument = arguments[i] + term.operator.apply(move)
            value += term.value(argument)
            gradient += term.operator.adjoint(term.gradient(argument))
        return value, gradient

    def _prox(self, v: Array, stiffness: Scalars) -> Array:
        for term in self.local.proxed:
            prox_in_place(term, v, stiffness)
        return v


class LinearStep(StepSolver):
    def __init__(self, step: Step) -> None:
        super().__init__(step)
        self._solver = step.least_squares.choice[0](step.least_squares.system)

    def _prepare(self) -> None:
        super()._prepare()
        anchor = compact(np.maximum(self._weight, self._solver.proximal_weight * self._diagonal))
        self._solver.factor([anchor, self._penalties][: self._solver.system.moving])

    def _minimise(self, v: Array, slope: Array, arguments: dict[int, Array]) -> Array:
        move = -self._solver.invert(self._first_gradient(slope, arguments))
        for _ in range(0 if self._bold else _REFINEMENTS):
            correction = self._solver.invert(self._model(move, slope, arguments)[1])
            move -= correction
            if correction @ correction <= 1e-16 * (move @ move) + 1e-28 * (v @ v):
                break
        return v + move


class InnerStep(StepSolver):
    def _prepare(self) -> None:
        self._descent = Descent(self._prox, self._nonsmooth_value, compact(self._diagonal))

    @property
    def stiffness(self) -> Scalars:
        return 2 * self._descent.largest_curvature * self._descent.metric

    def _minimise(self, v: Array, slope: Array, arguments: dict[int, Array]) -> Array:
        effort = ROUGH if self._bold else EXACT
        return self._descent.minimise(lambda point: self._model(point - v, slope, arguments), v, effort)

    def _nonsmooth_value(self, v: Array) -> float:
        return sum(value_inside(term, v) for term in self.local.proxed)


def solver_of(step: Step) -> StepSolver:
    return {CLOSED_FORM: StepSolver, LINEAR_SOLVE: LinearStep, INNER_SOLVER: InnerStep}[step.kind](step)


def prox_in_place(term: Term, v: Array, stiffness: Scalars) -> Array:
    """The prox of a direct term, written over the variables."""
    assert term.direct is not None
    if math.isfinite((point := term.argument(v)).sum()):
        z = term.function.prox(point, term.weight / piece_stiffness(term, stiffness))
        v[term.direct.entries] = z if term.plain else (z - term.offset) / term.direct.scale
    return v


def value_inside(term: Term, v: Array) -> float:
    """The value at a point that a prox gave, which rounding may have pushed just out of the domain."""
    argument = term.argument(v)
    value = term.value(argument)
    return value if math.isfinite(value) else term.value(term.function.prox(argument, 0.0))


def piece_stiffness(term: Term, stiffness: Scalars) -> Scalars:
    """A stiffness for each variable, as one for each piece of a direct term's argument."""
    assert term.direct is not None
    own = picked(stiffness, term.direct.entries)
    own = own if term.plain else own / term.direct.scale**2
    return term.function.pool(own) if np.ndim(own) else own


def even_out(term: Term, diagonal: Array) -> None:
    """The entries of one piece must share a step. Raising the lower ones only adds a proximal term."""
    assert term.direct is not None
    if not isinstance(term.function, Elementwise):
        squares = term.direct.scale**2
        own = diagonal[term.direct.entries] / squares
        mean = term.function.spread(term.function.pool(own))
        diagonal[term.direct.entries] = mean * np.max(own / mean) * squares


def diagonal_curvature(term: Term) -> Array:
    """Exact for a square; for any other term only a scale."""
    bound = max(map(abs, term.function.curvature))
    weights = np.abs(term.function.spread(term.weight)) * (bound if math.isfinite(bound) else 1.0)
    return term.operator.squared_adjoint(weights) if np.ndim(weights) else weights * term.column_squares
