"""Solves a folder of MPS, QPS, SDPA or Maros-Meszaros .mat files, and judges each answer from its x alone.

python benchmarks/sets.py FOLDER [--solver splitc SCS OSQP CLARABEL] [--seconds 10] [--tol 1e-6] [--accept 1e-4]
"""

import argparse
import json
import math
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from phases import answering_phase
from scipy.io import loadmat

import splitc as sc
from splitc.errors import SplitcError
from splitc.interop.files.formats import reader_of
from splitc.interop.files.quadratic_program import INFINITE, QuadraticProgram
from splitc.interop.files.sdpa import SemidefiniteProgram

Program = QuadraticProgram | SemidefiniteProgram
SHIFT = 0.1  # seconds
ENDLESS = 10**9  # iterations, so that only the time limit stops a solver
VERDICTS = ("right", "wrong", "unsolved")
# The names of each solver's tolerances, its time limit and its iteration limit.
SETTINGS = {
    "splitc": (("tol",), "time_limit", "max_iter"),
    "SCS": (("eps_abs", "eps_rel"), "time_limit_secs", "max_iters"),
    "OSQP": (("eps_abs", "eps_rel"), "time_limit", "max_iter"),
    "CLARABEL": (("tol_feas", "tol_gap_abs", "tol_gap_rel"), "time_limit", "max_iter"),
}


class Answer(NamedTuple):
    status: str
    x: Any = None
    seconds: float = math.nan
    phase: str = ""  # splitc's, that gave the answer


def read_mat(path: Path) -> QuadraticProgram:
    data = loadmat(path)
    hessian, matrix = (sp.csr_array(data[name], dtype=float) for name in "PA")
    linear, constant, lower, upper = (np.ravel(data[name]).astype(float) for name in "qrlu")
    giant = 0.999 * INFINITE  # some files hold 1e20 less a rounding error
    sides = np.where(lower <= -giant, -np.inf, lower), np.where(upper >= giant, np.inf, upper)
    free = np.full(linear.size, np.inf)
    return QuadraticProgram(hessian, linear, float(constant[0]), matrix, sides, (-free, free))


def objective(program: Program, x: Any) -> float:
    if isinstance(program, SemidefiniteProgram):
        return float(program.linear @ x)
    return float(x @ (program.hessian @ x) / 2 + program.linear @ x + program.constant)


def violation(program: Program, x: Any) -> float:
    """The worst miss, each beside the size of what its row or block sums."""
    if isinstance(program, QuadraticProgram):
        rows = (program.matrix @ x, abs(program.matrix) @ abs(x), *program.sides), (x, abs(x), *program.bounds)
        misses = [np.maximum(lower - v, v - upper) / np.maximum(size, 1) for v, size, lower, upper in rows]
        misses.append(abs(x - x.round())[list(program.integers)])
    else:
        misses = []
        for order, matrix, constant in program.stacks:
            least = np.linalg.eigvalsh((matrix @ x - constant).reshape(-1, order, order))[:, 0]
            misses.append(-least / (abs(matrix) @ abs(x)).reshape(least.size, -1).max(axis=1, initial=1))
    return float(np.concatenate(misses).max(initial=0))


def in_cvxpy(cp: Any, program: Program) -> tuple[Any, Any]:
    x = cp.Variable(program.linear.size)
    cost, rules = program.linear @ x, []
    if isinstance(program, SemidefiniteProgram):
        for order, matrix, constant in program.stacks:
            if order == 1:
                rules.append(matrix @ x >= constant)
                continue
            for start in range(0, constant.size, order**2):
                rows = slice(start, start + order**2)
                rules.append(cp.reshape(matrix[rows] @ x - constant[rows], (order, order), order="C") >> 0)
        return cp.Problem(cp.Minimize(cost), rules), x
    if program.integers:
        raise cp.SolverError("integer columns")
    sign = -1 if program.maximize else 1
    cost = sign * cost
    if program.hessian.nnz:
        cost += cp.quad_form(x, sign * program.hessian / 2, assume_PSD=True)
    matrix = sp.vstack([program.matrix, sp.eye_array(x.size)], format="csr")
    lower, upper = map(np.concatenate, zip(program.sides, program.bounds, strict=True))
    if (equal := lower == upper).any():
        rules.append(matrix[equal] @ x == upper[equal])
    for direction, side in (1, upper), (-1, lower):
        if (rows := np.isfinite(side) & ~equal).any():
            rules.append(direction * matrix[rows] @ x <= direction * side[rows])
    return cp.Problem(cp.Minimize(cost), rules), x


def solve_with_splitc(program: Program, options: dict[str, Any]) -> Answer:
    started = time.perf_counter()
    try:
        result = sc.Problem._from_builder(lambda _: program.model(), None).solve(**options)
    except SplitcError:
        return Answer("error")
    return Answer(result.status, result["x"], time.perf_counter() - started, answering_phase(result))


