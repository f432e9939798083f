"""Each function, on expressions and on constants, against cvxpy or NumPy."""

import inspect
from dataclasses import dataclass
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from splitc import atoms
from splitc.linalg.types import Scalars
from splitc.model.expression import Apply, Block, Product, walk
from splitc.model.functions import FUNCTIONS, apply_atom, offered_functions
from splitc.model.parameter import Parameter

sc = SimpleNamespace(**FUNCTIONS)
RNG = np.random.default_rng(1)
V, W = RNG.normal(size=(2, 4))
M, N = RNG.normal(size=(2, 3, 4))
SQUARE = RNG.normal(size=(4, 4))
PSD = SQUARE @ SQUARE.T + np.eye(4)
ANY, MATRIX, POSITIVE = [V, M, np.array(-0.7)], [M], [abs(V), abs(M)]
LABELS = np.array([7, 2, 7, 5])

# Each is called with this package and with cvxpy as `f`.
LIKE_CVXPY = {
    **{
        name: (lambda f, x, name=name: getattr(f, name)(x), points)
        for names, points in [
            ("abs square pos neg logistic exp sum mean sum_squares norm1 norm_inf max min log_sum_exp huber", ANY),
            ("sqrt log entr inv_pos", POSITIVE),
            ("cumsum diff tv", [V, M]),
            ("trace lambda_max log_det", [PSD]),
            ("diag", [V, SQUARE]),
            ("sigma_max", MATRIX),
        ]
        for name in names.split()
    },
    **{
        f"{name} along {axis}": (lambda f, x, name=name, axis=axis: getattr(f, name)(x, axis=axis), MATRIX)
        for name in ["sum", "mean", "cumsum", "diff", "max", "min", "log_sum_exp", "norm1", "norm_inf"]
        for axis in (0, 1)
    },
    **{f"power {p}": (lambda f, x, p=p: f.power(x, p), POSITIVE) for p in (-2, -1, 0.25, 0.5, 1, 1.5, 3, 4, 6)},
    "kept axis": (lambda f, x: x - f.sum(x, axis=1, keepdims=True) + f.max(x, axis=0, keepdims=True), MATRIX),
    "second difference": (lambda f, x: f.diff(x, 2), [V, M]),
    "off diagonal": (lambda f, x: f.diag(x, -1), [V, SQUARE]),
    "huber with M": (lambda f, x: f.huber(x, 0.3), ANY),
    "sum_largest": (lambda f, x: f.sum_largest(x, 2), [V, M]),
    "tv of channels": (lambda f, x: f.tv(x, N), MATRIX),
    "kl_div": (lambda f, x: f.kl_div(x, 2.0) + f.kl_div(1 + x, x), POSITIVE),
    "maximum with constants": (lambda f, x: f.maximum(x, 0) + f.maximum(0.2, x, -1), ANY),
    "maximum with one affine": (lambda f, x: f.maximum(2 * x, f.abs(x)) + f.maximum(f.abs(x), f.sum(x)), ANY),
    "maximum of convex": (lambda f, x: f.maximum(f.square(x), f.abs(x), 0.5) + f.maximum(x, -x, 2 * x), ANY),
    "minimum": (lambda f, x: f.minimum(x, 0.1) + f.minimum(x, -f.abs(x), 3 * x), ANY),
    "hstack of vectors": (lambda f, x: f.hstack([x, 1.0, W, x[0]]), [V]),
    "hstack of matrices": (lambda f, x: f.hstack([x, N[:, :2], x]), MATRIX),
    "vstack": (lambda f, x: f.vstack([x, N, x]), [V, M]),
    "convolve": (lambda f, x: f.convolve(W[:3], x), [V]),
    "quad_form": (lambda f, x: f.quad_form(x, PSD) + 2 * f.quad_form(x, -PSD) + f.quad_form(x, np.diag(W**2)), [V]),
    "quad_form in the matrix": (lambda f, x: f.quad_form(V, x), [PSD]),
}
LIKE_NUMPY = {
    "norm2": (sc.norm2, np.linalg.norm, [V, V[:, None]]),
    "norm2 of rows": (lambda x: sc.norm2(x, axis=-1), lambda x: np.linalg.norm(x, axis=-1), [V, M]),
    "norm_fro": (sc.norm_fro, np.linalg.norm, ANY),
    "norm_nuc": (sc.norm_nuc, lambda x: np.linalg.norm(x, "nuc"), MATRIX),
    "reshape": (lambda x: sc.reshape(x, 2, -1), lambda x: x.reshape(2, -1), [V, M]),
    "flatten": (lambda x: sc.reshape(x, (-1,)), np.ravel, ANY),
    "separate parts": (lambda x: sc.vstack(x, x), lambda x: np.vstack([x, x]), ANY),
    "kron on the right": (lambda x: sc.kron(N, x), lambda x: np.kron(N, x), ANY),
    "kron on the left": (lambda x: sc.kron(x, sp.eye_array(2)), lambda x: np.kron(x, np.eye(2)), [V, M]),
    "dct": (sc.dct, lambda x: scipy.fft.dctn(x, norm="ortho"), [V, M]),
    "conv2d": (lambda x: sc.conv2d(N[:, :3], x), lambda x: scipy.ndimage.convolve(x, N[:, :3], mode="wrap"), MATRIX),
    "quantile": (lambda x: sc.quantile(x, 0.3), lambda x: np.maximum(0.3 * x, -0.7 * x), ANY),
    "group_norm": (lambda x: sc.group_norm(x, LABELS), lambda x: np.hypot(x[0], x[2]) + abs(x[1]) + abs(x[3]), [V]),
    "unsymmetric form": (lambda x: sc.quad_form(x, sp.csr_array(SQUARE)), lambda x: x @ SQUARE @ x, [V]),
    "trace on the right": (lambda x: sc.trace(N.T @ x), lambda x: np.trace(N.T @ x), MATRIX),
    "trace on the left": (lambda x: sc.trace(x @ sp.csr_array(N.T)), lambda x: np.trace(x @ N.T), MATRIX),
    "where": (lambda x: sc.where(W > 0, x, 2), lambda x: np.where(W > 0, x, 2), ANY),
    "split": (lambda x: sc.split(x, 2)[1], lambda x: np.array_split(x, 2)[1], [V, M]),
    "squared atoms": (
        lambda x: sc.square(sc.neg(x)) + sc.square(3 * sc.pos(x)) + sc.abs(x) ** 2 + sc.norm2(x, axis=0) ** 2,
        lambda x: np.minimum(x, 0) ** 2 + 9 * np.maximum(x, 0) ** 2 + x**2 + (x**2).sum(axis=0),
        [V, M],
    ),
}


