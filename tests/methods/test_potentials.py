"""At certified parameters, each method's potential never rises."""

import numpy as np
import pytest
from method_models import LOSSES, PENALTIES, consensus, data_for, iterate, parsed, sharing, two_blocks
from scipy.optimize import minimize

ACROSS = " + sum(cauchy(C @ z - A @ x, 2))"
WEAKLY_CONVEX, CONVEX = PENALTIES[:3], PENALTIES[:1]


def across(penalty, loss):
    return two_blocks(penalty, loss, ACROSS)


def general_last_matrix(penalty, loss):
    return two_blocks(penalty, loss, last="(C + 2 * eye(6)) @ z")


def wide_last_matrix(penalty, loss):
    return two_blocks(penalty, loss).replace("A @ x - z", "A[:3] @ x - C[:3] @ z")


CASES = [
    ("linearized", two_blocks, PENALTIES, {}),
    ("linearized", across, PENALTIES, {}),
    ("linearized", lambda *terms: two_blocks(*terms, " + sum_squares(z + A @ x)"), PENALTIES, {}),
    ("linearized", across, PENALTIES, {"recipe": "paper"}),
    ("linearized", general_last_matrix, PENALTIES, {"tz": 3}),
    ("linearized", sharing, PENALTIES, {}),
    ("coupled", two_blocks, PENALTIES, {}),
    ("coupled", across, WEAKLY_CONVEX, {}),
    ("coupled", across, WEAKLY_CONVEX, {"recipe": "paper"}),
    ("coupled", across, WEAKLY_CONVEX, {"proximal": -0.5, "proximal_last": -0.3}),
    ("coupled", wide_last_matrix, PENALTIES, {}),
    ("coupled", sharing, PENALTIES, {}),
    ("consensus", consensus, PENALTIES, {}),
    ("consensus", consensus, WEAKLY_CONVEX, {"rule": "random"}),
    ("consensus", consensus, WEAKLY_CONVEX, {"rule": "cyclic", "period": 3}),
    ("consensus-linearized", consensus, WEAKLY_CONVEX, {}),
    ("consensus-linearized", consensus, WEAKLY_CONVEX, {"rule": "cyclic", "period": 4}),
    ("sharing", sharing, WEAKLY_CONVEX, {}),
    ("sharing", sharing, CONVEX, {"rule": "random"}),
    ("sharing", sharing, CONVEX, {"rule": "cyclic"}),
    ("jacobi", sharing, PENALTIES, {"theta": 0.4}),
    ("jacobi", two_blocks, WEAKLY_CONVEX, {"theta": 1.7, "metric": "euclidean"}),
    ("jacobi", wide_last_matrix, WEAKLY_CONVEX, {"metric": "diagonal"}),
]


@pytest.mark.parametrize(("method", "form", "penalties", "options"), CASES)
def test_the_potential_never_rises(method, form, penalties, options):
    for seed, loss in enumerate(LOSSES):
        problem = parsed(form(penalties[seed % len(penalties)], loss), seed)
        result = problem.solve(method=method, tuning="certified", max_iter=25, tol=1e-12, **options)
        potential = result.history["potential"]
        assert result.guarantee == "certified"
        assert potential[-1] < potential[0]
        assert (np.diff(potential) <= 1e-8 * (1 + np.abs(potential[1:]))).all()


@pytest.mark.parametrize("method", ["multiblock", "multiblock-jacobi"])
@pytest.mark.parametrize("seed", range(3))
def test_the_primal_and_dual_gaps_never_rise_at_the_computable_step(method, seed):
    body = "block x[k](2) for k in range(3)\nminimize sum(sum_squares(x[k] - k) for k in range(3))\n"
    problem = parsed(body + "subject to\n C[:4] @ hstack([x[0], x[1], x[2]]) == s\n", seed)
    data, centre = data_for(seed), np.repeat([0.0, 1.0, 2.0], 2)

    def lagrangian(x, y):
        r = data["C"][:4] @ x - data["s"]
        return np.sum((x - centre) ** 2) + y @ r + r @ r / 2

    iteration, gaps = iterate(problem, 0, method=method, rho=1.0), []
    for _ in range(12):
        y = iteration.state.y
        iteration.step()
        gaps.append(lagrangian(iteration.state.u, y) - 2 * minimize(lagrangian, centre, (y,), tol=1e-10).fun)
    assert (np.diff(gaps) <= 1e-7).all() and gaps[-1] < gaps[0]


def test_the_jacobi_bound_on_the_steps_holds():
    problem = parsed(two_blocks(PENALTIES[1], LOSSES[0]))
    bound = problem.check(method="jacobi").methods["jacobi"].bounds["steps_squared"]
    iteration, total = iterate(problem, 0, method="jacobi"), 0.0
    for _ in range(300):
        before = iteration.state.u
        iteration.step()
        total += np.sum((iteration.state.u - before) ** 2)
    assert 0 < total <= bound
