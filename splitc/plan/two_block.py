"""The two-block split of a convex program: one least-squares step in x, then a prox for each other term."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitc.atoms import QuadForm, Square, ZeroFunction
from splitc.linalg.algebra import selection
from splitc.linalg.composite import explicit
from splitc.linalg.matrices import Diagonal
from splitc.linalg.operator import filled
from splitc.linalg.solvers.choice import choose_solver
from splitc.linalg.solvers.system import Cost, System
from splitc.plan.program import Program, Term
from splitc.records import record


@record("plan.TwoBlockSplit", "program", "squares", "forms", "copied", "uneven")
@dataclass(frozen=True, eq=False)
class TwoBlockSplit:
    """Terms are given by their place in the program."""

    program: Program
    squares: tuple[int, ...]
    forms: tuple[int, ...]  # quadratic forms, which make the step's Hessian
    split_terms: tuple[int, ...]  # each of these gets its own copy of its argument
    uneven: bool = False  # the rows' penalties are given, so the solver must take them as they are

    @classmethod
    def of(cls, program: Program, uneven: bool = False) -> "TwoBlockSplit":
        squares = [i for i, term in enumerate(program.terms) if isinstance(term.function, Square)]
        forms = [
            i
            for i, term in enumerate(program.terms)
            if isinstance(term.function, QuadForm) and np.isfinite(term.operator.nonzeros)
        ]
        copied = sorted(set(range(len(program.terms))) - {*squares, *forms})
        return cls(program, tuple(squares), tuple(forms), tuple(copied), uneven)

    @cached_property
    def anchor(self) -> Term | None:
        """A zero term whose copy is the proximal term of the variables that no other term holds on their own."""
        size, held = self.program.size, np.zeros(self.program.size, dtype=bool)
        for i in (*self.squares, *self.split_terms):
            term = self.program.terms[i]
            if (selected := term.operator.selection) is not None:
                factors = selected.scale * (term.weight if i in self.squares else 1.0)
                held[selected.indices()[filled(factors, term.rows) != 0]] = True
        if held.all():
            return None
        loose = np.flatnonzero(~held)
        return Term(ZeroFunction((loose.size,)), selection(loose, size) if held.any() else Diagonal(size))

    @cached_property
    def moving(self) -> list[Term]:
        return [self.program.terms[i] for i in self.split_terms] + ([self.anchor] if self.anchor else [])

    @cached_property
    def system(self) -> System:
        squares = [self.program.terms[i] for i in self.squares]
        operators = tuple(term.operator for term in (*self.moving, *squares))
        fixed = tuple(2 * term.weight for term in squares)
        return System(self.program.size, operators, fixed, self._hessian(), self.uneven)

    @cached_property
    def choice(self) -> tuple[Any, Cost]:
        return choose_solver(self.system)

    def _hessian(self) -> Any:
        total = None
        for term in (self.program.terms[i] for i in self.forms):
            assert isinstance(term.function, QuadForm)
            part, weight = term.function.Q, 2 * float(np.sum(term.weight))
            if isinstance(term.operator, Diagonal) and np.ndim(term.operator.scale) == 0:
                weight *= term.operator.scale**2
            else:
                matrix = term.operator.to_sparse() if term.operator.selection else explicit(term.operator)
                if not sp.issparse(part) and self.program.size > 2 * term.rows:
                    part = sp.csr_array(part)  # or a small form would fill a square as wide as the program
                part = matrix.T @ (part @ matrix)
            total = weight * part if total is None else total + weight * part
        return sp.csr_array(total) if sp.issparse(total) else total

    def linear(self) -> Any:
        """The linear part of the x step, with what the forms' offsets add to it."""
        total = self.program.linear
        for term in (self.program.terms[i] for i in self.forms):
            if np.any(term.offset):
                total = total + term.operator.adjoint(term.gradient(filled(term.offset, term.rows)))
        return total
