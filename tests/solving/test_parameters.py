"""New values of parameters, held against models written with those numbers."""

import copy
from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse as sp

import splitc as sc
from splitc.compiler import pipeline
from splitc.compiler.lowering.lower import Lowering

R = np.random.default_rng(3)
A, B, Y = R.standard_normal((9, 5)), R.standard_normal((3, 5)), R.standard_normal(9)
RAW = np.c_[np.ones(9), 1e6 + R.standard_normal(9), R.standard_normal((9, 3))]


def loss(x):
    return sc.sum_squares(A @ x - Y)


# Each takes the block, a positive number, a vector of 5 and a positive vector of 5.
REPLACED = {
    "weight": lambda x, s, v, w: (loss(x) + s * sc.norm1(x), [x >= 0]),
    "elastic net": lambda x, s, v, w: (loss(x) + s * (0.5 * sc.norm1(x) + 0.25 * sc.sum_squares(x)), []),
    "quotient": lambda x, s, v, w: (loss(x) / s + (s**2 + 1 / s) * sc.norm1(x), []),
    "vector of weights": lambda x, s, v, w: (loss(x) + sc.sum(w * sc.abs(x)) + w @ sc.square(x), []),
    "target": lambda x, s, v, w: (sc.sum_squares(A @ (x - v)) + sc.norm1(x - w), [sc.abs(x) <= 1]),
    "linear cost": lambda x, s, v, w: (loss(x) - v @ x + w[:3] @ (B @ x + 1) + s * x[0], [sc.norm1(x) <= 2]),
    "constant": lambda x, s, v, w: (loss(x) + sc.sum(v) + s * (sc.norm2(x) + 2), []),
    "equality": lambda x, s, v, w: (loss(x), [B[:2] @ x == B[:2] @ v, x[0] == s]),
    "budget": lambda x, s, v, w: (loss(x), [sc.sum(x) == s, x >= 0]),
    "rows": lambda x, s, v, w: (loss(x), [B @ x <= v[:3], sc.abs(A[:2] @ x - w[:2]) <= s]),
    "balls": lambda x, s, v, w: (loss(x), [sc.norm2(x - v) <= s, sc.sum_squares(x - v) <= w[0]]),
    "l1 ball": lambda x, s, v, w: (loss(x), [sc.norm1(x) <= s / 4]),
    "cone": lambda x, s, v, w: (loss(x), [sc.norm2(x[1:] - v[1:]) <= x[0] - s]),
    "nested": lambda x, s, v, w: (loss(x) + s * sc.norm2(sc.pos(x - v)) + sc.max(sc.abs(x - w)), []),
    "maximum": lambda x, s, v, w: (loss(x) + sc.sum(sc.maximum(x, v)), []),
    "loop": lambda x, s, v, w: (
        loss(x) + sum(w[i] * sc.abs(x[i] - v[i]) for i in range(5)),
        [A[i] @ x <= w[i] for i in range(5)],
    ),
    "variation": lambda x, s, v, w: (sc.sum_squares(x - v) + s * sc.norm1(sc.diff(x)), []),
    "raw data": lambda x, s, v, w: (sc.sum_squares(RAW @ x - Y) + s * sc.norm1(x[2:]) + v[4] * x[4], []),
    "box": lambda x, s, v, w: (sc.sum_squares(x - 3 * Y[:5]), [x <= w, 2 * x >= -s, sc.square(x[:3]) <= s]),
    "boxed penalty": lambda x, s, v, w: (sc.sum_squares(x - 3 * Y[:5]) + s * sc.norm1(x), [x <= w, sc.abs(x) <= 1]),
}
SIMPLIFIED_AGAIN = {
    "bounds": lambda x, s, v, w: (loss(x) + sc.norm1(x), [x <= v + 1, x >= -0.3, sc.abs(x) <= w]),
    "raw target": lambda x, s, v, w: (sc.sum_squares(RAW @ x - s * Y), []),
    "scaled variation": lambda x, s, v, w: (sc.sum_squares(x - v) + s * sc.norm1(3 * sc.diff(x)), []),
    "sign of a weight": lambda x, s, v, w: (sc.sum_squares(x - 1) + v[0] / 9 * sc.sum_squares(x[:2]), [x <= 2]),
    "nonconvex": lambda x, s, v, w: (sc.sum_squares(x - v) + s / 9 * sc.sum(sc.mcp(x, 1, 3)), []),
}
COMPILED_AGAIN = {
    "matrix": lambda x, s, v, w: (sc.sum_squares(w * x - 1) + sc.norm1(x - v), [s * x[0] + x[1] <= 1]),
    "argument of an atom": lambda x, s, v, w: (sc.sum(sc.huber(A @ x - Y, s)), []),
    "product of weights": lambda x, s, v, w: (loss(x) + s * (w[0] * sc.norm1(x) + sc.norm2(x)), []),
    "weight of a constant": lambda x, s, v, w: (loss(x) + s * (sc.norm1(x) + v[0]), []),
    "form": lambda x, s, v, w: (x @ (s * x) + (x - v) @ (x - v), []),
    "sign in a proof": lambda x, s, v, w: (loss(x) + sc.norm2(sc.abs(x) + w), []),
    "count": lambda x, s, v, w: (sc.sum_squares(x - v), [sc.card(x) <= 2 * s]),
    "no block": lambda x, s, v, w: (loss(x), [s <= 1.2]),
}
MODELS = REPLACED | SIMPLIFIED_AGAIN | COMPILED_AGAIN


