from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import splitc as sc

COPY = """
data Y = load("in.png")
param shift = 0
block S(2, 2)
block X(32, 40)
minimize sum_squares(X - Y - shift) + sum_squares(S)
"""


@pytest.fixture
def pixels(splitc):
    pixels = np.random.default_rng(0).integers(20, 200, (32, 40), np.uint8)
    Image.fromarray(pixels).save("in.png")
    Path("model.admm").write_text(COPY)
    return pixels


def test_an_image_comes_back_as_it_was_loaded(splitc, pixels):
    assert splitc("solve", "model.admm", "-o", "out.png")[0] == splitc("solve", "model.admm", "-o", "folder")[0] == 0
    for path in "out.png", "folder/X.png":
        np.testing.assert_array_equal(Image.open(path), pixels)
    assert sorted(path.name for path in Path("folder").iterdir()) == ["S.csv", "X.csv", "X.png", "result.json"]


def test_another_scale_is_stretched(read):
    sc.parse("block X(1, 3)\nminimize sum_squares(X - [[-10, 0, 40]])").solve().save("out.png")
    np.testing.assert_array_equal(Image.open("out.png"), [[0, 51, 255]])


def test_refusals_come_before_the_solve(splitc, pixels, monkeypatch):
    monkeypatch.setattr(sc.Problem, "_run", None)
    Path("vector.admm").write_text("block x(3)\nminimize norm1(x)")
    Path("X.png").write_bytes(Path("in.png").read_bytes())
    for words, reason in [
        ("model.admm -o in.png", "an input"),
        ("model.admm --data Y=X.png -o .", "an input"),
        ("model.admm --sweep shift=0,1 -o out.png", "folder"),
        ("vector.admm -o out.png", "needs a matrix"),
    ]:
        code, error = splitc("solve", *words.split())
        assert code == 2 and reason in error
    np.testing.assert_array_equal(Image.open("in.png"), pixels)
