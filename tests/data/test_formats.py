"""Parquet, LIBSVM and images, and what holds for every format."""

import gzip
import io
import sys
from contextlib import suppress
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import splitc
from splitc import memory
from splitc.data import images
from splitc.errors import DataError

GREYS = np.array([[0, 51, 255], [102, 204, 153]], np.uint8)
FRAME = pd.DataFrame({"a": [1.5, 3.25], "y": [-2, 4]})


def saved(write, **options):
    stream = io.BytesIO()
    write(stream, **options)
    return stream.getvalue()


def parquet(**columns):
    return saved(lambda stream: pq.write_table(pa.table(columns), stream))


def picture(pixels, kind="PNG", mode=None, **options):
    image = Image.fromarray(pixels)
    return saved((image.convert(mode) if mode else image).save, format=kind, **options)


@pytest.mark.parametrize("index", [None, [7, 3], pd.Index(["p", "q"], name="id"), [[1, 1], [2, 3]]])
def test_the_index_of_pandas_is_left_out(load, index):
    loaded = load(saved((FRAME if index is None else FRAME.set_index([*np.atleast_2d(index)])).to_parquet), "t.parquet")
    assert_array_equal(loaded.value, FRAME)
    assert loaded.columns == ("a", "y")


def test_a_named_index_can_be_picked(load):
    raw = saved(FRAME.set_index("a").to_parquet)
    assert load(raw, "t.parquet").value.tolist() == [-2, 4]
    assert_array_equal(load(raw, "t.parquet", columns=["a", "y"]).value, FRAME)


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([Decimal("0.1"), Decimal("123456789.123456789"), None], [0.1, 123456789.123456789, np.nan]),
        ([True, False, None], [1, 0, np.nan]),
        (pa.array([2**64 - 1, 200], pa.uint64()), [2.0**64, 200]),
        (np.array([0.5, np.inf], np.float16), [0.5, np.inf]),
        (["2,5", None, " 1", "2,5"], [2.5, np.nan, 1, 2.5]),
        (pa.array(["7", "3", "7"]).dictionary_encode(), [7, 3, 7]),
        (pa.nulls(2), [np.nan, np.nan]),
    ],
)
def test_parquet_types(load, column, expected):
    raw = parquet(nested=[{"p": 1, "q": 2}] * len(column), v=column)
    assert_array_equal(load(raw, "t.parquet", column="v", missing="nan").value, np.array(expected, float), strict=True)


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ([1, None], "row 2, column 2 ('v'): the value is null"),
        ([1, np.nan], "row 2, column 2 ('v'): the value is NaN"),
        (["1", "x"], "row 2, column 2 ('v'): 'x' is not a number"),
        ([date(2024, 1, 2)] * 2, "column 2 ('v') holds dates"),
        (pa.array(pd.period_range("2024-01", periods=2, freq="M")), "not numbers"),
        ([[1], [2]], "not numbers"),
    ],
)
def test_parquet_faults(refusal, column, words):
    assert words in refusal(parquet(a=[1, 2], v=column), "t.parquet")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("+1 1:0.5 3:-2\n-1\n2.5 2:4e0\n", {}),
        ("# note\r\n1 qid:7 3:-2\t1:.5 # 9:9\r\n\r\n-1 qid:7\r\n2.5 qid:8 2:4", {}),
        ("1 0:0.5 2:-2\n-1\n2.5 1:4\n", {}),
        ("1 0:0.5 2:−2\n-1\n2.5 1:4\n", {"first_index": 0, "features": 3}),
    ],
)
def test_libsvm(load, content, options):
    assert load(content, "t.svm", **options).value.toarray().tolist() == [[0.5, 0, -2], [0, 0, 0], [0, 4, 0]]
    assert load(content, "t", format="libsvm", key="labels", **options).value.tolist() == [1, -1, 2.5]


def test_the_first_index_and_the_width_of_libsvm(load):
    assert load("1 2:5", "t.svm").detected == "1 x 2, sparse, 1 entries, LIBSVM, indices from 1"
    assert load("1 2:5", "t.svm", first_index=0, features=4).value.toarray().tolist() == [[0, 0, 5, 0]]
    assert load("# Column indices are zero-based\n1 2:5", "t.svm").value.toarray().tolist() == [[0, 0, 5]]
    assert load("12:5\n1,2 1:3", "t.svm").value.sum(axis=1).tolist() == [5, 3]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("1 1:1\n1 2:1 1:1 2:3", {}, "row 2: index 2 appears twice"),
        ("1 1:1\n\n1 2:x", {}, "row 3, index 2: the value 'x' is not a number"),
        ("1 1:nan", {}, "is missing"),
        ("1 1:1e999", {}, "too large"),
        ("1 1:1 2", {}, "'2' is not of the form index:value"),
        ("1 -1:1", {}, "'-1:1' is not of the form"),
        ("1 1:2:3", {}, "is not of the form"),
        ("1 0:1", {"first_index": 1}, "first_index=0"),
        ("1 3:1", {"features": 2}, "beyond features=2"),
        ("1 999999999999999:1", {}, "limit"),
        ("1,234 1:1", {"key": "labels"}, "is not one number"),
        ("1:1", {"key": "labels"}, "the label is missing"),
        ("1 1:1", {"key": "label"}, "did you mean 'labels'"),
        ("1 1:1 2:1\n-1 2:4", {"format": "csv"}, 'format="libsvm"'),
    ],
)
def test_libsvm_faults(refusal, content, options, words):
    assert words in refusal(content, "t.svm", **options)


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "16 bits"])
def test_greys_are_exact_in_every_mode(load, kind, mode):
    raw = picture(GREYS * np.uint16(257), kind) if mode == "16 bits" else picture(GREYS, kind, mode)
    assert_array_equal(load(raw, f"t.{kind}").value, GREYS / 255, strict=True)


