"""A user's operator or callback is used as it was meant, or is refused."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import splitc as sc
from splitc.language.script import Script

A = np.random.default_rng(0).standard_normal((30, 20))
Y = np.random.default_rng(1).standard_normal(30)
SINGLE = A.astype(np.float32)


def operator(forward=lambda v: A @ v, backward=lambda w: A.T @ w):
    return LinearOperator(A.shape, forward, backward, dtype=float)


def into_one_array(function, size):
    out = np.empty(size)

    def call(*arguments):
        out[:] = function(*arguments)
        arguments[0][:] = 7.0
        return out

    return call


def careless():
    return operator(into_one_array(A.__matmul__, 30), into_one_array(A.T.__matmul__, 20))


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        (operator(backward=lambda w: A.T @ w / 20), "factor of 20"),
        (operator(backward=lambda w: np.linalg.pinv(A) @ w), "not the adjoint"),
        (operator(backward=lambda w: A[1:].T @ w[1:]), "not the adjoint"),
        (operator(lambda v: 1e-20 * A @ v, lambda w: 1.01e-20 * A.T @ w), "not the adjoint"),
        (operator(backward=None), "give the operator its adjoint"),
        (operator(lambda v: (1 + 1j) * A @ v), "complex"),
        (operator(lambda v: A @ v + 1e-6), "zero to zero"),
        (operator(lambda v: np.abs(A @ v)), "not linear"),
        (operator(lambda v: np.clip(A @ v, -100, 100)), "not linear"),
        (operator(lambda v: np.nan * A @ v), "not finite"),
        (operator(lambda v: v), "raised ValueError"),
    ],
)
def test_a_wrong_operator_is_refused_at_its_line(wrong, complaint):
    with pytest.raises(sc.ModelError, match=complaint) as caught:
        wrong @ sc.Block(20)
    assert caught.value.location.file == __file__
    with pytest.raises(sc.ModelError, match=complaint) as caught:
        sc.parse("data A\nblock x(20)\nminimize sum_squares(A @ x)", data={"A": wrong})
    assert caught.value.location.line == 3


@pytest.mark.parametrize(
    "right",
    [
        careless(),
        operator(lambda v: SINGLE @ v.astype(np.float32), lambda w: SINGLE.T @ w.astype(np.float32)),
        operator(lambda v: np.fft.ifft(np.fft.fft(A @ v))),
    ],
)
def test_a_right_operator_solves_as_its_matrix(right):
    v = cp.Variable(20)
    least = cp.Problem(cp.Minimize(cp.sum_squares(A @ v - Y) + cp.norm1(A @ v))).solve(solver="CLARABEL")
    x = sc.Block(20)
    result = sc.Problem(sc.Minimize(sc.sum_squares(right @ x - Y) + sc.norm1(right @ x))).solve(tol=1e-4, max_iter=2000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, 1e-3))


def test_a_long_sum_in_single_precision_is_accepted():
    size = 1_000_000
    sums = LinearOperator(
        (size, size), lambda v: np.cumsum(v, dtype=np.float32), lambda w: np.cumsum(w[::-1], dtype=np.float32)[::-1]
    )
    assert (sums @ sc.Block(size)).shape == (size,)


def test_one_output_array_serves_several_columns():
    X = sc.Block((20, 3))
    X.value = A.T[:, :3]
    np.testing.assert_allclose((careless() @ X).value, A @ A.T[:, :3])


@pytest.mark.parametrize("term", ["y @ A", "A.T @ y", "(-A).T @ -y", "(2 * A).T @ y / 2", "(A / 2).T @ y * 2"])
def test_an_operator_needs_only_its_shape_and_two_products(term):
    bare = SimpleNamespace(shape=A.shape, matvec=A.__matmul__, rmatvec=A.T.__matmul__)
    model = Script(f"data A\nblock y(30)\nlet r = {term}\nminimize sum_squares(r)").build({"A": bare})
    model.blocks[0].value = Y
    np.testing.assert_allclose(model.outputs["r"].value, Y @ A)


def test_callbacks_may_reuse_their_arrays():
    v = cp.Variable(20)
    least = cp.Problem(cp.Minimize(cp.sum_squares(A @ v - Y) + cp.norm1(v))).solve(solver="CLARABEL")
    gradient = into_one_array(lambda v: 2 * A.T @ (A @ v - Y), 20)
    shrink = into_one_array(lambda v, step: np.sign(v) * np.maximum(np.abs(v) - step, 0), 20)
    fit = sc.smooth_term(lambda v: np.sum((A @ v - Y) ** 2), gradient, convex=True)
    penalty = sc.prox_term(lambda v: np.abs(v).sum(), shrink, convex=True)
    x = sc.Block(20)
    assert sc.Problem(sc.Minimize(fit(x) + penalty(x))).solve().objective == pytest.approx(least, 1e-4)
