"""The plan says what will run, the result says what ran, and the options overrule both."""

import json
import re

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import splitc as sc
from splitc.settings import DEFAULT_SETTINGS, SETTINGS

RNG = np.random.default_rng(3)
WIDE = {"A": RNG.standard_normal((100, 500)), "b": RNG.standard_normal(100)}
TALL = {"A": RNG.standard_normal((300, 20)), "b": RNG.standard_normal(300)}
HEAD = "data A\ndata b\nblock x(cols(A))\n"
LASSO = HEAD + "minimize sum_squares(A @ x - b) + 20 * norm1(x)\n"
DEVIATIONS = HEAD + "minimize norm1(A @ x - b)\n"
MCP = HEAD + "minimize sum_squares(A @ x - b) + sum(mcp(x, 30, 3))\n"
CARD = HEAD + "block z(rows(A))\nminimize sum_squares(z - b) + 3 * card(x)\nsubject to\n A @ x == z\n"
RAY = HEAD + "minimize sum(x) + norm1(A[:5] @ x - b[:5])\n"
MODELS = {
    "lasso": (LASSO, WIDE),
    "lad": (DEVIATIONS, TALL),
    "mcp": (MCP, WIDE),
    "card": (CARD, TALL),
    "ray": (RAY, TALL),
}
every_model = pytest.mark.parametrize("name", MODELS)


def problem(name):
    return sc.parse(MODELS[name][0], data=MODELS[name][1])


def updates(problem, **options):
    return next(phase.updates for phase in problem.check(**options).schedule if phase.algorithm == "admm")


@every_model
@pytest.mark.parametrize("options", [{}, {"max_iter": 7}, {"tol": 1e-9}, {"tuning": "certified", "max_iter": 50}])
def test_what_ran_was_planned_and_adds_up(name, options):
    planned = [phase.algorithm for phase in problem(name).check(**options).schedule]
    result = problem(name).solve(**options)
    assert {phase.algorithm for phase in result.phases} <= set(planned)
    assert planned == [phase.algorithm for phase in result.certificate.schedule]
    assert sum(phase.iterations for phase in result.phases) == result.iterations
    assert sum(phase.seconds for phase in result.phases) <= result.seconds["solve"]
    (last,) = [phase.algorithm for phase in result.phases if phase.gave_answer]
    assert last == "admm" or result.guarantee != "certified"
    assert planned == ["admm"] or "tuning" not in options or name == "ray"


def test_only_the_theorems_iteration_is_certified():
    assert problem("lasso").solve().guarantee == "safeguarded"
    assert problem("lasso").solve(phases="admm").guarantee == "certified"
    assert problem("lasso").solve(phases="working_sets").guarantee == "none"
    assert problem("lad").solve(tol=1e-9).guarantee == "safeguarded"


@pytest.mark.parametrize("phases", ["admm", "interior_point", "admm, polish", ["semismooth_newton", "admm"]])
def test_chosen_phases_reach_the_optimum(phases):
    x = cp.Variable(20)
    least = cp.Problem(cp.Minimize(cp.norm1(TALL["A"] @ x - TALL["b"]))).solve(solver="CLARABEL")
    result = problem("lad").solve(phases=phases)
    assert all(phase.algorithm in phases for phase in result.phases)
    assert result.status == "optimal" and result.objective == approx(least, rel=1e-5)


@pytest.mark.parametrize("solver", ["dense Cholesky", "sparse_ldl", "Woodbury", "preconditioned-cg"])
def test_a_chosen_linear_solver_is_the_one_that_runs(solver):
    result = problem("lasso").solve(linear_solver=solver)
    assert result.phases[0].linear_solver.lower() == re.sub("[_-]", " ", solver.lower())
    assert result.objective == approx(problem("lasso").solve().objective, rel=1e-5)
    assert (result.phases[0].inner_steps > 0) == (solver == "preconditioned-cg")


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("lad", {"phases": "admn"}, "no algorithm 'admn'"),
        ("lad", {"phases": "working_sets"}, "has no working_sets"),
        ("card", {"phases": "refit"}, "only serves admm"),
        ("lad", {"phases": ""}, "one or more names"),
        ("lad", {"linear_solver": "fast transform"}, "does not apply"),
        ("lad", {"linear_solver": "magic"}, "must be one of"),
        ("lad", {"admm_relaxation": 2}, "below 2"),
        ("lad", {"anderson_memory": 1.5}, "whole number"),
        ("lad", {"admm_relaxion": 1.5}, "unknown option"),
    ],
)
def test_what_cannot_be_done_is_refused(name, options, words):
    with pytest.raises(sc.OptionError, match=words):
        problem(name).solve(**options)


