"""Conjugate gradients, for systems whose factor cannot be formed or would not fit.

SciPy's `cg` stops on the plain residual relative to the right-hand side. A warm start needs the preconditioned residual
relative to its own first one.
"""

import numpy as np

from splitc.linalg.composite import BlockOperator, Scaled
from splitc.linalg.operator import Operator
from splitc.linalg.solvers.normal import NormalSolver
from splitc.linalg.solvers.system import CALL, READ, Cost, System
from splitc.linalg.solvers.transform import Transform
from splitc.linalg.stencils import Difference
from splitc.linalg.types import Array


class ConjugateGradients(NormalSolver):
    """Warm-started, and preconditioned by a transform where the groups are stencils, else by the diagonal."""

    name = "preconditioned CG"
    direct = False
    takes_any_weights = False
    proximal_weight = 1e-6
    rho_eq_scale = 30.0

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._last = np.zeros(system.size)
        grids = {core.grid for i in system.coupling for core in _cores(system.operators[i]) if hasattr(core, "grid")}
        stencils = all(
            (isinstance(core, Difference) or core.spectrum is not None) and core.shape[1] == system.size
            for i in system.coupling
            for core in _cores(system.operators[i])
        )
        self._transform = Transform("Fourier", *grids) if stencils and len(grids) == 1 else None

    @classmethod
    def cost(cls, system: System) -> Cost | None:
        product = sum(2 * READ * operator.work + CALL for operator in system.operators) + 10 * system.size * READ
        return Cost(0, 60 * (product + 6 * CALL))

    def _factor(self) -> None:
        system = self.system
        self._diagonal = system.diagonal(self.weights)
        full = self._diagonal + system.diagonal(self.weights, system.coupling)
        full = full if system.hessian is None else full + system.hessian.diagonal()
        self._inverse = 1 / np.where(full > 0, full, 1.0)
        if self._transform:
            # The response to an impulse in the middle of the grid gives the nearest circulant matrix.
            grid = self._transform.grid
            impulse, middle = np.zeros(grid), tuple(size // 2 for size in grid)
            impulse[middle] = 1
            even = [float(np.mean(weights)) if np.size(weights) else 0.0 for weights in self.weights]
            response = system.multiply(even, np.full(system.size, self._diagonal.mean()), impulse.ravel())
            gain = np.abs(np.fft.rfftn(response.reshape(grid)))
            self._inverse = 1 / np.maximum(gain, 1e-9 * gain.max())

    def invert(self, rhs: Array) -> Array:
        return self._iterate(rhs, np.zeros_like(rhs), 1e-4)

    def _minimizer(self, rhs: Array) -> Array:
        # A fixed reduction of the warm start's residual makes the errors shrink as the iteration settles.
        self._last = self._iterate(rhs, self._last.copy(), self.accuracy)
        return self._last

    def _precondition(self, residual: Array) -> Array:
        return self._transform.filter(residual, self._inverse) if self._transform else self._inverse * residual

    def _iterate(self, rhs: Array, x: Array, reduction: float) -> Array:
        residual = rhs - self.system.multiply(self.weights, self._diagonal, x)
        direction = self._precondition(residual)
        energy = residual @ direction
        goal = max(reduction**2 * energy, 1e-30 * abs(rhs @ x))
        for _ in range(min(2000, 4 * x.size + 20)):
            if not energy > goal:
                break
            product = self.system.multiply(self.weights, self._diagonal, direction)
            step = energy / (direction @ product)
            self.steps += 1
            x += step * direction
            residual -= step * product
            preconditioned = self._precondition(residual)
            previous, energy = energy, residual @ preconditioned
            direction = preconditioned + (energy / previous) * direction
        return x


def _cores(operator: Operator) -> list[Operator]:
    if isinstance(operator, BlockOperator):
        return [core for cell in operator.cells for core in _cores(cell.operator)]
    return _cores(operator.inner) if isinstance(operator, Scaled) else [operator]
