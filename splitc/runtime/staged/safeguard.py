"""The default tuning of a staged plan: bold parameters while they work, the theorem's when they stop working."""

import math

import numpy as np

from splitc.check.iterate import KKTResiduals
from splitc.linalg.types import Array, Scalars
from splitc.plan.staged import STRICTLY, StagedSplit
from splitc.runtime.adaptation import spectral_wish
from splitc.runtime.anderson import Anderson
from splitc.runtime.staged.iteration import Staged
from splitc.runtime.state import State, attributes, set_attributes

_FIRST_WINDOW = 50
_PROGRESS = 0.99  # the best residual must fall by this factor in each window
_MOST_MISSES = 24
_DESCENT = 1e-4  # or the objective by this share
_MOST_EXCUSES = 100
_MOST_RETUNINGS = 8
_MOST_REWINDS = 12
_WANDERING = 0.15  # a window whose net move is less than this share of its path has oscillated
_BLOW_UP = 1e5
_PLAIN_ITERATIONS = 30  # before acceleration starts, so that it does not pull the run into a nearby saddle
_HALVING_WINDOW = 200
_ANDERSON_ENTRIES = 2e6


class Safeguarded(Staged):
    _KEPT = (
        *("_count", "_misses", "_rewinds", "_retunings", "_excuses", "_window", "_next_retuning", "_floor", "_mark"),
        *("_best", "_best_before", "_lowest", "_first_movement", "_farthest", "_unit"),
        *("_opening", "_path", "_window_end"),
    )

    def __init__(self, split: StagedSplit, start: Array, rng: np.random.Generator, penalties: Scalars) -> None:
        super().__init__(split, start, rng)
        self._count = self._misses = self._rewinds = self._retunings = self._excuses = 0
        self._window, self._next_retuning, self._floor = _FIRST_WINDOW, 5, split.penalties.floor
        self._point: Array | None = None  # where the last step started
        self._mark: tuple[Array, Array] | None = None
        self._best = self._best_before = self._lowest = self._first_movement = math.inf
        proxed = (term for term in self.form.program.terms if not term.smooth)
        self._continuous = all(math.isfinite(term.function.curvature[0]) for term in proxed)
        self._farthest = math.inf
        smooth = (term for term in self.form.program.terms if term.smooth and not term.convex)
        if any(term.least_value == -math.inf and np.isinf(term.function.curvature).any() for term in smooth):
            # No penalty bounds such a subproblem below, so one step may leave the valley altogether.
            self._farthest = _BLOW_UP * max(1.0, np.abs(self.u).max(), np.abs(self.residual).max(initial=0))
        size = self.u.size + self.y.size
        accelerated = split.selection_rule.rule == "all" and self.form.rows and size <= _ANDERSON_ENTRIES
        self._anderson = Anderson(size, forward_only=not self.form.program.convex) if accelerated else None
        self._retune(penalties)
        self._unit = self.rho
        self.match_multiplier()
        self._open_window()

    def step(self) -> None:
        if not self.bold or not self.form.rows:
            return super().step()
        if self._anderson and self._count > _PLAIN_ITERATIONS and self._point is not None:
            self._accelerate(self._anderson, self._point)
        u, self._point = self.u, np.concatenate([self.u, self.y])
        super().step()
        self._count += 1
        self._path += float(np.linalg.norm(self.u - u))
        if self._count <= 3:
            self._first_movement = max(self.movement, self._first_movement if self._count > 1 else 0.0)
        sound = self.movement <= _BLOW_UP * self._first_movement and np.abs(self.u).max() <= self._farthest
        if not sound and self._rewinds < _MOST_REWINDS:
            self._rewind()
        elif self._count == self._next_retuning and self._continuous and self._retunings < _MOST_RETUNINGS:
            self._follow_curvature()
        return None

    def state(self) -> State:
        return super().state() | attributes(self, self._KEPT) | {"accelerated": self._anderson is not None}

    def restore(self, state: State) -> None:
        super().restore(state)
        set_attributes(self, self._KEPT, state)
        self._anderson = self._anderson if state["accelerated"] else None
        self._restart_acceleration()

    def _accelerate(self, anderson: Anderson, point: Array) -> None:
        image = np.concatenate([self.u, self.y])
        better = anderson.next_point(point, image)
        if better is not image:
            self.place(better[: self.u.size], better[self.u.size :])

    def observe(self, assessment: KKTResiduals) -> None:
        if not self.bold or not self.form.rows:
            return
        residual = math.hypot(assessment.dual_norm, self._unit * assessment.primal_norm)
        self._best = min(self._best, residual)
        if self._count < self._window_end:
            return
        if self._descends(assessment):
            self._best = residual
        elif not self._best <= _PROGRESS * self._best_before:
            self._miss(assessment)
        self._best_before = self._best
        self._open_window()

    def _descends(self, assessment: KKTResiduals) -> bool:
        """While the run slides to a lower valley, the residual may well rise. That is excused finitely often."""
        lowest = self._lowest
        if assessment.primal <= _DESCENT**0.5:
            self._lowest = min(lowest, assessment.objective)
        descends = self._excuses < _MOST_EXCUSES and lowest - self._lowest > _DESCENT * abs(self._lowest)
        self._excuses += descends
        return descends

    def _open_window(self) -> None:
        self._opening, self._path, self._window_end = (self.u, self.y), 0.0, self._count + self._window

    def _miss(self, assessment: KKTResiduals) -> None:
        self._misses += 1
        wandered = np.linalg.norm(self.u - self._opening[0]) <= _WANDERING * self._path
        if self._misses >= _MOST_MISSES // 3:
            self._anderson = None
        if self._misses >= _MOST_MISSES and np.isfinite(self.split.penalties.least).all():
            self._fall_back()
        elif wandered or assessment.primal > 10 * assessment.dual:
            self._raise(2.0)
        else:
            self._window *= 2
            if self._retunings < _MOST_RETUNINGS + 3 and assessment.dual > 10 * assessment.primal:
                self._retunings = max(self._retunings, _MOST_RETUNINGS) + 1
                self._retune(np.maximum(self.penalties / 2, self._floor))

    def _rewind(self) -> None:
        self._rewinds, self._anderson = self._rewinds + 1, None
        self.place(*self._opening)
        self._raise(4.0)
        self.movement, self._count, self._first_movement = 1.0, 0, math.inf
        self._open_window()

    def _raise(self, factor: float) -> None:
        limits = self.split.penalties
        if np.all(self.penalties > 4 * limits.least) and self._misses + self._rewinds > 3:
            self._fall_back()
        elif self.rho < 1e12 * self._unit:
            self._floor = factor * self.penalties
            self._retune(self._floor)
            self._best = math.inf  # a new penalty gets one window to settle

    def _fall_back(self) -> None:
        self.place(self._inside(), self.y)
        self.tune(self.split.penalties.proved, bold=False)

    def _inside(self) -> Array:
        """The last point, which a plain step gave, unless the run has blown up."""
        return self.u if np.isfinite(self.u).all() else self._opening[0]

    def _follow_curvature(self) -> None:
        image = self.residual.copy()
        for solver in self.stages[-1]:
            image[solver.local.rows] -= self.images[solver]
        mark, self._mark, self._next_retuning = self._mark, (image, self.y), 2 * self._count
        if mark is None or len(self.stages) == 1:
            return
        self._retunings += 1
        wish = spectral_wish(self.y - mark[1], image - mark[0], self.penalties)
        if not 0.5 < wish < 2:
            self._retune(np.maximum(self.penalties * wish, self._floor))

    def _retune(self, penalties: Scalars) -> None:
        self.tune(penalties, bold=True)
        self._restart_acceleration()

    def _restart_acceleration(self) -> None:
        self._point = None
        if self._anderson:
            root = np.broadcast_to(np.sqrt(self.penalties), self.y.shape)
            columns = self.form.coupling.operator.squared_adjoint(root * root)
            self._anderson.restart(np.concatenate([np.sqrt(np.where(columns > 0, columns, self.rho)), 1 / root]))