def draw(rng):
    return {"s": rng.uniform(0.5, 2), "v": rng.standard_normal(5), "w": rng.uniform(0.3, 2, 5)}


def written(name, values):
    x = sc.Block(5, name="x")
    cost, rules = MODELS[name](x, **values)
    rules = [rule if isinstance(rule, sc.Constraint) else x[0] * 0 <= (1 if rule else -1) for rule in rules]
    return sc.Problem(sc.Minimize(cost), [rule.named(f"c{i}") for i, rule in enumerate(rules)])


def parametric(name, values):
    parameters = {key: sc.Parameter(value, name=key) for key, value in values.items()}
    return written(name, parameters), parameters


def assert_same(found, wanted):
    assert (found.status, found.certificate.headline) == (wanted.status, wanted.certificate.headline)
    assert found.objective == pytest.approx(wanted.objective, rel=1e-5, abs=1e-6)
    if wanted.status == "optimal":
        assert found["x"] == pytest.approx(wanted["x"], rel=1e-3, abs=2e-3)
        for name, dual in wanted.duals.items():
            assert found.duals[name] == pytest.approx(dual, rel=1e-2, abs=2e-2)


@pytest.fixture
def calls(monkeypatch):
    counts = {"lower": 0, "schedule": 0}

    def counted(name, function):
        def call(*arguments, **keywords):
            counts[name] += 1
            return function(*arguments, **keywords)

        return call

    monkeypatch.setattr(Lowering, "__init__", counted("lower", Lowering.__init__))
    monkeypatch.setattr(pipeline, "scheduled", counted("schedule", pipeline.scheduled))
    return counts


@pytest.mark.parametrize("name", MODELS)
def test_a_sequence_of_values_gives_the_answers_of_fresh_models(name, calls):
    rng = np.random.default_rng(5)
    values = draw(rng)
    problem, parameters = parametric(name, values)
    problem.solve()
    for changed in ("svw", "s", "v", "w", "svw"):
        values |= {key: value for key, value in draw(rng).items() if key in changed}
        for key in changed:
            parameters[key].value = values[key]
        before = dict(calls)
        found = problem.solve(tol=1e-8, warm_start=False)
        assert name in COMPILED_AGAIN or calls["lower"] == before["lower"]
        assert name not in REPLACED or calls["schedule"] == before["schedule"]
        assert_same(found, written(name, values).solve(tol=1e-8))
    assert found.certificate == parametric(name, values)[0].solve(max_iter=1).certificate


