"""What is refused, and what a failed save leaves."""

import errno
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import splitc as sc
from splitc.errors import DataError, OptionError, OutputError
from splitc.plan.files.checkpoint_file import CHECKPOINTS
from splitc.plan.files.container import Contents

SAMPLES = Path(__file__).with_name("samples")
CONVEX, STAGED = ((SAMPLES / f"{name}.admm").read_text() for name in ("convex", "staged"))


@pytest.fixture
def file(tmp_path):
    sc.parse(CONVEX).solve(max_iter=2, checkpoint=tmp_path / "state")
    return tmp_path / "state"


@pytest.mark.parametrize(
    ("name", "version", "options", "phase"),
    [
        ("convex", 1, {}, "admm"),
        ("staged", 1, {}, "relaxation"),
        ("convex", 2, {"phases": "admm"}, "admm"),
        ("staged", 2, {}, "relaxation"),
        ("cones", 2, {}, "interior_point"),
    ],
)
def test_the_samples_resume(name, version, options, phase, caplog):
    """Each was saved with these options, after five steps of this phase."""
    result = sc.load(SAMPLES / f"{name}.admm").solve(resume=SAMPLES / f"{name}-{version}.checkpoint", **options)
    assert sum(each.iterations for each in result.phases) == result.iterations
    assert version > 1 or "acceleration state is dropped" in caplog.text
    assert version == 1 or not caplog.records
    assert result.phases[0].algorithm == phase
    assert result.solved and result.history["iteration"][0] == 6
    assert result.objective == pytest.approx(sc.load(SAMPLES / f"{name}.admm").solve().objective, rel=1e-4)


def test_names_and_lines_do_not_matter_and_a_plan_may_go_on(file, tmp_path):
    sc.parse("\n\n" + CONVEX.replace("x", "w")).compile(checkpoint=tmp_path / "other").save(tmp_path / "a.plan")
    assert sc.load_plan(tmp_path / "a.plan").run(resume=file).history["iteration"][0] == 3
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (CONVEX.replace("7", "7.000001"), {}, "another model or other data"),
        (STAGED, {}, "another model or other data"),
        (CONVEX, {"tuning": "certified"}, "tuning safeguarded, not certified"),
    ],
)
def test_another_run_is_refused(file, model, options, words):
    with pytest.raises(DataError, match=words):
        sc.parse(model).solve(resume=file, **options)


@pytest.mark.parametrize(
    ("before", "now", "words"),
    [
        ({"method": "coupled"}, {"method": "linearized"}, "method coupled, not linearized"),
        ({"tuning": "manual", "rho": 50}, {"tuning": "manual", "rho": 60}, "rho 50.0, and now it is 60.0"),
    ],
)
def test_another_method_or_penalty_is_refused(file, before, now, words):
    sc.parse(STAGED).solve(max_iter=3, checkpoint=file, **before)
    with pytest.raises(DataError, match=words):
        sc.parse(STAGED).solve(resume=file, **now)


def test_code_is_told_apart_by_its_answers(file):
    def problem(scale, shift):
        x, matrix = sc.Block(3), aslinearoperator(scale * np.vander([1.0, 2, 3, 4], 3))
        own = sc.smooth_term(lambda v: np.sum((v - shift) ** 2), lambda v: 2 * (v - shift), lipschitz=2, convex=True)
        return sc.Problem(sc.Minimize(sc.norm1(matrix @ x - 1) + own(x)))

    problem(1, 1).solve(max_iter=3, checkpoint=file)
    assert problem(1 + 1e-14, 1).solve(max_iter=5, resume=file).history["iteration"][0] == 4
    for other in (problem(1.001, 1), problem(1, 1.001)):
        with pytest.raises(DataError, match="other data"):
            other.solve(resume=file)


def test_bad_files_give_one_message(file):
    whole = file.read_bytes()
    for spoil, words in [
        (lambda: file.write_bytes(whole[:-40]), "damaged"),
        (lambda: sc.parse(CONVEX).compile().save(file), "not a splitc checkpoint"),
        (lambda: replace(CHECKPOINTS, version=99).write(file, Contents({}, [])), "newer splitc"),
        (file.unlink, "no such file"),
    ]:
        spoil()
        with pytest.raises(DataError, match=words):
            sc.parse(CONVEX).solve(resume=file)


