"""Cuts the line at a function's breakpoints, for each row of parameter values."""

from typing import NamedTuple

import numpy as np

from splitc.atoms.formula import Formula, evaluate
from splitc.errors import ModelError
from splitc.language.declared.cases import Cases
from splitc.language.declared.search import middle
from splitc.language.declared.symbolic import Symbolic, formula_of, zeros_of
from splitc.linalg.types import Array

SAME_POINT = 1e-13  # relative; breakpoints are known to rounding


class Partition(NamedTuple):
    edges: Array  # (rows, cells + 1), padded with inf
    inside: Array  # (rows, cells): the case that holds in each cell
    on_edges: Array  # (rows, cells - 1): the value that the formula gives at each inner edge


class Switches:
    """The expressions whose signs decide between the cases."""

    def __init__(self, cases: Cases) -> None:
        self._cases = cases
        switches = dict.fromkeys(switch for case in cases for switch in case.signs)
        self._formulas = {switch: formula_of(switch) for switch in switches}
        self._quadratics = {switch: zeros_of(switch) for switch in switches}

    @np.errstate(all="ignore")
    def partition(self, parameters: Array) -> Partition:
        rows = parameters.shape[1]
        zeros = {
            switch: [root for quadratic in quadratics for root in _roots(quadratic, parameters)]
            for switch, quadratics in self._quadratics.items()
        }
        points = np.sort(np.column_stack([np.full(rows, np.inf), *(z for each in zeros.values() for z in each)]))
        points[:, 1:][_same(points[:, 1:], points[:, :-1])] = np.inf
        edges = np.column_stack([np.full(rows, -np.inf), _packed(points)])
        inside = self._case_at(middle(edges[:, :-1], edges[:, 1:]), parameters, {})
        points = edges[:, 1:-1]
        at_points = self._case_at(points, parameters, zeros)
        values = np.full(points.shape, np.nan)
        for index in np.unique(at_points[at_points >= 0]):
            value = evaluate(formula_of(self._cases[index].value), points, parameters[:, :, None])
            values = np.where(at_points == index, value, values)
        if np.any((inside < 0) & (edges[:, :-1] < np.inf)):
            raise ModelError("a condition in this function is undefined for some arguments")
        return Partition(edges, inside, values)

    def _case_at(self, points: Array, parameters: Array, zeros: dict[Symbolic, list[Array]]) -> Array:
        signs = {}
        for switch, formula in self._formulas.items():
            value = evaluate(formula, points, parameters[:, :, None])
            signs[switch] = np.sign(value)
            for zero in zeros.get(switch, []):  # some of them are spurious, and there the switch keeps its sign
                sides = [evaluate(formula, points * (1 + side), parameters[:, :, None]) for side in (-1e-9, 1e-9)]
                signs[switch][_same(points, zero[:, None]) & (sides[0] * sides[1] < 0)] = 0
        found = np.full(points.shape, -1)
        for index, case in enumerate(self._cases):
            holds = np.ones(points.shape, dtype=bool)
            for switch, allowed in case.signs.items():
                holds &= np.isin(signs[switch], list(allowed))
            found[holds] = index
        return found


def _packed(points: Array) -> Array:
    """Sorted rows, with just one column that is infinite throughout."""
    return np.sort(points)[:, : np.isfinite(points).sum(axis=1).max() + 1]


def _same(a: Array, b: Array) -> Array:
    return np.isfinite(a) & np.isfinite(b) & (np.abs(a - b) <= SAME_POINT * np.abs(a))


def _roots(quadratic: tuple[Formula, ...], parameters: Array) -> list[Array]:
    """Without cancellation, and inf where there is none."""
    a, b, c = (evaluate(coefficient, np.zeros(parameters.shape[1]), parameters) for coefficient in quadratic)
    discriminant = b * b - 4 * a * c
    discriminant[np.abs(discriminant) < 1e-15 * b * b] = 0.0
    q = np.where(a == 0, -b, -0.5 * (b + np.copysign(np.sqrt(discriminant), b)))
    return [np.where(np.isfinite(root), root + 0.0, np.inf) for root in (q / a, c / q)]
