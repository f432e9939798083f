"""Where the least-squares step is diagonal, it can take one term's prox too, which then needs no copy."""

from dataclasses import replace

import numpy as np

from splitc.atoms import Elementwise
from splitc.check.iterate import ProxInput
from splitc.linalg.operator import compact, picked
from splitc.linalg.solvers.normal import DiagonalSolver
from splitc.linalg.solvers.system import System
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Term
from splitc.plan.two_block import TwoBlockSplit


class ProxSolver(DiagonalSolver):
    direct = False

    def __init__(self, system: System, term: Term) -> None:
        super().__init__(system)
        assert term.selection is not None
        self.term, self._picks = term, term.selection
        self._shares = compact(_repeats(term)) * self._picks.scale**2
        self._last: list[tuple[Array, Array]] = []

    def admissible(self, weights: Scalars) -> Scalars:
        return weights if isinstance(self.term.function, Elementwise) else float(np.exp(np.mean(np.log(weights))))

    def _factor(self) -> None:
        super()._factor()
        self._inverse = compact(self._inverse)
        self._rho = 1 / (picked(self._inverse, self._picks.entries) * self._shares)

    def _minimiser(self, rhs: Array) -> Array:
        x, term = self.invert(rhs), self.term
        point = np.array(term.argument(x))
        z = term.function.prox(point, term.weight / self._rho) if np.isfinite(point.sum()) else point
        self._last = [*self._last[-1:], (point, z)]
        x[self._picks.entries] = z if term.plain else (z - term.offset) / self._picks.scale
        return x

    def probe(self) -> ProxInput:
        return ProxInput(self._last[-1][0], self._rho)

    def multiplier_move(self) -> Array:
        (before, z_before), (point, z) = self._last[0], self._last[-1]
        return self._rho * (point - z - before + z_before)


def absorb(split: TwoBlockSplit) -> tuple[TwoBlockSplit, int | None]:
    """The split without the copy of one term, and that term's place. With more copies left, little would be won."""
    if len(split.split_terms) > 2 or split.system.coupling or split.forms:
        return split, None
    terms = split.program.terms
    for i in sorted(split.split_terms, key=lambda i: not isinstance(terms[i].function, Elementwise)):
        rest = replace(split, split_terms=tuple(k for k in split.split_terms if k != i))
        if rest.anchor is None and terms[i].selection is not None and _has_joint_prox(terms[i], rest):
            return rest, i
    return split, None


def _has_joint_prox(term: Term, rest: TwoBlockSplit) -> bool:
    assert term.selection is not None
    if term.function.approximate_prox:
        return False
    distinct = _repeats(term).max(initial=0) <= 1
    if isinstance(term.function, Elementwise):  # the copies of one variable must all get the same value
        parameters = (*term.function.parameters().values(), term.weight, term.offset, term.selection.scale)
        return bool(distinct or all(isinstance(value, float | int) for value in parameters))
    # The entries of a piece share a step, so the diagonal must be even.
    squares = [rest.program.terms[i] for i in rest.squares]
    even = all(np.ndim(compact(other.column_squares)) == 0 for other in (*rest.moving, *squares))
    return bool(
        distinct and even and all(np.ndim(each) == 0 for each in (term.selection.scale, *(s.weight for s in squares)))
    )


def _repeats(term: Term) -> Array:
    """For each row, how many rows pick the same variable."""
    assert term.selection is not None
    entries = term.selection.entries
    return np.ones(1) if isinstance(entries, slice) else np.bincount(entries)[entries]
