"""The default tuning of block ADMM: heuristic parameters while they work, and the theorem's when they stop working.

The run is judged over windows. One passes if the KKT residual falls, or, finitely often, if the objective does.
Otherwise it is a stall, which changes the penalty. After finitely many stalls the certified iteration takes over, so
the tolerance is reached whenever the theorem says so. A window that blows up is taken again at a larger penalty.
"""

import math
from dataclasses import dataclass

import numpy as np

from splitc.check.iterate import KKTResiduals
from splitc.linalg.types import Array, Scalars
from splitc.records import record
from splitc.settings import Settings
from splitc.solvers.admm.block import BlockADMM, BlockADMMState, BlockWrapper
from splitc.solvers.admm.penalty_rule import spectral_ratio
from splitc.solvers.algorithm import FALLBACK
from splitc.solvers.anderson import Anderson


@record("state.Window", "u", "y", "length", "end", "path", "least", "least_before")
@dataclass
class Window:
    u: Array  # at its start
    y: Array
    length: int
    end: int
    path: float = 0.0  # the sum of the lengths of its steps
    least_residual: float = math.inf
    least_before: float = math.inf  # at the end of the last window


@record(
    "state.BlockSafeguard",
    *("admm", "window", "rho_floor", "first_rho", "farthest", "next_update", "accelerated", "count", "stalls"),
    *("restarts", "updates", "descent_windows", "lowest_objective", "first_residual", "mark"),
)
@dataclass
class SafeguardState:
    admm: BlockADMMState
    window: Window
    rho_floor: Scalars
    first_rho: float
    farthest: float  # the largest entry that a sound point may have
    next_update: int
    accelerated: bool
    count: int = 0
    stalls: int = 0
    restarts: int = 0
    updates: int = 0
    descent_windows: int = 0
    lowest_objective: float = math.inf
    first_residual: float = math.inf
    mark: tuple[Array, Array] | None = None  # the earlier stages' image and y, at the last spectral update


