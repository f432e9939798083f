import json
from pathlib import Path
from typing import NamedTuple

import pytest

from splitc.cli import main

NEAREST = """
data target = [3, -1]
param floor = 0
block x(len(target))
minimize sum_squares(x - target)
subject to
  low: x >= floor
"""


def refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=refuse_constant)


@pytest.fixture
def splitc(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in a folder that holds only model.admm."""
    monkeypatch.chdir(tmp_path)
    Path("model.admm").write_text(NEAREST)

    def run(*words):
        return Ran(main(list(map(str, words))), *capsys.readouterr())

    return run


@pytest.fixture
def lasso():
    return Path(__file__).parents[2] / "examples" / "lasso.admm"
