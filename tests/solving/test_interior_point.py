"""The phases `interior_point` and `clarabel`, as a user meets them."""

import copy
import pickle
import time

import numpy as np
import pytest
from pytest import approx
from twins import Library, assert_agrees

import splitc as sc
from splitc.compiler import pipeline
from splitc.solvers.conic.semidefinite import SchurFamily

RNG = np.random.default_rng(0)
A = RNG.standard_normal((20, 6))
B = RNG.standard_normal(20)
C = RNG.standard_normal((24, 24))
BAND = np.diag(RNG.standard_normal(39), 1)


def linear(m):
    x = m.variable(6)
    return -np.abs(B) @ A @ x, [A @ x <= 1 + np.abs(B), x[0] + x[1] == 0.1]


def quadratic(m):
    x = m.variable(6)
    return m.sum_squares(A @ x - B) + m.norm1(x), [A[:4] @ x >= 0.5]


def second_order(m):
    x = m.variable(6)
    return m.norm2(A @ x - B) + m.norm2(x[:3] - 1), [A[:4] @ x >= 0.5]


def exponential(m):
    x = m.variable(6)
    return m.log_sum_exp(A @ x - B) + m.sum(m.exp(x)), [A[:2] @ x >= 0.5]


def power(m):
    x = m.variable(6)
    return m.sum(m.power(m.abs(A @ x - B), 1.5)), [A[:2] @ x >= 0.5]


def semidefinite(m):
    X = m.variable((4, 4), symmetric=True)
    return m.sum_squares(X - C[:4, :4]), [X >> 0, m.trace(X) == 1]


def large_semidefinite(m):
    x = m.variable(24)
    return m.sum(x), [m.diag(x) - C - C.T >> 0]


MODELS = [linear, quadratic, second_order, exponential, power, semidefinite, large_semidefinite]
every_model = pytest.mark.parametrize("model", MODELS)
both_phases = pytest.mark.parametrize("phase", ["interior_point", "clarabel"])


def problem(model):
    cost, rules = model(Library(sc, sc.Block))
    return sc.Problem(sc.Minimize(cost), rules)


def ran(result):
    return [phase.algorithm for phase in result.phases]


def planned(model, **options):
    return [phase.algorithm for phase in problem(model).check(**options).schedule]


@every_model
@both_phases
def test_values_and_duals(model, phase):
    result = assert_agrees(model, phases=phase, tol=1e-6)
    assert ran(result) == [phase]
    assert phase == "clarabel" or result.iterations < 30


@both_phases
def test_every_argument_may_sit_at_its_kink(phase):
    x = sc.Block(6)
    result = sc.Problem(sc.Minimize(sc.sum_squares(A @ x - B) + 40 * sc.norm1(x))).solve(phases=phase)
    assert result.status == "optimal"
    assert not result[x].any()


@every_model
def test_the_same_answer_without_the_kernel(model, switched):
    first = problem(model).solve(phases="interior_point")
    with switched("off"):
        second = assert_agrees(model, phases="interior_point", tol=1e-6)
    assert second.phases[0].linear_solver == "sparse LDL"
    assert second.objective == approx(first.objective, rel=1e-6)
    assert abs(second.iterations - first.iterations) <= 3


@pytest.mark.parametrize(("matrix", "by_schur"), [(C, True), (BAND, False)], ids=["dense", "band"])
def test_a_large_cone_is_split_or_left_out_of_the_factor(matrix, by_schur, monkeypatch):
    used = []
    solve = SchurFamily.solve
    monkeypatch.setattr(SchurFamily, "solve", lambda *arguments: used.append(1) or solve(*arguments))
    x = sc.Block(len(matrix))
    rule = sc.diag(x) - matrix - matrix.T >> 0
    result = sc.Problem(sc.Minimize(sc.sum(x)), [rule]).solve(phases="interior_point")
    assert (result.status, bool(used)) == ("optimal", by_schur)
    Z = rule.dual_value
    assert Z.diagonal() == approx(1, abs=1e-5)
    assert np.linalg.eigvalsh(Z).min() > -1e-8
    assert np.sum(Z * (matrix + matrix.T)) == approx(result.objective, rel=1e-5)


NO_ANSWER = {
    "linear": ("infeasible", "minimize sum(x)\nsubject to\n x[0] + x[1] >= 2\n x[1] + x[2] <= 0\n x[0] - x[2] <= 1"),
    "ball": ("infeasible", "minimize x[0]\nsubject to\n norm2(x) <= 1\n sum(x) >= 2"),
    "exponential": ("infeasible", "minimize x[0]\nsubject to\n sum(exp(x)) <= 1\n sum(x) >= 0"),
    "matrix": (
        "infeasible",
        "minimize x[0]\nsubject to\n diag(x) - 1 >> 0\n sum(x) <= 1",
    ),
    "linear ray": ("unbounded", "minimize sum(x)\nsubject to\n x[0] - x[1] <= 1\n x[1] - x[2] <= 1"),
    "cone ray": ("unbounded", "minimize norm2(x - 1) - 2 * x[0]"),
    "exponential ray": ("unbounded", "minimize log_sum_exp(x) - 2 * x[0]"),
    "matrix ray": ("unbounded", "minimize x[0] - x[1]\nsubject to\n diag(x) - 1 >> 0"),
}


