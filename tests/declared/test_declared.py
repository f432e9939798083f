import subprocess
import sys

import numpy as np
import pytest

import splitc as sc
from splitc.errors import ModelError
from splitc.language.script import Script
from splitc.model.expression import Apply, walk
from splitc.model.stacking import signature, stack

INF = np.inf
N = 40
WIDTHS = np.linspace(0.5, 3, N)


def atoms(text, data=None):
    return [node for node in walk([Script(text).build(data).objective]) if isinstance(node, Apply)]


def atom(declaration, call="f(x)", size=N):
    return atoms(f"{declaration}\nblock x({size})\nminimize sum({call})")[0].function


SMOOTH = {  # the same in NumPy, its curvature, its least value, and whether it is coercive
    "5 * log(1 + t^2)": (lambda t: 5 * np.log1p(t * t), (-1.25, 10), 0, True),
    "log(cosh(t))": (lambda t: np.logaddexp(t, -t) - np.log(2), (0, 1), 0, True),
    "sqrt(1 + t^2) - 1": (lambda t: np.hypot(1, t) - 1, (0, 1), 0, True),
    "t^2 / (1 + t^2)": (lambda t: t * t / (1 + t * t), (-0.5, 2), 0, False),
    "log(1 + exp(t))": (lambda t: np.logaddexp(0, t), (0, 0.25), 0, False),
    "exp(-t^2)": (lambda t: np.exp(-t * t), (-2, 4 * np.exp(-1.5)), 0, False),
    "sin(t)": (np.sin, (-1, 1), -1, False),
    "tanh(t)": (np.tanh, (-4 / 27**0.5, 4 / 27**0.5), -1, False),
    "(t^2 - 1)^2": (lambda t: (t * t - 1) ** 2, (-4, INF), 0, True),
    "t^2 / 2 + cos(t)": (lambda t: t * t / 2 + np.cos(t), (0, 2), 1, True),
    "abs(t)^1.5": (lambda t: np.abs(t) ** 1.5, (0, INF), 0, True),
    "where(abs(t) <= 1, t^2, 2 * abs(t) - 1)": (lambda t: t * t - np.maximum(abs(t) - 1, 0) ** 2, (0, 2), 0, True),
}


@pytest.mark.parametrize("formula", SMOOTH)
def test_smooth_functions(formula):
    reference, (low, high), floor, coercive = SMOOTH[formula]
    f, t, h = atom(f"smooth f(t) = {formula}"), np.r_[np.linspace(-4, 4, N - 2), -900, 900], 1e-5
    assert f.values(t) == pytest.approx(reference(t))
    assert f.gradient(t) == pytest.approx((reference(t + h) - reference(t - h)) / (2 * h), rel=1e-4, abs=1e-4)
    assert f.second_derivative(t) == pytest.approx((f.gradient(t + h) - f.gradient(t - h)) / (2 * h), 1e-4, 1e-4)
    assert low - 0.02 * abs(low) <= f.curvature[0] <= low and high <= f.curvature[1] <= 1.02 * high
    assert floor - 0.02 <= f.value_range[0] <= floor
    assert (f.differentiable, f.convex, f.coercive, f.sparsifying) == (True, low == 0, coercive, False)
    assert f.has_prox or not f.convex
    if f.has_prox:
        assert_global_prox(f, reference)


def assert_global_prox(f, reference):
    rng = np.random.default_rng(0)
    grid = np.arange(-12000, 12001)[:, None] / 1000
    values = reference(grid)
    for scale in (0.05, 1.0, 30.0):
        v, step = rng.uniform(-6, 6, N), scale * rng.random(N) * (np.arange(N) > 1)
        z = f.prox(v, step)
        assert np.array_equal(z[:2], v[:2])
        assert f.values(z) == pytest.approx(reference(z), abs=1e-9)
        assert np.all(step * f.values(z) + (z - v) ** 2 / 2 <= (step * values + (grid - v) ** 2 / 2).min(0) + 1e-10)
        if f.convex:
            assert f.prox_slope(v, step, z) == pytest.approx((f.prox(v + 1e-6, step) - z) / 1e-6, abs=1e-3)


NONSMOOTH = {  # the same in NumPy, the least curvature, and whether it is rough at zero
    "where(abs(t) <= c, abs(t) - t^2 / (2 * c), c / 2)": (
        lambda t, c: np.where(abs(t) <= c, abs(t) - t * t / (2 * c), c / 2),
        -2,
        True,
    ),
    "minimum(abs(t), c)": (lambda t, c: np.minimum(abs(t), c), -INF, True),
    "where(t == 0, 0, c)": (lambda t, c: c * (t != 0), -INF, True),
    "c * sqrt(abs(t))": (lambda t, c: c * np.sqrt(abs(t)), -INF, True),
    "log(1 + abs(t) / c)": (lambda t, c: np.log1p(abs(t) / c), -4, True),
    "abs(t) + log(1 + (t / c)^2)": (lambda t, c: abs(t) + np.log1p((t / c) ** 2), -1, True),
    "minimum(log(1 + t^2), c)": (lambda t, c: np.minimum(np.log1p(t * t), c), -INF, False),
    "maximum(abs(t) - c, 0) + t^4": (lambda t, c: np.maximum(abs(t) - c, 0) + t**4, 0, False),
    "abs(t^2 - c)": (lambda t, c: abs(t * t - c), -2, False),
    "where(-1 <= t <= c, 0, 1)": (lambda t, c: 1.0 * ((t < -1) | (t > c)), -INF, False),
}


