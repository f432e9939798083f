import gzip
import subprocess
import sys

import pytest

from splitc import memory
from splitc.data import decode_text, expand_pattern, load_file, write_whole
from splitc.errors import DataError, ModelError, OutputError
from splitc.memory import memory_limit, require_memory


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
def test_encodings_are_detected(encoding):
    assert decode_text("# café €\r\nblock x".encode(encoding), "m.admm")[0] == "# café €\nblock x"


def test_a_byte_order_mark_outranks_the_option():
    assert decode_text(b"\xef\xbb\xbf1", "t.csv", "latin-1") == ("1", "UTF-8")


@pytest.mark.parametrize("raw", [b"PK\x03\x04\x00\x00" + bytes(range(256)), b"\xff\xfea\x00b", b"\xef\xbb\xbf\xe9"])
def test_bytes_that_are_not_text_are_refused(raw):
    with pytest.raises(DataError, match=r"m\.admm is not"):
        decode_text(raw, "m.admm")


def test_a_missing_file_and_a_folder(tmp_path):
    (tmp_path / "prices.csv").touch()
    with pytest.raises(DataError, match=r"did you mean 'prices\.csv'"):
        load_file(tmp_path / "price.csv")
    with pytest.raises(DataError, match="folder"):
        load_file(tmp_path)


def test_unsupported_and_unknown_formats(refusal):
    assert "pickles are not supported" in refusal("1", "t.pkl")
    assert "did you mean 'mtx'?" in refusal("1", format="mtxx")


def test_a_gzipped_file_is_held_to_the_memory_limit(refusal, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10_000)
    assert "limit" in refusal(gzip.compress(b"1\n" * 10_000), "t.csv.gz")


def test_patterns_expand_in_natural_order(tmp_path):
    folder = tmp_path / "run[1]"
    (folder / "part3.csv").mkdir(parents=True)
    for name in ("part10.csv", "part2.csv", "part1.csv", "other.csv"):
        (folder / name).touch()
    assert [path.stem for path in expand_pattern(folder / "part*.csv")] == ["part1", "part2", "part10"]
    with pytest.raises(DataError, match="no file matches"):
        expand_pattern(folder / "*.npy")


def test_a_written_file_has_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").touch()
    write_whole(tmp_path / "out", lambda stream: stream.write(b"new"))
    assert (tmp_path / "out").read_bytes() == b"new"
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "ordinary").stat().st_mode


@pytest.mark.parametrize(
    ("failure", "seen"), [(OSError(28, "disk full"), OutputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, seen):
    def write(stream):
        stream.write(b"half")
        raise failure

    (tmp_path / "out").write_bytes(b"old")
    with pytest.raises(seen):
        write_whole(tmp_path / "out", write)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out": b"old"}


@pytest.mark.parametrize("target", ["nowhere/out", "."])
def test_an_impossible_target_is_an_output_error(tmp_path, target):
    with pytest.raises(OutputError, match="cannot write"):
        write_whole(tmp_path / target, lambda stream: stream.write(b"new"))


@pytest.mark.parametrize("entries", [memory_limit() / 8 + 1, 10**400, float("inf")], ids=["just", "huge", "infinite"])
def test_an_array_larger_than_memory_is_refused(entries):
    require_memory(memory_limit() / 8, "block X")
    with pytest.raises(ModelError, match=r"block X needs .* limit"):
        require_memory(entries, "block X")


def test_the_limit_of_an_enclosing_control_group_counts(tmp_path, monkeypatch):
    (tmp_path / "jobs/one").mkdir(parents=True)
    (tmp_path / "jobs/memory.max").write_text("4096\n")
    (tmp_path / "jobs/one/memory.max").write_text("max\n")
    (tmp_path / "membership").write_text("0::/jobs/one\n")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_CGROUP_MEMBERSHIP", tmp_path / "membership")
    assert memory_limit.__wrapped__() == 4096


def test_importing_needs_neither_scipy_nor_pandas():
    script = "import sys, splitc.data; print({'scipy', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