def check_on_every_kind_of_argument(function, point, expected, block_at):
    results = [function(block_at(point)).value, function(point), function(Parameter(point)).value]
    if point.ndim == 2:
        results.append(function(sp.csr_array(point)))
    for result in results:
        result = result.toarray() if sp.issparse(result) else result
        assert np.shape(result) == np.shape(expected)
        assert_allclose(result, expected, atol=1e-12)


def atoms_in(expression):
    return [type(node.function) for node in walk([expression]) if isinstance(node, Apply)]


@pytest.mark.parametrize("name", LIKE_CVXPY)
def test_agrees_with_cvxpy(name, block_at):
    function, points = LIKE_CVXPY[name]

    def ours(x):  # the cases add plain numbers to their argument, which SciPy's sparse arrays refuse
        return function(sc, x.toarray() if sp.issparse(x) and name == "kl_div" else x)

    for point in points:
        variable = cp.Variable(point.shape, value=point)
        expected = function(cp, variable)
        check_on_every_kind_of_argument(ours, point, np.reshape(expected.value, expected.shape), block_at)


@pytest.mark.parametrize("name", LIKE_NUMPY)
def test_agrees_with_numpy(name, block_at):
    ours, theirs, points = LIKE_NUMPY[name]
    for point in points:
        check_on_every_kind_of_argument(ours, point, theirs(point), block_at)


