"""Nested convex expressions, against Clarabel."""

import subprocess
import sys

import numpy as np
import pytest
from twins import Library, assert_agrees, assert_close, cvxpy_twin

import splitc as sc
from splitc.compiler.canonicalize import canonicalize
from splitc.model.curvature import Analysis

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")

_rng = np.random.default_rng(0)
A, B, TARGET = _rng.standard_normal((3, 4)), _rng.standard_normal(3), np.array([2.0, -1.5, 1.0, 3.0])

CONVEX = {
    "abs": lambda m, x: 2 * m.abs(A @ x - B),
    "pos": lambda m, x: m.pos(A @ x - B) + m.neg(x[:3]),
    "norm1": lambda m, x: m.norm1(x),
    "norm2": lambda m, x: 3 * m.norm2(A @ x - B),
    "norm2 by column": lambda m, x: m.norm2(m.vstack([x[:3], A @ x]), axis=0),
    "norm_inf": lambda m, x: m.norm_inf(x),
    "max and min": lambda m, x: m.max(x) - m.min(A @ x),
    "maximum": lambda m, x: m.square(m.maximum(x[:3], m.abs(A @ x))),
    "maximum with a floor": lambda m, x: m.square(m.maximum(m.abs(x), -1)),
    "square": lambda m, x: m.square(x),
    "sum_squares": lambda m, x: 2 * m.sum_squares(x),
    "squared pos": lambda m, x: m.sum_squares(m.pos(x)),
    "exp": lambda m, x: m.exp(x) / 2,
    "exp of squares": lambda m, x: m.exp(m.sum_squares(x) / 4) / 2,
    "log": lambda m, x: -m.log(4 - x) + 1.5,
    "log of a root": lambda m, x: 1 - m.log(m.sqrt(4 - x)),
    "entr": lambda m, x: -m.entr(x + 2),
    "kl_div": lambda m, x: 3 * m.kl_div(x[:2] + 2, x[2:] + 1),
    "inv_pos": lambda m, x: m.inv_pos(3.2 - x),
    "powers": lambda m, x: m.power(x + 1, 1.5) / 2 + m.power(x, 4) - m.power(x + 2, 0.25),
    "cube of a norm": lambda m, x: m.norm2(x) ** 3,
    "huber": lambda m, x: m.sum(m.huber(x, 0.5)),
    "logistic": lambda m, x: m.logistic(m.abs(x)),
    "log_sum_exp": lambda m, x: m.log_sum_exp(m.abs(x)) - 1,
    "sum_largest": lambda m, x: m.sum_largest(m.abs(x), 2),
    "quad_form": lambda m, x: m.quad_form(x, A.T @ A + np.eye(4)),
    "norm_nuc": lambda m, x: m.norm_nuc(m.vstack([x[:2], x[2:]])),
    "lambda_max": lambda m, x: m.lambda_max(m.diag(x) + A.T @ A / 9),
}


@pytest.mark.parametrize("name", CONVEX)
def test_in_a_constraint(name):
    def model(m):
        x, t = m.variable(4), m.variable(())
        return m.sum_squares(x - TARGET) + 4 * m.square(t), [CONVEX[name](m, x) <= 1 + t]

    assert_agrees(model)


@pytest.mark.parametrize("name", CONVEX)
def test_inside_a_term(name):
    def model(m):
        x = m.variable(4)
        return m.sum_squares(x - TARGET) + m.sum_squares(m.pos(CONVEX[name](m, x) - 0.5)), [m.sum(x) <= 1]

    assert_agrees(model)


def random_tree(m, rng, x, depth, convex=True):
    """Three entries that are convex, or else concave."""
    if depth == 0:
        return 0.5 * rng.standard_normal((3, 4)) @ x + 0.3 * rng.standard_normal(3)

    def same():
        return random_tree(m, rng, x, depth - 1, convex)

    def opposite():
        return random_tree(m, rng, x, depth - 1, not convex)

    def affine():
        return random_tree(m, rng, x, 0)

    choices = [lambda: same() + same(), lambda: rng.uniform(0, 0.6, (3, 3)) @ same(), lambda: -0.7 * opposite()]
    if convex:
        choices += [
            lambda: m.maximum(same(), same()),
            lambda: m.exp(same() / 2),
            lambda: m.norm2(m.pos(same())) + affine(),
            lambda: m.huber(m.neg(opposite())),
            lambda: m.square(m.abs(affine()) + m.pos(same())) / 4,
            lambda: m.inv_pos(opposite() + 9),
            lambda: m.log_sum_exp(same()) + affine(),
        ]
    else:
        choices += [lambda: m.minimum(same(), same()), lambda: m.log(same() + 9), lambda: m.sqrt(same() + 9) - 3]
    return choices[rng.integers(len(choices))]()


@pytest.mark.parametrize("seed", range(12))
def test_random_trees(seed):
    def model(m):
        rng, x, slack = np.random.default_rng(seed), m.variable(4), m.variable(3)
        cost = m.sum_squares(x - TARGET) + m.sum_squares(slack + 3) + m.max(random_tree(m, rng, x, 3))
        return cost, [random_tree(m, rng, x, 2) <= random_tree(m, rng, x, 2, convex=False) + slack]

    assert_agrees(model)


