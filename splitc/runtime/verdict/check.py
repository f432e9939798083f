"""The optimality check, on the user's own unscaled problem. It trusts nothing that the iteration says.

An iteration offers a point and, for each term, a probe: any array s and steps. The check takes the prox at s itself,
so its pair (z, y) has y in the subdifferential at z whatever the iteration did.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitc.atoms import Box
from splitc.linalg.operator import filled
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Program, Term
from splitc.runtime.verdict.equilibration import constants_of

_NEGLIGIBLE = 1e-3  # of tol: a relative change of the data that is too small to matter
_SHARED_SIZE = 0.1  # of the largest column's gradient: the least size of any other, after scaling the columns
_NEARBY = 0.1  # of tol: a relative move of the point, for a nonconvex term whose gradient's summands are hidden
_ROUNDING = 50 * np.finfo(float).eps
_EXACT = 1e-13


Pairs = dict[int, tuple[Array, Array]]  # for each term, a copy and a subgradient there

Row = tuple[Array, Array, Array]  # a term's argument, its copy, and their size


class Probe(NamedTuple):
    point: Array
    rho: Scalars  # one for each piece
    multiplier: Array | None = None  # for a set: one that is near its normal cone, by as much as the gap then counts


class Candidate(NamedTuple):
    x: Array
    probes: Mapping[int, Probe]  # by the term's place in the program; a smooth term needs none


@dataclass(frozen=True, eq=False)
class Assessment:
    """Residuals are relative, so each is to be held against the tolerance."""

    x: Array
    copies: list[Array]
    multipliers: list[Array]
    objective: float
    primal: float
    dual: float
    gap: float  # zero for a nonconvex program, which has none
    imbalance: float = 0.0  # the plain norm of the Lagrangian's gradient
    infeasibility: float = 0.0  # the plain norm of the rows' misses
    step: float = 1.0  # the shortest at which a nonconvex prox was taken
    candidate: Candidate | None = None

    @property
    def error(self) -> float:
        worst = max(self.primal, self.dual, self.gap)
        return worst if math.isfinite(self.primal + self.dual + self.gap + self.objective) else math.inf


class Check:
    def __init__(self, program: Program, tol: float) -> None:
        self.program, self.tol = program, tol
        self._slack = max(_NEGLIGIBLE * tol, _ROUNDING)
        # Later terms overwrite earlier ones, so attributes come last.
        ranks = {
            i: (term.attribute, not term.convex, term.function.indicator, term.function.sparsifying)
            for i, term in enumerate(program.terms)
            if not term.smooth and _gives_exact_values(term)
        }
        self._exact = sorted(ranks, key=ranks.__getitem__)

    def __call__(self, candidate: Candidate, thorough: bool = True) -> Assessment:
        """Unless `thorough`, a point that fails anyway may get residuals that are upper bounds."""
        probes = {i: p for i, p in candidate.probes.items() if not self.program.terms[i].function.approximate_prox}
        assessment = self._assess(candidate := Candidate(candidate.x, probes), thorough)
        if assessment.error > self.tol:
            return assessment
        terms, pairs = self.program.terms, list(zip(assessment.copies, assessment.multipliers, strict=True))
        sharper = {i: _sharpened(terms[i], probe, *pairs[i], self.tol) for i, probe in candidate.probes.items()}
        if all(sharper[i] is probe for i, probe in candidate.probes.items()):
            return assessment
        return self._assess(Candidate(candidate.x, sharper), thorough)

    def _assess(self, candidate: Candidate, thorough: bool) -> Assessment:
        program, terms = self.program, self.program.terms
        pairs = {i: _subgradient_pair(terms[i], probe) for i, probe in candidate.probes.items()}
        x = self._snapped(candidate.x, pairs)
        arguments = [term.argument(x) for term in terms]
        for i, term in enumerate(terms):
            if i not in pairs:
                pairs[i] = arguments[i], term.gradient(arguments[i])
        copies, multipliers = ([pairs[i][side] for i in range(len(terms))] for side in (0, 1))
        pulls = [term.operator.adjoint(y) for term, y in zip(terms, multipliers, strict=True)]
        imbalance = sum(pulls, program.linear)
        parts = [_value_and_gap(*each) for each in zip(terms, arguments, copies, multipliers, strict=True)]
        objective = float(program.linear @ x) + program.constant + sum(value for value, _ in parts)

        sizes = [
            self._plain_size(term, z, floor) for term, z, floor in zip(terms, copies, self._floors(x), strict=True)
        ]
        gap = sum(part for _, part in parts) + abs(float(x @ imbalance))
        loose = (i for i, probe in candidate.probes.items() if probe.multiplier is not None)
        gap += sum(abs(terms[i].function.domain_support(pairs[i][1])[1] - np.dot(*pairs[i])) for i in loose)
        at_bound = self._at_lower_bound(objective, gap, copies, sizes)
        least_gap = self._least_gap(x, [value for value, _ in parts], sizes, multipliers)
        gap = _ratio(gap, max(abs(objective), least_gap / self.tol)) if program.convex else 0.0
        refine = thorough or at_bound or gap <= self.tol
        # With no imbalance at all, the gap is a proof and no estimate.
        proved = (
            program.convex and gap <= self.tol and self._stationarity(imbalance, pulls, pairs, sizes, False) <= _EXACT
        )
        rows = zip(terms, zip(arguments, copies, sizes, strict=True), strict=True)
        primal = float(np.max([self._violation(term, x, row, refine, proved) for term, row in rows], initial=0))
        dual = self._stationarity(imbalance, pulls, pairs, sizes, thorough or (refine and primal <= self.tol))
        if at_bound and max(dual, gap) > self.tol:  # nothing is lower, so zero multipliers prove it
            zeros = [np.zeros_like(y) for y in multipliers]
            return Assessment(x, copies, zeros, objective, primal, 0.0, 0.0, candidate=candidate)
        misses = sum(float((v - z) @ (v - z)) for v, z in zip(arguments, copies, strict=True) if v is not z)
        step = min((1 / np.max(probe.rho) for i, probe in candidate.probes.items() if not terms[i].convex), default=1)
        norms = math.sqrt(imbalance @ imbalance), math.sqrt(misses)
        return Assessment(x, copies, multipliers, objective, primal, dual, gap, *norms, float(step), candidate)

    def again(self, assessment: Assessment) -> Assessment:
        """The same point with its true residuals."""
        return assessment if assessment.candidate is None else self(assessment.candidate)

    def of_nothing(self) -> Assessment:
        """Stands in where a run broke down before it had any point."""
        blanks = [np.full(term.rows, np.nan) for term in self.program.terms]
        return Assessment(np.full(self.program.size, np.nan), blanks, blanks, math.nan, math.nan, math.nan, math.nan)

    def _snapped(self, x: Array, pairs: Pairs) -> Array:
        """Variables take the values of their own copies, which hold exact zeros and meet their bounds."""
        x = x.copy()
        for i in self._exact:
            term = self.program.terms[i]
            picks, scaled = term.operator.picks, pairs[i][0] - term.offset
            assert picks is not None
            if term.direct is not None:
                x[picks.entries] = scaled / picks.scale + 0.0
            else:
                scale = np.broadcast_to(picks.scale, scaled.shape)
                seen = scale != 0
                x[picks.indices()[seen]] = scaled[seen] / scale[seen] + 0.0
        for i in self._keeping_zeros:
            picks = self.program.terms[i].operator.picks
            assert picks is not None
            x[picks.indices()[(pairs[i][0] == 0) & (picks.scale != 0)]] = 0.0
        return x

    @cached_property
    def _keeping_zeros(self) -> list[int]:
        """A count does not forgive what an attribute's copy left near zero. A convex penalty beats only bounds."""
        exact = {i: self.program.terms[i] for i in self._exact}
        sparse = [i for i, term in exact.items() if term.function.sparsifying and not np.any(term.offset)]
        if len(exact) == 1:
            return []
        harmless = all(_allows_zeros(term) for i, term in exact.items() if i not in sparse)
        return [i for i in sparse if harmless or not exact[i].convex]

    def _floors(self, x: Array) -> list[Scalars]:
        """The least size of each row: its response to a unit of x, or to less where data and point are all smaller."""
        responses, reach = self._responses
        unit = 1.0 if reach >= 1 or not reach else min(1.0, max(reach, float(np.abs(x).max(initial=0))))
        return responses if unit == 1 else [unit * response for response in responses]

    @cached_property
    def _responses(self) -> tuple[list[Scalars], float]:
        terms = self.program.terms
        norms = [np.sqrt(term.row_squares) for term in terms]
        reaches = [_largest_ratio(constants_of(term), norm) for term, norm in zip(terms, norms, strict=True)]
        return [np.maximum(np.minimum(1.0, norm), 1e-6 * norm) for norm in norms], max(reaches, default=0.0)

    @staticmethod
    def _plain_size(term: Term, z: Array, floor: Scalars) -> Array:
        return np.maximum(np.abs(z), np.maximum(np.abs(term.offset), floor))

    def _violation(self, term: Term, x: Array, row: Row, refine: bool, proved: bool) -> float:
        v, z, size = row
        if v is z:
            return 0.0
        miss = np.abs(v - z)
        if term.function.indicator or not term.function.full_domain:
            size = _evened(term, size)
        else:  # a copy inside the objective is no constraint: the gap prices its error, and this only bounds it
            size = np.maximum(size, np.sqrt(size @ size / size.size))
            if proved and size.all():
                return float(np.sqrt(np.mean((miss / size) ** 2)))
        worst = _largest_ratio(miss, size, np.inf)
        if worst > self.tol and refine and term.direct is None:
            worst = _largest_ratio(miss, np.maximum(size, np.sqrt(term.operator.squared_apply(x * x))), np.inf)
        return worst

    def _stationarity(
        self, imbalance: Array, pulls: list[Array], pairs: Pairs, sizes: list[Array], refine: bool
    ) -> float:
        """Each entry of the Lagrangian's gradient, against the size of what is summed in that entry."""
        miss, own = np.abs(imbalance), np.abs(self.program.linear)
        for pull in pulls:
            own = np.maximum(own, np.abs(pull))
        worst = _largest_ratio(miss, self._with_shared_size(own), np.inf)
        if worst <= self.tol or not refine:
            return worst
        for i, (term, size) in enumerate(zip(self.program.terms, sizes, strict=True)):
            z, y = pairs[i]
            noise = self._slack / self.tol * _stiffness(term) * size
            if term.smooth and not term.convex and not np.any(noise):
                noise = _NEARBY * _response(term, z, y, size)
            own = np.maximum(own, np.sqrt(term.operator.squared_adjoint(y * y + noise * noise)))
        return _largest_ratio(miss, self._with_shared_size(own), np.inf)

    @cached_property
    def _column_scale(self) -> Array:
        total = np.zeros(self.program.size)
        for term in self.program.terms:
            if term.direct is None:
                squares = term.row_squares
                even = squares.max(initial=0) <= 100 * squares.min(initial=np.inf)
                rows = _inverse(squares)
                total += term.column_squares * rows.mean() if even else term.operator.squared_adjoint(rows)
        return np.sqrt(np.where(total > 0, total, total.max() or 1.0))

    def _with_shared_size(self, own: Array) -> Array:
        return np.maximum(own, (_SHARED_SIZE * np.max(own / self._column_scale)) * self._column_scale)

    def _least_gap(self, x: Array, values: list[float], sizes: list[Array], multipliers: list[Array]) -> float:
        """No gap need be smaller: what is negligible beside the objective's summands, or is close to rounding."""
        summands = float(np.abs(self.program.linear) @ np.abs(x)) + sum(map(abs, values))
        first = second = 0.0
        for term, size, y in zip(self.program.terms, sizes, multipliers, strict=True):
            first += float(np.abs(y) @ size)
            if np.any(stiffness := _stiffness(term)):
                second += float((stiffness * size) @ size)
        fine = max(_NEGLIGIBLE**2 * self._slack, _ROUNDING)
        return self._slack * summands + fine * first + max(self._slack**2, _ROUNDING * self.tol) * second

    def _at_lower_bound(self, objective: float, gap: float, copies: list[Array], sizes: list[Array]) -> bool:
        """Whether the objective is as near its least possible value as a negligible change of the data would put it."""
        excess = objective - self.program.least_value
        if excess <= 0 or not excess <= 10 * gap:
            return excess <= 0
        rise = 0.0
        for term, z, size in zip(self.program.terms, copies, sizes, strict=True):
            nudged = [term.value(z + side * self._slack * size) for side in (1, -1)]
            rise += max(filter(math.isfinite, nudged), default=0.0) - term.value(z)
        return excess <= rise


