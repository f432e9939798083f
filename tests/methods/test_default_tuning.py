"""At the defaults, nonconvex models reach points that independent references confirm."""

from itertools import combinations, product

import numpy as np
import pytest
from method_models import LOSSES, PENALTIES, consensus, data_for, iterate, parsed, sharing, two_blocks
from numpy.linalg import lstsq, norm
from pytest import approx
from scipy.optimize import minimize

import splitc as sc
from splitc.check.iterate import KKTResiduals

RNG = np.random.default_rng(5)
A = RNG.standard_normal((40, 8))
TRUTH = np.array([3, -2, 0, 0, 0, 4, 0, 0.0])
b = A @ TRUTH + 0.1 * RNG.standard_normal(40)


def solve(body, status="stationary", data=None, **options):
    result = sc.parse("data A\ndata b\n" + body, data={"A": A, "b": b} | (data or {})).solve(**options)
    assert result.status == status
    return result


@pytest.mark.parametrize(
    ("method", "form"),
    [("auto", two_blocks), ("linearized", two_blocks), ("coupled", two_blocks), ("jacobi", sharing),
     ("sharing", sharing), ("consensus", consensus), ("consensus-linearized", consensus), ("backtracking", sharing)],
)  # fmt: skip
def test_each_method_meets_the_first_order_condition(method, form):
    matrix, _, target, _ = data_for(1).values()
    result = parsed(form(PENALTIES[1], LOSSES[1]), 1).solve(method=method, tol=1e-8)
    x = np.ravel(result["z" if form is consensus else "x"])
    r = matrix @ x - target
    gradient, slope = matrix.T @ (2 * r / (1 + r * r)), np.maximum(0.3 - np.abs(x) / 3, 0)
    assert np.where(x != 0, np.abs(gradient + np.sign(x) * slope), np.abs(gradient) - slope).max() < 1e-5
    assert (result.status, result.guarantee) == ("stationary", "none" if method == "backtracking" else "safeguarded")


@pytest.mark.parametrize("units", [1.0, 10.0 ** np.arange(-3, 5)])
def test_an_unbiased_penalty_gives_the_oracle_fit_in_any_units(units):
    body = "data u\nblock x(8)\nblock c\nminimize sum_squares(A @ x + c - b) + sum(mcp(u * x, 4, 0.1))"
    result = solve(body, data={"A": A * units, "u": units * np.ones(8)})
    oracle = lstsq(np.c_[A[:, [0, 1, 5]], np.ones(40)], b)[0]
    assert np.flatnonzero(result["x"]).tolist() == [0, 1, 5]
    assert (result["x"] * units)[[0, 1, 5]] == approx(oracle[:3], abs=1e-3)
    assert result.iterations < 500


def test_best_subset_matches_exhaustive_search():
    best = min(lstsq(A[:, list(support)], b)[1][0] for support in combinations(range(8), 4))
    result = solve("block x(8)\nminimize sum_squares(A @ x - b)\nsubject to\n card(x) <= 4", starts=10)
    assert np.count_nonzero(result["x"]) == 4 and result.objective == approx(best)


def test_binary_least_squares_matches_exhaustive_search():
    best = min(norm(A @ np.array(x) - b / 3) ** 2 for x in product([0, 1], repeat=8))
    result = solve("block x(8) boolean\nminimize sum_squares(A @ x - b / 3)", starts=10)
    assert result.objective == approx(best) and "says little" in result.message


def test_a_cardinality_limit_beside_other_constraints():
    rules = "subject to\n card(x) <= 3\n sum(x) == 4\n x[0] + x[1] <= 0.5"
    result = solve("block x(8)\nminimize sum_squares(A @ x - b)\n" + rules)
    constraints = [{"type": "eq", "fun": lambda x: x.sum() - 4}, {"type": "ineq", "fun": lambda x: 0.5 - x[0] - x[1]}]
    reference = minimize(lambda x: norm(A[:, [0, 1, 5]] @ x - b) ** 2, np.ones(3), constraints=constraints)
    assert np.count_nonzero(result["x"]) == 3 and result.objective == approx(reference.fun, rel=1e-4)
    assert result.guarantee == "none" and "no theorem covers" in result.message


