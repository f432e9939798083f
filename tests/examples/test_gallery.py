import re
from pathlib import Path

import pytest

HERE = Path(__file__).parent
FILES = [path for path in sorted((HERE.parents[1] / "examples").iterdir()) if path.suffix in (".admm", ".py")]


def test_every_example_has_a_check():
    sources = "".join(path.read_text(encoding="utf-8") for path in HERE.glob("test_*.py"))
    checked = re.findall(r"^def test_(\w+)\((?:model|script)\b", sources, re.MULTILINE)
    assert sorted(checked) == sorted(path.stem for path in FILES)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_an_example_is_short_and_opens_with_a_summary(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    assert re.fullmatch(r'# [A-Z].*[.?]|"""[A-Z].*\."""', lines[0])
    assert len(lines) <= 40
