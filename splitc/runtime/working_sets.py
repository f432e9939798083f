"""Solves a sparse model on the few variables that matter, and looks at all the others once a round."""

import math
from collections.abc import Callable

import numpy as np

from splitc.check.iterate import Iterate, KKTResiduals, ProxInput
from splitc.linalg.operator import compact, picked
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Program, Term
from splitc.plan.supports import restricted, unit_count
from splitc.runtime.convex.two_block import WarmStart
from splitc.runtime.descent import Descent, Effort
from splitc.runtime.direct_terms import diagonal_curvature, even_out, piece_stiffness, prox_in_place, value_inside
from splitc.runtime.iteration import Iteration
from splitc.runtime.state import State, shaped_like

MOST_ROUNDS = 60
_FIRST_SET = 100  # units; a later round may add as many as there are nonzeros
_NEARLY, _FEW_NEW = 0.9, 0.3
_ROUGH, _DESCENT_STEPS = 0.1, 200

Factoring = Callable[[Program, Array, float], Array]  # solves a convex program from a point, to a tolerance


class WorkingSets(Iteration):
    """One step is a round. `factoring` takes over the rounds where gradient steps are slow."""

    def __init__(self, program: Program, place: int, start: WarmStart, tol: float, factoring: Factoring | None) -> None:
        self.program, self._place, self._term = program, place, program.terms[place]
        self._goal, self._factoring, self._slow = tol, factoring, False
        metric = sum(diagonal_curvature(term) for term in program.terms if term is not self._term)
        self._metric = np.where(metric > 0, metric, np.max(metric) or 1.0)
        even_out(self._term, self._metric)
        self._descent = Descent(self._prox, self._nonsmooth_value, 1.0)
        self.units, self._quiet_rounds = np.zeros(unit_count(self._term), dtype=bool), 0
        self.x, self._stride = start.x, start.stride
        self._reopened: float | None = None  # the tolerance of a saved round that is still to be finished
        if start.multipliers:  # at the last solution, the losses' gradient balanced this term's pull
            self._survey([-self._term.operator.adjoint(start.multipliers[place])])
        else:
            self._survey(self._pulls(program, self.x))

    def step(self) -> None:
        if self._reopened and self._factoring:
            tol, self._reopened, self._slow = self._reopened, None, True
            self._end_round(self._factoring(self._small, self.x[self._columns], tol))
            return
        eager = np.where(self._support, 0.0, self._gains)
        most = max(_FIRST_SET, int(np.count_nonzero(self._support)))
        if crowded := np.count_nonzero(eager) > most:
            eager[np.argpartition(eager, -most)[:-most]] = 0
        units = self._support | (eager > 0)
        if not self._term.convex and np.count_nonzero(self._support) > self._height / 2:
            self.exhausted = True  # with so many nonzeros, the path matters to which point is found
            return
        if (units & ~self.units).any() or not units.any():
            self._restrict(units if units.any() else np.arange(units.size) == 0)
        settled = not crowded and np.count_nonzero(self._wanted & ~self._support) <= _FEW_NEW * most
        reduction = min(0.3 * self._goal / self._error, _ROUGH) if settled and self._error else _ROUGH
        v, shortening = self._ahead(self.x[self._columns])
        self._end_round(self._solve(v, min(reduction / shortening, _ROUGH)))

    def reopen(self, units: Array, tol: float) -> None:
        """The next step goes on with a round that `factoring` had begun on these units."""
        self._restrict(shaped_like(units, self.units) > 0)
        self._reopened = float(tol)

    def _restrict(self, units: Array) -> None:
        self.units = units
        self._small, self._columns = restricted(self.program, self._place, units)
        self._small_term = self._small.terms[self._place]

    def _end_round(self, v: Array) -> None:
        self.x = np.zeros(self.program.size)
        self.x[self._columns] = v
        self._survey(self._pulls(self._small, v))
        self._quiet_rounds = 0 if (self._wanted & ~self.units).any() else self._quiet_rounds + 1
        self.ready = self._error <= self._goal or self._quiet_rounds > 1

    def state(self) -> State:
        return {"x": self.x, "slow": self._slow}

    def restore(self, state: State) -> None:
        self.x, self._slow, self._stride = shaped_like(state["x"], self.x), state["slow"], None
        self._survey(self._pulls(self.program, self.x))

    def _ahead(self, v: Array) -> tuple[Array, float]:
        """Along a path, the last solve's move again is a better start. Also by how much its residual is smaller."""
        stride, self._stride = self._stride, None
        if stride is None:
            return v, 1.0
        ahead, stiffness = v + stride[self._columns], picked(self._stiffness, self._columns)
        ahead = self._prox(np.where(ahead * v > 0, ahead, 0.0), 1e100)
        move = (self._prox(ahead - self._smooth(ahead)[1] / stiffness, stiffness) - ahead) * stiffness
        share = math.sqrt(move @ move) / self._residual if self._residual else 1.0
        return (ahead, share) if 0 < share < 1 else (v, 1.0)

    @property
    def _height(self) -> int:
        return sum(term.rows for term in self.program.terms if term.selection is None)

    def _solve(self, v: Array, reduction: float) -> Array:
        if not self._slow:
            self._descent.metric = compact(self._metric[self._columns])
            v = self._prox(v, 1e100) if self._term.function.indicator else v
            v = self._descent.minimise(self._smooth, v, Effort(_DESCENT_STEPS, reduction))
            self._slow = not self._descent.finished and self._factoring is not None
            if not self._slow:
                return v
        if self._factoring is None or 2 * self._columns.size > self.program.size:
            self.exhausted = True
            return v
        return self._factoring(self._small, v, self._goal / 2 if reduction < _ROUGH else max(self._goal, 1e-3))

    def _smooth(self, v: Array) -> tuple[float, Array]:
        value, gradient = float(self._small.linear @ v), self._small.linear
        for term in self._small.terms:
            if term is not self._small_term:
                argument = term.argument(v)
                value, gradient = (
                    value + term.value(argument),
                    gradient + term.operator.adjoint(term.gradient(argument)),
                )
        return value, gradient

    def _prox(self, v: Array, stiffness: Scalars) -> Array:
        return prox_in_place(self._small_term, v, stiffness)

    def _nonsmooth_value(self, v: Array) -> float:
        return value_inside(self._small_term, v)

    def _pulls(self, small: Program, v: Array) -> list[Array]:
        """The summands of the whole gradient. The working set's columns suffice to find the losses' arguments."""
        pulls = [self.program.linear]
        for term, part in zip(self.program.terms, small.terms, strict=True):
            if term is not self._term:
                argument = term.argument(self.x) if term.selection is not None else part.argument(v)
                pulls.append(term.operator.adjoint(term.gradient(argument)))
        return pulls

    def _survey(self, pulls: list[Array]) -> None:
        """One prox-gradient step on the whole program shows which zeros want to move, and the error."""
        gradient, largest = sum(pulls[1:], pulls[0]), max(float(np.abs(pull).max()) for pull in pulls)
        self._stiffness = compact(2 * max(1.0, self._descent.largest_curvature) * self._metric)
        self._point = self.x - gradient / self._stiffness
        trial = prox_in_place(self._term, self._point.copy(), self._stiffness)
        move = (trial - self.x) * self._stiffness
        self._error, self._residual = float(np.abs(move).max()) / (largest or 1.0), math.sqrt(move @ move)
        self._wanted, self._support = self._by_unit(np.abs(trial)) > 0, self._by_unit(np.abs(self.x)) > 0
        if not self._term.function.indicator:  # those that nearly want to move are likely to do so next
            trial = prox_in_place(self._term, self._point.copy(), self._stiffness / _NEARLY)
        self._gains = self._by_unit(trial * trial * self._metric)
        self.movement = self._error if math.isfinite(self._error) else 0.0
        self.exhausted |= not math.isfinite(self._error)

    def _by_unit(self, values: Array) -> Array:
        term: Term = self._term
        assert term.selection is not None
        own = picked(values, term.selection.entries)
        return term.function.group_mean(own) if term.function.result_shape else own

    def candidate(self) -> Iterate:
        probe = ProxInput(self._term.argument(self._point), piece_stiffness(self._term, self._stiffness))
        return Iterate(self.x, {self._place: probe})

    def observe(self, assessment: KKTResiduals) -> None:
        """The check is stricter than the survey thought."""
        if self._error <= self._goal:
            self._goal = self._error * min(0.5, max(self._goal / assessment.error, 1e-3))
        self.exhausted |= self._quiet_rounds > 6
