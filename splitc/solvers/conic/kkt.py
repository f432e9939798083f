"""The equilibrated cone program, its families of cones, and the Newton system

    [ P   A' ] [x]   [rhs_x]
    [ A  -H  ] [z] = [rhs_z],        A = -G.

A vector of unknowns holds x, then the cones' further unknowns, then z. Large semidefinite cones come last, beyond the
factor: their z is H^-1 (A x - rhs_z).
"""

import math
from functools import cached_property
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from splitc.atoms.formulation import SEMIDEFINITE
from splitc.linalg.quasidefinite import Pivots, QuasidefiniteSystem, Regularization
from splitc.linalg.solvers.system import FLOP, READ
from splitc.linalg.triplets import NO_ENTRIES, Triplets
from splitc.linalg.types import Array
from splitc.plan.copies import copied
from splitc.plan.equilibration import typical_size
from splitc.settings import Settings
from splitc.solvers.conic.cones import ConeFamily
from splitc.solvers.conic.families import family_key, family_of
from splitc.solvers.conic.program import ConicProgram
from splitc.solvers.conic.semidefinite import ConeWork, SchurFamily, cone_work

_HESSIAN, _ROWS, _SCALING = 0, 1, 2  # the parts of the matrix
_OUTER_ROWS = _SCALING + 1


class LastSolve(NamedTuple):
    """What the next solve of a like program can use. The point is in the program's own units."""

    cones: list[tuple[str, int, int]]
    matrix: QuasidefiniteSystem
    unknowns: Array
    s: Array


def _shapes(program: ConicProgram) -> list[tuple[str, int, int]]:
    return [block[:3] for block in program.cones]


