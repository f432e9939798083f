"""The page of functions and the type stub, which docs/generate.py writes."""

import inspect
import os
import pydoc
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import splitc as sc
from splitc.model.functions import FUNCTIONS

ROOT = Path(__file__).parents[2]
SCRIPT = """\
from typing import assert_type
import numpy as np
import splitc as sc

A, b = np.eye(3), np.ones(3)
x, lam = sc.Block(3, name="x", nonneg=True), sc.Parameter(0.1)
assert_type(sc.mcp(x, lam=0.1, gamma=3), sc.Expression)
assert_type(sc.sum(x) <= 1, sc.Constraint)
problem = sc.Problem(sc.Minimize(0.5 * sc.sum_squares(A @ x - b) + lam * sc.norm1(x)), [x >= 0, x[0] == x[1]])
assert_type(problem.solve(tol=1e-6).objective, float)
assert_type(sc.cols(A), int)
sc.huber(x, delta=1)  # wrong
sc.scad(x)  # wrong
sc.norm1("x")  # wrong
sc.norm2(x, axis="rows")  # wrong
sc.norm3(x)  # wrong
"""


def test_the_generated_files_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["files"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `python docs/generate.py`"


@pytest.mark.parametrize(
    ("call", "traits"),
    [
        ("log(x)", "concave | yes | yes | rises | limited"),
        ("huber(x, M=1.0)", "convex | Lipschitz | yes | by sign | all"),
        ("mcp(x, lam, gamma)", "weakly convex | no | yes | by sign | all"),
    ],
)
def test_the_page_gives_the_known_traits(call, traits):
    page = (ROOT / "docs" / "functions.md").read_text(encoding="utf-8")
    [row] = [line for line in page.splitlines() if line.startswith(f"| `{call}`")]
    assert row.endswith(f"| {traits} |")


def test_help_shows_each_signature_and_a_written_docstring():
    for name in FUNCTIONS:
        function = getattr(sc, name)
        assert function.__doc__.strip().endswith(".") and "arguments" not in inspect.signature(function).parameters
    assert "scad(x, lam, a=3.7)" in pydoc.render_doc(sc.scad, renderer=pydoc.plaintext)


def test_mypy_finds_the_mistakes_of_a_script_and_no_others(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    # The libraries behind splitc would take most of the time, and no line of the script depends on their types.
    skipped = "scipy.*,cvxpy.*,sympy.*,pandas.*,pyarrow.*,dask.*,distributed.*,matplotlib.*,lark.*,PIL.*"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\nfollow_imports = silent\n[mypy-{skipped}]\nfollow_imports = skip\n")
    command, environment = [sys.executable, "-m", "mypy", "--strict", "script.py"], os.environ | {"MYPYPATH": str(ROOT)}
    report = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    found = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert found == {number for number, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}, report