class SafeguardedBlockADMM(BlockWrapper):
    state: SafeguardState

    def __init__(self, admm: BlockADMM, rho: Scalars, settings: Settings) -> None:
        super().__init__(admm)
        tuning = self._settings = settings.block
        form = admm.form
        self.check_interval = tuning.check_interval
        self._limits = admm.split.penalties
        self._continuous = all(math.isfinite(t.function.curvature[0]) for t in form.program.terms if not t.smooth)
        size = admm.state.u.size + admm.state.y.size
        memory = settings.anderson.memory
        self._anderson: Anderson | None = None
        if admm.split.selection_rule.rule == "all" and form.rows and memory and size <= tuning.anderson_entries:
            self._anderson = Anderson(size, memory, settings.anderson, forward_only=not form.program.convex)
        self._point: Array | None = None  # where the last step started
        farthest = self._farthest()
        self._set_rho(rho)
        admm.match_multiplier()
        window = Window(admm.state.u, admm.state.y, tuning.window, tuning.window)
        accelerated = self._anderson is not None
        self.state = SafeguardState(
            admm.state, window, self._limits.floor, admm.rho, farthest, tuning.first_update, accelerated
        )

    def _farthest(self) -> float:
        """No penalty bounds the subproblem of a steep concave term below, so one step may leave the valley."""
        admm = self.admm
        concave = (term for term in admm.form.program.terms if term.smooth and not term.convex)
        if not any(term.least_value == -math.inf and np.isinf(term.function.curvature).any() for term in concave):
            return math.inf
        return self._settings.blow_up * max(1.0, np.abs(admm.state.u).max(), np.abs(admm.residual).max(initial=0))

    @property
    def _is_active(self) -> bool:
        return self.admm.state.adaptive and self.admm.form.rows > 0

    @property
    def coverage(self) -> str:  # type: ignore[override]
        return FALLBACK if self.admm.state.adaptive else self.admm.coverage

    def step(self) -> None:
        if not self._is_active:
            self._step_admm()
            return
        state = self.state
        tuning = self._settings
        if self._anderson and state.accelerated and state.count > tuning.plain_iterations and self._point is not None:
            self._accelerate(self._anderson, self._point)
        before = state.admm.u
        self._point = np.concatenate([before, state.admm.y])
        self._step_admm()
        state.count += 1
        state.window.path += float(np.linalg.norm(state.admm.u - before))
        if state.count <= tuning.early_steps:
            state.first_residual = max(self.fixed_point_residual, state.first_residual if state.count > 1 else 0.0)
        sound = self.fixed_point_residual <= tuning.blow_up * state.first_residual
        if not (sound and np.abs(state.admm.u).max() <= state.farthest) and state.restarts < tuning.restarts:
            self._restart_window()
        elif state.count == state.next_update and self._continuous and state.updates < tuning.updates:
            self._spectral_update()

    def _accelerate(self, anderson: Anderson, point: Array) -> None:
        own = self.admm.state
        image = np.concatenate([own.u, own.y])
        better = anderson.next_point(point, image)
        if better is not image:
            self.admm.move_to(better[: own.u.size], better[own.u.size :])

    def observe(self, residuals: KKTResiduals) -> None:
        if not self._is_active:
            return
        state = self.state
        window = state.window
        residual = math.hypot(residuals.dual_norm, state.first_rho * residuals.primal_norm)
        window.least_residual = min(window.least_residual, residual)
        if state.count < window.end:
            return
        if self._descends(residuals):
            window.least_residual = residual
        elif not window.least_residual <= self._settings.progress * window.least_before:
            self._stall(residuals)
        window.least_before = window.least_residual
        self._open_window()

    def _descends(self, residuals: KKTResiduals) -> bool:
        """While the run slides to a lower valley, the residual may well rise."""
        state = self.state
        tuning = self._settings
        before = state.lowest_objective
        if residuals.primal <= math.sqrt(tuning.descent):
            state.lowest_objective = min(before, residuals.objective)
        fallen = before - state.lowest_objective > tuning.descent * abs(state.lowest_objective)
        if fallen and state.descent_windows < tuning.descent_windows:
            state.descent_windows += 1
            return True
        return False

    def _open_window(self) -> None:
        state = self.state
        window = state.window
        window.u = state.admm.u
        window.y = state.admm.y
        window.path = 0.0
        window.end = state.count + window.length

    def _stall(self, residuals: KKTResiduals) -> None:
        state = self.state
        tuning = self._settings
        state.stalls += 1
        oscillating = np.linalg.norm(state.admm.u - state.window.u) <= tuning.oscillation * state.window.path
        if state.stalls >= tuning.accelerated_stalls:
            state.accelerated = False
        if state.stalls >= tuning.stalls and np.isfinite(self._limits.least).all():
            self._fall_back()
        elif oscillating or residuals.primal > tuning.imbalance * residuals.dual:
            self._raise_rho(2.0)
        else:
            state.window.length *= 2
            may_decrease = state.updates < tuning.updates + tuning.decreases
            if may_decrease and residuals.dual > tuning.imbalance * residuals.primal:
                state.updates = max(state.updates, tuning.updates) + 1
                self._set_rho(np.maximum(state.admm.rho / 2, state.rho_floor))

    def _restart_window(self) -> None:
        state = self.state
        state.restarts += 1
        state.accelerated = False
        self.admm.move_to(state.window.u, state.window.y)
        self._raise_rho(self._settings.restart_growth)
        self.fixed_point_residual = 1.0
        state.count = 0
        state.first_residual = math.inf
        self._open_window()

    def _raise_rho(self, factor: float) -> None:
        state = self.state
        tuning = self._settings
        well_above = np.all(state.admm.rho > tuning.restart_growth * self._limits.least)
        if well_above and state.stalls + state.restarts > tuning.early_stalls:
            self._fall_back()
        elif self.rho < tuning.most_growth * state.first_rho:
            state.rho_floor = factor * state.admm.rho
            self._set_rho(state.rho_floor)
            state.window.least_residual = math.inf  # a new penalty gets one window to settle

    def _fall_back(self) -> None:
        own = self.admm.state
        self.admm.move_to(own.u if np.isfinite(own.u).all() else self.state.window.u, own.y)
        self.admm.tune(self._limits.proved, adaptive=False)

    def _spectral_update(self) -> None:
        admm = self.admm
        state = self.state
        image = admm.residual.copy()
        for block in admm.stages[-1]:
            image[block.local.rows] -= admm.images[block]
        mark = state.mark
        state.mark = image, state.admm.y
        state.next_update = 2 * state.count
        if mark is None or len(admm.stages) == 1:
            return
        state.updates += 1
        ratio = spectral_ratio(state.admm.y - mark[1], image - mark[0], state.admm.rho, self._settings.largest_factor)
        if not 0.5 < ratio < 2:
            self._set_rho(np.maximum(state.admm.rho * ratio, state.rho_floor))

    def _set_rho(self, rho: Scalars) -> None:
        self.admm.tune(rho, adaptive=True)
        self._restart_anderson()

    def _restart_anderson(self) -> None:
        self._point = None
        if self._anderson:
            own = self.admm.state
            root = np.broadcast_to(np.sqrt(own.rho), own.y.shape)
            columns = self.admm.form.coupling.operator.squared_adjoint(root * root)
            self._anderson.restart(np.concatenate([np.sqrt(np.where(columns > 0, columns, self.rho)), 1 / root]))

    def restore(self, saved: object) -> None:
        super().restore(saved)
        self._restart_anderson()
