"""Semidefinite cones under the scaling of Nesterov and Todd (Todd, Toh and Tutuncu, 1998).

R'ZR = R^-1 S R^-T = Lambda is diagonal. With W = R R', dS~ = R^-1 dS R^-T and dZ~ = R' dZ R,

    H Z = W Z W,        r = S + R X R',   where   Lambda X + X Lambda = dS~ dZ~ + dZ~ dS~ - 2 sigma mu I.

H has the fourth power of the order for entries. So a large cone stays out of the factor, and adds its Schur complement
G' H^-1 G on the variables that it holds.
"""

from typing import NamedTuple

import numpy as np

import splitc.settings as settings
from splitc.atoms.formulation import lower_triangle
from splitc.linalg.solvers.system import FLOP, READ
from splitc.linalg.triplets import Triplets
from splitc.linalg.types import Array
from splitc.solvers.conic.cones import ConeFamily, square_blocks


class SemidefiniteFamily(ConeFamily):
    """Cones of one order, as a stack of matrices."""

    def __init__(self, count: int, order: int) -> None:
        self._rows, self._columns, self._scales = lower_triangle(order)
        self._count = count
        self._width = self._rows.size
        self._identity = np.eye(order)
        self._places = np.empty((order, order), int)
        self._places[self._rows, self._columns] = self._places[self._columns, self._rows] = np.arange(self._width)
        self.size = count * self._width
        self.degree = count * order

    @property
    def groups(self) -> Array:
        return np.arange(0, self.size, self._width).repeat(self._width)

    def matrices(self, v: Array) -> Array:
        return (v.reshape(-1, self._width) / self._scales).take(self._places, axis=1)

    def vector(self, matrices: Array) -> Array:
        return (matrices[:, self._rows, self._columns] * self._scales).ravel()

    def pattern(self, first_row: int, first_extra: int) -> Triplets:
        return square_blocks(first_row, np.full(self._count, self._width))

    def centre(self) -> Array:
        return np.tile(1.0 * (self._rows == self._columns), self._count)

    def depth(self, v: Array) -> float:
        return float(np.linalg.eigvalsh(self.matrices(v)).min())

    def scale(self, s: Array, z: Array, values: Array) -> None:
        self._find_scaling(s, z)
        values[:] = _congruence(self._R @ self._R.mT, self._rows, self._columns, self._scales).ravel() / -2

    def _find_scaling(self, s: Array, z: Array) -> None:
        """The eigenvalues of SZ all lie near mu, so they are found from its square root's Gram matrix at no loss."""
        self._s = s
        roots = np.linalg.cholesky(self.matrices(np.concatenate([s, z])))
        of_s, of_z = roots[: self._count], roots[self._count :]
        product = of_z.mT @ of_s
        squares, vectors = np.linalg.eigh(product.mT @ product)
        lam = self._lambda = np.sqrt(squares)
        self._R = of_s @ vectors / np.sqrt(lam)[:, None, :]
        self._R_inverse = (of_z @ product @ vectors).mT / lam[:, :, None] ** 1.5

    def _scaled(self, ds: Array, dz: Array) -> tuple[Array, Array]:
        return self._R_inverse @ self.matrices(ds) @ self._R_inverse.mT, self._R.mT @ self.matrices(dz) @ self._R

    def corrector(self, ds: Array, dz: Array, sigma_mu: float) -> Array:
        product = np.matmul(*self._scaled(ds, dz)) - sigma_mu * self._identity
        quotient = (product + product.mT) / (self._lambda[:, :, None] + self._lambda[:, None, :])
        return self._s + self.vector(self._R @ quotient @ self._R.mT)

    def longest_step(self, ds: Array, dz: Array, most: float) -> float:
        roots = np.sqrt(self._lambda[:, :, None] * self._lambda[:, None, :])
        fastest = -float(np.linalg.eigvalsh(np.array(self._scaled(ds, dz)) / roots).min())
        return 1 / fastest if fastest * most > 1 else most


class SchurFamily(SemidefiniteFamily):
    """One cone that stays out of the factor. Its pattern is a dense block on its variables."""

    def __init__(self, order: int, entries: Triplets, by_entries: bool, chunk_entries: int) -> None:
        """`entries` are those of G, equilibrated. With `by_entries`, H^-1 is formed on the rows that have any."""
        super().__init__(1, order)
        self._variables, columns = np.unique(entries.columns, return_inverse=True)
        self._used, rows = np.unique(entries.rows, return_inverse=True)
        self._G = Triplets(rows, columns, entries.values).to_sparse((self._used.size, self._variables.size))
        self._G_transposed = self._G.T.tocsr()
        self._by_entries = by_entries
        self._chunk_entries = chunk_entries

    def pattern(self, first_row: int, first_extra: int) -> Triplets:
        at = self._variables
        return Triplets(at.repeat(at.size), np.tile(at, at.size), np.zeros(at.size**2))

    def scale(self, s: Array, z: Array, values: Array) -> None:
        self._find_scaling(s, z)
        self._W_inverse = self._R_inverse.mT @ self._R_inverse
        count = self._variables.size
        schur = values.reshape(count, count)
        if self._by_entries:
            used = self._used
            inverse = _congruence(self._W_inverse, self._rows[used], self._columns[used], self._scales[used])[0]
            schur[:] = self._G_transposed @ (self._G_transposed @ inverse).T / 2
            return
        width = max(1, self._chunk_entries // self._places.size)
        for start in range(0, count, width):
            chunk = np.zeros((min(width, count - start), self._width))
            chunk[:, self._used] = self._G_transposed[start : start + width].toarray()
            images = self.solve(chunk).reshape(chunk.shape)
            schur[:, start : start + width] = self._G_transposed @ images.T[self._used] / 2

    def solve(self, v: Array) -> Array:
        """H^-1 v."""
        return self.vector(self._W_inverse @ self.matrices(v) @ self._W_inverse)


def _congruence(W: Array, i: Array, j: Array, scales: Array) -> Array:
    """The matrices of X -> W X W, on the entries (i, j) of a triangle."""
    of_i, of_j = W.take(i, axis=1), W.take(j, axis=1)
    matrices = of_i.take(i, axis=2) * of_j.take(j, axis=2)
    mixed = of_i.take(j, axis=2)
    matrices += mixed * mixed.mT
    matrices *= scales[:, None] * (scales / 2)
    return matrices


class ConeWork(NamedTuple):
    """The seconds that one cone takes in a step, on the cheapest route."""

    seconds: float
    route: str


KEPT, BY_ENTRIES, BY_COLUMNS = "kept", "by entries", "by columns"


def cone_work(order: int, used_rows: int, variables: int, entries: int, costs: settings.Costs) -> ConeWork:
    width = order * (order + 1) / 2
    own = costs.scaling_flops * order**3 * FLOP + costs.scaling_seconds * order**2
    schur = costs.schur_seconds + costs.schur_passes * READ * variables**2 + variables**3 / 3 * FLOP
    routes = {
        KEPT: costs.schur_passes * READ * width**2 + (width**3 / 3 + width**2 * min(width, variables)) * FLOP,
        BY_ENTRIES: schur + READ * (costs.schur_passes * used_rows**2 + entries * (used_rows + variables)),
        BY_COLUMNS: schur + variables * (4 * order**3 * FLOP + READ * (costs.schur_passes * order**2 + entries)),
    }
    route = min(routes, key=routes.__getitem__)
    return ConeWork(own + routes[route], route)
