"""Exponential and power cones, with the scaling and the corrector of Dahl and Andersen (2022).

The dual cone has the barrier  F(z) = -log psi(z) - sum_i c_i log |z_i|,  where for z = (u, v, w)

    exponential   psi = v - u - u log(-w / u),                  c = (1, 0, 1)
    power         psi = (u / a)^2a (v / b)^2b - w^2,            c = (b, a, 0),     b = 1 - a.

The shadows are s~ = -F'(z), and the z~ with -F'(z~) = s. With mu = s'z / 3, es = s - mu s~, ez = z - mu z~ and n normal
to z and z~, the scaling maps z to s and z~ to s~:

    H = s s' / (3 mu) + es es' / (es'ez) + mu n n' / (n' F''^-1 n),       r = s - sigma mu s~ - F'''[dz, F''^-1 ds] / 2.

Near the boundary F'' = g g' / psi^2 + B has lost B to rounding, so it is inverted by its adjugate, term by term.
"""

from typing import NamedTuple

import numpy as np

from splitc.atoms.formulation import EXPONENTIAL_CENTRE
from splitc.kernel.cones import CENTRAL, LARGEST_MARGIN, NEWTON_STEPS
from splitc.linalg.triplets import Triplets
from splitc.linalg.types import Array
from splitc.solvers.conic.cones import ConeFamily, square_blocks


