"""`splitc example`. The examples' answers are checked in tests/examples."""

import shlex
from pathlib import Path

import pytest


def test_the_list_has_one_short_line_for_each_example(splitc, lasso):
    ran = splitc("example")
    rows = dict(line.split(maxsplit=1) for line in ran.out.splitlines() if line.startswith("  "))
    assert ran.code == 0 and max(map(len, ran.out.splitlines())) <= 80
    assert set(rows) == {path.stem for pattern in ("*.admm", "*.py") for path in lasso.parent.glob(pattern)}
    assert rows["control"] == "Park a cart with limited force and speed"
    assert rows["custom_prox"] == "Add a term of your own, given by its prox"


@pytest.mark.parametrize("name", ["lasso", "lasso.admm"])
def test_a_name_alone_prints_the_file(splitc, lasso, name):
    assert splitc("example", name) == (0, lasso.read_text(), "")


def test_a_copy_has_its_data_and_says_how_to_solve_it(splitc):
    ran = splitc("example", "lasso", "new/my folder")
    assert sorted(path.name for path in Path("new/my folder").iterdir()) == ["diabetes.csv", "lasso.admm"]
    _, program, *words = shlex.split(ran.out.splitlines()[-1])
    assert program == "splitc" and splitc(*words, "--json").json["status"] == "optimal"


def test_the_same_file_is_kept_and_a_missing_one_restored(splitc):
    splitc("example", "lasso", ".")
    Path("diabetes.csv").unlink()
    ran = splitc("example", "lasso", ".")
    assert ran.code == 0 and "kept lasso.admm" in ran.out and Path("diabetes.csv").exists()


def test_a_different_file_stops_the_whole_copy(splitc):
    Path("diabetes.csv").write_text("mine")
    ran = splitc("example", "lasso", ".")
    assert ran.code == 2 and "diabetes.csv exists, and differs" in ran.err
    assert Path("diabetes.csv").read_text() == "mine" and not Path("lasso.admm").exists()


@pytest.mark.parametrize("folder", ["model.admm", "model.admm/inside"])
def test_a_file_is_no_folder(splitc, folder):
    ran = splitc("example", "lasso", folder)
    assert ran.code == 2 and "model.admm is not a folder" in ran.err


@pytest.mark.parametrize(
    ("name", "hint"),
    [("laso", "'lasso'"), ("Robust-PCA", "'robust_pca'"), ("logistic", "'logistic_regression'"),
     ("diabetes.csv", "lists them"), ("../README", "lists them")],
)  # fmt: skip
def test_a_slip_gets_the_nearest_name(splitc, name, hint):
    ran = splitc("example", name, "here")
    assert ran.code == 2 and hint in ran.err and not Path("here").exists()