def test_bad_destinations_and_uses_are_refused_before_the_run(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "state", tmp_path / ("long" * 100)):
        with pytest.raises(OutputError, match="cannot write"):
            sc.parse(CONVEX).solve(checkpoint=path, listener=pytest.fail)
    with pytest.raises(OptionError, match="may not set 'checkpoint'"):
        sc.parse(CONVEX + f'options checkpoint = "{tmp_path}/state"\n').solve()
    with pytest.raises(OptionError, match="sweep"):
        sc.parse("param p = 1\n" + CONVEX).sweep("p", [1, 2], checkpoint=tmp_path / "state")


def test_a_full_disk_warns_once_and_spares_the_run_and_the_last_checkpoint(file, monkeypatch, caplog):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    result = sc.parse(CONVEX).solve(resume=file, checkpoint=file, checkpoint_interval=1e-9)
    assert result.solved and "not saved" in result.message and len(caplog.records) == 1
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def command(prelude, *arguments):
    script = f"import os, runpy\n{prelude}\nrunpy.run_module('splitc', run_name='__main__')"
    words = [sys.executable, "-c", script, "solve", SAMPLES / "convex.admm", "--json", *arguments]
    return subprocess.run(words, capture_output=True, text=True, timeout=90, check=False)


def test_a_kill_during_a_save_spares_the_last_checkpoint(file):
    before = file.read_bytes()
    done = command("os.fsync = lambda _: os.kill(os.getpid(), 9)", "--checkpoint", file)
    assert done.returncode == -signal.SIGKILL and file.read_bytes() == before


def test_sigterm_gives_the_best_point_a_checkpoint_and_130(file):
    once = "sent = []\nos.fsync = lambda _: sent or sent.append(os.kill(os.getpid(), 15))"
    done = command(once, "--resume", file, "--checkpoint", file, "--checkpoint-interval", "1e-9")
    first = json.loads(done.stdout)
    assert (done.returncode, first["status"], first["iterations"]) == (130, "interrupted", 3)
    assert sc.parse(CONVEX).solve(resume=file).history["iteration"][0] == 4


@pytest.mark.parametrize("name", ["convex", "staged"])
def test_an_earlier_release_resumes_though_the_numbers_have_changed(name, caplog):
    model = (SAMPLES / f"{name}.admm").read_text().replace("minimize ", "minimize 1.0000000001 * ")
    result = sc.parse(model).solve(resume=SAMPLES / f"{name}-1.checkpoint")
    assert result.solved and result.history["iteration"][0] == 6 and "earlier release" in caplog.text


@pytest.mark.parametrize("name", ["convex", "staged"])
def test_a_certified_run_of_format_1_keeps_its_iterates(name, caplog):
    options = {"tuning": "certified", "max_iter": 12, "tol": 1e-14}
    whole = sc.load(SAMPLES / f"{name}.admm").solve(**options)
    rest = sc.load(SAMPLES / f"{name}.admm").solve(resume=SAMPLES / f"{name}-certified-1.checkpoint", **options)
    np.testing.assert_allclose(rest.history["potential"], whole.history["potential"][5:], rtol=1e-9)
    assert not caplog.records


@pytest.mark.parametrize("change", ["revision", "phases"])
def test_another_release_or_schedule_goes_on_from_the_point(file, change, monkeypatch, caplog):
    sc.parse(CONVEX).solve(tol=1e-4, checkpoint=file)
    if change == "revision":
        monkeypatch.setattr("splitc.plan.files.checkpoint_file._REVISION", 99)
    result = sc.parse(CONVEX).solve(resume=file, history=True, **({"phases": "admm"} if change == "phases" else {}))
    assert result.solved and "from its point and count" in caplog.text
    assert result.history["objective"][0] == pytest.approx(result.objective, rel=1e-3)


def test_data_that_was_rounded_otherwise_is_the_same_data(file, caplog):
    result = sc.parse(CONVEX.replace("7", "7.000000000000002")).solve(resume=file)
    assert result.history["iteration"][0] == 3 and not caplog.records
