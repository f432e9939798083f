"""Statuses agree with Clarabel's, in any units, and certificates hold."""

import numpy as np
import pytest
from pytest import approx
from random_models import random_model
from twins import Library, cvxpy_twin

import splitc as sc
from splitc.check.infeasibility import Ray


def solve(model, unit=1.0, **options):
    cost, rules = model(Library(sc, sc.Block))
    return sc.Problem(sc.Minimize(unit * cost), rules).solve(**options)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(60))
def test_random_models(seed):
    reference = cvxpy_twin(random_model(seed))[0]
    reference.solve(solver="CLARABEL")
    unit, row_unit = [(1, 1), (1e8, 1), (1e-8, 1), (1, 1e8), (1, 1e-8)][seed % 5]
    result = solve(random_model(seed, row_unit), unit, tol=1e-7)
    assert result.status == reference.status.removesuffix("_inaccurate")
    assert result.objective / unit == approx(reference.value, rel=1e-5, abs=1e-5)


def test_the_certificate_of_infeasibility_is_a_contradiction():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((30, 5)), -rng.random(30)
    result = sc.parse("data A\ndata b\nblock x(5)\nsubject to\n rows: A @ x <= b", data={"A": A, "b": b}).solve()
    y = result.duals["rows"]
    assert (result.status, result.objective) == ("infeasible", np.inf)
    assert y.min() >= 0 and y @ b == approx(-1) and y @ A == approx(0, abs=1e-8)


def test_the_message_names_the_constraints_in_conflict():
    model = "block x(3)\nminimize sum_squares(x)\nsubject to\n big: x[2] == 1e6\n low: x[0] + x[1] >= 2\n"
    message = sc.parse(model + " cap: x[k] <= 0.9 for k in range(2)\n x[0] - x[1] <= 7").solve().message
    assert all(name in message for name in ("low", "cap[0]", "cap[1]")) and "big" not in message and "7" not in message


def test_an_unbounded_model_gives_a_feasible_point_and_names_its_ray():
    result = sc.parse("block x\nblock y\nmaximize x - y^2\nsubject to\n x >= 3 + y").solve()
    assert (result.status, result.objective) == ("unbounded", np.inf) and result.message.endswith("in x")
    assert result["x"] >= 3 + result["y"] - 1e-4


def test_a_ray_without_a_feasible_point_is_infeasible():
    model = "block x\nblock y\nminimize -x - y\nsubject to\n x - y >= 1\n x - y <= 0.999"
    assert sc.parse(model).solve().status == "infeasible"


@pytest.mark.parametrize("length", [5, 9, 12])
def test_a_solution_far_larger_than_the_data_is_not_taken_for_none(length):
    chain = f"block x({length + 1})\n{{}} x[-1]\nsubject to\n x[0] {{}} 1\n x[1:] {{}} 10 * x[:-1]"
    for words in (("minimize", ">=", ">="), ("maximize", "<=", "<=")):
        result = sc.parse(chain.format(*words)).solve(max_iter=2000)
        assert result.status == "optimal" and result.objective == approx(10.0**length, rel=1e-3)


@pytest.mark.parametrize("model", ["block x\nminimize -log(x)", "block x\nminimize -sqrt(x)"])
def test_a_slow_fall_without_end_is_not_optimal(model):
    assert sc.parse(model).solve(max_iter=1000).status != "optimal"


def test_a_large_part_that_costs_nothing_does_not_hide_a_false_ray():
    """The constraint needs sum(d) >= 0 whatever `t` is, but a large `t` makes a small fall of `d` look feasible."""
    t, d = sc.Block(()), sc.Block(6)
    plan = sc.Problem(sc.Minimize(sc.sum(d)), [t * np.ones((6, 6)) + sc.diag(d) >> 0]).compile()._data
    guess = np.where(plan.program.linear != 0, -1e-8, 1.0)
    assert Ray(plan.program).prove(guess, [np.zeros(term.rows) for term in plan.program.terms]) is None


@pytest.mark.parametrize("angle", [1e-5, 1e-7, 1e-10])
def test_nearly_parallel_rows_are_not_met_by_nearly_holding(angle):
    x = sc.Block(2)
    rows = [x[0] + x[1] == 1, x[0] + (1 + angle) * x[1] == 1 + 5 * angle]
    result = sc.Problem(sc.Minimize(sc.sum_squares(x)), rows).solve(max_iter=300)
    assert result.objective == approx(41, rel=1e-3) if result.solved else result.status == "iteration_limit"


