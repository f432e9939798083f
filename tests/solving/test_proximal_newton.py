"""A declared smooth function beside cones, against SciPy's SLSQP."""

import numpy as np
import pytest
from scipy.optimize import minimize

import splitc as sc

MODEL = """
data A
data b
smooth soft(t) = sqrt(1 + t^2)
block x(cols(A))
minimize sum(soft(A @ x - b)) + 0.3 * sum(x)
subject to
    norm2(x) <= 0.5 + x[0]
    sum(x) <= 1
"""


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("phases", ["proximal_newton", None])
def test_it_finds_the_minimum(seed, phases):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((30, 6)), 3 * rng.standard_normal(30)
    result = sc.parse(MODEL, data={"A": A, "b": b}).solve(phases=phases, tol=1e-7)
    slacks = {"type": "ineq", "fun": lambda x: [0.5 + x[0] - np.linalg.norm(x), 1 - x.sum()]}
    least = minimize(
        lambda x: np.hypot(1, A @ x - b).sum() + 0.3 * x.sum(), np.full(6, 0.01), constraints=slacks, tol=1e-12
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least.fun, rel=1e-6)
    assert phases is None or result.iterations <= 15
