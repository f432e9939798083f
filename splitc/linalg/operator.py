"""The interface of a linear operator."""

import math
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitc.linalg.types import Array, Scalars, Shape

_PROBES = 12


class Selection(NamedTuple):
    """Rows with one entry each: row i is scale[i] * x[entries[i]]."""

    entries: Array | slice
    scale: Scalars

    def indices(self) -> Array:
        return np.arange(self.entries.start, self.entries.stop) if isinstance(self.entries, slice) else self.entries


class Spectrum(NamedTuple):
    """The eigenvalues of A'A in the cosine or Fourier basis of a grid."""

    basis: str
    grid: Shape
    eigenvalues: Array  # broadcasts against the transformed grid


@dataclass(frozen=True, eq=False)
class Operator:
    """A linear map between flat, row-major arrays. A result may share memory with its argument."""

    @property
    def shape(self) -> tuple[int, int]:
        raise NotImplementedError

    def apply(self, x: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, y: Array) -> Array:
        raise NotImplementedError

    @property
    def nonzeros(self) -> float:
        """About how many entries the explicit matrix has; inf if it cannot be formed."""
        return math.inf

    @property
    def work(self) -> float:
        """About how many numbers one product reads."""
        return self.nonzeros

    def to_sparse(self) -> sp.csr_array:
        return sp.csr_array(self.to_dense())

    def to_dense(self) -> Array:
        rows, columns = self.shape
        if rows <= columns:
            return np.array([self.adjoint(np.eye(1, rows, i)[0]) for i in range(rows)]).reshape(self.shape)
        return np.array([self.apply(np.eye(1, columns, j)[0]) for j in range(columns)]).reshape(columns, rows).T

    def squared_apply(self, v: Array) -> Array:
        """The product of the squared entries with v >= 0. Without access to entries, a seeded estimate."""
        return _mean_square(self.apply, v)

    def squared_adjoint(self, w: Array) -> Array:
        return _mean_square(self.adjoint, w)

    @property
    def selection(self) -> Selection | None:
        """Set where each row has one entry, so that A'WA is diagonal."""
        return None

    @property
    def identity_multiple(self) -> float | None:
        """c if the operator is c times the identity."""
        return None

    @property
    def spectrum(self) -> Spectrum | None:
        return None

    @cached_property
    def spectral_facts(self) -> dict[str, Any]:
        """What `spectra` has worked out about this operator, which is too costly to repeat."""
        return {}

    def describe(self) -> str:
        return type(self).__name__.lower()


def _mean_square(product: Any, v: Array) -> Array:
    signs, root = np.random.default_rng(0), np.sqrt(v)
    return np.asarray(sum(product(root * signs.choice((-1.0, 1.0), v.size)) ** 2 for _ in range(_PROBES))) / _PROBES


def filled(values: Scalars, size: int) -> Array:
    return values if np.ndim(values) else np.full(size, values, dtype=float)


def picked(values: Scalars, entries: Array | slice) -> Scalars:
    return values[entries] if np.ndim(values) else values


def is_one(values: Scalars) -> bool:
    return isinstance(values, float | int) and values == 1


def compact(values: Scalars) -> Scalars:
    """One float if all entries agree, which spares the runtime a pass over memory; otherwise a flat array."""
    flat = np.ravel(values)
    return float(flat[0]) if flat.size and flat[0] == flat[-1] and (flat == flat[0]).all() else flat


def identical(first: Any, second: Any) -> bool:
    """Whether two operators, or any nests of dataclasses and arrays, hold the same numbers."""
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, np.ndarray):
        return first.__array_interface__ == second.__array_interface__ or np.array_equal(first, second)
    if sp.issparse(first):
        return bool(first.shape == second.shape and (first != second).nnz == 0)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(identical, first, second))
    if is_dataclass(first):
        return all(identical(getattr(first, field.name), getattr(second, field.name)) for field in fields(first))
    return bool(first == second)
