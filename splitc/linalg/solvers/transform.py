"""Systems that a fast transform makes diagonal."""

import numpy as np

from splitc.linalg.solvers.normal import NormalSolver, product_seconds
from splitc.linalg.solvers.system import CALL, READ, Cost, System
from splitc.linalg.types import Array, Scalars, Shape


class TransformSolver(NormalSolver):
    """First differences are diagonal in the cosine basis, and periodic convolutions in the Fourier basis."""

    name = "fast transform"
    takes_any_weights = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        basis = _common_basis(system)
        assert basis is not None
        self._transform = Transform(*basis)

    @classmethod
    def cost(cls, system: System) -> Cost | None:
        uniform = all(np.ndim(weights) == 0 for weights in system.fixed_weights) and all(
            selected is not None and np.ndim(selected.scale) == 0 and _is_whole(selected.entries, system.size)
            for selected in (system.operators[i].selection for i in system.separate)
        )
        if system.uneven or not uniform or system.hessian is not None or _common_basis(system) is None:
            return None
        return Cost(5 * system.size * READ, product_seconds(system) + 30 * system.size * READ + 10 * CALL, system.size)

    def admissible(self, weights: Scalars) -> Scalars:
        return float(np.exp(np.mean(np.log(weights)))) if np.size(weights) else 1.0

    def _factor(self) -> None:
        eigenvalues = self.system.diagonal(self.weights)[0]
        for i in self.system.coupling:
            spectrum = self.system.operators[i].spectrum
            assert spectrum is not None
            eigenvalues = eigenvalues + self.weights[i] * spectrum.eigenvalues
        self._inverse = 1 / eigenvalues

    def invert(self, rhs: Array) -> Array:
        return self._transform.filter(rhs, self._inverse)


def _is_whole(entries: Array | slice, size: int) -> bool:
    return isinstance(entries, slice) and entries == slice(0, size)


class Transform:
    def __init__(self, basis: str, grid: Shape) -> None:
        import scipy.fft

        self._fft, self.basis, self.grid = scipy.fft, basis, grid

    def filter(self, x: Array, gain: Array) -> Array:
        if self.basis == "Fourier":
            return self._fft.irfftn(self._fft.rfftn(x.reshape(self.grid)) * gain, self.grid).ravel()
        coefficients = self._fft.dctn(x.reshape(self.grid))
        coefficients *= gain
        return self._fft.idctn(coefficients, overwrite_x=True).ravel()


def _common_basis(system: System) -> tuple[str, Shape] | None:
    spectra = [system.operators[i].spectrum for i in system.coupling]
    if not spectra or any(spectrum is None for spectrum in spectra):
        return None
    bases = {spectrum[:2] for spectrum in spectra if spectrum and spectrum.basis != "any"}
    return None if len(bases) > 1 else next(iter(bases), ("cosine", (system.size,)))