def solve_with_rival(program: Program, solver: str, options: dict[str, Any]) -> Answer:
    import cvxpy as cp

    try:
        with warnings.catch_warnings(action="ignore"):
            problem, x = in_cvxpy(cp, program)
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
            started = time.perf_counter()
            solution = chain.solve_via_data(problem, data, solver_opts=options)
            seconds = time.perf_counter() - started
            problem.unpack_results(solution, chain, inverse)
    except (cp.SolverError, ValueError):
        return Answer("error")
    return Answer(problem.status, x.value, seconds)


def solve(program: Program, solver: str, tol: float, seconds: float) -> Answer:
    tolerances, time_limit, iteration_limit = SETTINGS[solver]
    options = dict.fromkeys(tolerances, tol) | {time_limit: seconds, iteration_limit: ENDLESS}
    answer = solve_with_splitc(program, options) if solver == "splitc" else solve_with_rival(program, solver, options)
    return answer._replace(status="time_limit") if answer.seconds > seconds else answer


def judge(program: Program, answer: Answer, known: float | str | None, accept: float) -> tuple[str, str]:
    """The verdict, and what it rests on."""
    if answer.status in ("infeasible", "unbounded") and known is not None:
        return "right" if answer.status == known else "wrong", answer.status
    if answer.status != "optimal":
        return "unsolved", answer.status
    if isinstance(known, str):
        return "wrong", answer.status
    miss = violation(program, answer.x)
    error = 0.0 if known is None else abs(objective(program, answer.x) - known) / max(1, abs(known))
    grounds = f"{'-' if known is None else f'{error:.0e}'} / {miss:.0e}"
    return "right" if error <= accept and miss <= accept else "wrong", grounds


def shifted_mean(times: list[float]) -> float:
    return math.exp(np.mean(np.log(np.add(times, SHIFT)))) - SHIFT if times else math.nan


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--solver", nargs="+", choices=SETTINGS, default=["splitc"])
    parser.add_argument("--seconds", type=float, default=10.0, help="the limit of each solve")
    parser.add_argument("--tol", type=float, default=1e-6, help="the accuracy asked of each solver")
    parser.add_argument("--accept", type=float, default=1e-4, help="the largest error and violation of a right answer")
    given = parser.parse_args()
    given.files = [path for path in sorted(given.folder.glob("*")) if path.suffix == ".mat" or reader_of(path)]
    if not given.files:
        parser.error(f"{given.folder} holds no problem file")
    return given


def main() -> None:
    given = arguments()
    solvers, listing = list(dict.fromkeys(given.solver)), given.folder / "optimal.json"
    optima = json.loads(listing.read_text()) if listing.exists() else {}
    counts: dict[str, Counter[str]] = {solver: Counter() for solver in solvers}
    phases: Counter[str] = Counter()
    shared: list[list[float]] = []
    one = np.ones(1)
    warm_up = QuadraticProgram(sp.csr_array([one]), one, 0.0, sp.csr_array([one]), (-one, one), (-one, one))
    for solver in solvers:  # so that no problem pays for imports
        solve(warm_up, solver, given.tol, given.seconds)
    headings = "".join(f"{solver + ': verdict, seconds, error / violation':46}" for solver in solvers)
    print(f"{'problem':14}{headings}" + ("splitc's phase" if "splitc" in solvers else ""))
    for path in given.files:
        name = Path(path.name.removesuffix(".gz")).stem
        try:
            program = (reader_of(path) or read_mat)(path)
        except SplitcError as error:
            print(f"{name:14}not read: {error.message}")
            continue
        answers = [solve(program, solver, given.tol, given.seconds) for solver in solvers]
        verdicts = [judge(program, answer, optima.get(name), given.accept) for answer in answers]
        row = f"{name:14}"
        for solver, answer, (verdict, grounds) in zip(solvers, answers, verdicts, strict=True):
            counts[solver][verdict] += 1
            row += f"{verdict:9}{answer.seconds:7.3f}  {grounds:28}"
            if answer.phase and verdict == "right":
                phases[answer.phase] += 1
        row += "".join(answer.phase for answer in answers)
        print(row.rstrip(), flush=True)
        if all(verdict == "right" for verdict, _ in verdicts):
            shared.append([answer.seconds for answer in answers])
    print(f"\n{'solver':14}" + "".join(f"{word:>10}" for word in VERDICTS) + f"  mean seconds over {len(shared)}")
    for i, solver in enumerate(solvers):
        tally = "".join(f"{counts[solver][word]:10}" for word in VERDICTS)
        print(f"{solver:14}{tally}  {shifted_mean([times[i] for times in shared]):.3f}")
    if phases:
        print("\nsplitc's right answers by phase: " + ", ".join(f"{name} {n}" for name, n in phases.most_common()))


if __name__ == "__main__":
    main()
