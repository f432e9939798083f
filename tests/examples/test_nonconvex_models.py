"""Each nonconvex example recovers what its data hide, or meets conditions that are worked out here."""

from itertools import combinations

import numpy as np
from pytest import approx


def assert_recovered(model, found, method, error=0.1):
    result = model.result
    assert (result.status, result.method, result.guarantee) == ("stationary", method, "safeguarded")
    assert np.ravel(found) == approx(model.truth, abs=error)
    assert np.array_equal(np.ravel(found) != 0, model.truth != 0)


def test_consensus(model):
    assert_recovered(model, model.z, "consensus")


def test_sharing(model):
    assert_recovered(model, model.x, "sharing")


def test_scad_l2(model):
    assert_recovered(model, model.x, "coupled")


def test_jacobi(model):
    assert_recovered(model, model.x, "jacobi")


def test_nonconvex_lasso(model):
    assert_recovered(model, model.x, "coupled", error=0.01)


def test_integer_least_squares(model):
    assert np.array_equal(model.x, model.sent)


def test_declared_loss(model):
    assert_recovered(model, model.x, "coupled", error=0.05)
    miss = model.A @ model.x - model.b
    pulls = model.A.T * (8 * miss / (miss**2 + 4) ** 2)
    assert np.all(abs(pulls.sum(axis=1)) < 1e-4 * np.linalg.norm(pulls, axis=1))
    assert abs(np.linalg.lstsq(model.A, model.b)[0] - model.truth).max() > 0.5  # least squares is led astray


def test_portfolio(model):
    """Against the closed form on every set of up to four assets."""
    best = {}
    for held in (list(held) for count in range(1, 5) for held in combinations(range(15), count)):
        risk, ones = model.aversion * model.covariance[np.ix_(held, held)], np.ones((len(held), 1))
        w = np.linalg.solve(np.block([[2 * risk, ones], [ones.T, 0]]), [*model.returns[held], 1])[:-1]
        if w.min() > 0:
            best[tuple(held)] = model.returns[held] @ w - w @ risk @ w
    assert model.result.status == "stationary" and model.w.min() == 0 and model.w.sum() == approx(1)
    assert model.result.objective == approx(best[tuple(np.flatnonzero(model.w))], rel=1e-6)
    assert model.result.objective == approx(max(best.values()), rel=0.01)


def test_nonneg_factorisation(model):
    W, H, miss = model.W, model.H, model.W @ model.H - model.M
    assert model.result.status == "stationary" and min(W.min(), H.min()) >= 0
    for factor, slope, size in [(W, miss @ H.T, abs(miss) @ H.T), (H, W.T @ miss, W.T @ abs(miss))]:
        assert abs(np.where(factor > 0, slope, np.minimum(slope, 0))).max() < 1e-3 * size.max()
    least = np.sum(np.linalg.svd(model.M, compute_uv=False)[3:] ** 2)  # of any matrix of rank 3
    assert least <= np.sum(miss**2) < 1.5 * least
