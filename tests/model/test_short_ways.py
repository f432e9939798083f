"""The short ways that plain operands take give what the general ones do."""

import operator

import numpy as np
import pytest

import splitc as sc
from splitc.errors import ModelError
from splitc.model.arithmetic import add_all, index
from splitc.model.expression import Constant, Linear, walk
from splitc.model.stacking import signature

x = sc.Block(4, "x")
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv, operator.le, operator.ge, operator.eq]


def outcome(operation, *operands):
    try:
        result = operation(*operands)
    except ModelError as error:
        return error.message
    root = getattr(result, "expression", result)
    nodes = list(walk([root]))
    constants = [node.array.tobytes() for node in nodes if isinstance(node, Constant)]
    operators = [node.operator.to_dense().tobytes() for node in nodes if isinstance(node, Linear)]
    return signature(root), constants, operators


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("number", [0.0, -0.0, 3, 2.5, np.float64(-2), 5e-324, 10**30, np.inf, np.nan])
def test_a_number_acts_as_an_array_without_axes(operation, number):
    array = np.array(number, dtype=float)
    for node in x, x[1], 2 * x[1], x[0] + x[1]:
        assert outcome(operation, node, number) == outcome(operation, node, array)
        assert outcome(operation, number, node) == outcome(operation, array, node)


@pytest.mark.parametrize("key", [0, -1, 2.0, np.int64(1), 4, -5, 0.5])
def test_a_number_indexes_as_an_array_without_axes(key):
    for node in x, x[::-1], 2 * x, sc.Block(1):
        assert outcome(index, node, key) == outcome(index, node, np.array(key))


def test_entries_and_rows_of_constants():
    table = np.arange(12.0).reshape(4, 3)
    assert index(table, -1).tolist() == [9, 10, 11]
    assert index(table.T, (2, 1.0)) == 5
    assert index(table > 4, (2, 1)) is np.True_
    with pytest.raises(ModelError, match="index 4 is out of range for axis 0"):
        index(table, 4)


def test_a_signature_does_not_depend_on_where_recursion_stops():
    def chain(stepwise):
        node = x[0]
        for _ in range(100):
            node = add_all([abs(node), node])
            if stepwise:
                signature(node)
        return node

    assert signature(chain(True)) == signature(chain(False))
