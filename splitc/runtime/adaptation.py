"""Moves each term's penalty toward the ratio of how far its multiplier and its copy have been moving."""

import math
import os

import numpy as np

from splitc.atoms import Origin
from splitc.linalg.operator import picked
from splitc.linalg.system import Cost
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Term

_MOST_CHANGES = 60  # finitely many, so that the theorem for a fixed penalty covers the run
_LARGEST_STEP = float(os.environ.get("LS", 10))
_WIDEST_DRIFT = 1e8
MIX = float(os.environ.get("MIX", 0.5))
GROW = float(os.environ.get("GROW", 1.5))
FIRST = int(os.environ.get("FIRST", 3))


class PenaltyAdapter:
    def __init__(self, cost: Cost, rows: list[slice]) -> None:
        self._rows = rows
        self._count, self._next, self._changes = 0, FIRST, 0
        self._before: tuple[Array, Array] | None = None
        self._drift = np.ones(len(rows))
        self._refactoring = cost.factor / (cost.solve + 5e-5)  # in iterations

    def due(self) -> bool:
        self._count += 1
        return self._count > self._next and self._changes < _MOST_CHANGES and bool(self._rows)

    def factors(self, z: Array, y: Array, weights: Scalars, terms: list[Term], offset: Scalars) -> Array | None:
        """By how much to multiply each term's penalty, or None if no change is worth a new factorisation."""
        self._next = max(self._count + 4, min(int(GROW * self._count), self._count + 500))
        before, self._before = self._before, (z, y)
        if before is None:
            return None
        energies = np.array([_energies(rows, weights, z, y, *before, offset) for rows in self._rows])
        stiff = np.array([isinstance(term.function, Origin) for term in terms[: len(self._rows)]])
        if stiff.all():
            return None
        together = energies[~stiff].sum(axis=0)
        common = _wish(together)
        wishes = np.array(
            [
                common if is_stiff else _wish(own + 1e-3 * together)
                for own, is_stiff in zip(energies, stiff, strict=True)
            ]
        )
        wishes = np.clip(wishes * self._drift, 1 / _WIDEST_DRIFT, _WIDEST_DRIFT) / self._drift
        worth = 1.5 + min(3.0, self._refactoring / self._count)
        if os.environ.get("DBG"):
            print(
                self._count,
                wishes,
                self._drift,
                np.sqrt(energies[:, 0] / energies[:, 1]),
                np.sqrt(energies[:, 2] / energies[:, 3]),
            )
        if np.abs(np.log(wishes)).max() < math.log(worth):
            return None
        self._changes, self._drift = self._changes + 1, self._drift * wishes
        return wishes


def _energies(
    rows: slice, weights: Scalars, z: Array, y: Array, old_z: Array, old_y: Array, offset: Scalars
) -> tuple[float, ...]:
    """The squared sizes of the multiplier's and the copy's moves, then of the two themselves, in the penalty's norm."""
    root = np.sqrt(picked(weights, rows))
    vectors = (y[rows] - old_y[rows]) / root, (z[rows] - old_z[rows]) * root, y[rows] / root, z[rows] * root
    return tuple(float(vector @ vector) for vector in vectors)


def _wish(energies: Array) -> float:
    moves, sizes = (_root_ratio(*pair) for pair in (energies[:2], energies[2:]))
    return float(np.clip(moves**MIX * sizes ** (1 - MIX), 1 / _LARGEST_STEP, _LARGEST_STEP))


def _root_ratio(top: float, bottom: float) -> float:
    floor = 1e-8 * (top + bottom)
    return math.sqrt((top + floor) / (bottom + floor)) if 0 < floor < math.inf else 1.0
