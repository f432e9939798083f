"""Semidefinite constraints S = K x + c >= 0 in the interior-point method, with multipliers Y >= 0.

The direction is that of Helmberg, Rendl, Vanderbei and Wolkowicz (1996): from S dY + dS Y = sigma mu I - S Y,

    dY = sigma mu S^-1 - Y - sym(S^-1 dS Y),

which adds the Schur complement K' (S^-1 x Y) K to the Newton system.
"""

from dataclasses import dataclass

import numpy as np

from splitc.check.iterate import ProxInput
from splitc.linalg.types import Array
from splitc.plan.program import Term
from splitc.records import record


@record("state.PSDCone", "S", "Y")
@dataclass
class ConeState:
    S: Array  # a stack of positive definite matrices, as is Y
    Y: Array


class PSDConeHKM:
    def __init__(
        self, term: Term, x: Array, units: Array, sizes: list[float], margin: float, chunk_entries: int
    ) -> None:
        """`sizes` are those of the other rows' starting slacks and multipliers, in equilibrated units."""
        order = term.function.shape[-1]
        self.term = term
        self.degree = term.function.group_count * order
        self._shape = term.function.group_count, order, order
        self._matrix = term.operator.to_sparse().tocsc()
        self._chunk_entries = chunk_entries
        roots = np.sqrt(term.function.group_mean(units)).reshape(-1, 1, 1)
        largest = float(np.max(np.abs(np.linalg.eigvalsh(self._argument(x) * roots))))
        slack, dual = (margin * max(size, largest) for size in sizes)
        self.state = ConeState(slack / roots * np.eye(order), dual * roots * np.eye(order))
        self._dS = self._dY = np.zeros(self._shape)

    def _argument(self, x: Array) -> Array:
        return _symmetric(self.term.argument(x).reshape(self._shape))

    @property
    def multiplier(self) -> Array:
        return -self.state.Y.ravel()

    def hessian(self, x: Array) -> Array:
        """The Schur complement, which opens a step."""
        state = self.state
        self._inverse_roots = [np.linalg.inv(np.linalg.cholesky(each)) for each in (state.S, state.Y)]
        self._S_inverse = self._inverse_roots[0].swapaxes(1, 2) @ self._inverse_roots[0]
        self._primal_residual = state.S - self._argument(x)
        rows, size = self._matrix.shape
        hessian = np.empty((size, size))
        width = max(1, self._chunk_entries // rows)
        for start in range(0, size, width):
            columns = _symmetric(self._matrix[:, start : start + width].T.toarray().reshape(-1, *self._shape))
            images = _symmetric(self._S_inverse @ columns @ state.Y).reshape(-1, rows)
            hessian[start : start + width] = images @ self._matrix
        return _symmetric(hessian)

    def corrector_rhs(self, sigma_mu: float, second_order: float = 0.0) -> Array:
        """The cone's part of the right-hand side, with this share of the last direction's product dS dY."""
        product = self._primal_residual @ self.state.Y
        if second_order:
            product = product - second_order * self._dS @ self._dY
        self._forced = sigma_mu * self._S_inverse - self.state.Y + _symmetric(self._S_inverse @ product)
        return self.term.operator.adjoint(self._forced.ravel())

    def recover_step(self, dx: Array) -> float:
        """Completes the direction, and gives the inverse of the step to the boundary."""
        image = _symmetric(self.term.operator.apply(dx).reshape(self._shape))
        self._dS = image - self._primal_residual
        self._dY = self._forced - _symmetric(self._S_inverse @ image @ self.state.Y)
        pairs = zip(self._inverse_roots, (self._dS, self._dY), strict=True)
        return -min(float(np.linalg.eigvalsh(root @ move @ root.swapaxes(1, 2)).min()) for root, move in pairs)

    def gap(self, length: float = 0.0) -> float:
        state = self.state
        if not length:
            return float(np.vdot(state.S, state.Y))
        return float(np.vdot(state.S + length * self._dS, state.Y + length * self._dY))

    def move(self, length: float) -> None:
        self.state.S = self.state.S + length * self._dS
        self.state.Y = self.state.Y + length * self._dY

    def probe(self, x: Array) -> ProxInput:
        return ProxInput(self.term.argument(x), 1.0, self.multiplier)


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
