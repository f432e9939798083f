"""A regularised predictor-corrector path for piecewise linear-quadratic programs (after Mehrotra, 1992).

Each row has one bounded quantity p and its partner q, the bounds' net multiplier. For a constraint, p is the row's
argument and q its multiplier. For a penalty such as abs or huber, p is the multiplier and q the argument.
"""

import math

import numpy as np

from splitc.atoms import Box, Elementwise
from splitc.check.iterate import Iterate
from splitc.linalg.operator import filled
from splitc.linalg.solvers.system import consecutive
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Term
from splitc.runtime.convex.finish.rows import Rows
from splitc.runtime.convex.finish.semidefinite import SemidefiniteSides
from splitc.runtime.iteration import Drift, Iteration
from splitc.runtime.state import State, attributes, set_attributes, shaped_like

_TO_BOUNDARY, _TO_CURVED_BOUNDARY = 0.995, 0.95
_PRIMAL_SHIFT, _DUAL_SHIFT, _LEAST_SHIFT = 1e-10, 1e-10, 1e-16

_SHORT, _CRAWL, _WIDENING, _MOST_RESTARTS = 0.1, 4, 1e4, 3

_UNSTABLE, _SHAKY = 1e-2, 1e-5  # relative errors of a solve

_KEPT = ("x", "y", "_slacks", "_duals", "_caution", "_crawl", "_restarts")  # in a checkpoint

Move = tuple[Array, Array, Array, Array]