@pytest.mark.parametrize("margin", [1e-3, 1e-6, 1e-9])
def test_a_barely_infeasible_cone_program_is_not_optimal(margin):
    x = sc.Block(2)
    result = sc.Problem(sc.Minimize(x[1] + 1e3), [sc.norm2(x) <= 1, x[0] >= 1 + margin]).solve(max_iter=1000)
    assert result.status in ("infeasible", "iteration_limit")


@pytest.mark.parametrize("clock", [1e6, 1.7e9, 1.7e12])
def test_a_schedule_is_judged_alike_at_any_clock(clock):
    t = sc.Block(4, nonneg=True)
    tight, wide = ([t[1:] - t[:-1] >= 3, t[0] >= clock, t[3] <= clock + window] for window in (7, 17))
    assert sc.Problem(None, tight).solve().status == "infeasible"
    result = sc.Problem(sc.Minimize(t[3] - t[0]), wide).solve()
    assert result.status == "optimal" and result.objective == approx(9, rel=1e-3)


def test_an_entry_without_weight_hides_no_ray():
    x = sc.Block(2)
    assert sc.Problem(sc.Minimize(sc.sum(np.array([1.0, 0]) * sc.exp(x)) - x[1])).solve().status == "unbounded"


def test_entries_that_cost_nothing_do_not_block_the_check():
    x, y = sc.Block(()), sc.Block(2)
    constant = sc.Problem(sc.Minimize(sc.norm2(sc.hstack([x - 3, 4])))).solve(max_iter=500)
    left_out = sc.Problem(sc.Maximize(sc.sqrt(y)[0]), [y == [9, 4]]).solve(max_iter=500)
    assert (constant.status, left_out.status) == ("optimal", "optimal")
    assert (constant.objective, left_out.objective) == approx((4, 3))


@pytest.mark.parametrize("seed", range(40))
def test_a_proved_gap_is_a_bound(seed):
    reference = cvxpy_twin(random_model(seed))[0]
    reference.solve(solver="CLARABEL")
    result = solve(random_model(seed), tol=1e-3)
    assert result.gap_proved <= (result.status == "optimal")
    if result.gap_proved:
        assert result.objective - reference.value <= 1e-3 * max(abs(reference.value), 0.01)


def test_the_gap_of_a_lasso_is_proved_and_that_of_a_nonconvex_model_is_not():
    rng = np.random.default_rng(0)
    A, b, x = rng.standard_normal((30, 10)), rng.standard_normal(30), sc.Block(10)
    fit = sc.sum_squares(A @ x - b)
    assert sc.Problem(sc.Minimize(fit + sc.norm1(x))).solve().to_json()["gap_proved"] is True
    assert not sc.Problem(sc.Minimize(fit + sc.card(x))).solve().gap_proved


def test_a_saturated_loss_is_not_stationary():
    x = sc.Block(())
    result = sc.Problem(sc.Minimize(sc.sum(sc.welsch(x - np.arange(100.0, 105))))).solve(
        tuning="certified", method="linearized"
    )
    assert result.status == "iteration_limit" and "flat" in result.message


def test_a_psd_block_keeps_its_zeros_its_diagonal_and_its_eigenvalues():
    G = np.triu(np.random.default_rng(3).uniform(-1, 1, (12, 12)), 1)
    X = sc.Block((12, 12), psd=True)
    result = sc.Problem(sc.Minimize(sc.sum_squares(X - G - G.T) + 0.5 * sc.norm1(X)), [sc.diag(X) == 1]).solve()
    assert result.status == "optimal" and np.linalg.eigvalsh(X.value)[0] >= -1e-13
    assert np.all(X.value.diagonal() == 1) and np.count_nonzero(X.value == 0) >= 20


def test_the_penalty_does_not_drift_over_a_long_sweep():
    rng = np.random.default_rng(3)
    A, b, x, lam = rng.standard_normal((60, 20)), rng.standard_normal(60), sc.Block(20), sc.Parameter(1.0, name="lam")
    sweep = sc.Problem(sc.Minimize(sc.sum_squares(A @ x - b) + lam * sc.norm1(x))).sweep(lam, 1 + np.arange(200) / 700)
    assert {result.status for result in sweep} == {"optimal"} and max(result.iterations for result in sweep) < 200
