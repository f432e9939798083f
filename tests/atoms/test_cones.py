"""Projections onto exponential and power cones, against points built from a known projection and a normal."""

import numpy as np
import pytest

from splitc.atoms import ExponentialCones, PowerCones

COUNT = 20_000


def magnitudes(rng, decades):
    return 10 ** rng.uniform(-decades, decades, (COUNT, 1))


def assert_recovers(cones, ray, normal, rng, decades):
    nearest = magnitudes(rng, decades) * ray / np.abs(ray).max(axis=1, keepdims=True)
    point = nearest + magnitudes(rng, decades) * normal / np.abs(normal).max(axis=1, keepdims=True)
    error = np.abs(cones.project(point.ravel()).reshape(-1, 3) - nearest).max(axis=1)
    assert (error / np.abs(point).max(axis=1)).max() < 1e-12


@pytest.mark.parametrize("decades", [0.5, 4, 12])
@pytest.mark.parametrize("spread", [1, 10, 100])
def test_exponential_cones(decades, spread):
    rng = np.random.default_rng(0)
    ratio, ones = spread * rng.standard_normal(COUNT), np.ones(COUNT)
    ray, normal = np.c_[ratio, ones, np.exp(ratio)], np.c_[ones, 1 - ratio, -np.exp(-ratio)]
    assert_recovers(ExponentialCones((COUNT, 3)), ray, normal, rng, decades)


@pytest.mark.parametrize("decades", [0.5, 4, 12])
@pytest.mark.parametrize("spread", [0.5, 4, 20])
def test_power_cones(decades, spread):
    rng = np.random.default_rng(1)
    alpha, sign = rng.uniform(0.01, 0.99, COUNT), rng.choice([-1, 1], COUNT)
    x, y = magnitudes(rng, spread).ravel(), magnitudes(rng, spread).ravel()
    z = x**alpha * y ** (1 - alpha)
    ray, normal = np.c_[x, y, sign * z], np.c_[-alpha / x, (alpha - 1) / y, sign / z]
    assert_recovers(PowerCones((COUNT, 3), alpha), ray, normal, rng, decades)
