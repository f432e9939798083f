"""A result, written into the cvxpy problem as cvxpy's own solvers would."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions import Complex2Real, EvalParams
from cvxpy.reductions.solution import Solution

from splitc.interop.bridge.complex_rows import without_rounding_parts
from splitc.linalg.types import Array

NAME = "splitc"


def status_for(status: str) -> str:
    """A stationary point of a model with integers is, like the point at a limit, only the best one found."""
    return status if status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED) else cp.USER_LIMIT


def constant_verdict(problem: Any) -> tuple[str, float]:
    """The status and value of a problem with no variable."""
    if all(rule.value() for rule in problem.constraints):
        return cp.OPTIMAL, float(problem.objective.value)
    return cp.INFEASIBLE, -math.inf if isinstance(problem.objective, cp.Maximize) else math.inf


def solve_by_real_parts(problem: Any, solve: Callable[[Any], object]) -> None:
    """Solve a complex problem as the real one that cvxpy reduces it to."""
    reduction = Complex2Real()
    real, inverse = reduction.apply(EvalParams().apply(problem)[0])
    real = without_rounding_parts(real, inverse.real2imag)
    solve(real)
    found = real.solution
    found.dual_vars = defaultdict(lambda: None, found.dual_vars)
    solution = reduction.invert(found, inverse)
    values = [(variable, solution.primal_vars.get(variable.id)) for variable in problem.variables()]
    duals = [solution.dual_vars.get(rule.id) for rule in problem.constraints]
    parts = [dual if dual is None or isinstance(dual, list) else [dual] for dual in duals]
    fill(problem, real.status, real.value, values, parts, real.solver_stats)


def solve_as(problem: Any, twin: Any, solve: Callable[[Any], object]) -> None:
    """Take the answer of a problem with the same variables, whose constraints stand for this one's in order."""
    solve(twin)
    values = [(variable, variable.value) for variable in problem.variables()]
    duals = [[dual.value for dual in rule.dual_variables] for rule in twin.constraints]
    known = [None if any(part is None for part in parts) else parts for parts in duals]
    fill(
        problem,
        "optimal_inaccurate" if twin.status == "optimal" else twin.status,
        twin.value,
        values,
        known,
        twin.solver_stats,
    )


def fill(
    problem: Any,
    status: str,
    objective: float,
    values: Iterable[tuple[Any, Array | None]],
    duals: Iterable[list[Array] | None],
    stats: SolverStats,
) -> None:
    """`Problem.unpack` would walk and evaluate the whole model again, recursively."""
    primal, dual = {}, {}
    for variable, value in values:
        variable.save_value(value)
        primal[variable.id] = value
    for rule, parts in zip(problem.constraints, duals, strict=True):
        for number, variable in enumerate(rule.dual_variables):
            variable.save_value(None if parts is None else np.asarray(parts[number])[()])
        if parts is not None:
            dual[rule.id] = parts[0] if len(parts) == 1 else parts
    problem._status, problem._value, problem._solver_stats = status, objective, stats
    problem._solution = Solution(status, objective, primal, dual, {})
    problem._compilation_time, problem._solve_time = stats.setup_time, stats.solve_time
