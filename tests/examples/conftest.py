"""A test named `test_NAME` gets the example NAME as a user would: copied by the command, and run at the defaults."""

import re
import runpy
from types import SimpleNamespace

import pytest

import splitc as sc
from splitc.cli import main


@pytest.fixture
def copied(request, tmp_path):
    name = request.node.originalname.removeprefix("test_")
    assert main(["example", name, str(tmp_path)]) == 0
    (path,) = (path for path in tmp_path.iterdir() if path.stem == name)
    return path


@pytest.fixture
def model(copied):
    """The `result`, and as further attributes the model's values and constants."""
    text = copied.read_text(encoding="utf-8")
    constants = re.findall(r"^(?:data|param) (\w+)", text, re.MULTILINE)
    copied.write_text(text + "".join(f"let the_{name} = {name}\n" for name in constants), encoding="utf-8")
    problem = sc.load(copied)
    assert not problem.model.warnings
    result = problem.solve()
    assert result.solved
    return SimpleNamespace(result=result, **{name.removeprefix("the_"): v for name, v in result.values.items()})


@pytest.fixture
def script(copied):
    """The script's variables, once it has run."""
    return SimpleNamespace(**runpy.run_path(str(copied), run_name="__main__"))
