"""Expressions mean what they mean in NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from splitc.language import Script, limits
from splitc.model.evaluation import evaluate
from splitc.model.expression import Apply, walk

A = np.arange(12.0).reshape(3, 4) - 5
X = np.array([0.5, -2.0, 3.0, 1.5])


def value_of(formula, matrix=A):
    model = Script(f"data A\nblock x(4)\nlet r = {formula}").build({"A": matrix})
    return evaluate([model.outputs["r"]], {model.blocks[0]: X})[0]


@pytest.mark.parametrize(
    "formula",
    [
        *("1 + 2 * 3 - 4 / 8", "-2**2", "2**-1", "2**3**2", "7 // 2 + -7 % 3", "10 - 3 - 2", "8 / 4 / 2", "+-+3"),
        *(".5 + 1e-3 + 2. + 1_000", "10**30 / 10**29", "A // 2", "A % 3", "(A > 0) * A", "A[A != 0]", "A.T[1]"),
        *("A[1:, ::-2]", "A[-1, [0, 2]]", "A[:, 1]", "A @ x", "-x**2", "x[1:] - x[:-1]", "x[A[1] >= 0]", "x[-1] / 4"),
        *("2 * A @ x + 1", "x * x - x", "x @ A.T", "[x[1], 2]", "[x, A[0]]", "[[1, 2], [3, 4],]", "x[::2]"),
        "sum(x[i] * j for i in range(4) for j in range(i, 5))",
        "sum(x[i] for i in [0, 3]) + sum(k for k in range(0))",
        "sum(sum(k for k in range(k)) * k for k in range(4))",
        "sum(row @ x for row in A)",
    ],
)
def test_python_agrees(formula):
    expected = eval(formula, {"A": A, "x": X})
    np.testing.assert_allclose(value_of(formula), expected)
    np.testing.assert_allclose(value_of(formula.replace("**", "^")), expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("(-1 < A <= 2)", (A > -1) & (A <= 2)),
        ("where(A < 0, pi, true)", np.where(A < 0, np.pi, 1)),
        ("x[[true, false, false, true]]", X[[0, 3]]),
        ("x[cols(A) / 2]", X[2]),
        ("sum(A, axis=0) * x", A.sum(axis=0) * X),
        ("split(A, 3)[-1] @ x", A[2:] @ X),
        ("len(split(A, 3)[1:])", 2),
        ("[A, 2 * A][1]", 2 * A),
        ("norm1(A @ x) + sum_squares(x)", np.abs(A @ X).sum() + X @ X),
    ],
)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_masks_functions_and_families(formula, expected, form):
    np.testing.assert_allclose(value_of(formula, form(A)), expected)


def test_a_flat_sum_may_be_long():
    formula = "0" + "".join(f" {'+-'[k % 3 == 0]} {k} * x[{k % 4}]" for k in range(5000))
    assert value_of(formula) == sum((-k if k % 3 == 0 else k) * X[k % 4] for k in range(5000))


def test_nesting_works_up_to_the_limit():
    levels = limits.NESTING - 1
    np.testing.assert_allclose(value_of("abs(" * levels + "x" + ")" * levels), np.abs(X))


def test_nodes_know_their_text():
    model = Script("block x(2)\nminimize 2 * norm1(x  # first\n   - 1) + sum(exp(x))", "m.admm").build()
    nodes = list(walk([model.objective]))
    places = [(str(node.location), node.location.text) for node in nodes if isinstance(node, Apply)]
    assert places == [("m.admm:2:14", "norm1(x - 1)"), ("m.admm:3:15", "exp(x)")]
    assert all(node.location for node in nodes)
    assert model.blocks[0].location.text == "block x(2)"
