"""Semidefinite constraints on the interior path (the direction of Helmberg, Rendl, Vanderbei and Wolkowicz, 1996)."""

import numpy as np

from splitc.check.iterate import ProxInput
from splitc.linalg.solvers.system import FLOP, READ
from splitc.linalg.types import Array
from splitc.plan.program import Term

_CHUNK_ENTRIES = 1 << 20


class SemidefiniteSides:
    """A stack of slack matrices S and multipliers Y, all positive definite."""

    def __init__(self, term: Term, x: Array, units: Array, slack: float, dual: float) -> None:
        """`slack` and `dual` are starting sizes in the rows' units."""
        order = term.function.shape[-1]
        self.term, self._shape = term, (term.function.group_count, order, order)
        self._matrix = term.operator.to_sparse().tocsc()
        self._roots = np.sqrt(term.function.group_mean(units)).reshape(-1, 1, 1)
        largest = float(np.max(np.abs(np.linalg.eigvalsh(self._argument(x) * self._roots))))
        self.degree = self._shape[0] * order
        self.S = self.Y = self.dS = self.dY = np.zeros(self._shape)
        self.lift(10 * max(slack, largest), 10 * max(dual, largest))

    @staticmethod
    def seconds(term: Term) -> float:
        """An estimate for one step."""
        return term.operator.shape[1] * term.rows * (4 * term.function.shape[-1] * FLOP + 12 * READ)

    def lift(self, slack: float, dual: float) -> None:
        identity = np.eye(self._shape[1])
        self.S, self.Y = self.S + slack / self._roots * identity, self.Y + dual * self._roots * identity

    def _argument(self, x: Array) -> Array:
        return _symmetric(self.term.argument(x).reshape(self._shape))

    @property
    def multiplier(self) -> Array:
        return -self.Y.ravel()

    def hessian(self, x: Array) -> Array:
        """K' (S^-1 x Y) K, which opens a step."""
        self._inverse_roots = [np.linalg.inv(np.linalg.cholesky(each)) for each in (self.S, self.Y)]
        self._inverse = self._inverse_roots[0].swapaxes(1, 2) @ self._inverse_roots[0]
        self._miss = self.S - self._argument(x)
        rows, size = self._matrix.shape
        hessian, width = np.empty((size, size)), max(1, _CHUNK_ENTRIES // rows)
        for start in range(0, size, width):
            columns = _symmetric(self._matrix[:, start : start + width].T.toarray().reshape(-1, *self._shape))
            images = _symmetric(self._inverse @ columns @ self.Y).reshape(-1, rows)
            hessian[start : start + width] = images @ self._matrix
        return _symmetric(hessian)

    def aim(self, centre: float, second_order: float = 0.0) -> Array:
        """Aims at S Y = centre I, less a share of the last direction's product. Gives the pull on x."""
        product = self._miss @ self.Y - (second_order * self.dS @ self.dY if second_order else 0.0)
        self._forced = centre * self._inverse - self.Y + _symmetric(self._inverse @ product)
        return self.term.operator.adjoint(self._forced.ravel())

    def follow(self, dx: Array) -> float:
        """Completes the direction, and gives the rate at which it uses up the room to the boundary."""
        image = _symmetric(self.term.operator.apply(dx).reshape(self._shape))
        self.dS, self.dY = image - self._miss, self._forced - _symmetric(self._inverse @ image @ self.Y)
        pairs = zip(self._inverse_roots, (self.dS, self.dY), strict=True)
        return -min(float(np.linalg.eigvalsh(root @ move @ root.swapaxes(1, 2)).min()) for root, move in pairs)

    def gap(self, length: float = 0.0) -> float:
        return float(
            np.vdot(self.S + length * self.dS, self.Y + length * self.dY) if length else np.vdot(self.S, self.Y)
        )

    def move(self, length: float) -> None:
        self.S, self.Y = self.S + length * self.dS, self.Y + length * self.dY

    def probe(self, x: Array) -> ProxInput:
        return ProxInput(self.term.argument(x), 1.0, self.multiplier)


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
