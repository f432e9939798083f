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
