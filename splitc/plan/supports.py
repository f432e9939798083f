"""Programs whose solution is mostly zeros, and their restriction to a few variables."""

from dataclasses import replace

import numpy as np

from splitc.atoms import Elementwise, Function, QuadForm
from splitc.linalg.algebra import columns_of, has_columns, selection
from splitc.linalg.operator import picked
from splitc.linalg.types import Array
from splitc.plan.program import Program, Term

_FEWEST_UNITS, _LEAST_WORK = 300, 3e4  # below these a factor of the whole is as cheap


def sparse_term(program: Program) -> int | None:
    """The place of the one nonsmooth term, if it sets variables to zero and the others are smooth convex losses."""
    rough = [i for i, term in enumerate(program.terms) if not term.smooth]
    if len(rough) != 1:
        return None
    term = program.terms[rough[0]]
    if not term.function.has_supports or term.selection is None or np.any(term.offset) or np.min(term.weight) < 0:
        return None
    entries, losses = term.selection.entries, [other for other in program.terms if other is not term]
    ordered = isinstance(entries, slice) or bool((np.diff(entries) > 0).all())
    plain = all(t.convex and has_columns(t.operator) and not isinstance(t.function, QuadForm) for t in losses)
    work = sum(loss.operator.work for loss in losses if loss.selection is None)
    large = unit_count(term) >= _FEWEST_UNITS and work >= _LEAST_WORK and 2 * term.rows >= program.size
    return rough[0] if ordered and plain and large and np.isfinite(term.function.curvature[0]) else None


def unit_count(term: Term) -> int:
    """A unit is zero or not as a whole: a piece of the function, or an entry if it has only one piece."""
    return term.function.group_count if term.function.result_shape else term.rows


def restricted(program: Program, place: int, units: Array) -> tuple[Program, Array]:
    """The program, up to a constant, with all units but the marked ones held at zero; and its variables."""
    sparse = program.terms[place]
    assert sparse.selection is not None
    by_piece = bool(sparse.function.result_shape)
    rows = np.flatnonzero(sparse.function.broadcast_groups(units) if by_piece else units)
    kept = np.ones(program.size, dtype=bool)
    kept[sparse.selection.entries] = False
    kept[sparse.selection.indices()[rows]] = True
    columns = np.flatnonzero(kept)

    def on_rows(term: Term, rows: Array, function: Function, pieces: Array) -> Term:
        assert term.selection is not None
        entries = np.searchsorted(columns, term.selection.indices()[rows])
        operator = selection(entries, columns.size, picked(term.selection.scale, rows))
        return Term(function, operator, picked(term.offset, rows), picked(term.weight, pieces))

    terms = []
    for term in program.terms:
        if term is sparse:
            pieces = np.flatnonzero(units) if by_piece else np.zeros(1, int)
            terms.append(on_rows(term, rows, term.function.restricted(rows), pieces))
        elif term.selection and isinstance(term.function, Elementwise) and kept[term.selection.entries].any():
            own = np.flatnonzero(kept[term.selection.entries])
            terms.append(on_rows(term, own, term.function.restricted(own), own))
        else:
            terms.append(replace(term, operator=columns_of(term.operator, columns)))
    return Program(columns.size, tuple(terms), program.linear[columns]), columns
