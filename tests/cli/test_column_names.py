import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import splitc as sc

TABLE = "age,b\x1b[31mmi,dose\n1,0,0\n0,1,0\n0,0,1\n1,1,1\n"
NAMES = ("age", "b\x1b[31mmi", "dose")


def solved(tmp_path, matrix, extra=""):
    (tmp_path / "t.csv").write_text(TABLE)
    text = f'data T = load("t.csv")\ndata A = {matrix}\nblock x(cols(A))\nminimize sum_squares(A @ x - 1){extra}\n'
    (tmp_path / "m.admm").write_text(text)
    return sc.load(tmp_path / "m.admm").solve()


@pytest.mark.parametrize(
    ("matrix", "names"),
    [
        ("T", NAMES),
        ("-(T - mean(T, axis=0)) / std(T, axis=0) * 2", NAMES),
        ("T[:3]", NAMES),
        ("T[:, [2, 0]]", ("dose", "age")),
        ("hstack(ones(4, 1), T[:, 2:])", ("", "dose")),
        ("T[:3].T", None),
        ("T @ [[1, 1, 0], [0, 1, 0], [0, 0, 1]]", None),
        ("T + T[:, ::-1]", None),
    ],
)
def test_names_follow_their_columns(tmp_path, matrix, names):
    assert solved(tmp_path, matrix).labels.get("x") == names


def test_tables_that_disagree_name_nothing(tmp_path):
    assert not solved(tmp_path, "T", " + sum_squares(T[:, ::-1] @ x)").labels


def test_names_are_printed_as_text_beside_their_values(tmp_path):
    result = solved(tmp_path, "T[:3] * [1, 2, 4]")
    rows = [line.split() for line in str(result).splitlines()[-3:]]
    assert (rows[0], rows[1][1], rows[2]) == (["age", "1"], "0.5", ["dose", "0.25"]) and "\x1b" not in str(result)
    assert result.to_json()["labels"] == {"x": list(NAMES)}


def test_a_data_frame_names_the_largest_of_many_entries_through_a_saved_plan(tmp_path):
    frame, x = pd.DataFrame(np.eye(30), columns=[f"g{i}" for i in range(30)]), sc.Block(30, name="x")
    sc.Problem(sc.Minimize(sc.sum_squares(frame @ x - np.arange(30)))).compile().save(tmp_path / "p.plan")
    lines = str(sc.load_plan(tmp_path / "p.plan").run()).splitlines()
    assert [line.split() for line in lines[-10:]] == [[f"g{i}", str(i)] for i in range(29, 19, -1)]


FRAME = pd.DataFrame(np.eye(3) + 1, columns=["a", "b", "c"])


def labels(cost):
    return sc.Problem(sc.Minimize(cost)).solve().labels


def test_each_problem_has_the_names_of_its_own_tables():
    x = sc.Block(3, name="x")
    lower, upper = FRAME @ x, FRAME.rename(columns=str.upper) @ x
    assert labels(sc.sum_squares(lower - 1)) == {"x": ("a", "b", "c")}
    assert labels(sc.sum_squares(upper - 1)) == {"x": ("A", "B", "C")}
    assert labels(sc.sum_squares(FRAME.to_numpy() @ x - 1)) == {}


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: 2 * (x @ (3 * (FRAME @ x))),
        lambda x: sc.sum_squares((sc.Parameter(2.0) * FRAME) @ x - 1),
        lambda x: sc.sum_squares((sc.Parameter(sp.eye_array(3)) * FRAME) @ x - 1),
    ],
    ids=["quadratic form", "parameter", "sparse"],
)
def test_names_outlast_a_rewritten_product(cost):
    assert labels(cost(sc.Block(3, name="x"))) == {"x": ("a", "b", "c")}


def test_a_table_is_neither_copied_nor_given_another_type():
    matrix = (FRAME @ sc.Block(3)).operator.matrix
    assert type(matrix) is np.ndarray and np.shares_memory(matrix, FRAME.to_numpy())