@pytest.mark.parametrize("name", [*REPLACED, *SIMPLIFIED_AGAIN])
def test_a_saved_plan_takes_new_values(name, tmp_path):
    rng = np.random.default_rng(6)
    parametric(name, draw(rng))[0].compile(tol=1e-8).save(tmp_path / "a.plan")
    plan = sc.load_plan(tmp_path / "a.plan")
    for _ in range(2):
        values = draw(rng)
        found = plan.run(params={key: values[key] for key in plan.params}, warm_start=True)
        assert_same(found, written(name, values).solve(tol=1e-8))


@pytest.mark.parametrize(
    ("name", "key", "sequence"),
    [
        ("weight", "s", [0.0, 1.0, 0.0, 2.0]),
        ("nested", "s", [1.0, 0.0, 2.0]),
        ("vector of weights", "w", [np.ones(5), np.arange(5.0), np.zeros(5), np.arange(5.0)[::-1]]),
        ("target", "w", [np.zeros(5), np.ones(5), np.arange(5.0), np.zeros(5)]),
        ("bounds", "v", [np.zeros(5), np.full(5, -1.3), np.full(5, -2.0), np.full(5, 1e25), np.full(5, np.inf), Y[:5]]),
        ("rows", "s", [1.0, 0.0, -1.0, 1.0]),
        ("l1 ball", "s", [1.0, -1.0, 2.0]),
        ("budget", "s", [1.0, -1.0, 3.0]),
    ],
)
def test_values_that_change_the_structure(name, key, sequence):
    values = draw(np.random.default_rng(7))
    problem, _ = parametric(name, values)
    for value in sequence:
        found, wanted = problem.solve(params={key: value}, tol=1e-8), written(name, values | {key: value})
        assert found.objective == pytest.approx(wanted.solve(tol=1e-8).objective, rel=1e-5, abs=1e-6)


def test_the_certificate_follows_the_convexity():
    x, lam = sc.Block(2, name="x"), sc.Parameter(1.0, name="lam")
    problem = sc.Problem(sc.Minimize(sc.norm1(x - 1) + lam * sc.sum_squares(x)), [sc.abs(x) <= 2])
    assert [problem.solve(params={"lam": value}).certificate.convex for value in (1, -1, 2)] == [True, False, True]
    (admm,) = [phase for phase in problem.solve().certificate.schedule if phase.algorithm == "admm"]
    assert "lam sum_squares(x)" in admm.updates[0]


def test_a_weight_that_no_method_takes_is_an_error_and_the_next_value_is_solved():
    problem, _ = parametric("weight", draw(np.random.default_rng(1)))
    first = problem.solve(params={"s": 1.0}).objective
    with pytest.raises(sc.ModelError, match="not smooth"):
        problem.solve(params={"s": -1.0})
    assert problem.solve(params={"s": 1.0}).objective == pytest.approx(first, rel=1e-4)


def test_a_cost_that_appears_can_make_the_model_unbounded():
    x, c = sc.Block(2), sc.Parameter(np.zeros(2), name="c")
    problem = sc.Problem(sc.Minimize(c @ x), [x >= 0])
    costs = ([0, 0], [1, 2], [1, -1], [2, 1])
    statuses = [problem.solve(params={"c": cost}).status for cost in costs]
    assert statuses == ["optimal", "optimal", "unbounded", "optimal"]


def test_two_parameters_that_are_equal_at_first_are_not_taken_for_one():
    x, p, q = sc.Block(2), sc.Parameter(np.ones(2), name="p"), sc.Parameter(np.ones(2), name="q")
    problem = sc.Problem(sc.Minimize((x - p) @ (x - q)))
    problem.solve()
    assert problem.solve(params={"q": [3, 5]})[x] == pytest.approx([2, 3], abs=1e-3)


