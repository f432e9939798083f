"""What only a real process shows: its imports, its pipes and its terminal."""

import os
import re
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "splitc"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and terminals")


def packages_imported_by(*words):
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-500:]
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


@pytest.mark.parametrize("words", [["--version"], ["solve", "--help"]])
def test_help_and_version_import_nothing_heavy(words):
    assert packages_imported_by(*words) & {"typer", "numpy", "scipy", "lark", "rich"} == {"typer"}


def test_a_solve_in_a_pipe_imports_only_what_it_needs(lasso):
    assert packages_imported_by("solve", lasso) & {"numpy", "rich", "cvxpy", "sympy", "pandas"} == {"numpy"}


@posix_only
def test_a_closed_pipe_is_quiet(lasso):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "solve", lasso], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_name_that_the_terminal_cannot_encode_is_escaped(tmp_path):
    (tmp_path / "model.admm").write_text("block λ\nminimize square(λ - 2)\n", encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "solve", tmp_path / "model.admm"], capture_output=True, env=environment)
    assert done.returncode == 0 and rb"\u03bb = " in done.stdout


@posix_only
@pytest.mark.parametrize(("no_color", "opening"), [("", b"\x1b[1;32moptimal"), ("1", b"optimal")])
def test_colour_on_a_terminal_unless_refused(lasso, no_color, opening):
    screen, device = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_color}
    subprocess.run([*COMMAND, "solve", lasso], stdout=device, env=environment, check=True)
    shown = os.read(screen, 100)
    os.close(device)
    os.close(screen)
    assert shown.startswith(opening)


def test_the_collector_runs_again_once_the_imports_are_done(lasso):
    program = "import gc; from splitc.cli import main; print(main(), gc.isenabled())"
    done = subprocess.run([sys.executable, "-c", program, "check", "-q", lasso], capture_output=True, text=True)
    assert done.stdout == "0 True\n"


@posix_only
@pytest.mark.parametrize("no_color", ["", "1"])
def test_an_error_fits_a_terminal_with_its_caret(tmp_path, no_color):
    (tmp_path / "m.admm").write_text("block x(3)\nminimize " + "norm1(x) + " * 7 + "x' * x\n")
    screen, device = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_color, "COLUMNS": "80"}
    subprocess.run([*COMMAND, "check", "m.admm"], stderr=device, env=environment, cwd=tmp_path)
    shown = os.read(screen, 4096).decode()
    os.close(device)
    os.close(screen)
    assert ("\x1b[1;31merror:" in shown) == ("\x1b" in shown) == (not no_color)
    lines = re.sub(r"\x1b\[[\d;]*m", "", shown).splitlines()
    caret = next(number for number, line in enumerate(lines) if line.strip() == "^")
    assert max(map(len, lines)) <= 80 and lines[caret - 1][len(lines[caret]) - 1] == "'"
