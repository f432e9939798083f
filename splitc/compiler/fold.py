"""Takes a program; gives the same problem with fewer terms, by joining those that have a joint prox."""

from dataclasses import dataclass, replace

import numpy as np

from splitc.atoms import Box, Origin, Simplex, Square
from splitc.atoms.base import Elementwise
from splitc.atoms.boxed import Boxed
from splitc.compiler.naming import listed
from splitc.linalg.algebra import place, selection, vstack
from splitc.linalg.composite import Cell
from splitc.linalg.matrices import Diagonal, Sparse
from splitc.linalg.operator import Operator, compact, filled
from splitc.linalg.types import Array
from splitc.plan.program import Owners, Program, Term

_SMALL_TERM = 5_000  # entries; below this a term costs more in calls than in arithmetic
_FEW_TERMS = 2


def fold(program: Program) -> Program:
    terms = _fold_bounds(list(program.terms), program.size)
    for kind in (Origin, Box):
        terms = _join_small(terms, kind, program.size)
    return replace(program, terms=tuple(terms))


@dataclass
class _Bounds:
    """The tightest bounds on each variable, and whose they are."""

    lower: Array
    upper: Array
    owners: Owners
    label: str

    def take(self, entries: Array) -> tuple[Box, Owners]:
        box = Box((entries.size,), compact(self.lower[entries]), compact(self.upper[entries]))
        self.lower[entries], self.upper[entries] = -np.inf, np.inf
        return box, self.owners[entries]

    @property
    def bounded(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper)


def _fold_bounds(terms: list[Term], size: int) -> list[Term]:
    boxes = [term for term in terms if isinstance(term.function, Box) and term.direct is not None]
    if not boxes:
        return terms
    bounds = _tightest(boxes, size)
    if (bounds.lower > bounds.upper).any():
        return terms  # as rows, the bounds that conflict can be named
    taken = set(boxes)
    rest = [_with_bounds(term, bounds) for term in terms if term not in taken]
    if (entries := np.flatnonzero(bounds.bounded)).size:
        box, owners = bounds.take(entries)
        rest.append(Term(box, _picking(entries, size), 0.0, 1.0, bounds.label, boxes[0].location, owners, True))
    return rest


def _tightest(boxes: list[Term], size: int) -> _Bounds:
    parts = [_as_bounds(term) for term in boxes]
    entries, lower, upper = (np.concatenate([part[i] for part in parts]) for i in range(3))
    owners = Owners.joined([part[3] for part in parts])
    sides = []
    for values, owner, scale, tighter, loosest in (
        (upper, owners.upper, owners.upper_scale, np.minimum, np.inf),
        (lower, owners.lower, owners.lower_scale, np.maximum, -np.inf),
    ):
        best, whose, scales = np.full(size, loosest), np.full(size, -1), np.zeros(size)
        tighter.at(best, entries, values)
        binding = np.flatnonzero(values == best[entries])[::-1]  # reversed, so that the first one written wins
        whose[entries[binding]], scales[entries[binding]] = owner[binding], scale[binding]
        sides.append((best, whose, scales))
    label = listed(dict.fromkeys(term.label for term in boxes))
    return _Bounds(sides[1][0], sides[0][0], Owners(*sides[0][1:], *sides[1][1:]), label)


def _as_bounds(term: Term) -> tuple[Array, Array, Array, Owners]:
    assert isinstance(term.function, Box) and term.direct is not None
    scale, owners = filled(term.direct.scale, term.rows), term.owners or Owners.nobody(term.rows)
    low, high = ((side - term.offset) / scale + 0.0 for side in (term.function.lower, term.function.upper))
    flipped = scale < 0
    turned = Owners(
        np.where(flipped, owners.lower, owners.upper),
        np.where(flipped, owners.lower_scale, owners.upper_scale) / scale,
        np.where(flipped, owners.upper, owners.lower),
        np.where(flipped, owners.upper_scale, owners.lower_scale) / scale,
    )
    return term.direct.indices(), np.where(flipped, high, low), np.where(flipped, low, high), turned


def _with_bounds(term: Term, bounds: _Bounds) -> Term:
    if isinstance(term.function, Origin) and term.rows == 1:
        return _as_simplex(term, bounds) or term
    function, picks = term.function, term.direct
    if not isinstance(function, Elementwise) or function.indicator or isinstance(function, Square) or picks is None:
        return term
    entries = picks.indices()
    plain = np.all(picks.scale == 1) and not np.any(term.offset) and np.bincount(entries).max() == 1
    if not (plain and term.convex and bounds.bounded[entries].any()):
        return term
    box, owners = bounds.take(entries)
    boxed = Boxed(box.shape, function, box.lower, box.upper)
    return replace(term, function=boxed, label=f"{term.label} with {bounds.label}", owners=owners, attribute=True)


def _as_simplex(term: Term, bounds: _Bounds) -> Term | None:
    row = term.operator.adjoint(np.ones(1))
    entries = np.flatnonzero(row)
    if entries.size < 2 or np.ndim(coefficient := compact(row[entries])) or term.owners is None:
        return None
    total = -float(np.sum(term.offset)) / coefficient
    if total <= 0 or bounds.lower[entries].any() or np.isfinite(bounds.upper[entries]).any():
        return None
    owners = replace(bounds.take(entries)[1], total=(int(term.owners.upper[0]), 1 / coefficient))
    label = f"{term.label} with {bounds.label}"
    return Term(
        Simplex(entries.shape, total), _picking(entries, row.size), 0.0, 1.0, label, term.location, owners, True
    )


def _picking(entries: Array, size: int) -> Operator:
    if entries[-1] - entries[0] + 1 == entries.size:
        return place(entries.size, size, [Cell(0, int(entries[0]), Diagonal(entries.size))])
    return selection(entries, size)


def _join_small(terms: list[Term], kind: type[Elementwise], size: int) -> list[Term]:
    small = [t for t in terms if type(t.function) is kind and not t.attribute and t.operator.nonzeros <= _SMALL_TERM]
    if len(small) <= _FEW_TERMS:
        return terms

    def joined(values: list[Array]) -> Array:
        return compact(np.concatenate([filled(value, term.rows) for value, term in zip(values, small, strict=True)]))

    names = small[0].function.parameters()
    parameters = {name: joined([getattr(term.function, name) for term in small]) for name in names}
    operator = Sparse(vstack([term.operator for term in small], size).to_sparse())
    owners = Owners.joined([term.owners or Owners.nobody(term.rows) for term in small])
    label, offset = listed(term.label for term in small), joined([term.offset for term in small])
    whole = Term(kind(operator.shape[:1], **parameters), operator, offset, 1.0, label, small[0].location, owners)
    taken = set(small)
    return [term for term in terms if term not in taken] + [whole]
