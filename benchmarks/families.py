"""The twelve core families, all convex. Each takes a generator and a size, which scales every dimension."""

from typing import Any

import numpy as np
import scipy.sparse as sp
import specialists
from case import Case, broken_line, excess, l1, patchwork, planted, scaled, squares
from numpy.linalg import norm
from numpy.random import Generator

LASSO = "data A\ndata b\nparam lam = {}\nblock x(cols(A))\nminimize 0.5 * sum_squares(A @ x - b) + lam * norm1(x)"


def regression(rng: Generator, size: float) -> tuple[Any, Any]:
    m, n = scaled(size, 800, 2500)
    A = rng.standard_normal((m, n)) / m**0.5
    return A, A @ planted(rng, n, 0.04) + rng.normal(0, 0.05, m)


def lasso_of(A: Any, b: Any, share: float) -> Case:
    """The weight is this share of the least one that makes the answer zero."""
    lam = share * np.abs(A.T @ b).max()

    def algebra(cp: Any) -> Any:
        x = cp.Variable(A.shape[1], name="x")
        return 0.5 * cp.sum_squares(A @ x - b) + lam * cp.norm1(x), []

    return Case(
        LASSO.format(lam),
        {"A": A, "b": b},
        lambda x: squares(A @ x - b) / 2 + lam * l1(x),
        algebra,
        specialists=specialists.lasso(A, b, lam),
    )


def lasso(rng: Generator, size: float) -> Case:
    return lasso_of(*regression(rng, size), 0.03)


def sparse_logistic(rng: Generator, size: float) -> Case:
    m, n = scaled(size, 4000, 1500)
    A = sp.random(m, n, min(30 / n, 0.3), "csr", None, rng, rng.standard_normal)
    y = np.sign(A @ planted(rng, n, 0.1) + rng.normal(0, 0.3, m))
    lam = np.abs(A.T @ y).max() / 40

    def algebra(cp: Any) -> Any:
        x = cp.Variable(n, name="x")
        return cp.sum(cp.logistic(cp.multiply(-y, A @ x))) + lam * cp.norm1(x), []

    return Case(
        f"data A\ndata y\nblock x({n})\nminimize sum(logistic(-y * (A @ x))) + {lam} * norm1(x)",
        {"A": A, "y": y},
        lambda x: np.sum(np.logaddexp(0, -y * (A @ x))) + lam * l1(x),
        algebra,
        specialists=specialists.sparse_logistic(A, y, lam),
    )


def with_outliers(rng: Generator, m: int, n: int) -> tuple[Any, Any]:
    A = rng.standard_normal((m, n))
    return A, A @ rng.standard_normal(n) + rng.normal(0, rng.choice([30, 0.5], m, p=[0.1, 0.9]))


def huber_fit(rng: Generator, size: float) -> Case:
    A, b = with_outliers(rng, *scaled(size, 5000, 200))
    return Case(
        "data A\ndata b\nblock x(cols(A))\nminimize sum(huber(A @ x - b, 1))",
        {"A": A, "b": b},
        lambda x: squares(A @ x - b) - squares(np.maximum(np.abs(A @ x - b) - 1, 0)),
        lambda cp: (cp.sum(cp.huber(A @ cp.Variable(A.shape[1], name="x") - b, 1)), []),
    )


def svm(rng: Generator, size: float) -> Case:
    m, n = scaled(size, 3000, 300)
    A = rng.standard_normal((m, n))
    y = np.sign(A @ rng.normal(0, n**-0.5, n) + rng.normal(0, 0.3, m))

    def algebra(cp: Any) -> Any:
        w, c = cp.Variable(n, name="w"), cp.Variable((), name="c")
        return cp.sum(cp.pos(1 - cp.multiply(y, A @ w + c))) + 5 * cp.sum_squares(w), []

    return Case(
        f"data A\ndata y\nblock w({n})\nblock c\nminimize sum(pos(1 - y * (A @ w + c))) + 5 * sum_squares(w)",
        {"A": A, "y": y},
        lambda w, c: np.sum(np.clip(1 - y * (A @ w + c), 0, None)) + 5 * squares(w),
        algebra,
    )


