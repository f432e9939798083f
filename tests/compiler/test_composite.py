"""Products and nested atoms against the expression's own value, and against finite differences."""

import math

import numpy as np
import pytest

import splitc as sc
from splitc.compiler.canonicalize.affine import AffineReader
from splitc.compiler.canonicalize.summands import is_smooth, summands
from splitc.compiler.lowering.composite import smooth_summand
from splitc.linalg.operator import filled
from splitc.model.evaluation import evaluate

rng = np.random.default_rng(0)
x, unused, y = sc.Block(4), sc.Block(2), sc.Block(4)
U, V, S = sc.Block((3, 2)), sc.Block((2, 5)), sc.Block((3, 3), symmetric=True)
A, b, M, Q = (rng.normal(size=shape) for shape in ((6, 4), 6, (3, 5), (4, 4)))
shared = sc.square(A @ x) - b

QUADRATICS = {
    "bilinear": x @ Q @ y,
    "entries": sc.sum(x * y),
    "offsets": 3 * ((x - 1) @ (Q @ x + y + 2)),
    "matrices": sc.sum(M * (U @ V)),
    "matrix and vector": sc.sum(V.T @ x[:2]),
    "single entries": x[1] * y[3],
    "symmetric": sc.sum(S @ U),
    "zero": sc.sum((0 * x) * (0 * y + 1)),
}
NESTED = {
    "factorisation": sc.sum_squares(U @ V - M),
    "phase retrieval": -2 * sc.sum_squares(shared),
    "shared node": sc.sum(shared * (shared + A @ y)),
    "cubic": sc.sum(x * y * (x + 1)),
    "pieces": sc.sum(sc.log_sum_exp(S @ U @ V, axis=1) * b[:3]),
}


def lowered(expression, blocks=(x, unused, y, U, V, S)):
    read = AffineReader(blocks)
    ((node, weights),) = summands(expression, 1.0).nodes
    return smooth_summand(node, weights, read), read, read.width


@pytest.mark.parametrize("name", QUADRATICS | NESTED)
def test_value_and_gradient(name):
    expression = (QUADRATICS | NESTED)[name]
    (function, argument, weight), read, width = lowered(expression)
    operator = argument.operator(width)

    def reference(point):
        return evaluate([expression], {k: read(k).operator(width).apply(point) for k in read.slices})[0]

    for point in np.random.default_rng(1).normal(size=(2, width)):
        v = operator.apply(point) + argument.offset
        gradient = weight * operator.adjoint(function.gradient(v))
        assert weight * function.values(v).item() == pytest.approx(reference(point))
        assert function.value_range[0] <= function.values(v).item() <= function.value_range[1]
        differences = [(reference(point + h) - reference(point - h)) / 2e-6 for h in 1e-6 * np.eye(width)]
        assert gradient == pytest.approx(differences, rel=1e-5, abs=1e-5)
    assert all(map(math.isfinite, function.curvature)) == (name in QUADRATICS)


def test_a_point_changed_in_place_is_evaluated_again():
    function = lowered(NESTED["cubic"])[0][0]
    v = np.ones(8)
    assert function.values(v) == 8
    v *= 2
    assert function.values(v) == 48


def test_a_convex_product_is_seen_as_convex_and_has_a_prox():
    function = lowered((x - 1) @ (x + 3))[0][0]
    assert function.convex
    assert function.prox(np.arange(4.0), 0.5) == pytest.approx((np.arange(4) - 1) / 2)
    assert function.value_range[0] == pytest.approx(-16)
    assert not lowered(x @ y)[0][0].convex


def test_a_product_of_long_sums_stays_small():
    first, second = sc.Block(50_000), sc.Block(50_000)
    (function, argument, _), _, width = lowered((sc.sum(first) + 1) * sc.sum(second), (first, second))
    v = argument.operator(width).apply(np.ones(width)) + filled(argument.offset, 2)
    assert function.size == 2 and function.values(v) == 50_001 * 50_000


@pytest.mark.parametrize("expression", [sc.norm1(U @ V), sc.sum(sc.abs(x) * y), sc.sum(sc.log(x * y))])
def test_nonsmooth_parts_are_declined(expression):
    assert not is_smooth(expression)
