"""Moves each term's penalty toward the ratio of how far its multiplier and its copy have been moving.

A term that has acted like a quadratic of curvature c has moved its multiplier c times as far as its copy, and c is
then the best penalty (the spectral rule of Xu, Figueiredo and Goldstein, 2017, here over growing windows).
"""

import math

import numpy as np

from splitc.linalg.operator import picked
from splitc.linalg.solvers.system import Cost
from splitc.linalg.types import Array, Scalars

_MOST_CHANGES = 60  # finitely many, so that the theorem for a fixed penalty covers the run
_LARGEST_STEP, _LARGEST_NONCONVEX_STEP = 30.0, 10.0
_WIDEST_DRIFT = 1e8
_SHARED_MOVE = 1e-3  # a term that hardly moves follows the others


class PenaltyAdapter:
    KEPT = ("_count", "_next", "_changes", "_before", "_drift", "largest_factor")  # in a checkpoint

    def __init__(self, cost: Cost, rows: list[slice], equalities: list[bool], first: int) -> None:
        self._rows, self._equalities = rows, np.array(equalities, dtype=bool)
        self._count, self._next, self._changes = 0, first, 0
        self._before: tuple[Array, Array] | None = None
        self._drift = np.ones(len(rows))
        self.largest_factor = math.inf
        self._refactoring = cost.factor / (cost.solve + 5e-5)  # in iterations

    def due(self, iterations: int) -> bool:
        self._count += iterations
        return self._count > self._next and self._changes < _MOST_CHANGES and not self._equalities.all()

    def factors(self, z: Array, y: Array, weights: Scalars) -> Array | None:
        """By how much to multiply each term's penalty, or None if no change is worth a new factorisation."""
        self._next = self._count + min(max(4, self._count // 2), 500)
        before, self._before = self._before, (z, y)
        if before is None:
            return None
        dz, dy = z - before[0], y - before[1]
        moves = np.array([_squared_moves(dy[rows], dz[rows], picked(weights, rows)) for rows in self._rows])
        moves[self._equalities] = 0  # their copies never move, so they keep their lead over the others
        wishes = np.array(
            [_wish(dual, primal, _LARGEST_STEP) for dual, primal in moves + _SHARED_MOVE * moves.sum(axis=0)]
        )
        wishes = np.clip(wishes * self._drift, 1 / _WIDEST_DRIFT, _WIDEST_DRIFT) / self._drift
        wishes = np.minimum(wishes, self.largest_factor)
        if np.abs(np.log(wishes)).max() < math.log(1.5 + min(3.0, self._refactoring / self._count)):
            return None
        self._changes, self._drift = self._changes + 1, self._drift * wishes
        return wishes


def spectral_wish(dy: Array, dz: Array, weights: Scalars) -> float:
    """By how much to multiply one penalty, given the moves of its multiplier and its copy."""
    return _wish(*_squared_moves(dy, dz, weights), _LARGEST_NONCONVEX_STEP)


def _squared_moves(dy: Array, dz: Array, weights: Scalars) -> tuple[float, float]:
    return float((dy / weights) @ dy), float((dz * weights) @ dz)


def _wish(multiplier_move: float, copy_move: float, most: float) -> float:
    if not 0 < multiplier_move + copy_move < math.inf:
        return 1.0
    ratio = math.sqrt(multiplier_move / copy_move) if copy_move else math.inf
    return min(max(ratio, 1 / most), most)