def basis_pursuit(rng: Generator, size: float) -> Case:
    m, n = scaled(size, 500, 1500)
    A = rng.standard_normal((m, n))
    b = A @ planted(rng, n, 0.06)

    def algebra(cp: Any) -> Any:
        x = cp.Variable(n, name="x")
        return cp.norm1(x), [A @ x == b]

    model = f"data A\ndata b\nblock x({n})\nminimize norm1(x)\nsubject to\n  A @ x == b"
    return Case(model, {"A": A, "b": b}, lambda x: l1(x), algebra, lambda x: excess(abs(A @ x - b), b))


def portfolio(rng: Generator, size: float) -> Case:
    n, k = scaled(size, 10_000, 60)
    F = rng.standard_normal((n, k)) * rng.integers(2, size=(n, k))
    d, mu = 0.01 + rng.uniform(0, k**0.5, n), rng.standard_normal(n)

    def algebra(cp: Any) -> Any:
        x = cp.Variable(n, name="x")
        return cp.sum_squares(F.T @ x) + cp.sum_squares(cp.multiply(d**0.5, x)) - mu @ x, [cp.sum(x) == 1, x >= 0]

    return Case(
        f"data F\ndata d\ndata mu\nblock x({n})\nminimize sum_squares(F.T @ x) + sum_squares(sqrt(d) * x) - mu @ x\n"
        "subject to\n  sum(x) == 1\n  x >= 0",
        {"F": F, "d": d, "mu": mu},
        lambda x: squares(x @ F) + (d * x - mu) @ x,
        algebra,
        lambda x: max(abs(x.sum() - 1), excess(-x, x)),
        first="CLARABEL",
    )


def smoothing_of(y: Any, order: int, lam: float) -> Case:
    def algebra(cp: Any) -> Any:
        x = cp.Variable(len(y), name="x")
        return 0.5 * cp.sum_squares(x - y) + lam * cp.norm1(cp.diff(x, order)), []

    model = f"data y\nblock x(len(y))\nminimize 0.5 * sum_squares(x - y) + {lam} * norm1(diff(x, {order}))"
    return Case(model, {"y": y}, lambda x: squares(x - y) / 2 + lam * l1(np.diff(x, order)), algebra, first="CLARABEL")


def trend_filter(rng: Generator, size: float) -> Case:
    return smoothing_of(broken_line(rng, *scaled(size, 20_000)), 2, 50)


def edges(X: Any) -> float:
    return l1(X[1:] - X[:-1]) + l1(X[:, 1:] - X[:, :-1])


def tv_denoise(rng: Generator, size: float) -> Case:
    [n] = scaled(size, 256)
    Y = rng.normal(patchwork(rng, n), 0.1)

    def algebra(cp: Any) -> Any:
        X = cp.Variable((n, n), name="X")
        down, across = (cp.sum(cp.abs(cp.diff(X, 1, axis=axis))) for axis in (0, 1))
        return 0.5 * cp.sum_squares(X - Y) + 0.1 * (down + across), []

    return Case(
        f"data Y\nblock X({n}, {n})\n"
        "minimize 0.5 * sum_squares(X - Y) + 0.1 * (norm1(diff(X, axis=0)) + norm1(diff(X, axis=1)))",
        {"Y": Y},
        lambda X: squares(X - Y) / 2 + 0.1 * edges(X),
        algebra,
        first="CLARABEL",
    )


def low_rank(rng: Generator, n: int) -> Any:
    return rng.normal(rng.standard_normal((n, 5)) @ rng.standard_normal((5, n)), 0.05)


def robust_pca(rng: Generator, size: float) -> Case:
    [n] = scaled(size, 120)
    M, lam = low_rank(rng, n) + np.where(rng.random((n, n)) < 0.08, rng.normal(0, 10, (n, n)), 0), n**-0.5

    def algebra(cp: Any) -> Any:
        L, S, Z = [cp.Variable((n, n), name=name) for name in ("L", "S", "Z")]
        return cp.normNuc(L) + lam * cp.sum(cp.abs(S)) + 0.5 * cp.sum_squares(Z), [L + S + Z == M]

    return Case(
        f"data M\nblock L({n}, {n})\nblock S({n}, {n})\nblock Z({n}, {n})\n"
        f"minimize norm_nuc(L) + {lam} * norm1(S) + 0.5 * sum_squares(Z)\nsubject to\n  L + S + Z == M",
        {"M": M},
        lambda L, S, Z: norm(L, "nuc") + lam * l1(S) + squares(Z) / 2,
        algebra,
        lambda L, S, Z: excess(abs(L + S + Z - M), M),
    )


