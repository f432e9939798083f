"""A control loop: 200 re-solves of one model-predictive control problem, each from the state that the last one led to.

python benchmarks/control_loop.py [--write]
"""

import argparse
import statistics
import time

import cvxpy as cp
import manual
import numpy as np
import osqp
import scipy.linalg
import scipy.sparse as sp

import splitc as sc

MASSES, INPUTS, HORIZON, STEPS = 6, 4, 20, 200
STATES = 2 * MASSES
MOST_STATE, MOST_INPUT, INPUT_COST = 4.0, 0.5, 0.1


def plant():
    """A chain of masses and springs, sampled every 0.3 s."""
    flow = np.zeros((STATES + INPUTS,) * 2)
    flow[:MASSES, MASSES:STATES] = np.eye(MASSES)
    flow[MASSES:STATES, :MASSES] = np.eye(MASSES, k=1) + np.eye(MASSES, k=-1) - 2 * np.eye(MASSES)
    flow[MASSES:STATES, STATES:] = np.eye(MASSES)[:, [0, 1, 3, 5]]
    return np.hsplit(scipy.linalg.expm(0.3 * flow)[:STATES], [STATES])


A, B = plant()


def closed_loop_cost(controller):
    rng = np.random.default_rng(1)
    state = rng.uniform(-1, 1, STATES)
    cost = 0.0
    for _ in range(STEPS):
        force = controller(state)
        cost += state @ state + INPUT_COST * force @ force
        state = A @ state + B @ force + 0.1 * rng.standard_normal(STATES)
    return cost


def modelled(library, variable, now, **options):
    x = variable((HORIZON + 1, STATES))
    u = variable((HORIZON, INPUTS))
    cost = library.sum_squares(x) + INPUT_COST * library.sum_squares(u)
    rules = [x[1:] == x[:-1] @ A.T + u @ B.T, x[0] == now]
    rules += [x <= MOST_STATE, x >= -MOST_STATE, u <= MOST_INPUT, u >= -MOST_INPUT]
    problem = library.Problem(library.Minimize(cost), rules)

    def controller(state):
        now.value = state
        problem.solve(**options)
        return u.value[0]

    return controller


def by_osqp(tol):
    count = (HORIZON + 1) * STATES
    shift = sp.eye(count) - sp.kron(sp.eye(HORIZON + 1, k=-1), A)
    dynamics = sp.hstack([shift, -sp.kron(sp.eye(HORIZON + 1, HORIZON, k=-1), B)])
    upper = np.r_[np.zeros(count), np.full(count, MOST_STATE), np.full(HORIZON * INPUTS, MOST_INPUT)]
    lower = -upper
    weights = np.r_[np.full(count, 2.0), np.full(HORIZON * INPUTS, 2 * INPUT_COST)]
    rows = sp.vstack([dynamics, sp.eye(weights.size)]).tocsc()
    solver = osqp.OSQP()
    solver.setup(sp.diags(weights).tocsc(), 0 * weights, rows, lower, upper, eps_abs=tol, eps_rel=tol, verbose=False)

    def controller(state):
        lower[:STATES] = upper[:STATES] = state
        solver.update(l=lower, u=upper)
        return solver.solve(raise_error=True).x[count : count + INPUTS]

    return controller


CONTROLLERS = {
    "splitc": lambda: modelled(sc, sc.Block, sc.Parameter(np.zeros(STATES))),
    "splitc through cvxpy": lambda: modelled(cp, cp.Variable, cp.Parameter(STATES), method="splitc"),
    "OSQP through cvxpy, at its defaults": lambda: modelled(cp, cp.Variable, cp.Parameter(STATES), solver="OSQP"),
    "OSQP alone, at 1e-5": lambda: by_osqp(1e-5),
    "OSQP alone, at 1e-3": lambda: by_osqp(1e-3),
}


def measured(make):
    times = []
    for _ in range(5):
        started = time.perf_counter()
        cost = closed_loop_cost(make())
        times.append(time.perf_counter() - started)
    return [f"{1e3 * statistics.median(times) / STEPS:.2f}", f"{cost:.4f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table into docs/performance.md")
    write = parser.parse_args().write
    sc.register_cvxpy()
    rows = [[name, *measured(make)] for name, make in CONTROLLERS.items()]
    table = manual.table(["controller", "ms a step", "closed-loop cost"], rows)
    print(table)
    if write:
        manual.fill("control loop", table)


if __name__ == "__main__":
    main()
