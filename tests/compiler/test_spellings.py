"""Spellings of one model compile to the same terms and schedule, and get Clarabel's values and duals."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import splitc as sc

sc.register_cvxpy()

RNG = np.random.default_rng(0)
M, N = 12, 5
A, B, C = RNG.standard_normal((M, N)), RNG.standard_normal(M), RNG.standard_normal(N)
W = RNG.uniform(0.5, 2, M)
ROOT = RNG.standard_normal((N, N))


def one_norm(x):
    r, t, column = cp.Variable(M), cp.Variable(M), cp.reshape(A @ x - B, (M, 1), "C")
    v = A @ x - B
    yield cp.norm1(v), []
    yield cp.sum(cp.abs(v)), []
    yield cp.norm(column, 1), []
    yield cp.sum(cp.norm(column, 2, axis=1)), []
    yield cp.sum(cp.max(cp.abs(column), axis=1)), []
    yield cp.sum(cp.maximum(v, -v)), []
    yield cp.sum(cp.pos(v) + cp.neg(v)), []
    yield cp.sum(cp.pos(v)) + cp.sum(cp.pos(B - A @ x)), []
    yield cp.norm1(-4 * v) / 4, []
    yield cp.sum(t), [cp.abs(v) <= t]
    yield cp.sum(t), [-t <= v, v <= t]
    yield cp.sum(t), [3 * v <= 3 * t, B - A @ x <= t]
    yield W @ t, [v <= cp.multiply(W, t), -v <= cp.multiply(W, t)]
    yield cp.sum(t), [-t[::-1] <= v, v <= t[::-1]]
    yield cp.sum(t), [cp.abs(A[i] @ x - B[i]) <= t[i] for i in range(M)]
    yield cp.norm1(r), [r == v]
    yield cp.norm1(r / 2), [A @ x - r / 2 == B]
    yield cp.sum(t), [r == v, -t <= r, r <= t]


def largest_magnitude(x):
    v, t, r = A @ x - B, cp.Variable(), cp.Variable(M)
    yield cp.norm_inf(v), []
    yield cp.max(cp.abs(v)), []
    yield cp.norm(cp.reshape(v, (M, 1), "C"), "inf"), []
    yield t, [cp.norm_inf(v) <= t]
    yield 2 * t, [cp.abs(v) <= 2 * t]
    yield t, [v <= t, -t <= v]
    yield cp.max(cp.abs(r)), [r == v]


def largest(x):
    v, t = A @ x - B, cp.Variable()
    yield cp.max(v), []
    yield t, [v <= t]
    yield t, [A[i] @ x - B[i] <= t for i in range(M)]


def length(x):
    v, t, r = A @ x - B, cp.Variable(nonneg=True), cp.Variable(M)
    yield cp.norm(v), []
    yield cp.norm(cp.abs(v)), []
    yield cp.norm(cp.reshape(v, (M, 1), "C"), 2), []
    yield cp.normNuc(cp.reshape(v, (1, M), "C")), []
    yield t, [cp.norm(v) <= t]
    yield t, [cp.norm(r) <= t, r == v]


def squares(x):
    v, t, r = A @ x - B, cp.Variable(), cp.Variable(M)
    yield cp.sum_squares(v), []
    yield cp.norm(v) ** 2, []
    yield cp.sum_squares(r), [r + B == A @ x]
    yield t, [cp.sum_squares(v) <= t]


def hinge(x):
    v, t, s, r = A @ x - B, cp.Variable(M), cp.Variable(M, nonneg=True), cp.Variable(M)
    yield cp.sum(cp.pos(v)), []
    yield cp.sum(s), [v <= s]
    yield cp.sum(t), [t >= 0, 2 * t >= 2 * v]
    yield cp.sum(t), [r == v, t >= r, t >= 0]


def quantile(x):
    v = A @ x - B
    yield cp.sum(0.3 * cp.pos(v) + 0.7 * cp.neg(v)), []
    yield 0.7 * cp.sum(cp.pos(-v)) + 0.3 * cp.sum(cp.pos(v)), []


def group_lengths(x):
    t = cp.Variable(6)
    each = [cp.Variable() for _ in range(6)]
    norms = [cp.norm(A[2 * k : 2 * k + 2] @ x - B[2 * k : 2 * k + 2]) for k in range(6)]
    yield sum(norms), []
    yield cp.sum(t), [norm <= t[k] for k, norm in enumerate(norms)]
    yield sum(each), [norm <= bound for norm, bound in zip(norms, each, strict=True)]


def rows(x):
    yield 0, [A @ x <= W / 9]
    yield 0, [A[i] @ x <= W[i] / 9 for i in range(M)]


def ellipsoid(x):
    yield 0, [cp.norm(ROOT @ x) <= 0.1]
    yield 0, [cp.sum_squares(ROOT @ x) <= 0.01]
    yield 0, [cp.quad_form(x, ROOT.T @ ROOT) <= 0.01]


def balls(x):
    v = A @ x
    yield 0, [cp.norm(cp.reshape(v, (6, 2), "C"), axis=1) <= 0.2]
    yield 0, [cp.norm(cp.reshape(v, (2, 6), "F"), axis=0) <= 0.2]
    yield 0, [cp.norm(A[2 * k : 2 * k + 2] @ x) <= 0.2 for k in range(6)]


FAMILIES = [
    one_norm,
    largest_magnitude,
    largest,
    length,
    squares,
    hinge,
    quantile,
    group_lengths,
    rows,
    ellipsoid,
    balls,
]
CASES = [(family, k) for family in FAMILIES for k, _ in enumerate(family(cp.Variable(N)))]


def spelled(family, k):
    x = cp.Variable(N)
    cost, rules = list(family(x))[k]
    return cp.Problem(cp.Minimize(cost + cp.sum_squares(x - C)), rules)


def form(problem):
    data = problem.compile()._data
    terms = sorted((type(term.function).__name__, term.rows) for term in data.program.terms)
    return data.program.size, terms, [phase.algorithm for phase in data.schedule.phases]


def answer(problem, **options):
    problem.solve(**options)
    assert problem.status == "optimal" or "solver" in options  # at this tolerance, Clarabel may only come close
    values = [problem.value, *(each.value for each in problem.variables())]
    return np.concatenate([*values, *(rule.dual_value for rule in problem.constraints)], axis=None)


def assert_as_clarabel(problem):
    twin = cp.Problem(problem.objective, problem.constraints)
    expected = answer(twin, solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    np.testing.assert_allclose(answer(problem, method="splitc", tol=1e-8), expected, atol=5e-4, rtol=5e-4)


@pytest.mark.parametrize(("family", "k"), CASES)
def test_a_spelling_compiles_and_solves_as_the_first(family, k):
    problem = spelled(family, k)
    assert form(sc.from_cvxpy(problem)) == form(sc.from_cvxpy(spelled(family, 0)))
    assert_as_clarabel(problem)


def test_a_root_of_squares_is_a_norm():
    x = sc.Block(N)
    costs = sc.norm2(np.sqrt(W) * (A @ x - B)), sc.sqrt(sc.sum(W * (A @ x - B) ** 2)), (W @ (A @ x - B) ** 2) ** 0.5
    least = np.sqrt(np.linalg.lstsq(np.sqrt(W)[:, None] * A, np.sqrt(W) * B)[1][0])
    for cost in costs:
        assert form(sc.Problem(sc.Minimize(cost))) == form(sc.Problem(sc.Minimize(costs[0])))
        assert sc.Problem(sc.Minimize(cost)).solve().objective == pytest.approx(least, rel=1e-4)


def staying():
    x, t, r, f = cp.Variable(N), cp.Variable(M), cp.Variable(M), cp.Variable(2)
    fit = 20 * cp.sum_squares(x - C)
    yield fit + cp.sum(t), [cp.abs(A @ x - B) <= t, t <= 2.5]
    yield fit + cp.sum(t) + cp.sum_squares(t), [A @ x - B <= t]
    yield fit + cp.norm1(cp.diff(r)), [r == A @ x]
    yield fit + cp.norm1(r) + cp.sum_squares(r - B), [r == A @ x]
    yield fit + cp.sum_squares(f), [f == A[:2] @ x, cp.sum(x) == 1]
    yield fit + cp.quad_form(f, np.eye(2) + 1), [f == A[:2] @ x]


@pytest.mark.parametrize("k", range(6))
def test_a_variable_with_another_use_stays(k):
    cost, rules = list(staying())[k]
    problem = cp.Problem(cp.Minimize(cost), rules)
    assert form(sc.from_cvxpy(problem))[0] == sum(each.size for each in problem.variables())
    assert_as_clarabel(problem)


def test_bounds_beside_an_eliminated_variable_keep_their_duals():
    x, t = cp.Variable(N), cp.Variable(N)
    assert_as_clarabel(cp.Problem(cp.Maximize(-cp.sum(t) - 3 * cp.sum_squares(x - C)), [x <= t, -t <= x, x <= 0.1]))


def test_slacks_are_eliminated_before_the_level_that_shares_their_rows():
    x, level, slack = cp.Variable(N), cp.Variable(), cp.Variable(M, nonneg=True)
    fit = 5 * cp.sum_squares(x - C)
    problem = cp.Problem(cp.Minimize(level + cp.sum(slack) / 2.5 + fit), [slack >= A @ x - level])
    direct = cp.Problem(cp.Minimize(level + cp.sum(cp.pos(A @ x - level)) / 2.5 + fit))
    assert form(sc.from_cvxpy(problem)) == form(sc.from_cvxpy(direct))
    assert_as_clarabel(problem)


def test_a_loop_of_geometric_means_of_two():
    x = cp.Variable(6)
    rules = [cp.geo_mean(cp.hstack([x[k], 2 * x[k - 1]])) >= W[k] for k in range(6)]
    assert_as_clarabel(cp.Problem(cp.Minimize(cp.sum_squares(x)), rules))


def test_labels_that_were_left_for_later_are_pickled_whole():
    x = sc.Block(N, "x")
    problem = sc.Problem(sc.Minimize(sc.norm1(A @ x - B)), [x >= 0, sc.sum(x) <= 1])
    certificate = pickle.loads(pickle.dumps(problem.solve().certificate))
    assert certificate.split == problem.compile().certificate.split


def test_a_proof_of_infeasibility_leaves_out_the_eliminated_rows():
    x, t = cp.Variable(N), cp.Variable(M)
    rules = [A @ x <= t, -t <= A @ x, cp.sum(x) >= 1, x <= 0]
    problem = cp.Problem(cp.Minimize(cp.sum(t)), rules)
    problem.solve(method="splitc")
    assert problem.status == "infeasible"
    assert not np.any(rules[0].dual_value) and rules[2].dual_value > 0


def test_a_saved_plan_restores_values_and_duals_at_new_parameters(tmp_path):
    x, t, r = sc.Block(N, "x"), sc.Block(M, "t"), sc.Block(M, "r")
    lam, b = sc.Parameter(1.0, name="lam"), sc.Parameter(B, name="b")
    rules = [(r == A @ x - b).named("fit"), (r <= t).named("upper"), (-t <= r).named("lower")]
    sc.Problem(sc.Minimize(lam * sc.sum(t) + sc.sum_squares(x - C)), rules).compile().save(tmp_path / "plan")
    plan = sc.load_plan(tmp_path / "plan")
    assert plan._data.program.size == N
    for weight, target in (1.0, B), (0.2, W), (4.0, -B):
        result = plan.run(params={"lam": weight, "b": target}, tol=1e-8)
        u, s, e = cp.Variable(N), cp.Variable(M), cp.Variable(M)
        twins = [e == A @ u - target, e <= s, -s <= e]
        cp.Problem(cp.Minimize(weight * cp.sum(s) + cp.sum_squares(u - C)), twins).solve(solver="CLARABEL")
        np.testing.assert_allclose([result.values["t"], result.values["r"]], [s.value, e.value], atol=1e-4)
        np.testing.assert_allclose(list(result.duals.values()), [each.dual_value for each in twins], atol=1e-4)
    with pytest.raises(sc.OptionError, match="changes its sign"):
        plan.run(params={"lam": -1.0})


def test_a_cost_that_turns_negative_brings_the_variable_back():
    x, t, cost = sc.Block(N), sc.Block(()), sc.Parameter(1.0)
    problem = sc.Problem(sc.Minimize(cost * t + sc.sum_squares(x)), [C @ x <= t])
    for value in 1.0, 2.0, 0.0:
        cost.value = value
        assert problem.solve(tol=1e-8).objective == pytest.approx(-(value**2) * (C @ C) / 4, abs=1e-6)
        assert t.value == pytest.approx(C @ x.value)
    cost.value = -1.0
    assert problem.solve().status == "unbounded"


def test_another_method_takes_the_variables_as_written():
    x, r = sc.Block(N), sc.Block(M)
    problem = sc.Problem(sc.Minimize(sc.norm1(x) + sc.sum_squares(r)), [A @ x - r == B])
    assert problem.compile()._data.program.size == N
    assert problem.compile(method="multiblock")._data.program.size == N + M
    assert problem.check().methods["multiblock"] == problem.check(method="multiblock").methods["multiblock"]


def test_the_perspective_of_a_semidefinite_atom():
    X, s = cp.Variable((3, 3), symmetric=True), cp.Variable(nonneg=True)
    given = ROOT[:3, :3] + ROOT[:3, :3].T
    problem = cp.Problem(cp.Minimize(cp.perspective(cp.lambda_max(X), s)), [given == X, s == 2])
    assert problem.solve(method="splitc", tol=1e-7) == pytest.approx(np.linalg.eigvalsh(given)[-1], abs=1e-4)