def graphical_lasso(rng: Generator, size: float) -> Case:
    [n] = scaled(size, 120)
    links = rng.random((n, n)) * (rng.random((n, n)) < 2 / n)
    spectrum, basis = np.linalg.eigh(links + links.T)
    S = np.cov(basis / np.sqrt(spectrum - spectrum[0] + 0.3) @ rng.standard_normal((n, 5 * n)))

    def algebra(cp: Any) -> Any:
        X = cp.Variable((n, n), name="X", symmetric=True)
        return -cp.log_det(X) + cp.sum(cp.multiply(S, X)) + 0.03 * cp.sum(cp.abs(X)), []

    def objective(X: Any) -> float:
        spectrum = np.linalg.eigvalsh(X)
        return np.vdot(S, X) + 0.03 * l1(X) - np.log(spectrum).sum() if spectrum.min() > 0 else np.inf

    model = f"data S\nblock X({n}, {n}) symmetric\nminimize -log_det(X) + trace(S @ X) + 0.03 * norm1(X)"
    return Case(model, {"S": S}, objective, algebra, lambda X: excess(X - X.T, X))


def multitask_lasso(rng: Generator, size: float) -> Case:
    m, n, k = scaled(size, 200, 600, 20)
    A = rng.normal(0, m**-0.5, (m, n))
    B = rng.normal(A @ np.where(rng.random((n, 1)) < 0.05, rng.standard_normal((n, k)), 0), 0.05)
    lam = norm(A.T @ B, axis=1).max() / 20

    def algebra(cp: Any) -> Any:
        X = cp.Variable((n, k), name="X")
        return 0.5 * cp.sum_squares(A @ X - B) + lam * cp.mixed_norm(X, 2, 1), []

    return Case(
        f"data A\ndata B\nblock X({n}, {k})\nminimize 0.5 * sum_squares(A @ X - B) + {lam} * sum(norm2(X, axis=1))",
        {"A": A, "B": B},
        lambda X: squares(A @ X - B) / 2 + lam * l1(norm(X, axis=1)),
        algebra,
        specialists=specialists.multitask_lasso(A, B, lam),
    )


def control(rng: Generator, size: float) -> Case:
    n, m, T = scaled(size, 40, 20, 60)
    A = rng.normal(np.eye(n), 0.1)
    A /= max(abs(np.linalg.eigvals(A)))
    B, start = rng.standard_normal((n, m)), rng.normal(0, 5, n)

    def algebra(cp: Any) -> Any:
        X, U = cp.Variable((n, T + 1), name="X"), cp.Variable((m, T), name="U")
        dynamics = [X[:, 0] == start, X[:, 1:] == A @ X[:, :T] + B @ U]
        return cp.sum_squares(X) + 0.1 * cp.sum_squares(U), [*dynamics, U >= -0.1, U <= 0.1]

    def violation(X: Any, U: Any) -> float:
        drift = A @ X[:, :T] + B @ U - X[:, 1:]
        return max(excess(abs(X[:, 0] - start), start), excess(abs(drift), X[:, 1:]), excess(abs(U) - 0.1))

    return Case(
        f"data A\ndata B\ndata start\nblock X({n}, {T + 1})\nblock U({m}, {T})\n"
        "minimize sum_squares(X) + 0.1 * sum_squares(U)\nsubject to\n  X[:, 0] == start\n"
        f"  X[:, t + 1] == A @ X[:, t] + B @ U[:, t] for t in range({T})\n  -0.1 <= U <= 0.1",
        {"A": A, "B": B, "start": start},
        lambda X, U: squares(X) + 0.1 * squares(U),
        algebra,
        violation,
        first="OSQP",
    )


CORE = (
    lasso, sparse_logistic, huber_fit, svm, basis_pursuit, portfolio,
    trend_filter, tv_denoise, robust_pca, graphical_lasso, multitask_lasso, control,
)  # fmt: skip
