"""The engine's iterates are those of each method written out in NumPy."""

import numpy as np
import pytest
from method_models import LOSSES, PENALTIES, bounds, consensus, data_for, iterate, parsed, sharing, soft, two_blocks
from numpy.linalg import norm, solve
from numpy.testing import assert_allclose

A, C, b, s = data_for(0).values()
L1, SQUARES, STEPS = PENALTIES[0], LOSSES[0], 7


def assert_reaches(iteration, *blocks):
    assert_allclose(iteration.state.u, np.concatenate(blocks), rtol=1e-7, atol=1e-9)


def test_linearized():
    rho, tx, tz = 3.0, 70.0, 1.5
    x, z, y = s, b, np.zeros(6)
    for _ in range(STEPS):
        x = soft(x - A.T @ (y + rho * (A @ x - z)) / tx, 0.2 / tx)
        z = (tz * z - 2 * (z - b) / (1 + (z - b) ** 2) + y + rho * A @ x) / (tz + rho)
        y = y + rho * (A @ x - z)
    problem = parsed(two_blocks(L1, LOSSES[1]))
    assert_reaches(iterate(problem, STEPS, method="linearized", tuning="manual", rho=rho, tx=tx, tz=tz), x, z)


def test_coupled_with_proximal_terms():
    rho, sigma, tau = 9.0, 0.7, -0.2
    x, z, y = s, b, np.zeros(6)
    for _ in range(STEPS):
        x = solve((2 + rho) * A.T @ A + (2 + sigma) * np.eye(4), A.T @ (2 * C @ z + rho * z - y) + sigma * x)
        z = solve(2 * C.T @ C + (2 + rho + tau) * np.eye(6), 2 * b + 2 * C.T @ A @ x + y + rho * A @ x + tau * z)
        y = y + rho * (A @ x - z)
    problem = parsed(two_blocks("sum_squares({})", SQUARES, " + sum_squares(C @ z - A @ x)"))
    options = {"tuning": "manual", "rho": rho, "proximal": sigma, "proximal_last": tau}
    assert_reaches(iterate(problem, STEPS, method="coupled", **options), x, z)


@pytest.mark.parametrize("period", [1, 3])
@pytest.mark.parametrize("method", ["consensus", "consensus-linearized"])
def test_consensus(method, period):
    problem, options = parsed(consensus(L1, SQUARES)), {"rule": "cyclic", "period": period}
    rho = 1.01 * np.array(bounds(problem, method, **options)["rho"])
    x, y = np.outer(range(3), s), np.zeros((3, 4))
    for k in range(STEPS):
        z = soft((rho @ x + y.sum(axis=0)) / rho.sum(), 0.2 / rho.sum())
        for j in (j for j in range(3) if k == 0 or (k - j) % period == 0):
            Aj, bj = A[2 * j : 2 * j + 2], b[2 * j : 2 * j + 2]
            exact = solve(2 * Aj.T @ Aj + rho[j] * np.eye(4), 2 * Aj.T @ bj - y[j] + rho[j] * z)
            linearised = z - (2 * Aj.T @ (Aj @ z - bj) + y[j]) / (rho[j] + 2 * norm(Aj, 2) ** 2)
            x[j] = exact if method == "consensus" else linearised
            y[j] += rho[j] * (x[j] - z)
    assert_reaches(iterate(problem, STEPS, method=method, **options), z, *x)


def test_sharing():
    rho, parts = 1.01 * np.sqrt(8), (A[:, :2], A[:, 2:])
    x, z, y = np.zeros((2, 2)), -b, np.zeros(6)
    for _ in range(STEPS):
        for j, Aj in enumerate(parts):
            for _ in range(2000):  # the exact step, by plain proximal gradient
                t = rho * norm(Aj, 2) ** 2
                x[j] = soft(x[j] - Aj.T @ (y + rho * (A @ x.ravel() - z)) / t, 0.2 / t)
        z = (2 * b + y + rho * A @ x.ravel()) / (2 + rho)
        y = y + rho * (A @ x.ravel() - z)
    assert_reaches(iterate(parsed(sharing(L1, SQUARES)), STEPS, method="sharing"), *x, z)


def test_jacobi():
    theta, square = 1.5, norm(A, 2) ** 2
    g = theta / 0.25 * 3
    rho = 1.01 * 16 * g * 2
    t, mz = (1.01 * (2 * 128 * g + 8 * g) + 1) * rho * square, rho / (16 * g)
    x, z, y = s, b, np.zeros(6)
    for _ in range(STEPS):
        pull = y + rho * (A @ x - z)
        x, z = soft(x - A.T @ pull / t, 0.2 / t), (2 * b + y + rho * A @ x + mz * z) / (2 + rho + mz)
        y = y + theta * rho * (A @ x - z)
    iteration = iterate(parsed(two_blocks(L1, SQUARES)), STEPS, method="jacobi", theta=theta)
    assert_reaches(iteration, x, z)
    assert_allclose(iteration.state.u[:4] - s, x - s, rtol=1e-4)


@pytest.mark.parametrize("method", ["multiblock", "multiblock-linearized", "multiblock-jacobi"])
def test_multiblock(method):
    rho, alpha, E = 2.0, 0.3, C[:4]
    x, y = np.zeros(6), np.zeros(4)
    for _ in range(STEPS):
        old = x.copy()
        for j in (slice(0, 2), slice(2, 4), slice(4, 6)):
            seen = old if method == "multiblock-jacobi" else x
            gradient = 2 * (seen[j] - 1) + E[:, j].T @ (y + rho * (E @ seen - s))
            gram = norm(E[:, j], 2) ** 2 * np.eye(2) if method == "multiblock-linearized" else E[:, j].T @ E[:, j]
            x[j] -= solve(2 * np.eye(2) + rho * gram, gradient) / (3 if method == "multiblock-jacobi" else 1)
        y = y + alpha * (E @ x - s)
    body = "block x[k](2) for k in range(3)\nminimize sum(sum_squares(x[k] - 1) for k in range(3))\nsubject to\n"
    problem = parsed(body + " sum(C[:4, 2 * k : 2 * k + 2] @ x[k] for k in range(3)) == s\n")
    assert_reaches(iterate(problem, STEPS, method=method, tuning="manual", rho=rho, alpha=alpha), x)