def test_leading_eigenvectors():
    eigenvalues = np.linalg.eigvalsh(A.T @ A)
    sphere = solve("block x(8)\nmaximize sum_squares(A @ x)\nsubject to\n norm2(x) == 1")
    frame = solve("block X(8, 3) orthonormal\nmaximize sum_squares(A @ X)")
    assert (sphere.objective, frame.objective) == approx((eigenvalues[-1], eigenvalues[-3:].sum()), rel=1e-6)


@pytest.mark.parametrize(
    "body",
    [
        "block U(40, 2)\nblock V(2, 8)\nminimize sum_squares(U @ V - A)",
        "block X(40, 8)\nminimize sum_squares(X - A)\nsubject to\n rank(X) <= 2",
    ],
)
def test_the_best_low_rank_fit(body):
    assert solve(body).objective == approx(np.sum(np.linalg.svd(A, compute_uv=False)[2:] ** 2), rel=1e-6)


def test_a_step_signal_is_found_by_a_penalty_on_its_differences():
    signal = np.repeat([0.0, 3.0, -1.0], 20) + 0.1 * np.random.default_rng(0).standard_normal(60)
    body = "data y\nblock x(60)\nminimize sum_squares(x - y) + sum(mcp(diff(x), 1.5, 1.2))"
    result = solve(body, data={"y": signal})
    assert result["x"] == approx(np.repeat(signal.reshape(3, 20).mean(axis=1), 20), abs=1e-3)


def test_a_product_under_a_constraint():
    result = solve("block x(3) nonneg\nmaximize x[0] * x[1] * x[2]\nsubject to\n x @ [1, 2, 3] == 18")
    assert result["x"] == approx([6, 3, 2], abs=1e-3)


def test_an_objective_with_no_lower_bound_is_not_called_stationary():
    result = sc.parse("block x(2)\ninit x = [1, 2]\nminimize -sum_squares(x) + norm1(x)").solve(max_iter=2000)
    assert result.status == "diverged"


def test_more_starts_find_the_lower_valley_and_runs_repeat():
    body = "block x\ninit x = 9\nminimize 0.01 * x^2 - cos(x)"
    assert solve(body)["x"] > 5
    first, second = (solve(body, starts=20)["x"] for _ in range(2))
    assert first == second == approx(0, abs=1e-4)


def test_a_run_without_progress_becomes_the_certified_iteration():
    iteration = iterate(parsed(two_blocks(PENALTIES[1], LOSSES[1])), 0, method="linearized", tuning="safeguarded")
    stalled = KKTResiduals(iteration.x, [], [], 1.0, 1.0, 1.0, 0.0, 1.0, 1.0)
    while iteration.state.admm.adaptive:
        iteration.step()
        iteration.observe(stalled)
    assert iteration.coverage == "theorem"


def test_a_penalty_below_the_bound_is_not_certified():
    problem = parsed(two_blocks(PENALTIES[1], LOSSES[0]))
    options = {"method": "linearized", "tuning": "manual", "max_iter": 5}
    assert [problem.solve(rho=rho, **options).guarantee for rho in (2.8, 2.9)] == ["none", "certified"]


@pytest.mark.parametrize(
    "body",
    [
        "smooth f(t) = log(1 + t^2)\nnonsmooth g(t) = minimum(abs(t), 1)\nminimize sum(f(A @ x - b)) + sum(g(x))",
        "minimize sum_squares(tanh(A @ x) - b / 9) + x[0] * (x[1] + 1) / 99",
        "minimize sum_squares(A @ x - b)\nsubject to\n card(x) <= 2\n high: 0 <= x <= 9",
    ],
)
def test_a_saved_nonconvex_plan_gives_the_same_run(body, tmp_path):
    plan = sc.parse("data A\ndata b\nblock x(8)\n" + body, data={"A": A, "b": b}).compile(max_iter=2000)
    plan.save(tmp_path / "model.plan")
    first, second = plan.run(), sc.load_plan(tmp_path / "model.plan").run()
    assert np.array_equal(first["x"], second["x"]) and first.status == "stationary"
    assert first.duals.get("high", np.zeros(8))[first["x"] > 0] == approx(0, abs=1e-6)
