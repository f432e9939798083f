"""Times, dates and money are ordinary columns. Each fit is held against the same fit on standardised data."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.sparse.linalg import aslinearoperator

import splitc as sc

RNG = np.random.default_rng(0)
S = np.linspace(0, 1, 200)
Z = np.c_[S, np.cos(9 * S)]
RAW = Z * [500, 1e-3] + [1.7e9, 20]
Y = 20 + 3 * S + 0.1 * RNG.standard_normal(200)
LIMITS = ("iteration_limit", "diverged")


def least_squares(columns, y=Y):
    return np.linalg.lstsq(np.c_[columns, np.ones(len(y))], y)[1][0]


@pytest.mark.parametrize("loss", ["sum_squares", "norm1", "norm2", "norm_inf"])
@pytest.mark.parametrize("penalty", ["none", "norm1", "sum_squares"])
def test_a_fit_on_raw_columns(loss, penalty):
    def cost(library, residual, slopes):
        return getattr(library, loss)(residual) + (0 if penalty == "none" else 0.1 * getattr(library, penalty)(slopes))

    v = cp.Variable(2)
    least = cp.Problem(cp.Minimize(cost(cp, Z @ v + cp.Variable() - Y, v))).solve(solver="CLARABEL")
    w, c = sc.Block(2), sc.Block(())
    result = sc.Problem(sc.Minimize(cost(sc, RAW @ w + c - (Y + 1e7), w * [500, 1e-3]))).solve(max_iter=5000)
    assert result.status == "optimal" and result.objective == approx(least, rel=1e-4)


@pytest.mark.parametrize("kind", ["sparse", "matrix-free", "implicit", "shards"])
def test_each_kind_of_matrix_is_centred(kind, monkeypatch):
    monkeypatch.setattr("splitc.compiler.simplifying.sharding._SMALL", 0)
    if kind == "implicit":
        monkeypatch.setattr("splitc.plan.coordinates._LARGEST_COPY", 0)
    make = {"sparse": sp.csr_array, "matrix-free": aslinearoperator, "shards": lambda A: da.from_array(A, (50, 2))}
    columns = np.c_[RAW[:, 0], Z[:, 1]]
    w, c = sc.Block(2), sc.Block(())
    fit = sc.sum_squares(make.get(kind, np.array)(columns) @ w + c - Y)
    result = sc.Problem(sc.Minimize(fit + 1e-9 * sc.norm1(w))).solve(max_iter=500)
    assert result.status == "optimal" and result.objective == approx(least_squares(Z), rel=1e-4)


def test_a_polynomial_in_years():
    w = sc.Block(4)
    result = sc.Problem(sc.Minimize(sc.sum_squares(np.vander(2000 + 20 * S, 4) @ w - Y))).solve()
    assert result.status == "optimal" and result.objective == approx(least_squares(np.vander(S, 4)[:, :3]), rel=1e-5)


def test_a_penalised_intercept_is_solved_by_qr():
    w = sc.Block(2)
    cost = sc.sum_squares(np.c_[RAW[:, 0], np.ones(200)] @ w - Y) + 1e-30 * sc.sum_squares(w)
    result = sc.Problem(sc.Minimize(cost)).solve(max_iter=100)
    assert result.status == "optimal" and result.objective == approx(least_squares(S), rel=1e-5)


def test_a_conditioned_plan_and_its_checkpoint_can_be_saved(tmp_path):
    w, c = sc.Block(2, name="w"), sc.Block(())
    problem = sc.Problem(sc.Minimize(sc.sum(sc.huber(RAW @ w + c - Y, 0.1)) + sc.norm1(w)))
    assert "centred" in problem.check().text()
    problem.compile().save(tmp_path / "a.plan")
    sc.load_plan(tmp_path / "a.plan").run(max_iter=3, checkpoint=tmp_path / "state")
    resumed = sc.load_plan(tmp_path / "a.plan").run(resume=tmp_path / "state")
    assert resumed.status == "optimal" and resumed.objective == approx(problem.solve().objective, rel=1e-5)


@pytest.mark.parametrize("loss", [sc.norm2, sc.norm_inf, sc.sum_squares])
def test_collinear_columns_that_cannot_be_centred_are_not_called_solved(loss):
    """A flat line has tiny residuals in every variable; only a joint move shows its error."""
    w, v = sc.Block(2), sc.Block(2)
    least = sc.Problem(sc.Minimize(loss(np.c_[S, np.ones(200)] @ v - Y))).solve().objective
    raw = sc.Problem(sc.Minimize(loss(np.c_[RAW[:, 0], np.ones(200)] @ w - Y)), [w >= -1e9, w <= 1e9])
    result = raw.solve(max_iter=300)
    assert result.objective == approx(least, rel=1e-4) or result.status in LIMITS
    assert result.objective <= loss(np.array(Y))


def test_a_card_penalty_leaves_no_gradient_on_its_support():
    w, c = sc.Block(2), sc.Block(())
    result = sc.Problem(sc.Minimize(sc.sum_squares(RAW @ w + c - Y) + 0.5 * sc.card(w))).solve()
    kept = w.value != 0
    assert result.status == "stationary" and kept[0]
    assert result.objective == approx(least_squares(Z[:, kept]) + 0.5 * kept.sum(), rel=1e-5)


def test_a_limit_of_float64_is_named():
    a, c = sc.Block(()), sc.Block(())
    result = sc.Problem(sc.Minimize(sc.norm1(a * S + c - (Y + 1e13)))).solve(tol=1e-7, max_iter=3000)
    assert result.status == "iteration_limit" and "float64" in result.message


def test_the_gram_matrix_of_a_raw_column():
    columns, x = np.c_[np.ones(200), S + 3e4], sc.Block(2)
    cost = sc.quad_form(x, columns.T @ columns) - 2 * (columns.T @ Y) @ x + Y @ Y
    result = sc.Problem(sc.Minimize(cost)).solve(max_iter=3000)
    assert result.status == "optimal"
    assert np.sum((columns @ x.value - Y) ** 2) == approx(least_squares(S), rel=1e-3)