def test_colour_bilevel_float_and_jpeg(load):
    assert load(picture(255 * np.eye(3, dtype=np.uint8)[None]), "t.png").value.tolist() == [[0.299, 0.587, 0.114]]
    assert_array_equal(load(picture(GREYS > 110), "t.png").value, GREYS > 110)
    assert_allclose(load(picture(GREYS / np.float32(255), "TIFF"), "t.tif").value, GREYS / 255, atol=1e-7)
    assert_allclose(load(picture(GREYS, "JPEG", "CMYK", quality=100), "t.jpg").value, GREYS / 255, atol=0.02)


def test_transparency_is_white_or_missing(load):
    raw = picture(np.array([[[0, 255], [0, 51], [0, 0]]], np.uint8))
    assert_allclose(load(raw, "t.png").value, [[0, 0.8, 1]])
    assert_allclose(load(raw, "t.png", missing="nan").value, [[0, 0.8, np.nan]])
    assert load(picture(GREYS, mode="P", transparency=0), "t.png").value[0].tolist() == [1, 0.2, 1]


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, -1), (8, 1)])
def test_a_photo_is_turned_upright(load, kind, orientation, turns):
    exif = Image.Exif()
    exif[274] = orientation
    loaded = load(
        picture(GREYS, kind, exif=exif, quality=100) if kind == "JPEG" else picture(GREYS, kind, exif=exif), "t.jpg"
    )
    assert_allclose(loaded.value, np.rot90(GREYS, turns) / 255, atol=0.02)


def test_images_that_are_refused(refusal, monkeypatch):
    assert "several pages" in refusal(
        picture(GREYS, "TIFF", save_all=True, append_images=[Image.new("L", (3, 2))]), "t.tif"
    )
    assert "no value is white" in refusal(picture(GREYS.astype(np.int32), "TIFF"), "t.tif")
    assert "outside [0, 1]" in refusal(picture(GREYS.astype(np.float32), "TIFF"), "t.tif")
    assert "not a readable PNG" in refusal(picture(GREYS, "EPS"), "t.png")
    monkeypatch.setattr(images, "MOST_PIXELS", 5)
    assert "limit" in refusal(picture(GREYS), "t.png")


def test_a_small_parquet_file_is_held_to_the_memory_limit(refusal, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 100_000)
    assert "limit" in refusal(parquet(v=np.zeros(100_000)), "t.parquet")


FILES = {
    "t.xlsx": saved(FRAME.to_excel),
    "t.parquet": saved(FRAME.to_parquet),
    "t.svm": b"1 1:1.5 2:-2\n-1 1:3.25 2:4\n",
    "t.png": picture(GREYS),
}


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("t.xlsx", "openpyxl", "xlsx"), ("t.parquet", "pyarrow.parquet", "parquet")],
)
def test_a_missing_extra_is_named(refusal, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"splitc[{extra}]" in refusal(FILES[name], name)


@pytest.mark.parametrize("name", FILES)
def test_gzipped_and_damaged_files(load, name):
    raw, rng = FILES[name], np.random.default_rng(0)
    assert (load(gzip.compress(raw), f"{name}.gz").value != load(raw, name).value).sum() == 0
    for _ in range(20):
        damaged = bytearray(raw)
        damaged[rng.integers(len(raw))] ^= 1 << rng.integers(8)
        for content in (bytes(damaged), raw[: rng.integers(len(raw))]):
            with suppress(DataError):
                assert load(content, name).value.dtype == float


def replaced(tmp_path, default, name, content):
    (tmp_path / name).write_bytes(content)
    model = f'param pick = "y"\ndata A = {default}\nblock x\nlet r = A + 0 * x\nminimize x^2'
    return splitc.parse(model, {"A": tmp_path / name}).solve()["r"].tolist()


@pytest.mark.parametrize(
    ("default", "name", "content", "expected"),
    [
        ('load("old.csv", column=pick, delimiter=";")', "t.xlsx", FILES["t.xlsx"], [-2, 4]),
        ('load("old.xlsx", drop=["y"], sheet=2)', "t.parquet", FILES["t.parquet"], [1.5, 3.25]),
        ('load("old.csv", column="y")', "t.csv", b"5\n6\n", [5, 6]),
        ('load("old.csv", drop=["y"])', "t.npy", saved(np.save, arr=[5, 6]), [5, 6]),
        ('load("old", format="libsvm", key="labels")', "t.txt", FILES["t.svm"], [1, -1]),
        ('load("old", format="libsvm", key="labels")', "t.csv", b"5\n6\n", [5, 6]),
        ('2 * load("old.csv", column="y")', "t.csv", b"a,y\n5,6\n", [5, 6]),
        ("0", "t.png", FILES["t.png"], (GREYS / 255).tolist()),
    ],
    ids=range(8),
)
def test_a_replacement_keeps_the_options_that_fit_it(tmp_path, default, name, content, expected):
    assert replaced(tmp_path, default, name, content) == expected


def test_a_replacement_without_the_picked_columns_is_refused(tmp_path):
    with pytest.raises(DataError, match="the model's load sets drop="):
        replaced(tmp_path, 'load("old.csv", drop=["y"])', "t.csv", b"1,2\n3,4\n")
