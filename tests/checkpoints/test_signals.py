"""The command as a real process: signals from outside, and a disk that fills up."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import splitc as sc
from splitc.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

MODEL = Path(__file__).with_name("samples") / "staged.admm"
ENDLESS = ["--tol", "1e-300", "--tuning", "manual", "--rho", "1e7", "--max-iter", "1000000000", "--json"]
SAME = {"tuning": "manual", "rho": 1e7}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "state"


@contextmanager
def running(file, *words):
    """It yields once the first checkpoint is there."""
    words = [sys.executable, "-m", "splitc", *words, *ENDLESS, "--checkpoint", file, "--checkpoint-interval", "0.01"]

    def hear_ctrl_c():  # a background job inherits it as ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(words, stdout=subprocess.PIPE, preexec_fn=hear_ctrl_c) as process:
        try:
            deadline = time.monotonic() + 90
            while not file.exists():
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(("number", "command"), [(signal.SIGINT, "solve"), (signal.SIGTERM, "run")])
def test_a_signal_leaves_the_best_point_and_a_checkpoint(number, command, file, tmp_path):
    sc.load(MODEL).compile(**SAME).save(tmp_path / "a.plan")
    source, answer = MODEL if command == "solve" else tmp_path / "a.plan", tmp_path / "answer.json"
    with running(file, command, source, "-o", answer, "--workers", "2") as process:
        process.send_signal(number)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, printed["status"]) == (130, "interrupted")
    assert printed == json.loads(answer.read_text())
    spent = sc.load(MODEL).solve(resume=file, max_iter=1, **SAME)
    assert spent.iterations == printed["iterations"]
    assert spent["x"] == pytest.approx(printed["values"]["x"])


def test_a_killed_run_goes_on_from_its_last_save(file):
    with running(file, "solve", MODEL) as process:
        process.kill()
    saved = sc.load(MODEL).solve(resume=file, max_iter=1, **SAME).iterations
    options = SAME | {"max_iter": saved + 5, "history": True}
    rest, whole = sc.load(MODEL).solve(resume=file, **options), sc.load(MODEL).solve(**options)
    assert rest.history["objective"] == pytest.approx(whole.history["objective"][saved:], rel=1e-12)


def test_a_write_that_runs_out_of_room_spares_the_last_checkpoint(file):
    import resource

    sc.load(MODEL).solve(max_iter=5, checkpoint=file)
    before = file.read_bytes()
    done = subprocess.run(
        [sys.executable, "-B", "-m", "splitc", "solve", MODEL, "--resume", file, "--checkpoint", file],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2,) * 2),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and done.stdout.startswith("stationary") and "not saved" in done.stderr
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def test_sigterm_between_the_solves_of_a_sweep_keeps_the_results(tmp_path, monkeypatch, capsys):
    solve_one, calls = sc.Problem._solve, []

    def signal_and_solve(*arguments, **keywords):
        calls.append(1)
        if len(calls) == 3:
            assert signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL
            signal.raise_signal(signal.SIGTERM)
        return solve_one(*arguments, **keywords)

    monkeypatch.setattr(sc.Problem, "_solve", signal_and_solve)
    (tmp_path / "a.admm").write_text("param p = 1\nblock x\nminimize square(x - p)\n")
    assert main(["solve", str(tmp_path / "a.admm"), "--sweep", "p=1,2,3,4", "--json"]) == 130
    assert [result["params"]["p"] for result in json.loads(capsys.readouterr().out)] == [1, 2]
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