class ConicSystem:
    def __init__(self, program: ConicProgram, settings: Settings, last: "LastSolve | None" = None) -> None:
        self.program = program
        self._last = last
        self._always_lost = 0  # pivots that no regularisation saves
        self._settings = settings
        self.n = program.q.size
        self._firsts = [0, *accumulate(block.rows for block in program.cones)]
        self._work = {k: self._cone_work(k) for k, block in enumerate(program.cones) if block.kind == SEMIDEFINITE}
        self._outer = [k for k, work in self._work.items() if work.most_sparse is not None]

    def _cone_work(self, place: int) -> ConeWork:
        """Of one cone of the block, if all are alike."""
        block, G = self.program.cones[place], self.program.G
        first = self._firsts[place]
        own = G.picked((G.rows >= first) & (G.rows < first + block.width))
        return cone_work(block.order, own, self._settings.cost)

    # Costs

    @cached_property
    def least_step_seconds(self) -> float:
        """Known before the matrix is ordered."""
        costs, program = self._settings.cost, self.program
        cones = sum(program.cones[k].count * work.seconds for k, work in self._work.items())
        cones += sum(costs.family_seconds for block in program.cones if block.kind == SEMIDEFINITE)
        entries = program.G.values.size + program.half_P.values.size
        passes = costs.conic_entry_passes * entries + costs.conic_row_passes * (self.n + program.h.size)
        return costs.conic_seconds + cones + READ * passes

    @property
    def step_seconds(self) -> float:
        costs, matrix = self._settings.cost, self.matrix
        slowdown = 1.0 if matrix.is_supernodal else costs.simplicial_slowdown
        return (
            self.least_step_seconds + READ * costs.conic_fill_passes * matrix.fill + slowdown * 2 * FLOP * matrix.flops
        )

    # Structure

    @cached_property
    def matrix(self) -> QuasidefiniteSystem:
        """Making it sets the layout and the units too."""
        program, n = self.program, self.n
        inner = [block for k, block in enumerate(program.cones) if k not in self._outer]
        keys = groupby(inner, lambda block: family_key(block, self._settings))
        self.families: list[ConeFamily] = [family_of(list(blocks), self._settings) for _, blocks in keys]
        signs = np.concatenate(
            [np.ones(n), *(f.extra_signs for f in self.families), -np.ones(sum(b.rows for b in inner))]
        )
        self.first_z = n + sum(family.extra_signs.size for family in self.families)
        self.size = self.first_z + program.h.size
        self._factored = signs.size
        G = self._reordered(program.G)
        self._equilibrate(G)
        units = self._units
        rows = G.rows + self.first_z
        A = Triplets(rows, G.columns, -G.values * units[rows] * units[G.columns])
        P = program.half_P
        P = P._replace(values=P.values * units[P.rows] * units[P.columns] * (self._primal_unit / self._dual_unit))
        outer = A.picked(slice(0))
        if self._outer:
            A, outer = A.picked(rows < signs.size), A.picked(rows >= signs.size)
        self.schur_families = self._schur_families(outer)
        self.families += self.schur_families
        edges = list(accumulate((family.size for family in self.families), initial=0))
        extras = accumulate((family.extra_signs.size for family in self.families), initial=n)
        self.spans = list(map(slice, edges, edges[1:]))
        patterns = [
            f.pattern(self.first_z + row, extra) for f, row, extra in zip(self.families, edges, extras, strict=False)
        ]
        shifts = signs.copy()
        shifts[n : self.first_z] = 0.0  # a shift there would change H by a share of its largest eigenvalue
        equalities = sum(family.size for family in self.families if not family.degree)
        safe = np.arange(signs.size) >= self.first_z + equalities
        shifts[safe] *= self._settings.conic.cone_regularization
        parts = P, A, Triplets.joined(patterns), outer
        pivots = Pivots(signs, shifts, safe)
        if self._last is not None and self._last.cones == _shapes(program) and self._last.matrix.takes(parts, pivots):
            matrix = self._last.matrix
        else:
            self._last = None
            matrix = QuasidefiniteSystem(self.size, parts, _OUTER_ROWS, pivots, self._settings.conic.most_fill)
        ends = list(accumulate((pattern.values.size for pattern in patterns), initial=0))
        self._values = [matrix.part(_SCALING).values[span] for span in map(slice, ends, ends[1:])]
        matrices = sum(block.rows for block in program.cones if block.kind == SEMIDEFINITE)
        self.first_semidefinite = program.h.size - matrices
        self.has_hessian = bool(P.values.size)
        self.program = copied(program, G=NO_ENTRIES, half_P=NO_ENTRIES)  # the matrix has them now
        return matrix

    def _reordered(self, G: Triplets) -> Triplets:
        self._row_order: Array | slice = slice(None)
        if not self._outer:
            return G
        places = sorted(range(len(self.program.cones)), key=self._outer.__contains__)
        self._row_order = np.concatenate([np.arange(self._firsts[k], self._firsts[k + 1]) for k in places])
        return G._replace(rows=self._row_order.argsort()[G.rows])

    def _schur_families(self, outer: Triplets) -> list[SchurFamily]:
        families = []
        first = self._factored
        for k in self._outer:
            block = self.program.cones[k]
            for _ in range(block.count):
                own = outer.picked((outer.rows >= first) & (outer.rows < first + block.width)).moved(-first, 0)
                most_sparse = self._work[k].most_sparse or 0
                families.append(SchurFamily(block.order, own, most_sparse, self._settings.conic.chunk_entries))
                first += block.width
        return families

    def _equilibrate(self, G: Triplets) -> None:
        """Brings the root mean square of each row and column of G near 1, and then the typical sizes of h and q."""
        program, n = self.program, self.n
        edges = list(accumulate((family.size for family in self.families), initial=0))
        outer = [program.cones[k] for k in self._outer]
        widths = np.repeat([block.width for block in outer], [block.count for block in outer]).astype(int)
        groups = [family.groups + edge for family, edge in zip(self.families, edges, strict=False)]
        leaders = np.concatenate([*groups, (edges[-1] + widths.cumsum() - widths).repeat(widths)])
        rows, columns = balance(G, leaders, n, self._settings.conic.balancing_rounds)
        h, q = rows * program.h[self._row_order], columns * program.q
        P = program.half_P
        diagonal = P.picked(P.rows == P.columns)
        curvature = 2 * typical_size(diagonal.values * columns[diagonal.rows] ** 2)
        slope = typical_size(q)
        equalities = sum(family.size for family in self.families if not family.degree)
        violation = max(np.abs(h[:equalities]).max(initial=0.0), -h.min(initial=0.0))  # at x = 0
        reach = max(typical_size(h), self._settings.conic.least_reach * violation)
        self._primal_unit = reach or (slope / curvature if slope and curvature else 1.0)
        self._dual_unit = max(slope, curvature * self._primal_unit) or 1.0
        extras = np.zeros(self.first_z - n)
        self._units = np.concatenate([columns, extras, rows])
        self.costs = np.concatenate([q / self._dual_unit, extras, h / self._primal_unit])  # q, and then b = h
        self.constant = program.constant / (self._primal_unit * self._dual_unit)

    def solution(self, unknowns: Array) -> tuple[Array, dict[int, Array]]:
        """x and the terms' multipliers, in the program's own units."""
        own = self._units * unknowns
        z = np.empty(self.program.h.size)
        z[self._row_order] = self._dual_unit * own[self.first_z :]
        return self._primal_unit * own[: self.n], self.program.multipliers(z)

    def solved(self, unknowns: Array, s: Array) -> "LastSolve":
        of_unknowns, of_s = self._own_units()
        return LastSolve(_shapes(self.program), self.matrix, unknowns * of_unknowns, s * of_s)

    def last_point(self) -> tuple[Array, Array] | None:
        """The last solve's unknowns and slacks in the present units, if its program had this pattern."""
        if self._last is None:
            return None
        of_unknowns, of_s = self._own_units()
        return self._last.unknowns / np.where(of_unknowns > 0, of_unknowns, 1.0), self._last.s / of_s

    def _own_units(self) -> tuple[Array, Array]:
        units = self._units * np.where(np.arange(self.size) < self.n, self._primal_unit, self._dual_unit)
        return units, self._primal_unit / self._units[self.first_z :]

    # A step

    def hessian_product(self, unknowns: Array) -> Array:
        return self.matrix.product(_HESSIAN, _ROWS, unknowns)

    def row_product(self, unknowns: Array) -> Array:
        """(A'z, A x)."""
        product = self.matrix.product(_ROWS, _SCALING, unknowns)
        return product + self._outer_product(unknowns) if self._outer else product

    def _outer_product(self, unknowns: Array) -> Array:
        return self.matrix.product(_OUTER_ROWS, _OUTER_ROWS + 1, unknowns)

    def scaling_product(self, unknowns: Array) -> Array:
        """-H z on the rows within the factor."""
        return self.matrix.product(_SCALING, _OUTER_ROWS, unknowns)[self.first_z :]

    def factor(self, s: Array, z: Array) -> None:
        tuning = self._settings.conic
        for family, span, values in zip(self.families, self.spans, self._values, strict=True):
            family.scale(s[span], z[span], values)
        relative = tuning.relative_regularization
        regularization = Regularization(tuning.regularization, relative, tuning.least_pivot, tuning.stand_in_pivot)
        while (lost := self.matrix.factor(regularization)) > self._always_lost:
            relative *= tuning.regularization_growth
            regularization = regularization._replace(relative=relative)
            if relative > tuning.most_regularization:
                self._always_lost = lost
                break

    def solve(self, rhs: Array, accuracy: float) -> Array:
        """Refined until the 2-norm of its residual is below `accuracy`, or stops falling."""
        most = self._settings.conic.refinements if accuracy < math.inf else 0
        if not self._outer:
            return self.matrix.solve(rhs, accuracy, most)
        # The Schur complement has the rounding of its own forming, which only the first equation itself can show.
        unknowns = self._solve_with_outer(rhs, accuracy, most)
        error = math.inf
        best = unknowns
        for _ in range(most):
            residual = np.zeros(self.size)
            residual[: self.n] = (rhs - self.hessian_product(unknowns) - self.row_product(unknowns))[: self.n]
            before, error = error, math.sqrt(residual @ residual)
            if error < before:
                best = unknowns
            if not accuracy < error < before / self._settings.conic.refinement_fall:
                break
            unknowns = unknowns + self._solve_with_outer(residual, accuracy, 0)
        return best

    def _solve_with_outer(self, rhs: Array, accuracy: float, most: int) -> Array:
        unknowns = self._outer_solve(rhs)
        inner = self._factored
        unknowns[:inner] = self.matrix.solve((rhs + self._outer_product(unknowns))[:inner], accuracy, most)
        unknowns[inner:] = self._outer_solve(self._outer_product(unknowns) - rhs)[inner:]
        return unknowns

    def _outer_solve(self, v: Array) -> Array:
        """H^-1 v on the rows beyond the factor, and zero elsewhere."""
        image = np.zeros(self.size)
        first = self._factored
        for family in self.schur_families:
            span = slice(first, first + family.size)
            image[span] = family.solve(v[span])
            first = span.stop
        return image


def balance(G: Triplets, leaders: Array, width: int, rounds: int) -> tuple[Array, Array]:
    """Factors for the rows and the columns (after Ruiz, 2001). Rows with one leader share theirs."""
    squares = Triplets(leaders[G.rows], G.columns.astype(np.intp), G.values**2)
    row_counts = np.bincount(squares.rows, minlength=leaders.size)
    column_counts = np.bincount(squares.columns, minlength=width)
    rows, columns = np.ones(leaders.size), np.ones(width)
    for _ in range(rounds):
        sums = squares.apply(columns, leaders.size)
        np.divide(row_counts, sums, out=rows, where=sums > 0)
        sums = squares.adjoint(rows, width)
        np.divide(column_counts, sums, out=columns, where=sums > 0)
    return np.sqrt(rows)[leaders], np.sqrt(columns)
