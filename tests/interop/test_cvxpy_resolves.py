"""Sequences of values of cvxpy's parameters, held against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest

import splitc as sc
from splitc.compiler.lowering.lower import Lowering
from splitc.cvxpy_bridge import CvxpyProblem

R = np.random.default_rng(3)
A, Y = R.standard_normal((9, 4)), R.standard_normal(9)


def loss(x):
    return cp.sum_squares(A @ x - Y)


# Each takes the variable, a positive number, a vector and a matrix.
KEPT = {
    "weight": lambda x, s, v, M: (loss(x) / s + 0.5 * s * cp.norm1(x) + cp.sum(s * cp.abs(x)), []),
    "offsets": lambda x, s, v, M: (cp.sum_squares(x - v) + cp.norm1(v[1:] - v[:-1] + x[1:] - x[:-1] + s), []),
    "linear cost": lambda x, s, v, M: (loss(x) - v @ x + cp.sum(cp.multiply(M[0], x)) + s, []),
    "sides": lambda x, s, v, M: (loss(x), [x[0] == v[0], A[:2] @ x <= (M @ v)[:2], x >= -9 * s]),
    "ball": lambda x, s, v, M: (loss(x), [cp.norm(x - v) <= s]),
    "cones": lambda x, s, v, M: (loss(x) + s * cp.norm(x - v, 3), [cp.SOC(x[0] + s, x[1:] - v[1:])]),
    "broadcast": lambda x, s, v, M: (cp.sum_squares(cp.vstack([x, 2 * x, -x, x]) + v - M), []),
}
COMPILED = {"matrix": lambda x, s, v, M: (cp.sum_squares(M @ x - v) + cp.sum_squares(s * x), [])}
TRANSLATED = {
    "threshold": lambda x, s, v, M: (cp.sum(cp.huber(A @ x - Y, s)) + s * cp.norm1(x - v), []),
    "argument": lambda x, s, v, M: (cp.quad_over_lin(x - 1, s) + cp.sum(cp.maximum(x, v)), [cp.SOC(s, x)]),
    "stack": lambda x, s, v, M: (cp.norm(cp.hstack([x - 1, v])) + cp.norm1(x) / 9, []),
    "sealed": lambda x, s, v, M: (loss(x) + cp.transforms.indicator([x <= v]), []),
}
MODELS = KEPT | COMPILED | TRANSLATED


def draw(leaves, rng):
    for leaf in leaves:
        leaf.value = rng.standard_normal(leaf.shape) if leaf.shape else rng.uniform(0.5, 2)


def built(name, values):
    x = cp.Variable(4, name="x")
    cost, rules = MODELS[name](x, *values)
    return cp.Problem(cp.Minimize(cost), rules), x


def reference(name, leaves):
    problem, x = built(name, [cp.Constant(leaf.value) for leaf in leaves])
    return problem.solve(solver="CLARABEL", canon_backend="SCIPY"), x.value


def parameters():
    return [cp.Parameter(pos=True, name="s"), cp.Parameter(4, name="v"), cp.Parameter((4, 4), name="M")]


def refuse(*arguments):
    raise AssertionError("this was to be spared")


@pytest.mark.parametrize("name", MODELS)
def test_both_ways_in_follow_the_values(name, monkeypatch):
    sc.register_cvxpy()
    rng, leaves = np.random.default_rng(0), parameters()
    draw(leaves, rng)
    problem, x = built(name, leaves)
    ours = sc.from_cvxpy(problem)
    block = ours.block(x)
    ours.solve()
    problem.solve(method="splitc")
    if name not in TRANSLATED:
        monkeypatch.setattr(CvxpyProblem, "_translate", refuse)
    if name in KEPT:
        monkeypatch.setattr(Lowering, "__init__", refuse)
    for changed in (leaves, leaves[:1], leaves[1:]):
        draw(changed, rng)
        value, point = reference(name, leaves)
        assert problem.solve(method="splitc", tol=1e-7, warm_start=False) == pytest.approx(value, rel=1e-4)
        assert x.value == pytest.approx(point, abs=3e-3)
        assert ours.solve(tol=1e-7, warm_start=False)[block] == pytest.approx(point, abs=3e-3)


def test_a_problem_made_of_the_parts_follows_too():
    x, target = cp.Variable(2), cp.Parameter(2, value=[1.0, 2.0])
    parts = sc.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x - 2 * target))))
    block = parts.block(x)
    problem = sc.Problem(sc.Minimize(parts.objective.expression), [*parts.constraints, sc.card(block) <= 1])
    assert problem.solve()[block] == pytest.approx([0, 4], abs=1e-3)
    target.value = np.array([-5.0, 1.0])
    assert problem.solve()[block] == pytest.approx([-10, 0], abs=1e-3)


def test_only_the_one_use_of_a_parameter_goes_by_its_name():
    x, lam, cap = cp.Variable(name="x"), cp.Parameter(pos=True, value=1.0, name="lam"), cp.Parameter(name="cap")
    cap.value = 9.0
    ours = sc.from_cvxpy(cp.Problem(cp.Minimize(lam * cp.square(x - 3 * lam)), [x <= cap]))
    plan = ours.compile()
    assert plan.run(params={"cap": 1.0})["x"] == pytest.approx(1, abs=1e-3)
    with pytest.raises(sc.OptionError, match="no param 'lam'"):
        plan.run(params={"lam": 2.0})
    assert ours.solve(params={"cap": 2.0})["x"] == pytest.approx(2, abs=1e-3)
    assert cap.value == 2


def test_values_that_a_translation_cannot_take_over():
    sc.register_cvxpy()
    x, radius = cp.Variable(2), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([3, 4]))), [cp.norm(x) <= radius])
    for radius.value, wanted in ((1.0, 16), (-1.0, np.inf), (2.0, 9)):
        assert problem.solve(method="splitc") == pytest.approx(wanted, rel=1e-3)
    radius.value = None
    with pytest.raises(cp.error.ParameterError):
        problem.solve(method="splitc")
