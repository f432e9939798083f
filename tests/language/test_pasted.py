"""A model means the same, whichever editor saved it and wherever it was pasted from."""

import numpy as np
import pytest

import splitc
from splitc.language import Script

PLAIN = "# café\nparam λ = 1\nblock x\nminimize (x - 3)^2\n\t+ λ * abs(x)\nsubject to\n\tx <= 2.25\n"
PASTED = "# café\nblock x\nminimize (x – 3)²\n\t+ 1 ×\u00a0abs(x)\nsubject to\n\tx <= 2.25\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [(PLAIN, "utf-8-sig"), (PLAIN, "utf-16"), (PLAIN, "utf-16-be"), (PASTED, "utf-8"), (PASTED, "cp1252")],
)
def test_a_saved_file(tmp_path, text, encoding, line_end):
    (tmp_path / "m.admm").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert splitc.load(tmp_path / "m.admm").solve()["x"] == pytest.approx(2.25, abs=1e-4)


@pytest.mark.parametrize(
    ("pasted", "value"),
    [
        ("5 − 1 – 1 — 1", 2),
        ("2e−1", 0.2),
        ("−a²", -9),
        ("2 × 10⁻² ÷ 4", 0.005),
        ("2¹⁰", 1024),
        ("a·a⋅[1, 2]", [9, 18]),
        ("(a ≤ 3) + (a ≥ 4) + (a ≠ 2)", 2),
        ("−∞", -np.inf),
        ("1\u200b0\u202f+\u00a0a\ufeff", 13),
        ("maximum（a，4）", 4),
        ("“a − b ≤ c² # d”", "a − b ≤ c² # d"),
        ("‘it × “so”’", "it × “so”"),
        ('"it’s\u00a0“−”"', "it’s\u00a0“−”"),
        ("1 # it’s “so\u2028 + 1", 2),
    ],
)
def test_a_pasted_value(pasted, value):
    model = Script(f"param a = 3\nparam p = {pasted}\nblock x").build()
    np.testing.assert_equal(model.params["p"], value)


def test_pasted_relations():
    result = splitc.parse("block x(2)\nblock y\nminimize sum(x) + (y−2.6)²\nsubject to\n−1≤x≤∞\ny∈{1,3}").solve()
    assert [*result["x"], result["y"]] == pytest.approx([-1, -1, 3], abs=1e-3)


def test_an_exponent_takes_no_digit_after_it():
    with pytest.raises(splitc.ModelError, match="unexpected '3'"):
        Script("param p = 2²3")


@pytest.mark.parametrize(
    "text",
    [
        "param n = 2\nblock x(n)\nlet r = x - 1\nlet s = 2 * r\nminimize sum_squares(s)",
        "param c = 2\nsmooth f(t) = c * t^2\nblock x\nminimize f(x)",
        "param t = 1e-3\nblock x\noptions tol = t\nsubject to\nx in {0, 1}",
        "block X(2, 2)\nminimize sum_squares(X * [1, -2]) + sum(max(X, axis=0)) + [3 - 2] @ X[0, :1]",
    ],
)
def test_a_sound_model_has_no_warning(text):
    assert Script(text).build().warnings == []
