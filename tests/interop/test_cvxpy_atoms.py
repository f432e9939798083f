"""cvxpy's atoms, alone and nested, against Clarabel and against cvxpy's own evaluation."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.transforms.partial_optimize import partial_optimize

import splitc as sc
from splitc.interop.bridge.translate import Translator

sc.register_cvxpy()
pytestmark = pytest.mark.filterwarnings("ignore:conv is deprecated", "ignore:.*canon.* backend")

rng = np.random.default_rng(0)
A, c, B = rng.standard_normal((4, 3)), rng.standard_normal(3), rng.standard_normal((3, 4))
Q = A.T @ A
x, s, X = cp.Variable(3), cp.Variable(), cp.Variable((3, 4))
S, G, T = cp.Variable((3, 3), symmetric=True), cp.Variable((4, 4)), cp.Variable((2, 3, 4))
TARGETS = {x: np.array([0.5, 1.5, 1.0]), s: 1.2, X: 1 + 0.3 * B, S: np.eye(3) + 0.1 * Q}
TARGETS |= {G: rng.random((4, 4)), T: rng.random((2, 3, 4))}

AFFINE = [
    *(X.T, X[::-1, 1::2], X[1], X[-1, 2], X[[0, 2], [1, 1]], X[B > 0], X[:, None, 1], x[None, :], x[::-1]),
    *(x[5:].sum() + s, cp.diff(cp.reshape(cp.diff(G), (4, 3), order="C")), cp.cumsum(T, 1), X[1:, 1:] - X[:-1, 1:]),
    *(cp.reshape(X, (2, 6), order=order) for order in "CF"),
    *(cp.vec(X, order="F"), cp.hstack([X, B]), cp.hstack([x, s, 1]), cp.vstack([x, c]), cp.bmat([[S, X], [A, G]])),
    *(cp.concatenate([X, S], axis=1), cp.stack([x, c], axis=1), cp.broadcast_to(x, (2, 3)), X + x[:, None], X + s),
    *(cp.diag(x), cp.diag(x, -1), cp.diag(G, 1), cp.upper_tri(G), cp.vec_to_upper_tri(x), cp.trace(G), cp.trace(A @ X)),
    *(cp.sum(X, axis=0), cp.sum(X, axis=1, keepdims=True), cp.mean(X, axis=1), cp.sum(X.T), cp.cumsum(X, axis=1)),
    *(cp.kron(A, X), cp.kron(X, A), cp.outer(c, x), cp.vdot(c, x), cp.conv(c[:2], x), cp.convolve(c, x), x / c, X / 2),
    *(A @ X, X @ A, c @ X, sp.csr_array(A) @ x, cp.Constant(sp.csr_array(B)).T @ x, cp.multiply(sp.csr_array(B), X)),
    *(cp.partial_trace(G, (2, 2), 1), cp.partial_transpose(G, (2, 2), 0), cp.real(x), cp.conj(x)),
    *(cp.diff(x), cp.diff(X, 2, axis=1), cp.diff(cp.diff(X, axis=0), axis=1), x[:-1] - x[1:] + 1),
    *(X[1:, 1:] - X[:-1, :-1], X[1:, 0] - X[:-1, 0], G[1:3] - G[:2], cp.psd_wrap(S)),
    *(cp.sum(T, axis=1), cp.sum(T, axis=(0, 2)), T[1, :, ::2], cp.transpose(T, (2, 0, 1)), T + X, T @ A),
    *(cp.multiply(T, B), cp.einsum("ij,jk->ik", A, X), cp.squeeze(T[:1]), cp.power(x, 1), cp.quad_form(c, S)),
]  # fmt: skip

CURVED = [
    *(cp.abs(x - 1), cp.exp(x), cp.log(x), cp.log1p(x), cp.entr(x), cp.logistic(x), cp.huber(x, 0.5)),
    *(cp.kl_div(x, s), cp.rel_entr(x, c**2), cp.pos(x - 1), cp.neg(x - 1), cp.scalene(x - 1, 2, 3), cp.loggamma(s)),
    *(cp.maximum(x, s, 1), cp.minimum(X, x[:, None]), cp.sqrt(x), cp.square(x), cp.inv_pos(x), cp.log_normcdf(s)),
    cp.xexp(cp.pos(x)),
    *(cp.power(x, p) for p in (0, 0.3, 1.5, 3, 4, 6, -2)),
    *(cp.power(x, 1.7, approx=False), cp.geo_mean(x), cp.geo_mean(x, [1, 2, 3], approx=False), cp.harmonic_mean(x)),
    *(cp.norm(x - 1, p) for p in (1, 2, 3, "inf")),
    *(cp.norm(X, p) for p in (1, 2, "fro", "nuc", "inf")),
    *(cp.norm(X, 2, axis=0), cp.norm(X, 1, axis=1), cp.norm(X, "inf", axis=1), cp.pnorm(x, 0.5), cp.pnorm(X, 2)),
    *(cp.mixed_norm(X, 2, 1), cp.tv(x), cp.tv(X), cp.max(X, axis=0), cp.min(x), cp.ptp(x), cp.cummax(x), cp.std(x)),
    *(cp.var(x), cp.log_sum_exp(X, axis=1), cp.sum_largest(X, 3), cp.sum_largest(x, 1.5), cp.sum_smallest(x, 2)),
    *(cp.dotsort(x, [1, 2]), cp.cvar(x, 0.5), cp.inv_prod(x), cp.quad_form(x, Q), cp.quad_form(x, -Q), cp.norm(x) ** 2),
    *(cp.quad_over_lin(x, s), cp.quad_over_lin(X, 2), cp.sum_squares(X, axis=0), cp.sum_squares(cp.neg(x - 1))),
    *(cp.matrix_frac(x, S), cp.lambda_max(S), cp.lambda_max(G), cp.lambda_min(S), cp.lambda_sum_largest(S, 2)),
    *(cp.log_det(S), cp.tr_inv(S), cp.von_neumann_entr(S), cp.perspective(cp.sum_squares(x), cp.Variable(nonneg=True))),
    *(cp.abs(T - 0.5), cp.max(T, axis=1), cp.norm1(T), cp.sum_squares(T), cp.transforms.indicator([x <= 1])),
    *(cp.huber(cp.norm(x)), cp.norm(cp.pos(x - 1)), cp.log(cp.min(x)), cp.maximum(cp.abs(x), cp.square(x))),
    partial_optimize(cp.Problem(cp.Minimize(cp.sum_squares(x - s) + s)), opt_vars=[s]),
]  # fmt: skip


def named(expressions):
    return [pytest.param(item, id=f"{number}-{type(item).__name__}") for number, item in enumerate(expressions)]


@pytest.mark.parametrize("expression", named(AFFINE))
def test_affine_atom_has_the_value_that_cvxpy_gives(expression):
    known = {}
    for variable, value in TARGETS.items():
        variable.value = value
        known[variable.id] = block = sc.Block(variable.shape if variable.ndim < 3 else variable.size)
        block.value = np.reshape(value, block.shape)
    wanted = expression.value.toarray() if sp.issparse(expression.value) else expression.value
    found = Translator(known).expression(expression).value
    np.testing.assert_allclose(np.ravel(found), np.ravel(wanted), atol=1e-12)


@pytest.mark.parametrize("place", ["objective", "constraint"])
@pytest.mark.parametrize("expression", named(CURVED))
def test_curved_atom_agrees_with_clarabel(expression, place):
    weights = np.linspace(0.3, 0.6, expression.size).reshape(expression.shape)
    term = cp.sum(cp.multiply(weights if expression.is_convex() else -weights, expression))
    pull = sum(cp.sum_squares(leaf - TARGETS.get(leaf, 1.0)) for leaf in expression.variables())
    level = cp.Variable()
    bounded = cp.Problem(cp.Minimize(level + pull), [term <= level])
    problem = cp.Problem(cp.Minimize(term + pull)) if place == "objective" else bounded
    found = problem.solve(method="splitc", max_iter=5000)
    assert problem.status == "optimal"
    for variable in problem.variables():
        variable.value = None  # cvxpy's conic form of sum_largest fails on variables that have values
    assert found == pytest.approx(bounded.solve(solver="CLARABEL"), rel=1e-3, abs=1e-3)