class _Psi(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array


class NonsymmetricFamily(ConeFamily):
    """Each array has one cone in each row."""

    _c: Array

    def __init__(self, count: int, backtracking: float) -> None:
        self.size = self.degree = 3 * count
        self._backtracking = backtracking

    @property
    def groups(self) -> Array:
        return np.arange(0, self.size, 3).repeat(3)

    def pattern(self, first_row: int, first_extra: int) -> Triplets:
        return square_blocks(first_row, np.full(self.size // 3, 3))

    def scale(self, s: Array, z: Array, values: Array) -> None:
        s = self._s = s.reshape(-1, 3)
        z = self._z = z.reshape(-1, 3)
        psi = self._at_z = self._psi(z)
        over_z = self._over_z = np.divide(1.0, z, out=np.zeros_like(z), where=self._c > 0)
        slope = psi.gradient / psi.value[:, None]
        self._shadow = slope + self._c * over_z
        self._B = np.eye(3) * (self._c * over_z**2)[:, None] - psi.hessian / psi.value[:, None, None]
        mu = _dot(s, z)[:, None] / 3
        z_shadow = self._shadow_of(s)
        es, ez = s - mu * self._shadow, z - mu * z_shadow
        normal = np.cross(z, ez)
        H = _outer(s, s / (3 * mu)) + _outer(es, es / _dot(es, ez)[:, None])
        H += _outer(normal, mu * normal / _dot(normal, self._solve(normal)[0])[:, None])
        usable = (_dot(es, ez) > CENTRAL * mu[:, 0]) & np.isfinite(H).all(axis=(1, 2))
        values[:] = np.where(usable[:, None, None], H, mu[:, None] * (_outer(slope, slope) + self._B)).ravel() / -2

    def _solve(self, rhs: Array) -> tuple[Array, Array]:
        """F''^-1 rhs, and its product with g / psi."""
        B = self._B
        slope = self._at_z.gradient / self._at_z.value[:, None]
        adjugate = np.cross(B[:, [1, 2, 0]], B[:, [2, 0, 1]])
        determinant = _dot(B[:, 0], adjugate[:, 0]) + _dot(slope, _times(adjugate, slope))
        first = _times(adjugate, rhs)
        whole = first - np.cross(slope, _times(B, np.cross(slope, rhs)))
        return whole / determinant[:, None], _dot(slope, first) / determinant

    def corrector(self, ds: Array, dz: Array, sigma_mu: float) -> Array:
        psi = self._at_z
        value = psi.value[:, None]
        slope = psi.gradient / value
        p = dz.reshape(-1, 3)
        q, along_q = self._solve(ds.reshape(-1, 3))
        along_p = _dot(slope, p)[:, None]
        along_q = along_q[:, None]
        Hp, Hq = _times(psi.hessian, p) / value, _times(psi.hessian, q) / value
        third = Hp * along_q + Hq * along_p + slope * (_dot(Hp, q)[:, None] - 2 * along_p * along_q)
        third -= self._third(self._z, p, q) / value + 2 * self._c * p * q * self._over_z**3
        return (self._s - sigma_mu * self._shadow - third / 2).ravel()

    def longest_step(self, ds: Array, dz: Array, most: float) -> float:
        while most > np.finfo(float).eps:
            s, z = self._s + most * ds.reshape(-1, 3), self._z + most * dz.reshape(-1, 3)
            if self._are_inside(s, z).all():
                return most
            most *= self._backtracking
        return 0.0

    def _psi(self, z: Array) -> _Psi:
        raise NotImplementedError

    def _third(self, z: Array, p: Array, q: Array) -> Array:
        """The third derivative of psi, along p and q."""
        raise NotImplementedError

    def _shadow_of(self, s: Array) -> Array:
        raise NotImplementedError

    def _are_inside(self, s: Array, z: Array) -> Array:
        raise NotImplementedError


class ExponentialFamily(NonsymmetricFamily):
    _c = np.array([1.0, 0.0, 1.0])

    def centre(self) -> Array:
        return np.tile(EXPONENTIAL_CENTRE, self.size // 3)

    def _psi(self, z: Array) -> _Psi:
        u, v, w = z.T
        log = np.log(-w / u)
        axis = np.column_stack([1 / u, 0 * u, -1 / w])
        return _Psi(v - u - u * log, np.column_stack([-log, np.ones_like(u), -u / w]), _outer(axis, u[:, None] * axis))

    def _third(self, z: Array, p: Array, q: Array) -> Array:
        u, _, w = z.T
        (p0, _, p2), (q0, _, q2) = (p / z).T, (q / z).T
        return np.column_stack([p2 * q2 - p0 * q0, np.zeros_like(u), u / w * (p0 * q2 + p2 * q0 - 2 * p2 * q2)])

    def _shadow_of(self, s: Array) -> Array:
        """With p = -1 / (u y), it solves p + log(1 + p) = log(z / y) - x / y."""
        x, y, z = s.T
        margin = np.log(z / y) - x / y
        p = margin / 2
        for _ in range(NEWTON_STEPS):
            p -= (p + np.log1p(p) - margin) * (1 + p) / (2 + p)
        u = -1 / (p * y)
        w = (1 + 1 / p) / z
        return np.column_stack([u, 1 / y + u + u * np.log(-w / u), w])

    def _are_inside(self, s: Array, z: Array) -> Array:
        (x, y, t), (u, v, w) = s.T, z.T
        return (y > 0) & (y * np.log(t / y) > x) & (u < 0) & (v - u > u * np.log(-w / u))


class PowerFamily(NonsymmetricFamily):
    def __init__(self, alpha: Array, backtracking: float) -> None:
        super().__init__(alpha.size, backtracking)
        self._exponents = np.column_stack([alpha, 1 - alpha])
        self._c = np.column_stack([1 - alpha, alpha, 0 * alpha])

    def centre(self) -> Array:
        return np.column_stack([np.sqrt(1 + self._exponents), self._c[:, 2]]).ravel()

    def _mean(self, pairs: Array) -> Array:
        """The weighted geometric mean."""
        return np.exp(_dot(self._exponents, np.log(pairs)))

    def _psi(self, z: Array) -> _Psi:
        root = self._mean(z[:, :2] / self._exponents)
        w = z[:, 2]
        rates = 2 * self._exponents / z[:, :2]
        hessian = np.zeros((len(z), 3, 3))
        hessian[:, :2, :2] = root[:, None, None] ** 2 * (_outer(rates, rates) - np.eye(2) * (rates / z[:, :2])[:, None])
        hessian[:, 2, 2] = -2.0
        return _Psi((root - w) * (root + w), np.column_stack([root[:, None] ** 2 * rates, -2 * w]), hessian)

    def _third(self, z: Array, p: Array, q: Array) -> Array:
        powers = 2 * self._exponents
        bases = z[:, :2]
        p, q = p[:, :2] / bases, q[:, :2] / bases
        along_p, along_q = _dot(powers, p)[:, None], _dot(powers, q)[:, None]
        inner = (along_p - p) * (along_q - q) + p * q - _dot(powers, p * q)[:, None]
        product = self._mean(bases / self._exponents)[:, None] ** 2
        return np.column_stack([product * powers / bases * inner, np.zeros(len(z))])

    def _shadow_of(self, s: Array) -> Array:
        """With q = psi / w^2 = e^r - 1, it solves  sum_i 2 a_i log(1 + k_i q) - r = 2 log(mean(x, y) / |z|)."""
        powers = 2 * self._exponents
        k = 1 + self._c[:, :2] / powers
        margin = np.minimum(2 * np.log(self._mean(s[:, :2]) / np.abs(s[:, 2])), LARGEST_MARGIN)
        r = margin / 2
        for _ in range(NEWTON_STEPS):
            q = np.expm1(r)[:, None]
            r -= (_dot(powers, np.log1p(k * q)) - r - margin) / (_dot(powers, k * (1 + q) / (1 + k * q)) - 1)
        p = 1 / np.expm1(r)
        bases = powers * (k + p[:, None]) / s[:, :2]
        return np.column_stack([bases, -s[:, 2] * self._mean(bases / self._exponents) ** 2 / (2 + 2 * p)])

    def _are_inside(self, s: Array, z: Array) -> Array:
        return (self._mean(s[:, :2]) > np.abs(s[:, 2])) & (self._mean(z[:, :2] / self._exponents) > np.abs(z[:, 2]))


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _outer(a: Array, b: Array) -> Array:
    return a[:, :, None] * b[:, None, :]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ijk,ik->ij", matrices, vectors)
