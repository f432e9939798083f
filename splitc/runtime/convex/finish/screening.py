"""The interior path on the rows of a tall piecewise linear loss that lie near their kink. The others act as linear."""

import numpy as np

from splitc.atoms.piecewise import PiecewiseLinear
from splitc.check.iterate import Iterate, KKTResiduals, ProxInput
from splitc.linalg.algebra import rows_of
from splitc.linalg.operator import filled, picked
from splitc.plan.program import Program, Term
from splitc.plan.two_block import TwoBlockSplit
from splitc.runtime.convex.finish.interior import InteriorPath
from splitc.runtime.convex.finish.rows import Rows
from splitc.runtime.iteration import Iteration

_KEPT, _TALL = 2.5, 6.0  # rows for each variable
_LEAST_WORK = 1e5


class Screened(Iteration):
    """A wrong guess of a row's side fails the check, which is on all the rows."""

    def __init__(self, program: Program, place: int, near: KKTResiduals) -> None:
        self._place, self._term = place, program.terms[place]
        term, count = self._term, int(_KEPT * program.size)
        assert isinstance(term.function, PiecewiseLinear)
        v, (left, right) = term.argument(near.x), term.function.kink_slopes
        self._kept = kept = np.sort(np.argpartition(v * v / np.maximum(term.row_squares, 1e-300), count)[:count])
        self._slopes = term.weight * np.where(v > 0, right, left)
        self._slopes[kept] = 0
        few = Term(
            term.function.restricted(kept),
            rows_of(term.operator, kept),
            picked(term.offset, kept),
            picked(term.weight, kept),
        )
        terms = (*program.terms[:place], few, *program.terms[place + 1 :])
        small = Program(program.size, terms, program.linear + term.operator.adjoint(self._slopes))
        self._path = InteriorPath(Rows(TwoBlockSplit.of(small)))

    @staticmethod
    def tall_loss(program: Program) -> int | None:
        for i, term in enumerate(program.terms):
            if (
                isinstance(term.function, PiecewiseLinear)
                and term.rows >= _TALL * program.size
                and term.operator.work > _LEAST_WORK
            ):
                return i
        return None

    def step(self) -> None:
        self._path.step()
        self.x, self.movement = self._path.x, self._path.movement

    def candidate(self) -> Iterate:
        probes = self._path.candidate().probes
        own = probes[self._place]
        rho = filled(float(np.min(own.rho)), self._term.rows)
        point = self._term.argument(self.x) + self._slopes / rho
        point[self._kept], rho[self._kept] = own.point, own.rho
        return Iterate(self.x, {**probes, self._place: ProxInput(point, rho)})