@pytest.mark.parametrize("name", ["equality", "bounds", "weight"])
def test_the_system_is_kept_while_its_matrix_is(name):
    rng = np.random.default_rng(2)
    problem, parameters = parametric(name, draw(rng))
    systems = []
    for _ in range(3):
        parameters["s"].value = parameters["s"].value * 1.1
        parameters["v"].value = rng.uniform(0, 1, 5)
        problem.solve()
        systems.append(problem._kept.plan.schedule.main.split.system)
    assert systems[0] is systems[1] is systems[2]


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("rows", [9, 5000])
@pytest.mark.parametrize("with_parameter", [False, True])
def test_arrays_that_are_changed_in_place_are_read_again(form, rows, with_parameter, calls):
    rng = np.random.default_rng(0)
    M, y, x = form(rng.standard_normal((rows, 5))), rng.standard_normal(rows), sc.Block(5)
    lam = sc.Parameter(2.0) if with_parameter else 2.0
    problem = sc.Problem(sc.Minimize(sc.sum_squares(M @ x + y) + lam * sc.sum_squares(x)))
    for _ in range(2):
        problem.solve()
    before = dict(calls)
    problem.solve(tol=1e-7)
    assert calls == before
    for array in (M.data if sp.issparse(M) else M[0], y):
        array[0] += 30
        dense = M.toarray() if sp.issparse(M) else M
        wanted = np.linalg.solve(dense.T @ dense + 2 * np.eye(5), -dense.T @ y)
        assert problem.solve(tol=1e-9)[x] == pytest.approx(wanted, abs=1e-6)


def test_a_value_that_is_written_into_is_read_again():
    x, target = sc.Block(2), sc.Parameter(np.ones(2))
    problem = sc.Problem(sc.Minimize(sc.sum_squares(x - target)))
    problem.solve()
    target.value[0] = 4
    assert problem.solve()[x] == pytest.approx([4, 1], abs=1e-4)


def test_starts_options_and_names_are_honoured_between_solves():
    x, lam = sc.Block(2, name="x"), sc.Parameter(1.0)
    rule = x <= 9
    problem = sc.Problem(sc.Minimize(lam * sc.sum(sc.pos(sc.abs(x - 1)))), [rule])
    problem.solve()
    rule.named("cap")
    assert "cap" in problem.solve().duals
    assert problem.solve(tuning="certified").guarantee == "certified"
    flat = sc.Problem(sc.Minimize(lam * sc.sum(sc.pos(x - 5))))
    flat.solve()
    x.value = [-3.0, 2.0]
    assert flat.solve()[x] == pytest.approx([-3, 2], abs=1e-3)
    assert flat.solve(warm_start=False, phases="admm")[x] == pytest.approx([0, 0], abs=1e-3)


def test_a_result_remembers_the_values_of_its_own_solve():
    x, lam = sc.Block(name="x"), sc.Parameter(3.0, name="lam")
    problem = sc.Problem(sc.Minimize(sc.square(x - lam)))
    first = problem.solve()
    problem.solve(params={"lam": 7.0})
    assert "x - 3" in repr(first._origin.model.objective)


def test_a_copy_of_a_problem_follows_its_own_parameters():
    problem, _ = parametric("target", values := draw(np.random.default_rng(0)))
    problem.solve()
    found = copy.deepcopy(problem).solve(params={"v": Y[:5]}, tol=1e-8)
    assert_same(found, written("target", values | {"v": Y[:5]}).solve(tol=1e-8))


SCRIPT = """
data A
data y
param n = 5
param lam = 1
param cap = 2
param M = 1.5
param ridge = lam / 10
param shift = [0, 0.7, 0, 1.4, 0]
block x(n)
let r = A @ x - y
let penalty = lam * norm1(x - shift)
let twice = 2 * lam
minimize sum(huber(r, M)) + penalty + ridge * sum_squares(x)
subject to
    box: -1 <= x <= cap
"""
DATA = {"A": A, "y": Y}


def assert_as_fresh(found, params):
    wanted = sc.parse(SCRIPT, DATA, params).solve(tol=1e-8)
    assert_same(found, wanted)
    for name in ("penalty", "twice") if wanted.solved else ():
        assert found[name] == pytest.approx(wanted[name], abs=1e-3)


