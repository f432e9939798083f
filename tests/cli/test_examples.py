import cvxpy as cp
import numpy as np
import pytest


def test_lasso_agrees_with_clarabel(splitc, lasso):
    table = np.loadtxt(lasso.with_name("diabetes.csv"), delimiter=",", skiprows=3)
    raw, y = table[:, :-1], table[:, -1]
    scaled = (raw - raw.mean(axis=0)) / raw.std(axis=0)
    x, intercept = cp.Variable(10), cp.Variable()
    reference = cp.Problem(cp.Minimize(cp.sum_squares(scaled @ x + intercept - y) / (2 * 442) + 5 * cp.norm1(x)))
    reference.solve(solver="CLARABEL")

    result = splitc("solve", lasso, "--json").json
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(reference.value, rel=1e-5)
    assert result["values"]["x"] == pytest.approx(x.value, abs=1e-2)
    assert np.flatnonzero(result["values"]["x"]).tolist() == np.flatnonzero(abs(x.value) > 1e-3).tolist()
