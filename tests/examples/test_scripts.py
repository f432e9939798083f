from itertools import combinations

import cvxpy as cp
import numpy as np
from pytest import approx


def clarabel(cost, *constraints):
    return cp.Problem(cp.Minimize(cost), list(constraints)).solve(solver="CLARABEL")


def test_python_api(script):
    x = cp.Variable(100, nonneg=True)
    for lam, result in [(4, script.result), *zip([100, 50, 10, 4], script.path, strict=True)]:
        best = clarabel(0.5 * cp.sum_squares(script.A @ x - script.b) + lam * cp.sum(x))
        assert (result.status, result.objective) == ("optimal", approx(best, rel=1e-5))
    assert np.array_equal(script.result["x"] != 0, script.truth != 0)


def test_with_cvxpy(script):
    x = cp.Variable(12, nonneg=True)
    whole = cp.sum(x) == 1
    assert script.problem.value == approx(clarabel(cp.sum_squares(script.spectra @ x - script.observed), whole), 1e-5)
    assert script.share.value == approx(x.value, abs=1e-4)
    assert script.whole.dual_value == approx(whole.dual_value, rel=1e-3)

    def misfit(three):
        """With shares that add up to 1, of any sign."""
        last, others = script.spectra[:, three[-1]], script.spectra[:, three[:-1]]
        return np.linalg.lstsq(others - last[:, None], script.observed - last)[1].item()

    best = min(combinations(range(12), 3), key=misfit)
    assert tuple(np.flatnonzero(script.result[script.block])) == best == (1, 4, 9)
    assert script.result.objective == approx(misfit(best), rel=1e-5)


def test_custom_prox(script):
    x, fit = cp.Variable(100), script.result["x"]
    best = clarabel(cp.sum(cp.huber(x - script.y, 0.1)), cp.diff(x) >= 0)
    assert (script.result.status, script.result.objective) == ("optimal", approx(best, rel=1e-5))
    assert np.diff(fit).min() >= 0 and abs(fit - script.truth).max() < 0.3
