"""A second solve reads each parameter again, wherever cvxpy keeps it."""

import cvxpy as cp
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from cvxpy.transforms.suppfunc import SuppFunc

import splitc as sc


def perspective(q):
    x = cp.Variable()
    s = cp.Variable(nonneg=True)
    return cp.perspective(cp.square(x - q), s) + s - x, [s >= 1, s <= 2]


def partial(q):
    x = cp.Variable()
    y = cp.Variable()
    inner = cp.Problem(cp.Minimize(cp.square(x - y)), [y >= q])
    return partial_optimize(inner, opt_vars=[y]) + cp.square(x), []


def indicator(q):
    x = cp.Variable()
    return cp.square(x) + cp.transforms.indicator([x >= q]), []


def support(q):
    x = cp.Variable(2)
    y = cp.Variable(2)
    return SuppFunc(y, [cp.norm(y) <= 1])(x - q) + cp.sum_squares(x), []


def huber(q):
    x = cp.Variable()
    return cp.huber(x - 5, q) + cp.square(x), []


def bounds(q):
    return cp.square(cp.Variable(bounds=[q, 5])), []


def power_cone(q):
    x = cp.Variable()
    return -x, [cp.PowCone3D(cp.Constant(4.0), cp.Constant(1.0), x, q)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("build", "least"),
    [
        (perspective, lambda q: min(s * (0.75 - q) for s in (1, 2))),
        (partial, lambda q: q**2 / 2),
        (indicator, lambda q: q**2),
        (support, lambda q: 2 * q**2 if q < 8**-0.5 else 2**0.5 * q - 0.25),
        (huber, lambda q: 10 * q - 2 * q**2),
        (bounds, lambda q: q**2),
        (power_cone, lambda q: -(4**q)),
    ],
)
def test_a_second_solve_sees_the_new_value(build, least):
    sc.register_cvxpy()
    q = cp.Parameter(nonneg=True, value=0.25)
    objective, constraints = build(q)
    problem = cp.Problem(cp.Minimize(objective), constraints)
    for value in 0.25, 0.8:
        q.value = value
        assert problem.solve(method="splitc") == pytest.approx(least(value), abs=1e-3)
