"""Functions of a matrix that act on its eigenvalues or singular values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from splitc.linalg.types import Array

# Shrinking through the Gram matrix has a relative error of about eps * top singular value / threshold.
_LEAST_GRAM_THRESHOLD = 1e-4


def symmetric_part(matrix: Any) -> Any:
    """Of an array, a sparse matrix or a cvxpy expression."""
    return 0.5 * (matrix + matrix.T)


def singular_values(matrix: Array) -> Array:
    return np.linalg.svd(matrix, compute_uv=False)


def map_singular_values(matrix: Array, change: Callable[[Array], Array]) -> Array:
    left, old, right = np.linalg.svd(matrix, full_matrices=False)
    new = change(old)
    if np.array_equal(new, old):
        return matrix.copy()
    kept = new != 0
    return (left[:, kept] * new[kept]) @ right[kept]


def shrink_singular_values(matrix: Array, threshold: float) -> Array:
    """Soft-threshold the singular values, through the smaller Gram matrix where that is accurate."""
    wide = matrix.shape[0] < matrix.shape[1]
    gram = matrix @ matrix.T if wide else matrix.T @ matrix
    top_bound = np.sqrt(np.linalg.norm(gram))
    if threshold >= top_bound:
        return np.zeros_like(matrix)
    if threshold < _LEAST_GRAM_THRESHOLD * top_bound:
        return map_singular_values(matrix, lambda values: np.maximum(values - threshold, 0.0))
    squares, vectors = np.linalg.eigh(gram)
    kept = squares > threshold**2
    basis = vectors[:, kept]
    scaled = basis * (1 - threshold / np.sqrt(squares[kept]))
    return np.linalg.multi_dot([scaled, basis.T, matrix] if wide else [matrix, basis, scaled.T])


def map_eigenvalues(matrices: Array, change: Callable[[Array], Array]) -> Array:
    """Change the eigenvalues of the symmetric part of a matrix, or of each in a stack, and keep the skew part."""
    symmetric = 0.5 * (matrices + matrices.mT)
    old, vectors = np.linalg.eigh(symmetric)
    new = change(old)
    if np.array_equal(new, old):
        return matrices.copy()
    kept = new.reshape(-1, new.shape[-1]).any(axis=0)
    basis = vectors[..., kept]
    half = (basis * (0.5 * new[..., None, kept])) @ basis.mT
    result = half + half.mT  # a symmetric argument gives an exactly symmetric result
    result += matrices - symmetric
    return result
