"""Times ordinary cvxpy models with method="splitc", beside the fastest accurate one of Clarabel, SCS and OSQP."""

import argparse
import math
import sys
import time
import warnings
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import cvxpy as cp
import manual
import numpy as np
from cvxpy_judge import violation
from everyday_models import MODELS
from manual import figure
from phases import answering_phase
from trials import accurate

import splitc

PEERS = {"Clarabel": cp.CLARABEL, "SCS": cp.SCS, "OSQP": cp.OSQP}
SMALL_SECONDS = 0.05
HEADER = ("model", "class", "splitc", "phase", "best peer", "splitc / peer")


class Timing(NamedTuple):
    seconds: float = math.inf  # infinite unless every answer was accurate
    phase: str = ""


class Row(NamedTuple):
    name: str
    ours: Timing
    peer: str
    theirs: Timing

    @property
    def ratio(self) -> float:
        return self.ours.seconds / self.theirs.seconds


def fresh(name: str, seed: int) -> cp.Problem:
    return MODELS[name].build(np.random.default_rng(seed))


def timed(name: str, seed: int, optimum: float, repeats: int, **options: Any) -> Timing:
    times = []
    for _ in range(1 + repeats):  # the first pays for imports, and is left out
        problem = fresh(name, seed)
        started = time.perf_counter()
        try:
            problem.solve(**options)
        except cp.SolverError:
            return Timing()
        times.append(time.perf_counter() - started)
        if problem.status != cp.OPTIMAL or not accurate(problem.objective.value, violation(problem), optimum):
            return Timing()
    phase = answering_phase(problem.solver_stats.extra_stats) if "method" in options else ""
    return Timing(median(times[1:]), phase)


def measure(name: str, seed: int, repeats: int) -> Row:
    reference = fresh(name, seed)
    optimum = reference.solve(solver=cp.CLARABEL)
    if reference.status != cp.OPTIMAL:
        sys.exit(f"{name}: Clarabel ended {reference.status} with this seed, so no answer can be judged")
    ours = timed(name, seed, optimum, repeats, method="splitc")
    peers = {label: timed(name, seed, optimum, repeats, solver=solver) for label, solver in PEERS.items()}
    best = min(peers, key=lambda label: peers[label].seconds)
    return Row(name, ours, best, peers[best])


def cells(row: Row) -> list[str]:
    ours = figure(row.ours.seconds) if row.ours.seconds < math.inf else "not right"
    theirs = f"{figure(row.theirs.seconds)} {row.peer}" if row.theirs.seconds < math.inf else "none accurate"
    ratio = figure(row.ratio) if 0 < row.ratio < math.inf else ""
    return [row.name, MODELS[row.name].cones, ours, row.ours.phase, theirs, ratio]


def _summary(label: str, rows: list[Row]) -> str:
    compared = [row for row in rows if 0 < row.ratio < math.inf]
    text = f"- {label} ({len(compared)})"
    if compared:
        worst = max(compared, key=lambda row: row.ratio)
        mean = geometric_mean(row.ratio for row in compared)
        text += f": splitc / peer has geometric mean {figure(mean)}, worst {figure(worst.ratio)} ({worst.name})"
    left_out = ", ".join(row.name for row in rows if row not in compared)
    return f"{text}. Left out, for want of an accurate answer: {left_out}." if left_out else f"{text}."


def report(rows: list[Row]) -> str:
    groups = {
        f"Small models, peer under {SMALL_SECONDS} s": [row for row in rows if row.theirs.seconds < SMALL_SECONDS],
        "Larger models": [row for row in rows if row.theirs.seconds >= SMALL_SECONDS],
    }
    summaries = [_summary(label, group) for label, group in groups.items() if group]
    return "\n".join([manual.table(HEADER, map(cells, rows)), "", *summaries])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help=f"default: all of {', '.join(MODELS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=5, help="timed solves of each model by each solver")
    parser.add_argument("--write", action="store_true", help="put the table into the manual")
    options = parser.parse_args()
    if unknown := set(options.models) - set(MODELS):
        parser.error(f"unknown model: {', '.join(sorted(unknown))}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    warnings.simplefilter("ignore")
    splitc.register_cvxpy()
    rows = []
    for name in options.models or MODELS:
        rows.append(measure(name, options.seed, options.repeats))
        print(" | ".join(cells(rows[-1])), file=sys.stderr, flush=True)
    print(report(rows))
    if options.write:
        manual.fill("everyday", report(rows))


if __name__ == "__main__":
    main()