class InteriorPath(Iteration):
    def __init__(self, rows: Rows) -> None:
        self.rows, self._units = rows, rows.metric.rows
        described = np.hstack([np.zeros((5, 0)), *map(_bounds, rows.terms)])
        lower, upper, self._softness, self._shift, swapped = described
        self._swapped = swapped.astype(bool)
        above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        self._row, self._bound = np.concatenate([above, below]), np.concatenate([upper[above], lower[below]])
        self._sign = np.repeat([1.0, -1.0], [above.size, below.size])
        self._equality = self._swapped & np.isinf(lower) & np.isinf(upper)
        self._caution, self._crawl, self._restarts = 1.0, 0, 0
        self.length, self.movement = 0.0, 1e300
        self._start(lower, upper)

    @staticmethod
    def suits(rows: Rows) -> bool:
        return all(isinstance(t.function, Box) or getattr(t.function, "plq_dual", None) for t in rows.terms)

    def _start(self, lower: Array, upper: Array) -> None:
        """A least-squares point, with slacks and multipliers then moved well inside."""
        rows, units, origin = self.rows, self._units, np.zeros(self.rows.program.size)
        at_origin = rows.arguments(origin)
        nearest = np.where(self._swapped, self._shift, np.clip(at_origin, lower, upper))
        self.weights = np.where(self._equality, 1e3, 1.0) * units
        rows.factor(self.weights, (1.0 if rows.cones else 1e-6) * rows.metric.columns)
        self.x, y = rows.newton(-rows.gradient(origin), nearest - at_origin)
        v = rows.arguments(self.x) - self._shift
        middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(0.0, lower, upper))
        self.y = np.where(self._equality, y, middle)
        p, q = np.where(self._swapped, self.y, v), np.where(self._swapped, v, y)
        root = np.sqrt(np.where(self._swapped, 1 / units, units))[self._row]
        slacks, duals = self._sign * (self._bound - p[self._row]) * root, self._sign * q[self._row] / root
        near = slacks < 1e3 * max(np.median(np.abs(slacks)), np.abs(duals).max()) if slacks.size else slacks > 0
        sizes = [float(np.sqrt(np.mean(rows.program.linear**2 / rows.metric.columns))) or 1.0] * 2
        if near.any():
            slacks, duals = np.abs(slacks), np.maximum(duals, 0)
            sizes = [float(np.sqrt(np.mean(each[near] ** 2))) for each in (slacks, duals)]
            sizes = [max(size, 1e-2 * max(sizes)) or 1.0 for size in sizes]
            slacks = slacks + np.where(self._swapped[self._row] & np.isfinite(upper - lower)[self._row], 0, sizes[0])
            duals = np.where(near, duals + sizes[1], sizes[0] * sizes[1] / slacks)
        spans = consecutive([rows.height, *(term.rows for term in rows.cones.values())])[1:]
        self._cones = {
            i: SemidefiniteSides(term, self.x, rows.whole_metric.rows[span], *sizes)
            for (i, term), span in zip(rows.cones.items(), spans, strict=True)
        }
        if self._cones:  # start the rows as far inside as the cones
            level = math.sqrt(max(cone.gap() / cone.degree for cone in self._cones.values()))
            slacks = slacks + level
            duals = level**2 / slacks
        self._slacks, self._duals = slacks / root, duals * root
        self._first_room = float(np.median(slacks)) if slacks.size else 0.0
        self.y = np.where(self._swapped, self.y, self._net(self._duals))
        self._moves = self.x, self.y

    def _net(self, by_side: Array) -> Array:
        return np.bincount(self._row, self._sign * by_side, self.rows.height)

    def step(self) -> None:
        try:
            self._advance()
        except np.linalg.LinAlgError:  # rounding has pushed a matrix out of its cone
            self.movement = math.nan

    def _advance(self) -> None:
        rows, slacks, duals, swapped = self.rows, self._slacks, self._duals, self._swapped
        v = rows.arguments(self.x) - self._shift
        self._imbalance = rows.gradient(self.x) + rows.adjoint(self.y)
        self._slack_miss = slacks + self._sign * (np.where(swapped, self.y, v)[self._row] - self._bound)
        self._partner_miss = np.where(swapped, v - self._softness * self.y - self._net(duals), 0.0)
        self._stiffness = np.maximum(np.bincount(self._row, duals / slacks, rows.height), 1e-200)
        give = np.where(swapped, self._stiffness + self._softness, 1 / self._stiffness)
        shift = self._caution * np.where(self._equality, _DUAL_SHIFT, _LEAST_SHIFT)
        self.weights = 1 / (give + shift / self._units)
        filled_in = None
        for cone in self._cones.values():
            self._imbalance += cone.term.operator.adjoint(cone.multiplier)
            filled_in = cone.hessian(self.x) + (0.0 if filled_in is None else filled_in)
        rows.factor(self.weights, self._caution * _PRIMAL_SHIFT * rows.metric.columns, filled_in)
        products, cones = slacks * duals, self._cones.values()
        gap = self._gap()
        move, length = self._direction(-products, sum(cone.aim(0.0) for cone in cones), 1.0 if gap else 1e-7)
        if gap:
            length = min(1.0, length)
            reachable = (slacks + length * move[2]) @ (duals + length * move[3]) + sum(c.gap(length) for c in cones)
            share = min(1.0, reachable / gap) ** (2 if cones else 3)
            centre, trust = share * gap / (slacks.size + sum(c.degree for c in cones)), min(1.0, 2 * length)
            pull = sum(cone.aim(centre, trust) for cone in cones)
            wanted = centre - products - trust * move[2] * move[3]
            del move, products  # at a million rows each is tens of megabytes
            move, length = self._direction(wanted, pull, 1e-7)
        length = min(1.0, (_TO_CURVED_BOUNDARY if cones else _TO_BOUNDARY) * length)
        # The shifts keep the factorisation stable but hold the point back, so they are as small as will do.
        if not rows.error < _UNSTABLE and self._caution < 1e4:
            self._caution *= 100
            return
        self._caution = self._caution * 5 if rows.error > _SHAKY else max(self._caution / 4, 1e-6)
        self._moves = move[:2]
        self.x, self.y = self.x + length * move[0], self.y + length * move[1]
        self._slacks, self._duals = slacks + length * move[2], duals + length * move[3]
        for cone in cones:
            cone.move(length)
        self.movement, self.length = self._gap(), length
        self._crawl = self._crawl + 1 if length < _SHORT else 0
        if self._crawl >= _CRAWL and self._restarts < _MOST_RESTARTS and not cones:
            self._widen()

    def _widen(self) -> None:
        """The path crawls when the solution's multipliers are far larger than the start's."""
        self._crawl, self._restarts = 0, self._restarts + 1
        self.rows.take_care()
        root = np.sqrt(np.where(self._swapped, 1 / self._units, self._units))[self._row]
        lift = _WIDENING * np.max(self._duals / root)
        room = max(float(np.median(self._slacks * root)), self._first_room)
        self._slacks = self._slacks + room / root
        self._duals = self._duals + lift * root * room / (self._slacks * root)
        self.y = np.where(self._swapped, self.y, self._net(self._duals))

    def _direction(self, wanted: Array, pull: Scalars, accuracy: float) -> tuple[Move, float]:
        """The move that changes each product of a slack and its multiplier by `wanted`, and how far it may go."""
        forced = (wanted + self._duals * self._slack_miss) / self._slacks
        net = self._net(forced)
        target = np.where(self._swapped, net - self._partner_miss, -net / self._stiffness)
        dx, dy = self.rows.newton(pull - self._imbalance, target, accuracy)
        dp = self._sign * np.where(self._swapped, dy, target + dy / self._stiffness)[self._row]
        move = dx, dy, -self._slack_miss - dp, forced + self._duals / self._slacks * dp
        rates = [-(move[2] / self._slacks).min(initial=0), -(move[3] / self._duals).min(initial=0)]
        return move, 1 / max(1e-9, *rates, *(cone.follow(dx) for cone in self._cones.values()))

    def state(self) -> State:
        return attributes(self, _KEPT) | {"cones": [(cone.S, cone.Y) for cone in self._cones.values()]}

    def restore(self, state: State) -> None:
        set_attributes(self, _KEPT, state)
        for cone, (slack, multiplier) in zip(self._cones.values(), state["cones"], strict=True):
            cone.S, cone.Y = shaped_like(slack, cone.S), shaped_like(multiplier, cone.Y)
        if self._restarts:
            self.rows.take_care()

    def _gap(self) -> float:
        return float(self._slacks @ self._duals) + sum(cone.gap() for cone in self._cones.values())

    def candidate(self) -> Iterate:
        by_row = self.rows.candidate(self.x, self.y, self.weights)
        return by_row._replace(probes={**by_row.probes, **{i: cone.probe(self.x) for i, cone in self._cones.items()}})

    def drift(self) -> Drift:
        cones = {i: cone.multiplier for i, cone in self._cones.items()}
        return Drift(self._moves[0], self.rows.by_term(self.y if cones else self._moves[1]) | cones)


def _bounds(term: Term) -> tuple[Array, ...]:
    """By row: the bounds on p, the conjugate's curvature, the argument's shift, and whether p is the multiplier."""
    function, zeros = term.function, np.zeros(term.rows)
    assert isinstance(function, Elementwise)
    if isinstance(function, Box):
        fixed = filled(function.lower == function.upper, term.rows).astype(bool)
        lower, upper = np.where(fixed, -np.inf, function.lower), np.where(fixed, np.inf, function.upper)
        return lower, upper, zeros, np.where(fixed, function.lower, 0.0), fixed
    assert function.plq_dual is not None
    lower, upper, softness = function.plq_dual
    weight = np.maximum(filled(term.weight, term.rows), 1e-100)
    return weight * lower, weight * upper, softness / weight, zeros, zeros == 0
