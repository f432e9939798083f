"""The families of small cones, with the three operations of a step in the kernel."""

import numpy as np

from splitc.kernel.cones import CENTRAL, NonsymmetricCones, SecondOrderCones
from splitc.linalg.types import Array
from splitc.solvers.conic.cones import ConeFamily
from splitc.solvers.conic.nonsymmetric import ExponentialFamily, PowerFamily
from splitc.solvers.conic.second_order import SecondOrderFamily


class _Native(ConeFamily):
    _kernel: SecondOrderCones | NonsymmetricCones

    def scale(self, s: Array, z: Array, values: Array) -> None:
        self._kernel.scale(s, z, values)

    def corrector(self, ds: Array, dz: Array, sigma_mu: float) -> Array:
        return self._kernel.corrector(ds, dz, sigma_mu)

    def longest_step(self, ds: Array, dz: Array, most: float) -> float:
        return self._kernel.longest_step(ds, dz, most)


class NativeSecondOrder(_Native, SecondOrderFamily):
    def __init__(self, widths: Array, expanded: bool) -> None:
        super().__init__(widths, expanded)
        self._kernel = SecondOrderCones(widths, expanded)


class NativeExponential(_Native, ExponentialFamily):
    def __init__(self, count: int, backtracking: float) -> None:
        super().__init__(count, backtracking)
        self._kernel = NonsymmetricCones(np.zeros(count), backtracking, CENTRAL)


class NativePower(_Native, PowerFamily):
    def __init__(self, alpha: Array, backtracking: float) -> None:
        super().__init__(alpha, backtracking)
        self._kernel = NonsymmetricCones(alpha, backtracking, CENTRAL)
