"""The prox of a smooth function, by limited-memory BFGS.

It minimises F(x) = f(x) + sum(rho (x - centre)^2) / 2 by

    d = -H grad F(x),        x <- x + t d.

H is the inverse of a preconditioner, corrected by the two-loop recursion for the latest moves s and changes y of the
gradient (Nocedal, 1980). The pairs are kept for f alone, so they stay valid when the centre and rho change.

The length t falls from 1 until F(x + t d) - F(x) <= c t F'(0), where F'(t) is the slope along d (Armijo, 1966). Values
resolve only half of the digits of x, so slopes may show the same. For a quadratic, the condition is
F'(t) <= (2 c - 1) F'(0), which is trusted where the values agree to their noise (Hager and Zhang, 2005). For a convex
F, it follows from F'(t) <= c F'(0).
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from splitc.linalg.types import Array, Scalars

_MEMORY = 12  # pairs
_SUFFICIENT = 1e-4  # c
_NOISE = 1e-6  # relative, of a value; a user's code may work in single precision
_LENGTHS = np.concatenate([0.3 ** np.arange(40), 1e-21 * 1e-3 ** np.arange(90)])  # the last for slopes such as exp(300)
_ROUNDING = 1e-14
_ACCEPTED_RESIDUAL = 1e-9  # relative; the residual bounds the error of the prox
_MOST_STEPS = 5000

Evaluate = Callable[[Array], tuple[float, Array]]  # the value and the gradient of f


class Direction(NamedTuple):
    d: Array
    decrement: float  # -F'(0), which estimates twice the excess of F
    proximal: Array  # rho (x - centre)
    rho: Scalars


class LBFGS:
    """Keeps its point and its pairs from one problem to the next."""

    def __init__(self, evaluate: Evaluate, start: Array, convex: bool) -> None:
        self._evaluate = evaluate
        self._convex = convex
        self.x = start
        self.value, self.gradient = evaluate(start)
        self.pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        # The inverse of a model of F's Hessian, or else a diagonal that is right up to a factor.
        self.preconditioner: Callable[[Array], Array] | Scalars = 1.0

    def direction(self, centre: Array, rho: Scalars) -> Direction:
        proximal = rho * (self.x - centre)
        gradient = self.gradient + proximal
        d = -self._two_loops(gradient, rho)
        return Direction(d, -float(gradient @ d), proximal, rho)

    def _two_loops(self, gradient: Array, rho: Scalars) -> Array:
        pairs = [(s, y + rho * s) for s, y in self.pairs]
        pairs = [(s, y) for s, y in pairs if 0 < s @ y < math.inf]
        alphas = []
        for s, y in reversed(pairs):
            alphas.append((s @ gradient) / (s @ y))
            gradient = gradient - alphas[-1] * y
        if callable(self.preconditioner):
            result = self.preconditioner(gradient)
        else:  # the latest move sets the factor
            diagonal = self.preconditioner
            s, y = pairs[-1] if pairs else (gradient / diagonal, gradient)
            result = gradient / diagonal * ((s @ y) / (y @ (y / diagonal) or 1.0))
        for (s, y), alpha in zip(pairs, reversed(alphas), strict=True):
            result = result + (alpha - (y @ result) / (s @ y)) * s
        return result

    def advance(self, direction: Direction) -> bool:
        """The line search. False if it finds no better point."""
        d, decrement, proximal, rho = direction
        least = _ROUNDING * np.linalg.norm(np.sqrt(rho) * self.x)
        for length in _LENGTHS:
            move = length * d
            if not np.linalg.norm(np.sqrt(rho) * move) > least:
                break
            x = self.x + move
            value, gradient = self._evaluate(x)
            rise = value - self.value + float((proximal + rho * move / 2) @ move)
            slope = float((gradient + proximal + rho * move) @ d)
            if abs(rise) < _NOISE * abs(self.value):
                falls = slope <= (1 - 2 * _SUFFICIENT) * decrement
            else:
                falls = rise <= -_SUFFICIENT * length * decrement
            if math.isfinite(slope) and (falls or (self._convex and slope <= -_SUFFICIENT * decrement)):
                self.pairs.append((move, gradient - self.gradient))
                self.x = x
                self.value = value
                self.gradient = gradient
                return True
        return False


def convex_prox(evaluate: Evaluate, v: Array) -> Array | None:
    """The minimiser of f(z) + |z - v|^2 / 2 for a convex f, to rounding; None if the iteration does not converge."""
    solver = LBFGS(evaluate, v.copy(), convex=True)
    if not np.isfinite(solver.gradient @ solver.gradient):
        solver = LBFGS(evaluate, np.zeros_like(v), convex=True)

    def within(tolerance: float) -> bool:
        residual = np.linalg.norm(solver.gradient + solver.x - v)
        return bool(residual <= tolerance * (np.linalg.norm(v) + np.linalg.norm(solver.x)))

    for _ in range(_MOST_STEPS):
        if within(_ROUNDING):
            return solver.x
        steepest = not solver.pairs
        if not solver.advance(solver.direction(v, 1.0)):
            if steepest:  # the gradient is no more exact than this
                return solver.x if np.isfinite(solver.gradient @ solver.gradient) else None
            solver.pairs.clear()
    return solver.x if within(_ACCEPTED_RESIDUAL) else None
