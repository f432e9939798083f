"""Each general solver as a function from a case and a tolerance to a point, modelling included."""

from typing import Any

import numpy as np
from case import Case, Point, SplitcPoint
from phases import answering_phase

CONIC = {
    "SCS": lambda tol: {"eps_abs": tol, "eps_rel": tol},
    "OSQP": lambda tol: {"eps_abs": tol, "eps_rel": tol, "max_iter": 1_000_000},
    "CLARABEL": lambda tol: {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol},
}


def by_splitc(case: Case, tol: float | None, **options: Any) -> Point:
    import splitc

    result = splitc.parse(case.model, case.data).solve(tol=tol, **options)
    if not (result.solved or options):
        raise RuntimeError(result.status)
    return SplitcPoint(result.values, answering_phase(result))


def _through_cvxpy(case: Case, **options: Any) -> Point:
    import cvxpy as cp

    cost, constraints = case.algebra(cp)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(**options)
    point = {variable.name(): variable.value for variable in problem.variables()}
    return SplitcPoint(point, answering_phase(problem.solver_stats.extra_stats)) if "method" in options else point


def by_bridge(case: Case, tol: None) -> Point:
    import splitc

    splitc.register_cvxpy()
    return _through_cvxpy(case, method="splitc")


def by_conic(solver: str, case: Case, tol: float) -> Point:
    return _through_cvxpy(case, solver=solver, **CONIC[solver](tol))


def by_specialist(name: str, case: Case, tol: float) -> Point:
    return case.specialists[name](tol)


class _MindOptWords:
    """The part of cvxpy's vocabulary that the families use, in MindOpt's `admm`."""

    def __init__(self, admm: Any) -> None:
        self._admm, self.variables = admm, {}
        self.sum, self.abs, self.logistic, self.log_det = admm.sum, admm.abs, admm.logistic, admm.log_det

    def Variable(self, shape: Any, name: str, **attributes: bool) -> Any:
        self.variables[name] = self._admm.Var(name, *np.atleast_1d(shape).tolist(), **attributes)
        return self.variables[name]

    def sum_squares(self, x: Any) -> Any:
        return self.sum(self._admm.square(x))

    def norm1(self, x: Any) -> Any:
        return self._admm.norm(x, 1)

    def normNuc(self, X: Any) -> Any:
        return self._admm.norm(X, "nuc")

    def mixed_norm(self, X: Any, inner: int, outer: int) -> Any:
        return sum(self._admm.norm(X[row, :], inner) for row in range(X.shape[0]))

    def multiply(self, constant: Any, x: Any) -> Any:
        return x * constant

    def pos(self, x: Any) -> Any:
        return self._admm.maximum(x, 0)

    def huber(self, x: Any, threshold: float) -> Any:
        return 2 * self._admm.huber(x, threshold)  # cvxpy's is twice the usual one

    def diff(self, x: Any, order: int, axis: int = 0) -> Any:
        for _ in range(order):
            n = x.shape[axis]
            x = x[:, 1:n] - x[:, : n - 1] if axis else x[1:n] - x[: n - 1]
        return x


def by_mindopt(case: Case, tol: float) -> Point:
    import admm

    model, words = admm.Model(), _MindOptWords(admm)
    cost, constraints = case.algebra(words)
    model.setObjective(cost)
    for constraint in constraints:
        model.addConstr(constraint)
    model.setOption(admm.Options.solver_verbosity_level, 3)
    model.setOption(admm.Options.admm_max_iteration, 100_000)
    model.setOption(admm.Options.termination_absolute_error_threshold, tol)
    model.setOption(admm.Options.termination_relative_error_threshold, tol)
    model.optimize()
    return {name: variable.X for name, variable in words.variables.items()}
