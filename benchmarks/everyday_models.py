"""Ordinary cvxpy models, of the kinds in cvxpy's galleries. Each function draws its data and returns a new problem."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.random import Generator


class Model(NamedTuple):
    build: Callable[[Generator], cp.Problem]
    cones: str  # the class of its conic form


def diet(rng: Generator) -> cp.Problem:
    nutrients = rng.uniform(0, 10, (12, 30))
    price = rng.uniform(1, 5, 30)
    needed = rng.uniform(40, 80, 12)
    servings = cp.Variable(30, nonneg=True)
    return cp.Problem(cp.Minimize(price @ servings), [nutrients @ servings >= needed, servings <= 3])


def transport(rng: Generator) -> cp.Problem:
    plants = rng.random((100, 2))
    shops = rng.random((200, 2))
    distance = np.linalg.norm(plants[:, None] - shops[None], axis=2)
    demand = rng.uniform(5, 15, 200)
    supply = rng.uniform(15, 35, 100)
    shipped = cp.Variable((100, 200), nonneg=True)
    constraints = [cp.sum(shipped, axis=1) <= supply, cp.sum(shipped, axis=0) == demand]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(distance, shipped))), constraints)


def battery(rng: Generator) -> cp.Problem:
    hours = 24 * 90
    daily = np.sin(2 * np.pi * np.arange(hours) / 24)
    price = 50 + 20 * daily + 5 * rng.standard_normal(hours)
    load = 3 + daily + rng.random(hours)
    charge = cp.Variable(hours, nonneg=True)
    discharge = cp.Variable(hours, nonneg=True)
    stored = cp.Variable(hours + 1, nonneg=True)
    bought = load + charge - discharge
    constraints = [
        stored[1:] == stored[:-1] + 0.95 * charge - discharge / 0.95,
        stored[0] == stored[-1],
        stored <= 10,
        charge <= 2.5,
        discharge <= 2.5,
        bought >= 0,
    ]
    return cp.Problem(cp.Minimize(price @ bought + 500 * cp.max(bought)), constraints)


def markowitz(rng: Generator) -> cp.Problem:
    returns = 0.02 * rng.standard_normal((250, 25)) + 0.01 * rng.standard_normal((250, 1)) + 0.001
    weights = cp.Variable(25)
    utility = returns.mean(axis=0) @ weights - 5 * cp.quad_form(weights, np.cov(returns.T))
    return cp.Problem(cp.Maximize(252 * utility), [cp.sum(weights) == 1, weights >= 0])


def isotonic_fit(rng: Generator) -> cp.Problem:
    observed = np.log1p(np.arange(200)) + 0.5 * rng.standard_normal(200)
    fitted = cp.Variable(200)
    return cp.Problem(cp.Minimize(cp.sum_squares(fitted - observed)), [cp.diff(fitted) >= 0])


def elastic_net(rng: Generator) -> cp.Problem:
    X = rng.standard_normal((600, 300))
    y = X[:, :20] @ rng.standard_normal(20) + rng.standard_normal(600)
    beta = cp.Variable(300)
    intercept = cp.Variable()
    loss = cp.sum_squares(X @ beta + intercept - y) / 1200
    return cp.Problem(cp.Minimize(loss + 0.05 * cp.norm1(beta) + 0.01 * cp.sum_squares(beta)))


def vehicle_control(rng: Generator) -> cp.Problem:
    A = np.eye(4) + 0.1 * np.eye(4, k=2)
    B = np.vstack([0.005 * np.eye(2), 0.1 * np.eye(2)])
    x = cp.Variable((4, 51))
    u = cp.Variable((2, 50))
    cost = 0
    constraints = [x[:, 0] == rng.uniform(-1, 1, 4), x[:, 50] == 0]
    for t in range(50):
        cost += cp.sum_squares(x[:, t + 1]) + 0.1 * cp.sum_squares(u[:, t])
        constraints += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 1]
    return cp.Problem(cp.Minimize(cost), constraints)


def enclosing_ball(rng: Generator) -> cp.Problem:
    points = rng.standard_normal((20, 3))
    centre = cp.Variable(3)
    radius = cp.Variable()
    return cp.Problem(cp.Minimize(radius), [cp.norm(point - centre) <= radius for point in points])


def robust_lp(rng: Generator) -> cp.Problem:
    x = cp.Variable(60)
    constraints = [cp.abs(x) <= 5]
    for _ in range(40):
        mean = rng.standard_normal(60)
        spread = 0.1 * rng.standard_normal((20, 60))
        constraints.append(mean @ x + 1.64 * cp.norm(spread @ x) <= rng.uniform(1, 3))
    return cp.Problem(cp.Minimize(rng.standard_normal(60) @ x), constraints)


def inpainting(rng: Generator) -> cp.Problem:
    image = np.kron(rng.random((6, 6)), np.ones((10, 10)))
    known = rng.random(image.shape) < 0.4
    U = cp.Variable(image.shape)
    return cp.Problem(cp.Minimize(cp.tv(U)), [cp.multiply(known, U) == known * image])


def maximum_entropy(rng: Generator) -> cp.Problem:
    features = rng.standard_normal((8, 60))
    moments = features @ rng.dirichlet(np.ones(60))
    p = cp.Variable(60)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, features @ p == moments])


def logistic_regression(rng: Generator) -> cp.Problem:
    X = rng.standard_normal((1500, 40))
    y = (X[:, :8] @ rng.standard_normal(8) + rng.logistic(size=1500) > 0).astype(float)
    beta = cp.Variable(40)
    likelihood = cp.sum(cp.multiply(y, X @ beta) - cp.logistic(X @ beta))
    return cp.Problem(cp.Maximize(likelihood / 1500 - 0.01 * cp.norm(beta, 1)))


def fair_rates(rng: Generator) -> cp.Problem:
    routes = (rng.random((15, 40)) < 0.2) | (np.arange(15)[:, None] == np.arange(40) % 15)
    capacity = rng.uniform(5, 20, 15)
    rates = cp.Variable(40)
    utility = cp.sum(cp.power(rates, 0.3, approx=False))
    return cp.Problem(cp.Maximize(utility), [routes.astype(float) @ rates <= capacity])


def market_impact(rng: Generator) -> cp.Problem:
    loadings = 0.05 * rng.standard_normal((1000, 15))
    alpha = 0.05 * rng.standard_normal(1000)
    held = rng.dirichlet(np.ones(1000))
    weights = cp.Variable(1000, nonneg=True)
    impact = cp.sum(cp.power(cp.abs(weights - held), 1.5, approx=False))
    constraints = [cp.sum(weights) == 1, cp.norm(loadings.T @ weights) <= 0.02]
    return cp.Problem(cp.Maximize(alpha @ weights - 0.5 * impact), constraints)


def lyapunov(rng: Generator) -> cp.Problem:
    nominal = 0.3 * rng.standard_normal((5, 5)) - np.eye(5)
    P = cp.Variable((5, 5), symmetric=True)
    constraints = [P >> np.eye(5)]
    for _ in range(3):
        A = nominal + 0.05 * rng.standard_normal((5, 5))
        constraints.append(A.T @ P + P @ A << -np.eye(5))
    return cp.Problem(cp.Minimize(cp.trace(P)), constraints)


def max_cut(rng: Generator) -> cp.Problem:
    edges = np.triu(rng.random((60, 60)) < 0.2, 1).astype(float)
    adjacency = edges + edges.T
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    X = cp.Variable((60, 60), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), [cp.diag(X) == 1])


MODELS = {
    model.build.__name__: model
    for model in (
        Model(diet, "LP"),
        Model(transport, "LP"),
        Model(battery, "LP"),
        Model(markowitz, "QP"),
        Model(isotonic_fit, "QP"),
        Model(elastic_net, "QP"),
        Model(vehicle_control, "QP"),
        Model(enclosing_ball, "second-order"),
        Model(robust_lp, "second-order"),
        Model(inpainting, "second-order"),
        Model(maximum_entropy, "exponential"),
        Model(logistic_regression, "exponential"),
        Model(fair_rates, "power"),
        Model(market_impact, "power"),
        Model(lyapunov, "semidefinite"),
        Model(max_cut, "semidefinite"),
    )
}
