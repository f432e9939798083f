"""Seeded models in each method's form, and a way to watch a plan's iterates."""

import numpy as np

import splitc as sc
from splitc.plan.options import Options
from splitc.solvers.admm.phase import ADMM
from splitc.solvers.driver import Driver
from splitc.solvers.monitor import Monitor
from splitc.solvers.warm_start import WarmStart

PENALTIES = ("0.2 * norm1({})", "sum(mcp({}, 0.3, 3))", "sum(scad({}, 0.2, 3.7))", "0.05 * card({})")
LOSSES = ("sum_squares({})", "sum(cauchy({}, 1))", "sum(cos({}))", "sum(huber({}, 1))", "sum(welsch({}, 2))")


def data_for(seed, rows=6, columns=4):
    rng = np.random.default_rng(seed)
    return {"A": rng.standard_normal((rows, columns)), "C": rng.standard_normal((rows, rows)) / 2,
            "b": rng.standard_normal(rows), "s": rng.standard_normal(columns)}  # fmt: skip


def parsed(body, seed=0, **sizes):
    return sc.parse("data A\ndata C\ndata b\ndata s\n" + body, data=data_for(seed, **sizes))


def two_blocks(penalty, loss, extra="", last="z"):
    return (
        f"block x(4)\nblock z(6)\ninit x = s\ninit z = b\nminimize {penalty.format('x')} + {loss.format('z - b')}"
        f"{extra}\nsubject to\n A @ x - {last} == 0\n"
    )


def consensus(penalty, loss):
    node = loss.format("A[2 * k : 2 * k + 2] @ x[k] - b[2 * k : 2 * k + 2]")
    return (
        "block z(4)\nblock x[k](4) for k in range(3)\ninit x[k] = k * s for k in range(3)\n"
        f"minimize {penalty.format('z')} + sum({node} for k in range(3))\nsubject to\n x[k] == z for k in range(3)\n"
    )


def sharing(penalty, loss):
    return (
        "block x[k](2) for k in range(2)\nblock z(6)\ninit z = -b\n"
        f"minimize sum({penalty.format('x[k]')} for k in range(2)) + {loss.format('z - b')}\n"
        "subject to\n A[:, :2] @ x[0] + A[:, 2:] @ x[1] == z\n"
    )


def iterate(problem, iterations, **options):
    """The iteration of a certified or manual run, after so many steps."""
    options = {"tuning": "certified"} | options
    plan = problem.compile(**options)._data
    start = WarmStart(np.zeros(plan.program.size) if plan.start is None else plan.start)
    driver = Driver(plan.schedule, start, Monitor(Options.merged(options)), 1e-5)
    iteration = ADMM.iteration(plan.schedule.main, driver)
    for _ in range(iterations):
        iteration.step()
    return iteration


def bounds(problem, method, **options):
    return problem.check(method=method, **options).methods[method].bounds


def soft(v, step):
    return np.sign(v) * np.maximum(np.abs(v) - step, 0)
