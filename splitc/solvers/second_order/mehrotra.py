"""A regularised primal-dual interior-point method for piecewise linear-quadratic programs (Mehrotra, 1992).

Each row has one bounded quantity p and its partner q, the net multiplier of the bounds. For a constraint, p is the
row's argument and q its multiplier. For a loss such as abs or huber, which is a maximum over a bounded multiplier, p is
the multiplier and q the argument. With slacks s and multipliers l of all the bounds, and mu = s'l / their number:

    predictor   the Newton step toward  s l = 0,  which would leave the gap mu_affine
    corrector   the Newton step toward  s l = sigma mu - ds dl,        sigma = (mu_affine / mu)^3

and the step goes most of the way to the boundary.

It needs no helper variables, so its Newton system is ADMM's with other weights. It thus keeps banded, low-rank and
dense solves that the general method of `conic/` has to find in a sparse matrix.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitc.check.iterate import Iterate, KKTResiduals
from splitc.linalg.operator import filled
from splitc.linalg.types import Array
from splitc.plan.copies import copied
from splitc.plan.program import Term
from splitc.plan.schedule import Phase
from splitc.records import record
from splitc.settings import Settings
from splitc.solvers.algorithm import IterateDifference, Request
from splitc.solvers.numerics import LARGE, SMALL
from splitc.solvers.second_order.newton_system import NewtonSystem, SecondOrderPhase


@record("state.Mehrotra", "x", "y", "slacks", "duals", "regularization", "short_steps", "restarts")
@dataclass
class MehrotraState:
    x: Array
    y: Array
    slacks: Array  # one for each finite bound, as are the duals
    duals: Array
    regularization_scale: float = 1.0
    short_steps: int = 0
    restarts: int = 0


class _Residuals(NamedTuple):
    dual: Array  # by variable
    slack: Array  # by bound
    partner: Array  # by row


class _Direction(NamedTuple):
    x: Array
    y: Array
    slacks: Array
    duals: Array
    longest: float  # the step to the boundary


class MehrotraIPM(SecondOrderPhase):
    name = "structured_interior_point"
    summary = "Mehrotra's predictor-corrector steps on ADMM's own linear solvers, from a fresh start"
    state: MehrotraState

    @classmethod
    def takes_row(cls, term: Term) -> bool:
        return term.function.interval is not None or term.function.plq_dual is not None

    @classmethod
    def timed(cls, phase: Phase, request: Request) -> Phase | None:
        return copied(phase, budget=request.options.settings.ipm.budget, once=True)

    def __init__(self, system: NewtonSystem, near: KKTResiduals, settings: Settings) -> None:
        super().__init__(system, near, settings)
        self._settings = settings.ipm
        self.check_interval = settings.ipm.check_interval
        self._units = system.metric.rows
        rows = _RowForm.stacked(system.terms)
        self._conjugate_curvature = rows.conjugate_curvature
        self._shift = rows.shift
        self._dual_bounded = rows.dual_bounded
        self._equality = rows.dual_bounded & np.isinf(rows.lower) & np.isinf(rows.upper)
        above = np.flatnonzero(np.isfinite(rows.upper))
        below = np.flatnonzero(np.isfinite(rows.lower))
        self._row = np.concatenate([above, below])  # of each bound
        self._bound = np.concatenate([rows.upper[above], rows.lower[below]])
        self._sign = np.repeat([1.0, -1.0], [above.size, below.size])
        self._root = np.sqrt(np.where(self._dual_bounded, 1 / self._units, self._units))[self._row]
        self.fixed_point_residual = LARGE
        self.state = self._start(rows.lower, rows.upper)
        self._moves = self.state.x, self.state.y

    def step(self) -> None:
        try:
            residuals = self._residuals()
            self._factor()
            direction = self._predict_and_correct(residuals)
            if self._regularization_suffices():
                self._move(direction)
        except np.linalg.LinAlgError:
            self.fixed_point_residual = math.nan

    def _residuals(self) -> _Residuals:
        system = self.system
        state = self.state
        v = system.arguments(state.x) - self._shift
        dual = system.gradient(state.x) + system.adjoint(state.y)
        p = np.where(self._dual_bounded, state.y, v)
        partner = np.where(self._dual_bounded, v - self._conjugate_curvature * state.y - self._net(state.duals), 0.0)
        return _Residuals(dual, state.slacks + self._sign * (p[self._row] - self._bound), partner)

    def _factor(self) -> None:
        system = self.system
        state = self.state
        tuning = self._settings
        self._scaling = np.maximum(np.bincount(self._row, state.duals / state.slacks, system.height), SMALL**2)
        inverse = np.where(self._dual_bounded, self._scaling + self._conjugate_curvature, 1 / self._scaling)
        delta = np.where(self._equality, tuning.dual_regularization, tuning.least_regularization)
        self._weights = 1 / (inverse + state.regularization_scale * delta / self._units)
        sigma = state.regularization_scale * tuning.primal_regularization * system.metric.columns
        system.factor(self._weights, sigma)

    def _predict_and_correct(self, residuals: _Residuals) -> _Direction:
        state = self.state
        tuning = self._settings
        products = state.slacks * state.duals
        gap = self._gap()
        affine = self._direction(residuals, -products, 1.0 if gap else tuning.accuracy)
        if not gap:  # there are only equalities
            return affine
        length = min(1.0, affine.longest)
        affine_gap = (state.slacks + length * affine.slacks) @ (state.duals + length * affine.duals)
        sigma = min(1.0, float(affine_gap) / gap) ** tuning.centering_exponent
        sigma_mu = sigma * gap / state.slacks.size
        second_order = min(1.0, 2 * length)  # a short predictor says little of the curvature
        change = sigma_mu - products - second_order * affine.slacks * affine.duals
        del affine, products  # at a million rows each is tens of megabytes
        return self._direction(residuals, change, tuning.accuracy)

    def _direction(self, residuals: _Residuals, change: Array, accuracy: float) -> _Direction:
        """The Newton step that changes each product of a slack and its multiplier by `change`."""
        state = self.state
        forced = (change + state.duals * residuals.slack) / state.slacks
        net = self._net(forced)
        target = np.where(self._dual_bounded, net - residuals.partner, -net / self._scaling)
        dx, dy = self.system.solve(-residuals.dual, target, accuracy)
        dp = self._sign * np.where(self._dual_bounded, dy, target + dy / self._scaling)[self._row]
        d_slacks = -residuals.slack - dp
        d_duals = forced + state.duals / state.slacks * dp
        rates = [-(d_slacks / state.slacks).min(initial=0), -(d_duals / state.duals).min(initial=0)]
        return _Direction(dx, dy, d_slacks, d_duals, 1 / max(SMALL, *rates))

    def _regularization_suffices(self) -> bool:
        """It keeps the factorisation stable but holds the point back, so it is as small as will do."""
        state = self.state
        tuning = self._settings
        if not self.system.error < tuning.unstable and state.regularization_scale < tuning.most_scale:
            state.regularization_scale *= tuning.unstable_growth
            return False
        if self.system.error > tuning.inexact:
            state.regularization_scale *= tuning.inexact_growth
        else:
            state.regularization_scale = max(state.regularization_scale / tuning.decay, tuning.least_scale)
        return True

    def _move(self, direction: _Direction) -> None:
        state = self.state
        tuning = self._settings
        length = min(1.0, tuning.step_fraction * direction.longest)
        self._moves = direction.x, direction.y
        state.x = state.x + length * direction.x
        state.y = state.y + length * direction.y
        state.slacks = state.slacks + length * direction.slacks
        state.duals = state.duals + length * direction.duals
        self.fixed_point_residual = self._gap()
        state.short_steps = state.short_steps + 1 if length < tuning.short_step else 0
        if state.short_steps >= tuning.short_steps and state.restarts < tuning.restarts:
            self._restart()

    def _restart(self) -> None:
        """Steps stay short when the solution's multipliers are far larger than the start's."""
        state = self.state
        root = self._root
        state.short_steps = 0
        state.restarts += 1
        self.system.use_augmented_system()
        lift = self._settings.restart_growth * np.max(state.duals / root)
        room = max(float(np.median(state.slacks * root)), self._first_room)
        state.slacks = state.slacks + room / root
        state.duals = state.duals + lift * root * room / (state.slacks * root)
        state.y = np.where(self._dual_bounded, state.y, self._net(state.duals))

    def _start(self, lower: Array, upper: Array) -> MehrotraState:
        """A least-squares point, with slacks and multipliers then moved well inside."""
        system = self.system
        tuning = self._settings
        origin = np.zeros(system.program.size)
        at_origin = system.arguments(origin)
        nearest = np.where(self._dual_bounded, self._shift, np.clip(at_origin, lower, upper))
        self._weights = np.where(self._equality, tuning.start_equality_weight, 1.0) * self._units
        system.factor(self._weights, tuning.start_regularization * system.metric.columns)
        x, fitted_y = system.solve(-system.gradient(origin), nearest - at_origin)
        v = system.arguments(x) - self._shift
        boxed = np.isfinite(upper - lower)
        y = np.where(self._equality, fitted_y, np.where(boxed, (lower + upper) / 2, np.clip(0.0, lower, upper)))
        p = np.where(self._dual_bounded, y, v)
        q = np.where(self._dual_bounded, v, fitted_y)
        slacks = self._sign * (self._bound - p[self._row]) * self._root
        duals = self._sign * q[self._row] / self._root
        slacks, duals = self._inside(slacks, duals, (self._dual_bounded & boxed)[self._row])
        self._first_room = float(np.median(slacks)) if slacks.size else 0.0
        duals = duals * self._root
        y = np.where(self._dual_bounded, y, self._net(duals))
        return MehrotraState(x, y, slacks / self._root, duals)

    def _inside(self, slacks: Array, duals: Array, centred: Array) -> tuple[Array, Array]:
        """Both made positive, in equilibrated units. A `centred` slack stays as it is."""
        tuning = self._settings
        near = slacks > 0
        if slacks.size:
            near = slacks < tuning.start_remote * max(np.median(np.abs(slacks)), np.abs(duals).max())
        if not near.any():
            return slacks, duals
        slacks = np.abs(slacks)
        duals = np.maximum(duals, 0)
        sizes = [float(np.sqrt(np.mean(each[near] ** 2))) for each in (slacks, duals)]
        sizes = [max(size, tuning.start_balance * max(sizes)) or 1.0 for size in sizes]
        slacks = slacks + np.where(centred, 0, sizes[0])
        return slacks, np.where(near, duals + sizes[1], sizes[0] * sizes[1] / slacks)

    def _net(self, by_bound: Array) -> Array:
        return np.bincount(self._row, self._sign * by_bound, self.system.height)

    def _gap(self) -> float:
        return float(self.state.slacks @ self.state.duals)

    def candidate(self) -> Iterate:
        return self.system.candidate(self.state.x, self.state.y, self._weights)

    def difference(self) -> IterateDifference:
        dx, dy = self._moves
        return IterateDifference(dx, self.system.by_term(dy))

    def restore(self, saved: MehrotraState) -> None:
        super().restore(saved)
        if saved.restarts:
            self.system.use_augmented_system()


class _RowForm(NamedTuple):
    lower: Array  # the bounds on p
    upper: Array
    conjugate_curvature: Array
    shift: Array  # of the argument
    dual_bounded: Array  # p is the multiplier

    @classmethod
    def stacked(cls, terms: list[Term]) -> "_RowForm":
        empty = cls(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool))
        return cls(*map(np.concatenate, zip(empty, *map(cls.of, terms), strict=True)))

    @classmethod
    def of(cls, term: Term) -> "_RowForm":
        zeros = np.zeros(term.rows)
        if (interval := term.function.interval) is not None:
            lower, upper = interval
            fixed = filled(lower == upper, term.rows).astype(bool)
            shift = np.where(fixed, lower, 0.0)
            return cls(np.where(fixed, -np.inf, lower), np.where(fixed, np.inf, upper), zeros, shift, fixed)
        assert term.function.plq_dual is not None
        lower, upper, curvature = term.function.plq_dual
        weight = np.maximum(filled(term.weight, term.rows), SMALL)
        return cls(weight * lower, weight * upper, curvature / weight, zeros, zeros == 0)
