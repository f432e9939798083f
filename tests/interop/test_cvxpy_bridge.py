"""Structure, duals, attributes, parameters and refusals."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest

import splitc as sc
from splitc.interop.bridge.translate import Translator

sc.register_cvxpy()

rng = np.random.default_rng(1)
A, b, Y = rng.standard_normal((8, 5)), rng.standard_normal(8), rng.standard_normal((4, 4))


def structure(problem):
    terms = problem.compile()._data.program.terms
    return [(type(term.function), type(term.operator), term.operator.shape) for term in terms]


@pytest.mark.parametrize(
    ("shape", "theirs", "ours"),
    [
        (5, lambda x: cp.norm(A @ x - b) ** 2 + cp.sum(cp.abs(x)), lambda x: sc.sum_squares(A @ x - b) + sc.norm1(x)),
        (5, lambda x: cp.sum(cp.square(A @ x)) + cp.norm(x, 1), lambda x: sc.sum_squares(A @ x) + sc.norm1(x)),
        (5, lambda x: cp.sum_squares(cp.pos(1 - A @ x)), lambda x: sc.sum_squares(sc.pos(1 - A @ x))),
        (5, lambda x: cp.quad_form(x, A.T @ A), lambda x: sc.quad_form(x, A.T @ A)),
        (9, lambda x: cp.norm1(cp.diff(x, 2)), lambda x: sc.norm1(sc.diff(x, 2))),
        (9, cp.tv, sc.tv),
        (9, lambda x: cp.norm1(cp.convolve(b, x)), lambda x: sc.norm1(sc.convolve(b, x))),
        ((4, 6), lambda X: cp.sum(cp.abs(cp.diff(X, axis=1))), lambda X: sc.norm1(sc.diff(X, axis=1))),
        ((5, 3), lambda X: cp.norm(A @ X - 1, "fro") ** 2, lambda X: sc.sum_squares(A @ X - 1)),
        ((5, 3), lambda X: cp.mixed_norm(X, 2, 1), lambda X: sc.sum(sc.norm2(X, axis=1))),
        ((4, 4), lambda X: cp.trace(Y @ X) - cp.log_det(X), lambda X: sc.trace(Y @ X) - sc.log_det(X)),
    ],
)
def test_terms_are_those_of_the_native_model(shape, theirs, ours):
    translated = sc.from_cvxpy(cp.Problem(cp.Minimize(theirs(cp.Variable(shape)))))
    assert structure(translated) == structure(sc.Problem(sc.Minimize(ours(sc.Block(shape)))))


def answers(problem):
    duals = [dual.value for rule in problem.constraints for dual in rule.dual_variables]
    return [problem.value, *(variable.value for variable in problem.variables()), *duals]


def assert_as_clarabel(problem):
    problem.solve(method="splitc", tol=1e-7)
    assert problem.status == "optimal"
    found = answers(problem)
    problem.solve(solver="CLARABEL")
    for ours, theirs in zip(found, answers(problem), strict=True):
        ours = ours.toarray() if hasattr(ours, "toarray") else ours
        theirs = theirs.toarray() if hasattr(theirs, "toarray") else theirs
        np.testing.assert_allclose(np.squeeze(ours), np.squeeze(theirs), atol=2e-3)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    "rules",
    [
        lambda X: [X[0] == 1, X[1:] >= -0.2, cp.NonNeg(0.5 - X[2]), cp.Zero(X[3, 3] - 0.3)],
        lambda X: [cp.norm(X, "fro") <= 1],
        lambda X: [
            cp.sum_squares(X[0]) <= 0.1,
            cp.norm1(X[1]) <= 0.5,
            cp.abs(X[2]) <= 0.2,
            cp.norm(X[3], "inf") <= 0.2,
        ],
        lambda X: [cp.norm(X, "nuc") <= 1],
        lambda X: [cp.sigma_max(X) <= 1],
        lambda X: [cp.sum_squares(X[i, j : j + 2]) <= 0.2 for i in range(4) for j in (0, 2)],
        lambda X: [cp.SOC(X[0], X[1:])],
        lambda X: [cp.SOC(X[:2, 0], X[:2, 1:], axis=1), cp.SOC(X[2, 0], X[2, 1:]), cp.SOC(X[3, 0], 2 * X[3, 1:])],
        lambda X: [X[:2, :2] >> 0, X[2:, 2:] << -np.eye(2)],
        lambda X: [cp.ExpCone(X[:2, :2], X[:2, 2:], X[2:, :2]), cp.ExpCone(X[2, 2], cp.Constant(1), X[3, 3])],
        lambda X: [cp.PowCone3D(X[0], X[1], X[2], [0.2, 0.4, 0.6, 0.8]), cp.PowCone3D(X[3, 0], X[3, 1], X[3, 2], 0.3)],
    ],
)
def test_duals(rules, sense):
    X = cp.Variable((4, 4))
    cost = cp.sum_squares(X - Y)
    assert_as_clarabel(cp.Problem(cp.Minimize(cost) if sense > 0 else cp.Maximize(-cost), rules(X)))


@pytest.mark.filterwarnings("ignore:.*sparse")
@pytest.mark.parametrize(
    "attribute",
    [
        *({name: True} for name in ("nonneg", "nonpos", "symmetric", "PSD", "NSD", "diag")),
        *({"bounds": [-0.1, np.abs(Y.T)]}, {"bounds": [None, 0.1]}, {"sparsity": ([2, 0, 1], [1, 3, 1])}),
    ],
    ids=lambda attribute: next(iter(attribute)),
)
def test_attributes(attribute):
    X = cp.Variable((4, 4), **attribute)
    assert_as_clarabel(cp.Problem(cp.Minimize(cp.sum_squares(X - Y))))


def test_small_cones_are_one_term_and_helpers_stay_hidden():
    X, t = cp.Variable((30, 2), name="X"), cp.Variable(name="t")
    problem = cp.Problem(cp.Minimize(t + cp.sum_squares(X)), [cp.norm(X[i] - i) <= t for i in range(30)])
    assert len(structure(sc.from_cvxpy(problem))) == 2
    problem.solve(method="splitc")
    assert set(problem.solver_stats.extra_stats.values) == {"X", "t"}


def test_parameters_are_read_again_and_the_solve_is_warm():
    x, target, threshold = cp.Variable(5), cp.Parameter(8), cp.Parameter(nonneg=True, value=0.5)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - target, threshold)) + cp.norm1(x)))
    with pytest.raises(cp.error.ParameterError, match="no value"):
        problem.solve(method="splitc")
    for target.value, threshold.value in (b, 0.5), (2 * b, 0.7):
        assert_as_clarabel(problem)
    counts = []
    for warm in False, True:
        problem.solve(method="splitc", warm_start=warm)
        counts.append(problem.solver_stats.num_iters)
    assert counts[1] < counts[0]


def test_depth_needs_no_recursion():
    x = total = cp.Variable()
    for _ in range(3000):
        total = -(total + 1)
    block = sc.Block()
    block.value = 2
    assert Translator({x.id: block}).expression(cp.abs(total - 5)).value == 3


@pytest.mark.filterwarnings("ignore:.*too many subexpressions")
def test_long_loops():
    x = cp.Variable(1200)
    cost = cp.sum([cp.square(x[i] - 1) for i in range(1200)])
    problem = cp.Problem(cp.Minimize(cost), [x[i] <= i % 2 for i in range(1200)])
    assert problem.solve(method="splitc") == pytest.approx(600, rel=1e-4)
    assert problem.constraints[-2].dual_value == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_solved_problem_can_be_copied(duplicate):
    x, bound = cp.Variable(), cp.Parameter(value=0)
    problem = cp.Problem(cp.Minimize(cp.square(x - 3)), [x <= bound])
    problem.solve(method="splitc")
    twin = duplicate(problem)
    twin.parameters()[0].value = 1
    assert twin.solve(method="splitc") == pytest.approx(4, rel=1e-4)
    assert twin.constraints[0].dual_value == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(("name", "sign"), [("PSD", 1), ("NSD", -1)])
def test_stack_of_definite_matrices(name, sign):
    X, targets = cp.Variable((2, 2, 2), **{name: True}), np.array([[[0.0, 2], [2, 0]], [[1, 0], [0, -1]]])
    cp.Problem(cp.Minimize(cp.sum_squares(X - sign * targets))).solve(method="splitc")
    np.testing.assert_allclose(sign * X.value, [[[1, 1], [1, 1]], [[1, 0], [0, 0]]], atol=1e-3)


def test_constant_problems():
    x = cp.Variable(2)
    assert cp.Problem(cp.Maximize(3), [cp.Constant(1) >= 0]).solve(method="splitc") == 3
    assert cp.Problem(cp.Minimize(3), [cp.Constant(1) <= 0]).solve(method="splitc") == np.inf
    assert cp.Problem(cp.Minimize(cp.sum(x**0))).solve(method="splitc") == pytest.approx(2)


def test_a_limit_gives_the_best_point():
    x = cp.Variable(5)
    problem = cp.Problem(cp.Minimize(cp.norm1(A @ x - b) + cp.sum(cp.exp(x))))
    with pytest.warns(UserWarning, match="iteration_limit"):
        problem.solve(method="splitc", max_iter=2)
    assert problem.status == "user_limit"
    assert problem.value == pytest.approx(problem.objective.value)


@pytest.mark.parametrize(("attribute", "wanted"), [({"boolean": True}, [0, 1]), ({"integer": [(1,)]}, [0.2, 3])])
def test_integers_are_never_called_optimal(attribute, wanted):
    x = cp.Variable(2, **attribute)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([0.2, 2.9]))))
    with pytest.warns(UserWarning, match="may not be optimal"):
        problem.solve(method="splitc")
    assert problem.status == "user_limit"
    np.testing.assert_allclose(x.value, wanted, atol=1e-3)


def test_nonconvex_terms_can_be_added():
    x = cp.Variable(3)
    base = sc.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([0.1, 3, -2]))), [x <= 2]))
    block = base.block(x)
    cost = base.objective.expression + sc.card(block)
    assert base.check().convex
    result = sc.Problem(sc.Minimize(cost), base.constraints).solve()
    assert result.status == "stationary"
    assert result.objective == pytest.approx(0.01 + 1 + 2, rel=1e-4)
    np.testing.assert_allclose(block.value, [0, 2, -2], atol=1e-4)


def test_complex_problem():
    z, target = cp.Variable(2, complex=True), np.array([3 + 4j, 0.3j])
    rule = cp.abs(z) <= 1
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - target)), [rule])
    assert problem.solve(method="splitc", tol=1e-7) == pytest.approx(16, rel=1e-5)
    np.testing.assert_allclose(z.value, [0.6 + 0.8j, 0.3j], atol=1e-4)
    np.testing.assert_allclose(rule.dual_value, [8, 0], atol=1e-3)


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: -cp.norm1(x),
        lambda x: x[0] * x[1],
        lambda x: cp.sqrt(1 + cp.sum_squares(x)),
        lambda x: cp.quad_form(x, np.array([[1.0, 2], [2, 1]])),
        lambda x: cp.exp(cp.quad_form(x, np.array([[1.0, 2], [2, 1]]))),
        lambda x: cp.sum(cp.cumprod(x)),
    ],
)
def test_what_is_not_dcp_is_refused(cost):
    with pytest.raises(cp.DCPError) as caught:
        cp.Problem(cp.Minimize(cost(cp.Variable(2)))).solve(method="splitc")
    assert isinstance(caught.value, sc.SplitcError)


def test_what_we_cannot_solve_is_a_solver_error():
    x = cp.Variable(pos=True)
    with pytest.raises(cp.SolverError, match="gp=True") as caught:
        cp.Problem(cp.Minimize(x)).solve(method="splitc", gp=True)
    assert isinstance(caught.value, sc.SplitcError)