def test_with_its_additions_set_to_nothing_the_default_is_the_certified_iteration():
    plain = {"admm_relaxation": 1, "anderson_memory": 0, "rho_most_updates": 0, "phases": "admm"}
    first, second = (problem("lad").solve(max_iter=30, **options) for options in (plain, {"tuning": "certified"}))
    np.testing.assert_allclose(first["x"], second["x"], rtol=1e-12)


def test_each_setting_accepts_its_default():
    defaults = {name: own.field.default for name, own in SETTINGS.items()}
    assert DEFAULT_SETTINGS.with_values(defaults) == DEFAULT_SETTINGS


@every_model
def test_the_history_and_unreached_limits_change_nothing(name):
    options = {"phases": "admm"} if name == "lad" else {}
    plain = problem(name).solve(**options)
    for change in ({"history": True}, {"max_iter": plain.iterations + 1}, {"time_limit": 1e4}):
        other = problem(name).solve(**options, **change)
        assert other.iterations == plain.iterations
        np.testing.assert_array_equal(other["x"], plain["x"])


@pytest.mark.parametrize("options", [{"tuning": "certified"}, {"phases": "admm"}, {"linear_solver": "sparse LDL"}])
def test_a_saved_plan_takes_another_schedule(options, tmp_path):
    problem("lasso").compile().save(tmp_path / "a.plan")
    by_plan = sc.load_plan(tmp_path / "a.plan").run(max_iter=40, **options)
    direct = problem("lasso").solve(max_iter=40, **options)
    np.testing.assert_array_equal(by_plan["x"], direct["x"])
    assert by_plan.certificate.schedule[0] == direct.certificate.schedule[0]


def test_an_iteration_with_no_penalty_records_none():
    assert np.isnan(problem("lasso").solve().history["rho"]).all()


def test_the_lasso_reads_as_in_the_literature():
    assert updates(problem("lasso")) == (
        "x = argmin sum_squares(A @ x - b) + rho/2 ||x - z + u||^2",
        "  by a solve with 2 A'A + rho I (Woodbury)",
        "z = prox_{20 norm1 / rho}(x + u)",
        "u = u + x - z",
    )


def test_the_written_updates_are_the_iteration():
    """Least deviations by hand, from the lines that `check` prints."""
    assert updates(problem("lad"))[2:4] == ("z = prox_{norm1 / rho}(A @ x - b + u)", "u = u + A @ x - b - z")
    A, b, rho = TALL["A"], TALL["b"], 2.0
    x, u = np.zeros(20), np.zeros(300)
    for _ in range(9):
        point = A @ x - b + u
        z = np.sign(point) * np.maximum(np.abs(point) - 1 / rho, 0)
        u = u + A @ x - b - z
        x = np.linalg.lstsq(A, b + z - u)[0]
    np.testing.assert_allclose(problem("lad").solve(tuning="manual", rho=rho, max_iter=9)["x"], x, atol=1e-7)


def test_symbols_avoid_the_users_names():
    lines = updates(sc.parse("block z(3)\nblock u(3)\nminimize sum_squares(z + cumsum(u)) + norm1(z - 1) + norm2(u)"))
    assert "v1 = prox_{norm1 / rho1}(z - 1 + w1)" in lines and "w2 = w2 + u - v2" in lines


def test_a_long_model_has_short_updates():
    family = "block x[k](2) for k in range(60)\nblock z(2)\n"
    body = "minimize sum(sum(cauchy(x[k] - k, 1)) for k in range(60)) + norm1(z)\n"
    body += "subject to\n x[k] == z for k in range(60)"
    lines = updates(sc.parse(family + body))
    assert lines[0] == "r = x[k] - z"
    assert len(lines) < 20 and any("likewise" in line for line in lines)


@every_model
def test_the_text_and_the_json_hold_the_schedule(name):
    certificate = problem(name).check()
    listed = json.loads(json.dumps(certificate.to_json()))["schedule"]
    assert all({"algorithm", "starts", "linear_solver"} <= phase.keys() for phase in listed)
    assert all(f". {phase['algorithm']}:" in str(certificate) for phase in listed)
    assert str(certificate).isascii()
