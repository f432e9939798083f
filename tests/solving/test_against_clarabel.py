"""Each model is written once, for either library, and solved by both."""

import numpy as np
import pytest
import scipy.sparse as sp
from twins import assert_agrees

RNG = np.random.default_rng(0)
WIDE, TALL = RNG.standard_normal((12, 30)), RNG.standard_normal((40, 6))
SHORT, LONG = RNG.standard_normal(12), RNG.standard_normal(40)
RAW = TALL * np.logspace(-3, 3, 6) + np.logspace(-3, 3, 6)
SPARSE = sp.random_array((300, 400), density=0.01, rng=RNG, format="csr")
SQUARE = RNG.standard_normal((6, 6))
COVARIANCE = TALL.T @ TALL / 40
IMAGE = np.kron(RNG.random((3, 3)), np.ones((8, 8))) + 0.1 * RNG.standard_normal((24, 24))


def lasso(m):
    x = m.variable(30)
    return m.sum_squares(WIDE @ x - SHORT) + 2 * m.norm1(x), []


def bounded_lasso(m):
    x = m.variable(30)
    return m.sum_squares(WIDE @ x - SHORT) + m.norm1(x), [x >= -0.1, 2 * x <= 0.5]


def sparse_lasso(m):
    x = m.variable(400)
    return m.sum_squares(SPARSE @ x - np.sin(np.arange(300))) + 0.3 * m.norm1(x), []


def raw_units(m):
    x, c = m.variable(6), m.variable(())
    return m.norm1(RAW @ x + c - 1e3 * LONG), []


def logistic(m):
    x = m.variable(6)
    return m.sum(m.logistic(TALL @ x - LONG)) + m.norm2(x), []


def hinge(m):
    x = m.variable(6)
    return m.sum(m.pos(1 - TALL @ x + LONG)) + m.sum(m.huber(x, 0.1)), []


def basis_pursuit(m):
    x = m.variable(30)
    return m.norm1(x), [WIDE @ x == SHORT]


def linear_program(m):
    x = m.variable(6)
    return LONG[:6] @ x, [TALL @ x <= 1 + np.abs(LONG), x[0] == 0.1]


def simplex(m):
    x = m.variable(6)
    return m.quad_form(x, COVARIANCE) + LONG[:6] @ x, [2 * m.sum(x) == 3, x >= 0]


def shifted_form(m):
    x, t = m.variable(6), m.variable(())
    return m.quad_form(SQUARE @ x - t - 1, COVARIANCE) + m.norm1(x) + m.square(t), []


def balls(m):
    x = m.variable(6)
    return m.sum_squares(x - 3 * LONG[:6]), [m.norm2(SQUARE @ x - 1) <= 2, 2 * m.norm1(x) <= 4]


def boxes_from_atoms(m):
    x = m.variable(6)
    return m.sum_squares(x - 3 * LONG[:6]), [m.norm_inf(x[:3] - 0.1) <= 0.5, 3 * m.abs(x[3:5]) <= 0.2]


def ball_of_squares(m):
    x = m.variable(6)
    return LONG[:6] @ x, [3 * m.sum_squares(x - 1) <= 2]


def entropy(m):
    x = m.variable(30)
    return -m.sum(m.entr(x)), [WIDE @ x == WIDE @ np.linspace(0.1, 1, 30)]


def barrier(m):
    x = m.variable(6)
    return -m.sum(m.log(1 + TALL @ x)) + m.max(x) + m.sum_largest(x, 2), []


def trend(m):
    x = m.variable(576)
    return m.sum_squares(x - IMAGE.ravel()) + m.norm1(m.diff(x, 2)), []


def denoising(m):
    X = m.variable((24, 24))
    return m.sum_squares(X - IMAGE) + 0.2 * m.sum(m.abs(m.diff(X, axis=0))) + 0.2 * m.sum(m.abs(m.diff(X, axis=1))), []


def low_rank_plus_sparse(m):
    L, S = m.variable((6, 6)), m.variable((6, 6))
    return m.norm_nuc(L) + 0.4 * m.sum(m.abs(S)), [L + S == SQUARE]


def precision_matrix(m):
    X = m.variable((6, 6), symmetric=True)
    return -m.log_det(X) + m.trace(COVARIANCE @ X) + 0.1 * m.sum(m.abs(X)), []


def semidefinite(m):
    X = m.variable((6, 6), symmetric=True)
    return m.trace((SQUARE + SQUARE.T) @ X), [X >> 0, m.trace(X) == 1]


def loops(m):
    x = m.variable(12)
    cost = sum(m.abs(x[i] - SHORT[i]) + m.square(x[i]) for i in range(12))
    return cost, [x[i + 1] - x[i] <= 0.1 for i in range(11)]


MODELS = [value for value in list(globals().values()) if getattr(value, "__module__", None) == __name__]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_objective_point_and_duals(model):
    assert_agrees(model)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("model", [lasso, basis_pursuit, linear_program, simplex], ids=lambda model: model.__name__)
def test_the_objectives_unit_changes_nothing(model, unit):
    assert_agrees(model, unit=unit)


@pytest.mark.parametrize("options", [{"tuning": "certified"}, {"tuning": "manual", "rho": 3}, {"rho": 1e4}])
def test_every_tuning_reaches_the_answer(options):
    assert_agrees(lasso, **options)