@pytest.mark.parametrize("formula", NONSMOOTH)
@pytest.mark.parametrize(("argument", "c"), [("0.5", 0.5), (f"linspace(0.5, 3, {N})", WIDTHS)])
def test_nonsmooth_functions(formula, argument, c):
    reference, low, sparsifying = NONSMOOTH[formula]
    f = atom(f"nonsmooth f(t, c) = {formula}", f"f(x, {argument})")
    assert 1.02 * low <= f.curvature[0] <= low
    assert (f.sparsifying, f.differentiable) == (sparsifying, False)
    assert_global_prox(f, lambda t: reference(t, c))


def test_a_long_parameter_array_is_bounded_over_its_range():
    f = atom("smooth f(t, c) = log(1 + (t / c)^2)", "f(x, linspace(1, 2, 5000))", 5000)
    assert -0.27 <= f.curvature[0] <= -0.25 and 2 <= f.curvature[1] <= 2.1


def test_a_sum_of_unlike_terms_has_finite_curvature():
    f = atom("smooth f(t) = t^2 / (1 + t^2) + 0.1 * log(1 + exp(1 - 3 * t)) + atan(t) * exp(-t^2)")
    bends = f.second_derivative(np.linspace(-10, 10, 20001))
    assert 1.02 * bends.min() <= f.curvature[0] <= bends.min() and bends.max() <= f.curvature[1] <= 1.02 * bends.max()


def test_claims():
    tight = atom("smooth f(t, c) = log(1 + c * t^2) lipschitz 2 * c", "f(x, 3)")
    assert (tight.curvature[1], tight.claim) == (6, None)
    undecided = atom("smooth f(t) = sin(t)^2 + cos(t)^2 + cos(t) * sin(t) lipschitz 2")
    assert undecided.curvature == (-2, 2) and "not proved" in undecided.claim


@pytest.mark.parametrize(
    ("declaration", "words"),
    [
        ("smooth f(t) = log(1 + t^2) lipschitz 1.999", "lipschitz claim is false: at t = "),
        ("smooth f(t) = t^4 lipschitz 1e6", "lipschitz claim is false"),
        ("smooth f(t) = exp(-1e4 * (t - 37)^2) lipschitz 5", "at t = 3"),
        ("smooth f(t) = abs(t - 2)", "kink at t = 2"),
        ("smooth f(t) = where(t < 1, 0, 1)", "jump at t = 1"),
        ("smooth f(t) = log(t)", "whole line"),
        ("smooth f(t) = sqrt(t)", "whole line"),
        ("smooth f(t) = sqrt(t^2)", "whole line"),
        ("smooth f(t) = t / t", "whole line"),
        ("smooth f(t) = t / 0", "whole line|undefined"),
        ("nonsmooth f(t) = abs(t) - t^2", "no prox"),
        ("nonsmooth f(t) = abs(t) + sin(t)", "exact prox"),
        ("nonsmooth f(t) = abs(sin(t))", "cannot find exactly"),
        ("smooth f(t) = norm2(t)", "cannot apply 'norm2'"),
        ("smooth f(t) = f(t)", "cannot apply 'f'"),
        ("smooth f(t) = exp(t, 2)", "takes 1 argument"),
        ("smooth f(t) = t * [1, 2]", "single number"),
        ("smooth f(t, t) = t", "two arguments"),
    ],
)
def test_refusals(declaration, words):
    with pytest.raises(ModelError, match=words) as caught:
        atom(declaration)
    assert caught.value.location.line == 1


def test_constants_and_earlier_functions_follow_a_changed_param():
    script = Script(
        "param a = 2\nnonsmooth g(t, p) = a * abs(t)^p\nsmooth f(t, lambda) = g(t, lambda) + 1\n"
        "let y = f([1, -2], lambda=3)\nblock x"
    )
    for a in (2, 5):
        assert script.build(params={"a": a}).outputs["y"].array == pytest.approx([a + 1, 8 * a + 1])


def test_loops_merge_calls_of_one_declaration_only():
    text = "nonsmooth f(t, c) = minimum(abs(t), c)\nnonsmooth g(t, c) = minimum(t^2, c)\nblock x(3)\n"
    first, second, other = atoms(text + "minimize f(x[0], 1) + f(x[1], 2) + g(x[2], 1)")
    assert signature(first) == signature(second) != signature(other)
    assert stack([first, second]).function.values(np.array([5.0, -5.0])) == pytest.approx([1, 2])
    assert not isinstance(stack([first, other]), Apply)


def test_a_convex_declaration_is_solved_to_optimality():
    text = "nonsmooth f(t, c) = c * abs(t)\nblock x(3)\n"
    result = sc.parse(text + "minimize sum(f(x[k], k) for k in range(3)) + sum_squares(x - 1.5) / 2").solve()
    assert result.status == "optimal" and result["x"] == pytest.approx([1.5, 0.5, 0], abs=1e-4)


def test_the_atom_needs_neither_sympy_nor_lark():
    code = "import sys, splitc.atoms.declared; sys.exit('sympy' in sys.modules or 'lark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