@pytest.mark.parametrize("outer", ["norm2", "sum_squares", "norm1", "log_sum_exp"])
def test_a_loop_becomes_one_batch_and_keeps_its_duals(outer):
    maps, shifts = np.split(np.random.default_rng(1).standard_normal((30, 3, 5)), [4], axis=2)

    def model(m):
        x, t = m.variable(4), m.variable(30)
        rules = [getattr(m, outer)(maps[k] @ x - shifts[k, :, 0]) <= t[k] for k in range(30)]
        return m.sum_squares(x - TARGET) + m.sum_squares(t - 1), rules

    assert len(assert_agrees(model).certificate.split) <= 4


def test_the_sign_of_a_block_counts():
    def model(m):
        x, y = m.variable(4), m.variable(4, nonneg=True)
        return m.sum_squares(m.maximum(y, x)) + m.sum(y**3) + m.sum_squares(x + y - TARGET), []

    assert_agrees(model)


def test_curvature_is_known_entry_by_entry():
    x = sc.Block(2)
    mixed = np.array([1.0, -1.0]) @ sc.hstack([sc.abs(x[0]), sc.sqrt(x[1])])
    result = sc.Problem(sc.Minimize(x[1] - x[0]), [mixed <= 0]).solve(tol=1e-7)
    assert result.status == "optimal"
    assert_close(x.value, [0.5, 0.25], 1e-3)


def test_a_parameter_changes_between_solves():
    def model(m, radius):
        x = m.variable(4)
        return m.sum_squares(x - TARGET), [m.norm2(x) + m.norm1(x) <= radius]

    radius = sc.Parameter(value=1.0)
    cost, rules = model(Library(sc, sc.Block), radius)
    problem = sc.Problem(sc.Minimize(cost), rules)
    for radius.value in (1.0, 2.0):
        reference, _ = cvxpy_twin(lambda m: model(m, float(radius.value)))
        assert_close(problem.solve(tol=1e-7).objective, reference.solve(solver="CLARABEL"))
        assert_close(rules[0].dual_value, np.reshape(reference.constraints[0].dual_value, ()), 1e-3)


def test_beside_a_nonconvex_term():
    text = "block x(2)\nminimize sum_squares(x - [6, 0.1]) + sum(mcp(x, 1, 2)) + pos(norm1(x) - 1)"
    result = sc.parse(text).solve(max_iter=3000)
    assert result.status == "stationary"
    assert_close(result.values["x"], [5.5, 0.0], 1e-3)


def test_the_result_speaks_of_the_users_model_and_its_plan_needs_no_cvxpy(tmp_path):
    problem = sc.parse("block x(2)\nlet size = log_sum_exp(abs(x))\nmaximize sum(x) - exp(size)/4")
    result = problem.solve(tol=1e-8)
    assert result.status == "optimal" and set(result.values) == {"x", "size"}
    assert_close(result.values["x"], np.log([4, 4]))
    assert result.objective == pytest.approx(result.values["x"].sum() - np.exp(result.values["size"]) / 4, rel=1e-13)
    assert "bound on log_sum_exp(abs(x))" in str(problem.check())
    problem.compile().save(tmp_path / "plan")
    script = "import sys, splitc; sys.modules['cvxpy'] = None; print(splitc.load_plan(sys.argv[1]).run().objective)"
    printed = subprocess.run([sys.executable, "-c", script, tmp_path / "plan"], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(result.objective, abs=1e-3)


def test_depth_needs_no_recursion():
    x = chain = sc.Block()
    for _ in range(1100):
        chain = sc.pos(chain - 1)
    assert Analysis()(chain).convex.all()
    assert len(canonicalize(sc.Problem(sc.Minimize(chain - x / 2)).model).model.blocks) == 1100


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("minimize norm2(abs(x) - 1)", "is convex, and is not known to be nonnegative"),
        ("minimize max(exp(sqrt(x)))", r"argument of 'exp\(sqrt\(x\)\)' must be convex, but is concave"),
        ("minimize max(abs(x) - exp(x))", "convex and concave parts"),
        ("minimize max(mcp(x, 1, 2))", r"'mcp\(x, 1, 2\)' is not convex"),
        ("minimize abs(x[0] * x[1])", "multiplies two expressions"),
        ("maximize max(abs(x))", "can only be minimised"),
        ("minimize sum(x)\nsubject to\n norm1(x) >= 1", "wrong side"),
        ("minimize sum(x)\nsubject to\n exp(x) == 1", "takes affine sides"),
        ("smooth f(t) = t^2 + exp(t)\nminimize max(f(x))", "has no conic form"),
    ],
)
def test_a_broken_rule_is_named_and_located(line, words):
    with pytest.raises(sc.ModelError, match=words) as caught:
        sc.parse(f"block x(2)\n{line}").compile()
    assert caught.value.location.line >= 2 and caught.value.hint