def _gives_exact_values(term: Term) -> bool:
    if term.function.sparsifying:  # even with some entries exempt from the penalty, by a factor of 0
        return term.operator.picks is not None
    return term.direct is not None and not (term.function.full_domain and term.convex)


def _allows_zeros(term: Term) -> bool:
    box = term.function
    return isinstance(box, Box) and not np.any(term.offset) and bool(np.all((box.lower <= 0) & (box.upper >= 0)))


def _subgradient_pair(term: Term, probe: Probe) -> tuple[Array, Array]:
    z = term.function.prox(probe.point, term.weight / probe.rho)
    if probe.multiplier is not None:
        return z, term.function.domain_support(probe.multiplier)[0]
    return z, term.function.spread(probe.rho) * (probe.point - z)


def _sharpened(term: Term, probe: Probe, z: Array, y: Array, tol: float) -> Probe:
    """A prox that moves its point by less than rounding gives a false subgradient, often zero. Longer steps show it."""
    function, sharper, true = term.function, probe, y
    for _ in range(0 if function.indicator or not term.convex else 6):
        blurred = function.pool(np.abs(sharper.point - z)) < min(1e-6, _ROUNDING / tol) * function.pool(np.abs(z))
        if not blurred.any():
            break
        rho = np.where(blurred, 1e-5, 1.0) * sharper.rho
        sharper = Probe(z + true / function.spread(rho), rho)
        z, true = _subgradient_pair(term, sharper)
    return sharper if (np.abs(true - y) > _NEGLIGIBLE * tol * np.abs(true)).any() else probe


