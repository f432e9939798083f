"""The default tuning of the methods that need a small dual step (Luo, 2012).

The step starts at the penalty. When a window ends no better than the last, it is halved and the window is taken again,
down to the step that the theorem covers.
"""

import math
from dataclasses import dataclass

from splitc.linalg.types import Array, Scalars
from splitc.plan.staged import STRICTLY
from splitc.records import record
from splitc.settings import Settings
from splitc.solvers.admm.block import BlockADMM, BlockADMMState, BlockWrapper
from splitc.solvers.algorithm import FALLBACK, UNCOVERED


@record("state.Halving", "admm", "opening", "sound", "count", "worst", "worst_before", "first")
@dataclass
class HalvingState:
    admm: BlockADMMState
    opening: tuple[Array, Array]  # u and y at the start of this window
    sound: tuple[Array, Array]  # and of the last window that made progress
    count: int = 0
    worst_residual: float = 0.0
    worst_before: float = math.inf
    first_residual: float = math.inf


class HalvingBlockADMM(BlockWrapper):
    state: HalvingState

    def __init__(self, admm: BlockADMM, rho: Scalars, settings: Settings) -> None:
        super().__init__(admm)
        small = admm.split.small_dual_step
        assert small is not None
        self._settings = settings.block
        self._least_step = max(small.proved / STRICTLY, settings.block.least_dual_step)
        self.check_interval = settings.block.check_interval
        admm.tune(rho, adaptive=True)
        admm.state.dual_step = (small.alpha or admm.rho) / admm.rho
        point = admm.state.u, admm.state.y
        self.state = HalvingState(admm.state, point, point)

    @property
    def coverage(self) -> str:  # type: ignore[override]
        return FALLBACK if self.admm.split.penalties.cover(self.admm.state.rho) else UNCOVERED

    def step(self) -> None:
        self._step_admm()
        state = self.state
        if state.admm.dual_step <= self._least_step:
            return
        state.count += 1
        state.worst_residual = max(state.worst_residual, self.fixed_point_residual)
        if state.count == 1:
            state.first_residual = self.fixed_point_residual
        exploded = not self.fixed_point_residual <= self._settings.blow_up * state.first_residual
        if state.count % self._settings.halving_window and not exploded:
            return
        if exploded or state.worst_residual >= state.worst_before:
            self._halve()
        else:
            state.sound = state.opening
            state.opening = state.admm.u, state.admm.y
            state.worst_before = state.worst_residual
        state.worst_residual = 0.0

    def _halve(self) -> None:
        state = self.state
        state.admm.dual_step = max(state.admm.dual_step / 2, self._least_step)
        self.admm.move_to(*state.sound)
        state.opening = state.sound
        state.count = 0
        state.worst_before = math.inf
        self.fixed_point_residual = state.first_residual
