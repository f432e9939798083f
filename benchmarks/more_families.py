"""Families beyond the core: other structures, a large sparse one, and two that are not convex."""

from typing import Any

import numpy as np
import scipy.sparse as sp
import specialists
from case import Case, l1, patchwork, planted, scaled, squares
from families import edges, lasso_of, low_rank, regression, smoothing_of, with_outliers
from numpy.linalg import norm
from numpy.random import Generator


def least_deviations(rng: Generator, size: float) -> Case:
    A, b = with_outliers(rng, *scaled(size, 2000, 100))
    return Case(
        "data A\ndata b\nblock x(cols(A))\nminimize norm1(A @ x - b)",
        {"A": A, "b": b},
        lambda x: l1(A @ x - b),
        lambda cp: (cp.norm1(A @ cp.Variable(A.shape[1], name="x") - b), []),
        first="CLARABEL",
    )


def tv_deblur(rng: Generator, size: float) -> Case:
    n = max(5, *scaled(size, 96))
    taps = np.array([1, 4, 6, 4, 1]) / 16
    # The kernel is separable, so the periodic blur is C X C' for a circulant C, which cvxpy can state.
    C = sp.csr_matrix(sum(tap * np.roll(np.eye(n), shift, 0) for shift, tap in enumerate(taps, -2)))
    Y = rng.normal(C @ patchwork(rng, n) @ C.T, 0.02)

    def algebra(cp: Any) -> Any:
        X = cp.Variable((n, n), name="X")
        down, across = (cp.sum(cp.abs(cp.diff(X, 1, axis=axis))) for axis in (0, 1))
        return 0.5 * cp.sum_squares(C @ X @ C.T - Y) + 0.01 * (down + across), []

    return Case(
        f"data K\ndata Y\nblock X({n}, {n})\n"
        "minimize 0.5 * sum_squares(conv2d(K, X) - Y) + 0.01 * (norm1(diff(X, axis=0)) + norm1(diff(X, axis=1)))",
        {"K": np.outer(taps, taps), "Y": Y},
        lambda X: squares(C @ X @ C.T - Y) / 2 + 0.01 * edges(X),
        algebra,
    )


def matrix_completion(rng: Generator, size: float) -> Case:
    [n] = scaled(size, 100)
    seen = (rng.random((n, n)) < 0.4).astype(float)
    M = seen * low_rank(rng, n)

    def algebra(cp: Any) -> Any:
        X = cp.Variable((n, n), name="X")
        return 0.5 * cp.sum_squares(cp.multiply(seen, X) - M) + cp.normNuc(X), []

    model = f"data seen\ndata M\nblock X({n}, {n})\nminimize 0.5 * sum_squares(seen * X - M) + norm_nuc(X)"
    return Case(model, {"seen": seen, "M": M}, lambda X: squares(seen * X - M) / 2 + norm(X, "nuc"), algebra)


def sparse_regression(rng: Generator, m: int, n: int, per_column: int) -> tuple[Any, Any]:
    count = n * per_column
    rows, starts = rng.integers(m, size=count, dtype=np.int32), np.arange(0, count + 1, per_column, dtype=np.int32)
    A = sp.csc_matrix((rng.normal(0, per_column**-0.5, count), rows, starts), (m, n))
    A.sum_duplicates()
    return A, A @ planted(rng, n, 0.01) + rng.normal(0, 0.05, m)


def sparse_lasso(rng: Generator, size: float) -> Case:
    """A million nonzeros at size 1."""
    return lasso_of(*sparse_regression(rng, *scaled(size, 20_000, 50_000), 20), 0.05)


def total_variation_1d(rng: Generator, size: float) -> Case:
    [n] = scaled(size, 50_000)
    return smoothing_of(rng.normal(rng.standard_normal(n // 200 + 1)[np.arange(n) // 200], 0.5), 1, 5)


def mcp_regression(rng: Generator, size: float) -> Case:
    A, b = regression(rng, size)
    lam, gamma = 0.05 * np.abs(b @ A).max(), 3.0

    def objective(x: Any) -> float:
        capped = np.minimum(abs(x), gamma * lam)
        return squares(A @ x - b) / 2 + lam * l1(capped) - squares(capped) / (2 * gamma)

    model = f"data A\ndata b\nblock x(cols(A))\nminimize 0.5 * sum_squares(A @ x - b) + sum(mcp(x, {lam}, {gamma}))"
    rivals = specialists.folded_concave(A, b, "MCPenalty", lam, gamma)
    return Case(model, {"A": A, "b": b}, objective, None, specialists=rivals)


def scad_regression(rng: Generator, size: float) -> Case:
    A, b = regression(rng, size)
    lam, a = 0.05 * np.abs(b @ A).max(), 3.7

    def objective(x: Any) -> float:
        capped = np.minimum(abs(x), a * lam)
        return squares(A @ x - b) / 2 + lam * l1(capped) - squares(np.maximum(capped - lam, 0)) / (2 * (a - 1))

    model = f"data A\ndata b\nblock x(cols(A))\nminimize 0.5 * sum_squares(A @ x - b) + sum(scad(x, {lam}, {a}))"
    return Case(model, {"A": A, "b": b}, objective, None, specialists=specialists.folded_concave(A, b, "SCAD", lam, a))


MORE = (
    least_deviations, tv_deblur, matrix_completion, sparse_lasso, total_variation_1d, mcp_regression, scad_regression,
)  # fmt: skip