def test_a_file_is_lowered_only_for_the_first_value_of_a_sweep(calls):
    problem = sc.parse(SCRIPT, DATA)
    problem.sweep("lam", ["3"])
    once = calls["lower"]
    sweep = problem.sweep("lam", ["3", "0.5", 2, "1e-1"], tol=1e-8)
    assert calls["lower"] == 2 * once
    assert [repr(result.params["lam"]) for result in sweep] == ["3", "0.5", "2", "0.1"]
    for result in sweep:
        assert_as_fresh(result, result.params)
    assert_as_fresh(problem.solve(tol=1e-8), {})


def test_a_file_takes_kept_and_fixed_params_in_any_order():
    problem, params = sc.parse(SCRIPT, DATA), {}
    changes = [{"lam": 2}, {"lam": 0.3}, {"M": 0.2}, {"cap": 0.1, "lam": "1/4"}, {"cap": -3}, {"cap": 1}, {"ridge": 5}]
    for change in [*changes, {"lam": 1}, {"shift": Y[:5]}, {"shift": [1, 1, 1, 1, 1]}, {}]:
        params |= change
        assert_as_fresh(problem.solve(params=change, tol=1e-8), params)
    with pytest.raises(sc.ModelError):
        problem.solve(params={"lam": 2, "shift": [1, 2]})
    assert_as_fresh(problem.solve(tol=1e-8), params)
    assert problem.model.params["lam"] == 1


def test_a_file_sees_its_data_change_in_place():
    y = Y.copy()
    problem = sc.parse(SCRIPT, {"A": A, "y": y})
    problem.solve(params={"lam": 2})
    y *= 2
    wanted = sc.parse(SCRIPT, {"A": A, "y": y}, {"lam": 3}).solve(tol=1e-8)
    assert_same(problem.solve(params={"lam": 3}, tol=1e-8), wanted)


def test_the_plan_of_a_file_says_which_params_it_fixed(tmp_path):
    sc.parse(SCRIPT, DATA).compile(tol=1e-8).save(tmp_path / "a.plan")
    plan = sc.load_plan(tmp_path / "a.plan")
    assert sorted(plan.params) == ["cap", "lam", "shift"]
    for params in ({"lam": 0.2, "cap": 0.1}, {"shift": Y[:5]}, {"cap": -2}, {"lam": 0}, {}):
        assert_as_fresh(plan.run(params=params), params)
    refusals = [
        ({"M": 2}, "'M' was fixed"),
        ({"n": 2}, "'n' was fixed"),
        ({"lamb": 2}, "no param 'lamb'"),
        ({"lam": -1}, "changes its sign"),
        ({"lam": np.nan}, "not finite"),
        ({"lam": "high"}, "cannot be used"),
        ({"shift": [1, 2]}, "has shape"),
    ]
    for params, words in refusals:
        with pytest.raises(sc.OptionError, match=words):
            plan.run(params=params)


@pytest.mark.parametrize(
    "cost",
    [
        "p^3 * x[0] + abs(p) * norm1(x) + sqrt(p * p + 1) * norm2(x)",
        "max([p, 1]) * norm1(x) + sum(maximum(p, [0, 1, 2]) * x)",
        "sum((p > 0) * x) + (p // 2) * x[0]",
        "x[p + 1] + sum(x[k] for k in range(p + 1))",
        "norm1(x - p * ones(3)) + [p, 1, 1 / p] @ x + len([p, p]) * x[1]",
        "sum(f(x))",
        "sum(g(x, p))",
        "quad_form(x, diag([1, p * p, 2]))",
    ],
)
def test_any_use_of_a_param_in_a_file_is_followed_or_refused(cost):
    declared = "smooth f(t) = (t - p)^2\nsmooth g(t, a) = (t - a)^2\n"
    text = f"param p = 1\n{declared}block x(3)\nminimize sum_squares(x - 1) + {cost}"
    problem = sc.parse(text)
    plan = problem.compile(tol=1e-8)
    for value in (1, -1, 1) if "range" in cost else (2, -1, 3):
        wanted = pytest.approx(sc.parse(text, params={"p": value}).solve(tol=1e-8).objective, rel=1e-5, abs=1e-6)
        assert problem.solve(params={"p": value}, tol=1e-8, warm_start=False).objective == wanted
        with suppress(sc.OptionError):
            assert plan.run(params={"p": value}).objective == wanted
