"""Holds splitc's answer to one cvxpy problem against Clarabel's."""

import math
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from phases import answering_phase

from splitc.errors import SplitcError

ACCURACY = 1e-4
VERDICTS = ("right", "wrong", "limit", "refused", "raised")
# Words of each refusal that docs/cvxpy.md lists under "Limits"
LISTED_REASONS: tuple[str, ...] = ("is assumed PSD, but has a negative diagonal entry",)

_solve = cp.Problem.solve  # cvxpy's own, whatever is put in its place later


class Verdict(NamedTuple):
    word: str
    phase: str = ""
    detail: str = ""


def violation(problem: cp.Problem) -> float:
    """The worst miss of a constraint at the variables' values, beside the size of that constraint's sides."""
    worst = 0.0
    for rule in problem.constraints:
        try:
            miss = np.max(np.abs(rule.violation()), initial=0.0)
        except (NotImplementedError, ValueError, TypeError, cp.SolverError):  # cvxpy cannot measure every kind
            continue
        values = [side.value for side in rule.args if side.size]
        sides = [np.abs(value.toarray() if sp.issparse(value) else value).max() for value in values]
        size = max((side for side in sides if math.isfinite(side)), default=1.0)
        worst = max(worst, math.inf if math.isnan(miss) else miss / max(1.0, size))
    return float(worst)


def judge(problem: cp.Problem, seconds: float) -> Verdict | None:
    """None unless the problem is DCP and continuous, and Clarabel solves it. The variables' values are overwritten."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        theirs = cp.Problem(problem.objective, problem.constraints)
        try:
            if not theirs.is_dcp() or theirs.is_mixed_integer():
                return None
            _solve(theirs, solver=cp.CLARABEL, time_limit=seconds, ignore_dpp=True)
        except KeyboardInterrupt:
            raise
        except BaseException:  # many tests are of problems that cvxpy rejects, and Clarabel's panics are no Exception
            return None
        if theirs.status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
            return None
        allowed = max(ACCURACY, violation(theirs)) if theirs.status == cp.OPTIMAL else ACCURACY
        ours = cp.Problem(problem.objective, problem.constraints)
        try:
            _solve(ours, method="splitc", time_limit=seconds)
        except Exception as error:
            listed = isinstance(error, SplitcError) and any(reason in str(error) for reason in LISTED_REASONS)
            return Verdict("refused" if listed else "raised", detail=f"{type(error).__name__}: {error}"[:200])
        return _compared(ours, theirs, allowed)


def _compared(ours: cp.Problem, theirs: cp.Problem, allowed: float) -> Verdict:
    result = ours.solver_stats.extra_stats
    phase = answering_phase(result)
    if ours.status == cp.USER_LIMIT:
        return Verdict("limit", phase, f"{result.status}, for Clarabel's {theirs.status}")
    if ours.status.removesuffix("_inaccurate") != theirs.status:
        return Verdict("wrong", phase, f"{ours.status}, for Clarabel's {theirs.status}")
    if theirs.status != cp.OPTIMAL:
        return Verdict("right", phase)
    # cvxpy evaluates `value` anew at the point, which is not finite a rounding error outside an atom's domain
    optima = [value for value in (theirs.value, theirs.solution.opt_val) if math.isfinite(value)]
    error = min((abs(ours.value - optimum) / max(1, abs(optimum)) for optimum in optima), default=math.inf)
    if ours.value != theirs.value and not error <= ACCURACY:
        return Verdict("wrong", phase, f"objective {ours.value:.7g}, for Clarabel's {theirs.value:.7g}")
    if (miss := violation(ours)) > allowed:
        return Verdict("wrong", phase, f"a constraint is missed by {miss:.1e}")
    return Verdict("right", phase)
