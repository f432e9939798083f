"""A declared function knows its slopes at infinity, so a model that falls without end is called unbounded."""

import numpy as np
import pytest

import splitc as sc

# The declaration, and the outward slopes on the left and on the right.
CONVEX = [
    ("smooth f(t) = sqrt(1 + t^2)", 1, 1),
    ("smooth f(t) = log(1 + exp(t))", 0, 1),
    ("smooth f(t) = log(exp(t) + exp(-2 * t))", 2, 1),
    ("smooth f(t) = exp(t)", 0, np.inf),
    ("smooth f(t) = where(abs(t) < 1000, t^2 / 2000, abs(t) - 500)", 1, 1),
    ("smooth f(t) = where(t < 1, 1 - t, -log(t))", 1, 0),
    ("nonsmooth f(t) = maximum(-2 * t, t / 2 - 1)", 2, 0.5),
    ("nonsmooth f(t) = where(t < 0, -t, t^2)", 1, np.inf),
]


def status(text):
    return sc.parse(text).solve(max_iter=2000).status


@pytest.mark.parametrize(("declaration", "left", "right"), CONVEX)
def test_unbounded_exactly_beyond_the_slopes(declaration, left, right):
    for side, slope in (-1, left), (1, right):
        model = f"{declaration}\nblock x\nminimize f(x) - {side} * x * "
        assert status(model + str(min(slope, 5) + 0.5)) == ("unbounded" if slope < np.inf else "optimal")
        if slope > 0:
            assert status(model + str(0.8 * min(slope, 5))) == "optimal"


@pytest.mark.parametrize(("price", "wanted"), [(0.5, "optimal"), (2, "unbounded")])
def test_a_concave_function_that_is_maximised(price, wanted):
    assert status(f"smooth f(t) = -sqrt(1 + t^2)\nblock x\nmaximize f(x) + {price} * x") == wanted


@pytest.mark.parametrize(
    ("formula", "best"),
    [("-sqrt(1 + t^2)", -(0.75**0.5)), ("-t^2", 1 / 16), ("-exp(t)", 0.5 * np.log(0.5) - 0.5), ("-t^4 / 8", 0.375)],
)
def test_the_greatest_value_of_a_concave_function(formula, best):
    result = sc.parse(f"smooth f(t) = {formula}\nblock x\nmaximize f(x) + x / 2").solve(max_iter=2000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, 1e-4))


@pytest.mark.parametrize(("prices", "wanted"), [("[0.5, 2.5]", "optimal"), ("[1.5, 0.5]", "unbounded")])
def test_each_entry_has_the_slopes_of_its_own_arguments(prices, wanted):
    text = f"nonsmooth f(t, a) = a * abs(t - a)\nblock x(2)\nminimize sum(f(x, [1, 3])) - {prices} @ x"
    assert status(text) == wanted


def test_a_saved_plan_knows_them_too(tmp_path):
    sc.parse("smooth f(t) = sqrt(1 + t^2)\nblock x\nminimize f(x) - 2 * x").compile().save(tmp_path / "falling.plan")
    assert sc.load_plan(tmp_path / "falling.plan").run(max_iter=2000).status == "unbounded"
