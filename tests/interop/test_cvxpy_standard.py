"""The problems with which cvxpy tests its own solvers: objective, primal and dual values."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard

import splitc as sc

sc.register_cvxpy()

PROBLEMS = [
    *(f"lp_{number}" for number in (0, 1, 2, 5)),
    *("qp_0", "socp_0", "socp_1", "socp_2", "socp_3 0", "socp_3 1", "sdp_1 min", "sdp_1 max", "sdp_2"),
    *("expcone_1", "expcone_socp_1", "pcp_1", "pcp_2", "pcp_3"),
]


@pytest.mark.parametrize("name", PROBLEMS)
def test_standard_problem(name):
    function, *arguments = name.split()
    case = getattr(standard, function)(*(int(word) if word.isdigit() else word for word in arguments))
    case.prob.solve(method="splitc", tol=1e-7, max_iter=20_000)
    assert case.prob.status == "optimal"
    case.verify_objective(places=2 if function == "sdp_1" else 3)  # published with two digits
    if function not in ("sdp_1", "sdp_2", "lp_5"):  # whose solutions are not unique
        case.verify_primal_values(places=2)
        case.verify_dual_values(places=2)
    case.check_primal_feasibility(places=3)
    case.check_complementarity(places=3)


@pytest.mark.parametrize(("name", "status", "value"), [("lp_3", "unbounded", -np.inf), ("lp_4", "infeasible", np.inf)])
def test_verdicts(name, status, value):
    problem = getattr(standard, name)().prob
    assert problem.solve(method="splitc", max_iter=5000) == value
    assert problem.status == status
    assert all(variable.value is None for variable in problem.variables())


@pytest.mark.parametrize("axis", [0, 1])
def test_power_cone_of_many_bases(axis):
    bases, z = cp.Variable((4, 2)), cp.Variable(2)
    alpha = np.array([[0.1, 0.25], [0.2, 0.25], [0.3, 0.1], [0.4, 0.4]])
    cone = cp.PowConeND(bases.T if axis else bases, z, alpha.T if axis else alpha, axis=axis)
    problem = cp.Problem(cp.Maximize(z[0] + 2 * z[1]), [cone, cp.sum(bases, axis=0) == 1])
    problem.solve(method="splitc", tol=1e-7)
    best = np.prod(alpha**alpha, axis=0)
    np.testing.assert_allclose(bases.value, alpha, atol=1e-4)
    wanted = np.tile(best * [1, 2], (4, 1))
    np.testing.assert_allclose(cone.dual_value[0], wanted.T if axis else wanted, atol=1e-4)
    np.testing.assert_allclose(cone.dual_value[1], [-1, -2], atol=1e-4)


def test_a_diagonal_variable_has_a_sparse_value_as_with_cvxpys_solvers():
    X = cp.Variable((3, 3), diag=True)
    problem = cp.Problem(cp.Minimize(cp.sum(X)), [X >= -1, X <= 1])
    problem.solve(solver=cp.CLARABEL)
    kind = type(X.value)
    problem.solve(method="splitc")
    assert type(X.value) is kind
    assert X.value.toarray() == pytest.approx(-np.eye(3), abs=1e-4)
