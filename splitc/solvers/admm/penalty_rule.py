"""The spectral rule for the penalty (after Xu, Figueiredo and Goldstein, 2017), over windows that grow.

A term that has acted like a quadratic of curvature c has moved its multiplier c times as far as its splitting variable,
and c is then the best penalty. So for each term

    rho+ = rho sqrt( |dy|^2_{1/rho} / |dz|^2_rho ),

within limits, and only if the change is worth a new factorisation.
"""

import math
from dataclasses import dataclass

import numpy as np

from splitc import settings
from splitc.check.iterate import KKTResiduals
from splitc.linalg.operator import picked
from splitc.linalg.types import Array, Scalars
from splitc.records import record


@record("state.PenaltyRule", "drift", "next_update", "count", "updates", "z", "y", "largest_ratio")
@dataclass
class PenaltyRuleState:
    drift: Array  # by term: the product of its ratios so far
    next_update: int
    count: int = 0
    updates: int = 0
    z: Array | None = None  # at the start of the window
    y: Array | None = None
    largest_ratio: float = math.inf


class PenaltyRule:
    def __init__(
        self, rows: list[slice], equalities: list[bool], first_update: int, refactoring: float, tuning: settings.Rho
    ) -> None:
        """`refactoring` is the cost of a factorisation, in iterations."""
        self._rows = rows
        self._equalities = np.array(equalities, dtype=bool)
        self._idle = all(equalities)
        self._refactoring = refactoring
        self._settings = tuning
        self.state = PenaltyRuleState(np.ones(len(rows)), first_update)

    def is_due(self, iterations: int) -> bool:
        state = self.state
        state.count += iterations
        return state.count > state.next_update and state.updates < self._settings.most_updates and not self._idle

    def ratios(self, z: Array, y: Array, rho: Scalars) -> Array | None:
        """By how much to multiply each term's penalty, or None if no change is worth a new factorisation."""
        state = self.state
        tuning = self._settings
        state.next_update = state.count + min(max(tuning.least_window, state.count // 2), tuning.most_window)
        z_before, y_before = state.z, state.y
        state.z = z
        state.y = y
        if z_before is None or y_before is None:
            return None
        dz = z - z_before
        dy = y - y_before
        moves = np.array([_squared_moves(dy[rows], dz[rows], picked(rho, rows)) for rows in self._rows])
        moves[self._equalities] = 0  # their z never moves, so they keep their lead over the others
        moves += tuning.shared_move * moves.sum(axis=0)
        ratios = np.array([_ratio(dual, primal, tuning.largest_factor) for dual, primal in moves])
        ratios = np.clip(ratios * state.drift, 1 / tuning.widest_drift, tuning.widest_drift) / state.drift
        ratios = np.minimum(ratios, state.largest_ratio)
        threshold = tuning.threshold + min(tuning.costly_threshold, self._refactoring / state.count)
        if np.abs(np.log(ratios)).max() < math.log(threshold):
            return None
        state.updates += 1
        state.drift = state.drift * ratios
        return ratios

    def observe(self, residuals: KKTResiduals, tol: float) -> None:
        """Once the gap is closed, a larger penalty only trades the dual residual for the primal one."""
        lead = self._settings.dual_lag * residuals.primal / residuals.dual if residuals.dual else math.inf
        closed = residuals.gap <= self._settings.closed_gap * tol
        self.state.largest_ratio = max(0.5, math.sqrt(lead)) if closed else math.inf


def spectral_ratio(dy: Array, dz: Array, rho: Scalars, most: float) -> float:
    """By how much to multiply one penalty, given the moves of its multiplier and its splitting variable."""
    return _ratio(*_squared_moves(dy, dz, rho), most)


def _squared_moves(dy: Array, dz: Array, rho: Scalars) -> tuple[float, float]:
    return float((dy / rho) @ dy), float((dz * rho) @ dz)


def _ratio(dual_move: float, primal_move: float, most: float) -> float:
    if not 0 < dual_move + primal_move < math.inf:
        return 1.0
    ratio = math.sqrt(dual_move / primal_move) if primal_move else math.inf
    return min(max(ratio, 1 / most), most)
