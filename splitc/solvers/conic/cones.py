"""What the interior-point method asks of a family of cones, and the two simplest families.

A slack s lies inside the cone and its multiplier z inside the dual cone. A scaling H with H z = s turns their
complementarity into the linear equation  ds + H dz = -r,  where r = s for the predictor.
"""

import numpy as np

from splitc.linalg.triplets import Triplets
from splitc.linalg.types import Array


class ConeFamily:
    """Many cones of one kind, over consecutive rows."""

    size: int
    degree: int  # of the barrier
    polyhedral = False
    extra_signs = np.zeros(0)  # of the pivots of further unknowns, which keep a dense H sparse

    @property
    def groups(self) -> Array:
        """For each row, the first row of its cone. The rows of one cone share their unit."""
        return np.arange(self.size)

    def pattern(self, first_row: int, first_extra: int) -> Triplets:
        """The entries of a matrix B with B + B' = -H, once the further unknowns are eliminated."""
        diagonal = np.arange(first_row, first_row + self.size)
        return Triplets(diagonal, diagonal, np.zeros(self.size))

    def centre(self) -> Array:
        """A point that is central as both s and z, at mu = 1."""
        raise NotImplementedError

    def scale(self, s: Array, z: Array, values: Array) -> None:
        """Opens a step at this point, and writes the values of the pattern."""
        raise NotImplementedError

    def corrector(self, ds: Array, dz: Array, sigma_mu: float) -> Array:
        """r for the step toward the central path at `sigma_mu`, given the predictor's direction."""
        raise NotImplementedError

    def longest_step(self, ds: Array, dz: Array, most: float) -> float:
        """Up to `most`, within the cones."""
        raise NotImplementedError


class Equalities(ConeFamily):
    """s = 0, with z free and H = 0."""

    degree = 0
    polyhedral = True

    def __init__(self, size: int) -> None:
        self.size = size

    def centre(self) -> Array:
        return np.zeros(self.size)

    def scale(self, s: Array, z: Array, values: Array) -> None:
        pass

    def corrector(self, ds: Array, dz: Array, sigma_mu: float) -> Array:
        return self.centre()

    def longest_step(self, ds: Array, dz: Array, most: float) -> float:
        return most


class Orthant(ConeFamily):
    """s >= 0, with H = s / z."""

    polyhedral = True

    def __init__(self, size: int) -> None:
        self.size = self.degree = size

    def centre(self) -> Array:
        return np.ones(self.size)

    def scale(self, s: Array, z: Array, values: Array) -> None:
        self._s = s
        self._z = z
        np.divide(s, -2 * z, out=values)

    def corrector(self, ds: Array, dz: Array, sigma_mu: float) -> Array:
        return self._s + (ds * dz - sigma_mu) / self._z

    def longest_step(self, ds: Array, dz: Array, most: float) -> float:
        fastest = -float(np.minimum(ds / self._s, dz / self._z).min())
        return 1 / fastest if fastest * most > 1 else most


def square_blocks(first_row: int, widths: Array) -> Triplets:
    """The pattern of dense blocks along the diagonal, each row by row."""
    starts = first_row + widths.cumsum() - widths
    lengths = widths.repeat(widths)
    rows = np.arange(first_row, first_row + lengths.size).repeat(lengths)
    columns = np.arange(rows.size) + (starts.repeat(widths) - lengths.cumsum() + lengths).repeat(lengths)
    return Triplets(rows, columns, np.zeros(rows.size))