@pytest.mark.parametrize("name", NO_ANSWER)
@both_phases
def test_infeasible_and_unbounded(name, phase):
    status, text = NO_ANSWER[name]
    result = sc.parse(f"block x(3)\n{text}\n").solve(phases=phase)
    assert (result.status, ran(result)[0]) == (status, phase)


@every_model
def test_a_resumed_run_takes_the_same_steps(model, tmp_path):
    options = {"phases": "interior_point"}
    whole = problem(model).solve(**options)
    first = problem(model).solve(max_iter=3, checkpoint=tmp_path / "state", **options)
    rest = problem(model).solve(resume=tmp_path / "state", **options)
    assert (first.status, first.iterations) == ("iteration_limit", 3)
    assert (rest.status, rest.iterations, ran(rest)) == ("optimal", whole.iterations, ["interior_point"])
    assert rest.objective == approx(whole.objective, rel=1e-10)


def test_at_once_when_cold_and_admm_first_when_warm():
    plan = problem(linear).compile()
    cold = plan.run()
    assert (ran(cold), cold.guarantee) == (["interior_point"], "safeguarded")
    warm = plan.run(warm_start=True)
    assert (ran(warm)[0], warm.status) == ("admm", "optimal")


@pytest.mark.parametrize("options", [{"rho": 1.0}, {"method": "convex"}, {"linear_solver": "sparse_ldl"}])
def test_options_that_steer_admm_put_it_first(options):
    assert ran(problem(linear).solve(**options))[0] == "admm"


def test_clarabel_takes_over_where_the_others_fail():
    result = problem(large_semidefinite).solve(conic_budget=1, turn_first=2, turn_slow_share=1e-9, turn_fast_share=1e-9)
    assert (result.status, result.guarantee) == ("optimal", "safeguarded")
    assert [phase.algorithm for phase in result.phases if phase.gave_answer] == ["clarabel"]


def test_clarabel_can_be_switched_off():
    assert "clarabel" in planned(linear)
    for options in ({"clarabel_budget": 0}, {"phases": "admm,interior_point"}, {"tuning": "certified"}):
        assert "clarabel" not in planned(linear, **options)


@both_phases
@pytest.mark.parametrize("most", [1, 3])
def test_the_iteration_limit_holds(phase, most):
    result = problem(exponential).solve(phases=phase, max_iter=most)
    assert (result.status, result.iterations) == ("iteration_limit", most)


@both_phases
def test_the_time_limit_holds(phase):
    result = problem(exponential).solve(phases=phase, time_limit=1e-9)
    assert result.status == "time_limit"
    assert result.iterations <= 1


def test_clarabels_word_is_not_taken_for_the_check():
    assert problem(exponential).solve(phases="clarabel", clarabel_least_tolerance=0.1).status != "optimal"


def rebalancing(forecast, held):
    factors = 0.01 * np.random.default_rng(0).standard_normal((5, 60))
    w = sc.Block(60)
    cost = 5 * sc.sum_squares(factors @ w) + 1e-3 * sc.sum_squares(w) - forecast @ w
    cost += 5e-3 * sc.sum(sc.power(sc.abs(w - held), 1.5))
    return w, sc.Problem(sc.Minimize(cost), [sc.sum(w) == 1, sc.norm1(w) <= 1.6, sc.abs(w) <= 0.1])


def test_a_chain_of_solves_gives_up_warm_starts_that_do_not_pay(native):
    rng = np.random.default_rng(1)
    forecast, held = sc.Parameter(np.zeros(60)), sc.Parameter(np.full(60, 1 / 60))
    w, chain = rebalancing(forecast, held)
    first_phases = []
    for _ in range(8):
        forecast.value = 1e-3 * rng.standard_normal(60)
        result = chain.solve()
        fresh = rebalancing(forecast.value, held.value)[1].solve(phases="clarabel")
        assert result.status == "optimal"
        assert result.objective == pytest.approx(fresh.objective, rel=1e-4)
        assert result.iterations < 10 * fresh.iterations
        first_phases.append(result.phases[0].algorithm)
        held.value = w.value.copy()
    assert first_phases[1] == "admm"
    assert first_phases[2:].count("interior_point") >= 3


def test_compiling_counts_against_the_time_limit(monkeypatch):
    clock = [0.0]
    compile_model = pipeline._compiled

    def slowly(*arguments, **keywords):
        clock[0] += 10.0
        return compile_model(*arguments, **keywords)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(pipeline, "_compiled", slowly)
    for limit, status in (5, "time_limit"), (50, "optimal"):
        assert rebalancing(np.full(60, 1e-3), np.zeros(60))[1].solve(time_limit=limit).status == status


@pytest.mark.parametrize("phases", [None, "admm"])
def test_a_plan_can_be_copied_before_and_after_it_has_run(phases):
    plan = sc.parse("block x(3)\nminimize sum_squares(x - 1)\nsubject to\n sum(x) >= 5\n x[0] <= 1\n").compile(
        phases=phases
    )
    for _ in range(3):
        for twin in copy.deepcopy(plan), pickle.loads(pickle.dumps(plan)):
            assert twin.run().objective == approx(2.0, rel=1e-4)
        plan.run(warm_start=True)
