"""The examples from the papers recover what their data hide, or agree with SCS."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import splitc as sc

EXAMPLES = Path(__file__).parent.parent / "examples"


def solved(name, *constants):
    """The result, with the model's own constants among its values."""
    text = (EXAMPLES / f"{name}.admm").read_text() + "".join(f"let the_{each} = {each}\n" for each in constants)
    result = sc.parse(text).solve()
    assert result.solved
    return result


@pytest.mark.parametrize(
    ("name", "block", "method", "error"),
    [("consensus", "z", "consensus", 0.1), ("sharing", "x", "sharing", 0.1), ("scad_l2", "x", "coupled", 0.1),
     ("jacobi", "x", "jacobi", 0.1), ("nonconvex_lasso", "x", "coupled", 0.01)],
)  # fmt: skip
def test_the_sparse_truth_is_recovered(name, block, method, error):
    result = solved(name, "truth")
    assert (result.method, result.guarantee) == (method, "safeguarded")
    assert np.ravel(result[block]) == approx(result["the_truth"], abs=error)
    assert np.array_equal(np.ravel(result[block]) != 0, result["the_truth"] != 0)


def test_integer_least_squares_finds_the_symbols():
    result = solved("integer_least_squares", "sent")
    assert np.array_equal(result["x"], result["the_sent"])


def test_three_blocks():
    assert solved("three_blocks")["x"] == approx([-2, 2, 1], abs=2e-3)


@pytest.mark.parametrize("name", ["robust_pca", "robust_pca_nonneg"])
def test_robust_pca(name):
    result = solved(name, "M")
    L, S = cp.Variable((30, 30), nonneg=name.endswith("nonneg")), cp.Variable((30, 30))
    cost = cp.normNuc(L) + cp.sum(cp.abs(S)) / np.sqrt(30) + 5 * cp.sum_squares(result["the_M"] - L - S)
    assert result.objective == approx(cp.Problem(cp.Minimize(cost)).solve(solver="SCS", eps=1e-7), rel=1e-4)
