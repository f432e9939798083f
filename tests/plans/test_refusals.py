"""What cannot be saved, and what cannot be loaded."""

import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import splitc as sc
from splitc import memory

MODEL = "data A\nblock x(4)\nlet some = x[[3, 0]]\nminimize sum_squares(A @ x - 1) + norm1(x)\n"
MATRIX = sp.random_array((60, 4), density=0.1, rng=np.random.default_rng(0), format="csr")


@pytest.fixture
def path(tmp_path):
    sc.parse(MODEL, data={"A": MATRIX}).compile().save(tmp_path / "model.plan")
    return tmp_path / "model.plan"


class Edited:
    """The members of a plan file, written back with good checksums at the end of a `with`."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            self.json = {name: json.loads(archive.read(name)) for name in archive.namelist() if name.endswith(".json")}
            self.path, self.numbers = path, bytearray(archive.read("arrays.bin"))

    def row(self, kind):
        return next(row for row in self.json["content.json"]["rows"] if kind in (row.get("class"), row.get("type")))

    def array(self, item):
        entry = self.json["arrays.json"][item["array"]]
        return np.ndarray(entry["shape"], entry["type"], self.numbers, entry["offset"], entry["strides"])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with zipfile.ZipFile(self.path, "w") as archive:
            archive.writestr("arrays.bin", self.numbers)
            for name, value in self.json.items():
                archive.writestr(name, json.dumps(value))


def assert_refused(path, words):
    with pytest.raises(sc.DataError, match=words) as refusal:
        sc.load_plan(path)
    assert path.name in refusal.value.message


def test_a_matrix_free_plan_runs_but_leaves_the_old_file_alone(path):
    before, plan = path.read_bytes(), sc.parse(MODEL, data={"A": aslinearoperator(MATRIX)}).compile()
    assert plan.run().solved
    with pytest.raises(sc.OutputError, match=r"sum_squares\(A @ x - 1\) holds a matrix-free operator"):
        plan.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_callable_is_not_saved(path):
    with pytest.raises(sc.OutputError, match="Python callable"):
        sc.Plan(sc.load_plan(path)._data, {"hook": print}).save(path)


def test_missing_foreign_and_truncated_files(path):
    whole = path.read_bytes()
    assert_refused(path.with_name("absent.plan"), "no such file")
    assert_refused(path.parent, "not a file")
    for content, words in ((b"", "not a splitc plan"), (b"block x", "not a splitc plan"), (whole[:-200], "damaged")):
        path.write_bytes(content)
        assert_refused(path, words)
    with path.open("wb") as stream:
        np.savez(stream, x=np.ones(3))
    assert_refused(path, "not a splitc plan")


def test_a_changed_byte_is_refused_or_harmless(path):
    whole, wanted = path.read_bytes(), sc.load_plan(path).run().objective
    for place in range(0, len(whole), 23):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        with suppress(sc.DataError):
            assert sc.load_plan(path).run().objective == wanted


@pytest.mark.parametrize(
    ("change", "words"), [({"version": 99}, "newer splitc"), ({"format": "splitc checkpoint"}, "not a splitc plan")]
)
def test_another_version_or_kind(path, change, words):
    with Edited(path) as file:
        file.json["manifest.json"] |= change
    assert_refused(path, words)


@pytest.mark.parametrize("tag", ["pathlib.Path", "linalg.MatrixFree", "plan.Container", "model.Deferred"])
def test_only_allowed_classes_are_made(path, tag):
    with Edited(path) as file:
        file.row("linalg.Sparse")["class"] = tag
    assert_refused(path, "does not know")


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("plan.Program", {"size": 5}, "do not fit"),
        ("plan.Program", {"terms": "none"}, "wrong type"),
        ("plan.Program", {"linear": {"row": 10**6}}, "refers to nothing"),
        ("plan.Program", {"novelty": 1}, "newer splitc"),
        ("plan.Placement", {"start": 1}, "do not fit"),
        ("plan.TwoBlockSplit", {"copied": [7]}, "do not fit"),
        ("plan.Certificate", {"method": "other"}, "do not fit"),
        ("linalg.Selection", {"width": 3}, "do not fit"),
        ("atoms.Abs", {"shape": [9]}, "do not fit"),
        ("atoms.Abs", {"shape": [10**15]}, "limit"),
    ],
)
def test_inconsistent_fields(path, kind, fields, words):
    with Edited(path) as file:
        file.row(kind)["fields"] |= fields
    assert_refused(path, words)


@pytest.mark.parametrize(("part", "value"), [(1, 4), (1, -1), (2, 10**6), (2, -1)])
def test_sparse_indices_out_of_range(path, part, value):
    with Edited(path) as file:
        file.array(file.row("csr")["items"][part])[1] = value
    assert_refused(path, "out of range")


@pytest.mark.parametrize("change", [{"type": "|O"}, {"offset": 10**9}, {"strides": [2**62]}, {"offset": -8}])
def test_arrays_hold_numbers_and_lie_in_the_file(path, change):
    with Edited(path) as file:
        file.json["arrays.json"][0] |= change
    assert_refused(path, "damaged")


def test_the_unpacked_size_is_limited(path, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10_000)
    assert_refused(path, "unpacking it needs .* limit")
