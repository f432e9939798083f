"""Takes a convex program; gives it with each `norm1(diff(x))` as one term of x, where its exact prox pays."""

from dataclasses import replace

import numpy as np

from splitc.atoms import Abs, Square, Variation
from splitc.linalg.algebra import place
from splitc.linalg.composite import Cell, Grid, Scaled
from splitc.linalg.matrices import Diagonal
from splitc.linalg.stencils import Difference
from splitc.plan.program import Program, Term

_LARGE = 20_000  # variables, from which the prox saves more than numba's start costs
_LONG = 2_000  # variables, from which a dense factor around the differences is dear


def with_variations(program: Program) -> Program:
    """Coupled nonsmooth terms keep their rows, since the Newton finishes need those."""
    found = {term: whole for term in program.terms if (whole := _as_variation(term, program.size))}
    others = [term for term in program.terms if term not in found]
    if not found or not all(term.smooth or term.direct is not None for term in others):
        return program
    one_prox = len(found) == 1 and all(isinstance(term.function, Square) and term.direct for term in others)
    coupled = any(term.operator.work > 10 * program.size for term in others)
    if one_prox or program.size >= (_LONG if coupled else _LARGE):
        return replace(program, terms=tuple(found.get(term, term) for term in program.terms))
    return program


def _as_variation(term: Term, size: int) -> Term | None:
    operator, column, weight = term.operator, 0, term.weight
    if not isinstance(term.function, Abs) or np.any(term.offset) or np.ndim(weight) or not term.rows:
        return None
    if isinstance(operator, Grid) and len(operator.cells) == 1 and operator.cells[0].operator.shape[0] == term.rows:
        _, column, operator = operator.cells[0]
    if isinstance(operator, Scaled) and np.ndim(factor := operator.left * operator.right) == 0:
        operator, weight = operator.inner, weight * abs(factor)
    if not isinstance(operator, Difference) or operator.order != 1 or len(operator.grid) > 2:
        return None
    width = operator.shape[1]
    entries = place(width, size, [Cell(0, column, Diagonal(width))])
    return replace(term, function=Variation(operator.grid, operator.axis), operator=entries, offset=0.0, weight=weight)