def _value_and_gap(term: Term, v: Array, z: Array, y: Array) -> tuple[float, float]:
    """The term's value at its argument v, and by how much that may exceed the bound that (z, y) proves."""
    if v is z:
        return term.value(v), 0.0
    linear = float(y @ (v - z))
    if term.function.indicator:
        return 0.0, abs(linear)
    at_copy = term.value(z)
    if not term.convex and not term.smooth:  # it may jump, and the primal residual says how near the copy is
        return at_copy, abs(linear)
    at_argument = at_copy if term.direct is not None and np.array_equal(v, z) else term.value(v)
    if not math.isfinite(at_argument):  # just outside the domain, which the primal residual measures
        return at_copy, abs(linear)
    return at_argument, abs(at_argument - at_copy - linear)


def _stiffness(term: Term) -> Scalars:
    """A bound on the curvature of a smooth term, for each entry; zero where there is none."""
    return term.function.sensitivity * np.abs(term.function.spread(term.weight)) if term.smooth else 0.0


def _response(term: Term, z: Array, y: Array, size: Array) -> Array:
    """How much the gradient changes for a relative move of the argument, by a difference."""
    nudge = 1e-6 * size * np.where(np.cos(np.arange(z.size)) > -0.8, 1.0, -1.0)
    return np.nan_to_num(np.abs(term.gradient(z + nudge) - y) * 1e6, posinf=0.0)


def _evened(term: Term, size: Array) -> Array:
    """The entries of one cone or ball share a size, since a projection spreads its error over them."""
    if term.function.result_shape == term.function.shape:
        return size
    return np.maximum(size, term.function.spread(np.sqrt(term.function.pool(size * size))))


def _inverse(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)


def _largest_ratio(top: Scalars, bottom: Array, over_zero: float = 0.0) -> float:
    top = filled(top, bottom.size)
    if bottom.min(initial=1.0) > 0:
        return float(np.max(top / bottom, initial=0.0))
    ratios = np.divide(top, bottom, out=np.where(top > 0, over_zero, top), where=bottom > 0)
    return float(np.max(ratios, initial=0.0))


def _ratio(top: float, bottom: float) -> float:
    return 0.0 if top == 0 else top / bottom if bottom > 0 else math.inf
