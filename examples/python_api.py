"""Build a model in Python, solve it, and sweep a weight."""

import numpy as np

import splitc as sc

# Five of 100 nonnegative sources are active, and there are only 40 measurements.
rng = np.random.default_rng(0)
A = rng.standard_normal((40, 100))
truth = np.zeros(100)
truth[[3, 20, 41, 77, 90]] = [1, 2, 1.5, 3, 1]
b = A @ truth + 0.05 * rng.standard_normal(40)

x = sc.Block(100, name="x", nonneg=True)
lam = sc.Parameter(2.0, name="lam")
problem = sc.Problem(sc.Minimize(0.5 * sc.sum_squares(A @ x - b) + lam * sc.norm1(x)))

result = problem.solve()
print(f"{result.status} ({result.guarantee}), objective {result.objective:.4f}")
print("active sources:", np.flatnonzero(result[x]))

# Each solve of a sweep starts from the last one's point and factors.
path = problem.sweep(lam, [100, 50, 10, 2])
print(path)
