"""Spectra of sparse matrices that fall apart into many small blocks, as a family's do."""

import numpy as np
import scipy.sparse as sp

from splitc.linalg.types import Array

LARGEST_BLOCK = 64
_EPS = float(np.finfo(float).eps)


def eigenvalue_range(symmetric: sp.sparray) -> tuple[float, float] | None:
    """Bounds on the least and the largest eigenvalue, if the blocks are small."""
    labels = _components(symmetric)
    return _range_by_blocks(symmetric, labels, 0) if np.bincount(labels).max() <= LARGEST_BLOCK else None


def squared_norm(matrix: sp.sparray) -> float | None:
    """A bound on the largest eigenvalue of the Gram matrix, if the blocks are narrow."""
    rows = sp.csr_array(matrix)
    counts = np.diff(rows.indptr)
    if counts.max() > LARGEST_BLOCK:
        return None
    firsts = rows.indices[np.repeat(rows.indptr[:-1], counts)]
    labels = _components(sp.coo_array((np.ones(firsts.size), (firsts, rows.indices)), shape=(rows.shape[1],) * 2))
    if np.bincount(labels).max() > LARGEST_BLOCK:
        return None
    return _range_by_blocks(rows.T @ rows, labels, int(np.bincount(rows.indices).max(initial=0)))[1]


def _components(graph: sp.sparray) -> Array:
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph, directed=False)[1]


def _range_by_blocks(symmetric: sp.sparray, labels: Array, summands: int) -> tuple[float, float]:
    """One call for the blocks of each order. Each entry may carry the rounding of a sum of `summands` products."""
    orders = np.bincount(labels)[labels]
    lows = []
    highs = []
    by_block = np.argsort(labels, kind="stable")
    rows = sp.csr_array(symmetric)
    for order in np.unique(orders).tolist():
        members = by_block[orders[by_block] == order]
        entries = rows[members][:, members].tocoo()
        blocks = np.zeros((members.size, order))
        np.add.at(blocks, (entries.row, entries.col % order), entries.data)
        values = np.linalg.eigvalsh(blocks.reshape(-1, order, order))
        error = _EPS * order * (50 + summands) * np.abs(values).max(axis=1)
        lows.append((values[:, 0] - error).min())
        highs.append((values[:, -1] + error).max())
    return float(min(lows)), float(max(highs))