def test_functions_of_constants():
    for result, expected in [
        (sc.range(4.0), [0, 1, 2, 3]),
        (sc.range(5, 0, -2), [5, 3, 1]),
        (sc.zeros(2, 3.0), np.zeros((2, 3))),
        (sc.ones((2, 1)), [[1], [1]]),
        (sc.eye(2, 3), np.eye(2, 3)),
        (sc.linspace(0, 1, 3), [0, 0.5, 1]),
        (sc.randn(2, 3, seed=5), np.random.default_rng(5).standard_normal((2, 3))),
        (sc.rand(3), np.random.default_rng(0).random(3)),
        (sc.std(M, axis=0), M.std(axis=0)),
        (sc.cov(M), np.cov(M.T)),
        (sc.sign(V), np.sign(V)),
        (sc.sign(sp.coo_array(V)), np.sign(V)),
        (sc.where(sc.isnan([1, np.nan]), 0, [1, np.nan]), [1, 0]),
        (sc.log([0, 1]), [-np.inf, 0]),
        (sc.power(-2, 3), -8),
        (sc.maximum([1, np.inf], 2), [2, np.inf]),
    ]:
        assert np.shape(result) == np.shape(expected)
        assert_allclose(result, expected)


def test_sizes_are_integers():
    sizes = sc.len(V), sc.rows(Block((3, 5))), sc.cols(sp.csr_array(M)), sc.cols(V), sc.len(sc.split(M, 2))
    assert sizes == (4, 3, 4, 1, 2)
    assert all(type(size) is int for size in sizes)


def test_a_huge_sparse_constant_is_never_made_dense():
    S = sp.eye_array(1_000_000, format="csr")
    for result in sc.abs(S), sc.square(S), sc.diff(S), sc.hstack(S, S), sc.vstack(S, S), sc.split(S, 2)[0]:
        assert sp.issparse(result)
    assert (sc.trace(S), sc.norm1(S), sc.norm_fro(S), sc.max(S), sc.min(S)) == (1e6, 1e6, 1e3, 1, 0)


def test_canonical_forms():
    x = Block(4)
    for expression, expected in [
        (sc.norm1(x), [atoms.Abs]),
        (sc.square(sc.norm2(x)), [atoms.Square]),
        (sc.sum_squares(sc.abs(x)), [atoms.Square]),
        (sc.sum_squares(sc.neg(x)), [atoms.SquaredPos]),
        (sc.square(sc.minimum(x, 0)), [atoms.SquaredPos]),
        (sc.maximum(x, W), [atoms.Pos]),
        (sc.maximum(x, sc.exp(x)), [atoms.Exp, atoms.Max]),
        (sc.maximum(abs(x), sc.exp(x)), [atoms.Abs, atoms.Exp, atoms.Max]),
        (sc.quad_form(x, np.diag(W)), [atoms.Square]),
        (sc.quad_form(V, Block((4, 4))), []),
        (sc.power(x, 3) + sc.power(x, 4) + sc.power(x, 6), [atoms.Power, atoms.AbsPower, atoms.Power]),
    ]:
        assert atoms_in(expression) == expected
        assert not any(isinstance(node, Product) for node in walk([expression]))


def test_a_concave_form_is_minus_a_convex_one():
    form = sc.quad_form(Block(4), -PSD)
    assert form.operator.scale == -1
    assert form.argument.function.convex


def test_the_trace_of_a_product_is_one_row():
    X = Block((4, 4))
    assert max(node.operator.nonzeros for node in walk([sc.trace(PSD @ X)]) if node is not X) == 16


def test_an_empty_sum_is_zero(block_at):
    assert sc.sum(block_at(V)[:0]).value == 0


def test_parameters_of_an_elementwise_atom_broadcast(block_at):
    widths = np.array([[0.1], [1.0], [2.0]])
    expression = apply_atom(atoms.Huber, block_at(V), widths)
    assert expression.function.M.shape == (12,)
    assert_allclose(expression.value, [cp.huber(V, width).value for (width,) in widths])


def test_a_new_public_atom_is_offered_under_its_name(block_at, monkeypatch):
    @dataclass(frozen=True, eq=False)
    class NegCap(atoms.Elementwise):
        """min(v, top)."""

        top: Scalars = 1.0
        public = negated = True

        def values(self, v):
            return -np.minimum(v, self.top)

    NegCap.name = "cap"
    monkeypatch.setitem(atoms.REGISTRY, "cap", NegCap)
    cap = offered_functions()["cap"]
    assert (str(inspect.signature(cap)), cap.__doc__) == ("(x, top=1.0)", "min(v, top).")
    assert_array_equal(cap(block_at(V), top=W).value, np.minimum(V, W))
    assert_array_equal(cap([0, 3]), [0, 1])


def test_every_function_is_documented():
    assert [name for name, function in FUNCTIONS.items() if not function.__doc__] == []
