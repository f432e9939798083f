"""A convex program as quadratics plus functions of single rows, with the Newton system that the finishes share."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from splitc.atoms import Box, Elementwise, SemidefiniteCones, Simplex, ZeroCone, ZeroFunction
from splitc.atoms.boxed import Boxed
from splitc.check.iterate import Iterate, KKTResiduals, ProxInput
from splitc.linalg.algebra import compose
from splitc.linalg.matrices import Dense, Diagonal
from splitc.linalg.operator import filled
from splitc.linalg.solvers.augmented import SparseLdl, Woodbury
from splitc.linalg.solvers.choice import choose_solver
from splitc.linalg.solvers.iterative import ConjugateGradients
from splitc.linalg.solvers.normal import DenseCholesky
from splitc.linalg.solvers.system import Cost, Solver, consecutive, dense_hessian
from splitc.linalg.solvers.transform import TransformSolver
from splitc.linalg.types import Array
from splitc.plan.equilibration import Equilibration, balanced_metric
from splitc.plan.program import Program, Term
from splitc.plan.two_block import TwoBlockSplit
from splitc.runtime.convex.finish.semidefinite import SemidefiniteSides

_REFINEMENTS = 5
_DENSE_SIZE = 5000  # variables, whose Newton matrix a semidefinite cone fills


class Rows:
    """Arrays over "the rows" stack the arguments of all the terms that are neither quadratic nor semidefinite."""

    def __init__(self, split: TwoBlockSplit) -> None:
        self.program, self._copied, self._first_choice = split.program, split.split_terms, split.choice
        terms, self._system_is_shared = split.program.terms, split.system.columnwise is not None
        self.cones = {i: terms[i] for i in split.split_terms if isinstance(terms[i].function, SemidefiniteCones)}
        pieces = [(i, piece) for i in split.split_terms if i not in self.cones for piece in _unfolded(terms[i])]
        self._origins, self.terms = [i for i, _ in pieces], [piece for _, piece in pieces]
        self.quadratics = [split.program.terms[i] for i in (*split.squares, *split.forms)]
        self.spans = consecutive(term.rows for term in self.terms)
        self.height, size = sum(term.rows for term in self.terms), split.program.size
        anchored = (*self.terms, Term(ZeroFunction((size,)), Diagonal(size)), *self.quadratics)
        whole = TwoBlockSplit.of(Program(size, anchored, split.program.linear), uneven=True)
        self._system, self.error = whole.system, 0.0

    @staticmethod
    def suit(split: TwoBlockSplit) -> bool:
        terms = split.program.terms
        by_row = all(
            isinstance(terms[i].function, Elementwise | Simplex | SemidefiniteCones) for i in split.split_terms
        )
        return by_row and bool(split.split_terms) and all(math.isfinite(term.operator.nonzeros) for term in terms)

    @cached_property
    def choice(self) -> tuple[type[Solver], Cost] | None:
        """The augmented form stays accurate under weights of any size, which is worth some time."""
        if self.cones:
            dense = DenseCholesky.cost(self._system)
            if dense is None or self.program.size > _DENSE_SIZE:
                return None
            return DenseCholesky, replace(
                dense, factor=dense.factor + sum(map(SemidefiniteSides.seconds, self.cones.values()))
            )
        if self._first_choice[0] is SparseLdl:
            return self._first_choice
        solver, cost = choose_solver(self._system)
        if solver is ConjugateGradients:
            return None
        worth, small = 2 * cost.factor + 2e-3, SparseLdl.least_entries(self._system) < 2e5
        if solver is not SparseLdl and small and SparseLdl.cost_of(self._system, 0, 0).factor < worth:
            sparse = SparseLdl.cost(self._system)
            if sparse and sparse.factor < worth:
                return SparseLdl, sparse
        return solver, cost

    @property
    def likely_cost(self) -> Cost | None:
        """Of a Newton system. Where ADMM's own solver can take any weights, no other need be costed yet."""
        solver, cost = self._first_choice
        if self.cones or solver in (TransformSolver, ConjugateGradients) or self._system_is_shared:
            return self.choice and self.choice[1]
        # A dense solver's estimate counts on reusing its Gram matrix, which new weights for each row forbid.
        return replace(cost, factor=2 * cost.factor) if solver in (DenseCholesky, Woodbury) else cost

    @cached_property
    def _solver(self) -> Solver:
        assert self.choice is not None
        return self.choice[0](self._system)

    @cached_property
    def whole_metric(self) -> Equilibration:
        """With the cones' rows last."""
        return balanced_metric([*self.terms, *self.cones.values()], self.quadratics, self.program.linear)

    @cached_property
    def metric(self) -> Equilibration:
        return self.whole_metric._replace(rows=self.whole_metric.rows[: self.height])

    def take_care(self) -> None:
        """Normal equations square the condition number, so move to the augmented form if that is affordable."""
        cost = SparseLdl.cost(self._system)
        if cost and self.choice and not self.cones and cost.factor < 10 * self.choice[1].factor + 0.02:
            self._solver = self._solver if isinstance(self._solver, SparseLdl) else SparseLdl(self._system)

    def arguments(self, x: Array) -> Array:
        return np.concatenate([x[:0], *(term.argument(x) for term in self.terms)])

    def apply(self, x: Array) -> Array:
        return np.concatenate([x[:0], *(term.operator.apply(x) for term in self.terms)])

    def adjoint(self, y: Array) -> Array:
        pairs = zip(self.terms, self.spans, strict=True)
        return sum((term.operator.adjoint(y[span]) for term, span in pairs), np.zeros(self.program.size))

    def gradient(self, x: Array) -> Array:
        """Of the linear and quadratic terms."""
        return sum((t.operator.adjoint(t.gradient(t.argument(x))) for t in self.quadratics), self.program.linear)

    def bend(self, move: Array) -> Array:
        """The quadratics' Hessian times a move."""
        return sum((t.operator.adjoint(t.gradient(t.operator.apply(move))) for t in self.quadratics), 0 * move)

    def prox(self, s: Array, penalties: Array) -> Array:
        pairs = zip(self.terms, self.spans, strict=True)
        return np.concatenate([t.function.prox(s[span], t.weight / penalties[span]) for t, span in pairs])

    def prox_slope(self, s: Array, penalties: Array, z: Array) -> Array:
        slopes = np.empty(self.height)
        for term, span in zip(self.terms, self.spans, strict=True):
            assert isinstance(term.function, Elementwise)
            slopes[span] = term.function.prox_slope(s[span], term.weight / penalties[span], z[span])
        return slopes

    def factor(self, weights: Array, anchor: Array, cones: Array | None = None) -> None:
        """`cones` is what they add to the Hessian."""
        self._weights, self._anchor, self._filled = weights, anchor, cones
        if cones is not None:
            self._solver = DenseCholesky(replace(self._system, hessian=dense_hessian(self._system) + cones))
        self._solver.factor([*(weights[span] for span in self.spans), anchor])

    def newton(self, rhs: Array, target: Array, accuracy: float = 1e-9) -> tuple[Array, Array]:
        """dx and dy with (H + anchor) dx + K'dy = rhs and dy = weights (K dx - target). It sets `error`."""
        best = dx, dy = self._solve(rhs, target)
        if accuracy >= 1:
            return best
        columns, rows = self.metric.columns, np.minimum(self.metric.rows, self._weights)
        size, self.error = (rhs / columns) @ rhs + (target * rows) @ target, math.inf
        for _ in range(_REFINEMENTS):
            miss = rhs - self.bend(dx) - self._anchor * dx - self.adjoint(dy)
            miss = miss if self._filled is None else miss - self._filled @ dx
            slip = target - self.apply(dx) + dy / self._weights
            error, before = math.sqrt(((miss / columns) @ miss + (slip * rows) @ slip) / (size or 1.0)), self.error
            if error < before:
                best, self.error = (dx, dy), error
            if not accuracy < error < before / 2:
                break
            correction = self._solve(miss, slip)
            dx, dy = dx + correction[0], dy + correction[1]
        return best

    def _solve(self, rhs: Array, target: Array) -> tuple[Array, Array]:
        dx, multipliers = self._solver.saddle(rhs, [target[span] for span in self.spans])
        return dx, np.concatenate([dx[:0], *multipliers])

    def multipliers(self, known: KKTResiduals) -> Array:
        """The rows' multipliers, from those of the program's own terms."""
        parts = []
        for i in self._copied:
            term, z, y = self.program.terms[i], known.copies[i], known.multipliers[i]
            if isinstance(term.function, Simplex):
                parts += [y - y.max(), y.max(keepdims=True)]
            elif isinstance(term.function, Boxed):
                normal = term.function.normal_part(z, y, term.weight)
                parts += [y - normal, normal]
            else:
                parts.append(y)
        return np.concatenate(parts)

    def copies(self, known: KKTResiduals) -> Array:
        pairs = zip(self._origins, self.terms, strict=True)
        return np.concatenate([known.copies[i] if known.copies[i].size == t.rows else np.zeros(1) for i, t in pairs])

    def by_term(self, y: Array) -> dict[int, Array]:
        totals: dict[int, Array] = {}
        for i, span in zip(self._origins, self.spans, strict=True):
            totals[i] = totals.get(i, 0.0) + y[span]
        return totals

    def candidate(self, x: Array, y: Array, weights: Array) -> Iterate:
        """A row with a heavy Newton weight is at a kink, so its multiplier is trusted; any other, its argument."""
        usual, probes = self.metric.rows, {}
        penalties = usual * np.clip(usual / weights, 1e-4, 1e4)
        for i, total in self.by_term(y).items():
            term, own = self.program.terms[i], [self.spans[k] for k, origin in enumerate(self._origins) if origin == i]
            rho = np.minimum(penalties[own[0]], penalties[own[-1]])
            rho = rho if isinstance(term.function, Elementwise) else float(np.median(usual[own[0]]))
            probes[i] = ProxInput(term.argument(x) + total / rho, rho)
        return Iterate(x, probes, self._solver.invert)


def _unfolded(term: Term) -> list[Term]:
    function = term.function
    if isinstance(function, Boxed):
        return [
            replace(term, function=function.inner),
            replace(term, function=Box(function.shape, function.lower, function.upper)),
        ]
    if isinstance(function, Simplex):
        total = compose(Dense(np.ones((1, term.rows))), term.operator)
        offset = float(filled(term.offset, term.rows).sum()) - function.total
        return [replace(term, function=Box(function.shape, 0.0)), Term(ZeroCone((1,)), total, offset)]
    return [term]