class Halving(Staged):
    """Starts the dual step at the penalty; when a window ends no better than the last, halves it and rewinds."""

    _KEPT = ("_count", "_worst", "_worst_before", "_first", "_opening", "_sound")

    def __init__(self, split: StagedSplit, start: Array, rng: np.random.Generator, penalties: Scalars) -> None:
        super().__init__(split, start, rng)
        assert split.small_dual_step is not None
        self.tune(penalties, bold=True)
        self.dual_step = (split.small_dual_step.alpha or self.rho) / self.rho
        self._least = max(split.small_dual_step.proved / STRICTLY, 1e-9)
        self._count, self._worst, self._worst_before, self._first = 0, 0.0, math.inf, math.inf
        self._opening = self._sound = self.u, self.y

    def state(self) -> State:
        return super().state() | attributes(self, self._KEPT)

    def restore(self, state: State) -> None:
        super().restore(state)
        set_attributes(self, self._KEPT, state)

    def step(self) -> None:
        super().step()
        if self.dual_step <= self._least:
            return
        self._count, self._worst = self._count + 1, max(self._worst, self.movement)
        self._first = self.movement if self._count == 1 else self._first
        exploded = not self.movement <= _BLOW_UP * self._first
        if self._count % _HALVING_WINDOW and not exploded:
            return
        if exploded or self._worst >= self._worst_before:
            self.dual_step = max(self.dual_step / 2, self._least)
            self.place(*self._sound)
            self._opening, self._count, self._worst_before, self.movement = self._sound, 0, math.inf, self._first
        else:
            self._sound, self._opening, self._worst_before = self._opening, (self.u, self.y), self._worst
        self._worst = 0.0
