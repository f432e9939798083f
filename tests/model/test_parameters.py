"""Expressions with parameters against the same expressions built from numbers."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from splitc.atoms import Abs
from splitc.errors import ModelError
from splitc.model.arithmetic import add_all, at_most
from splitc.model.expression import Apply, Block, walk
from splitc.model.functions import FUNCTIONS
from splitc.model.parameter import Deferred, Parameter, Pending, parameters_of, resolve

sc = SimpleNamespace(**FUNCTIONS)


@pytest.mark.parametrize(
    "build",
    [
        lambda x, t, A: t * sc.norm1(x) + sc.sum_squares(A @ x - t),
        lambda x, t, A: x / (1 - t) + sc.log(t) * x,
        lambda x, t, A: sc.quantile(x, q=t) + sc.huber(x, t),
        lambda x, t, A: x @ (A.T @ A) @ x,
        lambda x, t, A: sc.hstack([x, t, A[0]]),
        lambda x, t, A: add_all(A[i] @ x for i in range(2)),
        lambda x, t, A: sc.maximum(x, t) ** 2,
        lambda x, t, A: at_most(A @ x, t).expression,
        lambda x, t, A: t**2 + sc.split(A, 2)[1],
    ],
)
def test_resolving_is_rebuilding(build, rng, block_at):
    x, t, A = block_at(rng.normal(size=3)), Parameter(), Parameter(shape=(2, 3))
    expression = build(x, t, A)
    assert isinstance(expression, Deferred)
    assert expression.value is None
    for number in 0.25, 0.75:
        t.value, A.value = number, rng.normal(size=(2, 3))
        (resolved,) = resolve([expression])
        rebuilt = build(x, t.value, A.value)
        assert resolved.shape == expression.shape == rebuilt.shape
        assert not any(isinstance(node, Pending) for node in walk([resolved]))
        assert_allclose([resolved.value, expression.value], [getattr(rebuilt, "value", rebuilt)] * 2)


def test_what_a_parameter_does_not_touch_is_kept(rng):
    A, x, t = rng.normal(size=(2, 3)), Block(3), Parameter(2.0)
    plain, shared = A @ x, x - t
    same, first, second = resolve([plain, abs(shared), A @ shared])
    assert same is plain
    assert first.argument is second.argument
    assert first.argument.summands[0] is x
    assert second.operator.matrix is A


def test_a_long_chain_needs_no_recursion(block_at):
    t, total = Parameter(1.0), block_at(0.0)
    for _ in range(3000):
        total = total + t
    t.value = 2
    assert total.value == 6000


def test_a_node_made_directly_on_a_parameter(block_at):
    assert resolve([Apply(Abs(()), block_at(1.0) - Parameter(4.0), ())])[0].value == 3


def test_a_bound_may_become_infinite(block_at):
    upper = Parameter([1.0, 2.0])
    constraint = block_at([0.0, 0.0]) <= upper
    upper.value = [np.inf, 3]
    assert_array_equal(constraint.expression.value, [-np.inf, -3])


def test_a_sparse_value_stays_sparse():
    (product,) = resolve([Parameter(sp.eye_array(3)) @ Block(3)])
    assert sp.issparse(product.operator.matrix)


def test_later_changes_to_the_arguments_have_no_effect(block_at):
    value = np.ones(2)
    parts = [block_at(5.0), Parameter(value)]
    stacked = sc.hstack(parts)
    parts.pop()
    value[0] = 9
    assert_array_equal(stacked.value, [5, 1, 1])


def test_parameters_are_listed_once():
    x, a, b = Block(), Parameter(name="a"), Parameter(name="b")
    assert [parameter.name for parameter in parameters_of([a * x + a, sc.huber(x, M=b), x])] == ["a", "b"]


def test_a_bad_value_is_refused_only_when_it_is_used(block_at):
    t = Parameter(0.0, name="t")
    quotient = block_at(1.0) / t
    with pytest.raises(ModelError, match=r"division by zero.*'t'"):
        resolve([quotient])
    t.value = 4
    assert quotient.value == 0.25


def test_a_value_cannot_change_a_shape():
    n = Parameter(2)
    filled = sc.ones(n)
    n.value = 3
    with pytest.raises(ModelError, match="cannot change its shape"):
        resolve([filled])
