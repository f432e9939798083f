import re

import pytest
from manual.pages import FENCE, PAGES, ROOT, command, furnish, python, transcript

import splitc as sc

NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?")
OBJECTIVE = re.compile(r"objective (-?[\d.e+-]+)")
IDS = [str(page.relative_to(ROOT)) for page in PAGES]


def words(output):
    """Times, counts and last digits differ between machines."""
    return NUMBER.sub("0", output).replace("\\", "/").split()


def solve_model(block):
    complete = block if re.search("^block", block, re.MULTILINE) else f"{block}block unknown\nminimize unknown^2\n"
    assert sc.parse(complete).solve().solved, block


@pytest.mark.parametrize("page", PAGES, ids=IDS)
def test_the_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    furnish(tmp_path)
    monkeypatch.chdir(tmp_path)
    script = ""
    for kind, name, block in FENCE.findall(page.read_text(encoding="utf-8")):
        assert kind in ("admm", "python", "sh", "console", "text"), f"a fence needs its kind:\n{block}"
        if name:
            (tmp_path / name).write_text(block, encoding="utf-8")
        elif kind == "admm":
            solve_model(block)
        elif kind == "python":
            script += block
        elif kind == "console":
            output = transcript(tmp_path, block)
            assert words(output) == words(block), "run tests/manual/pages.py"
            found, shown = (list(map(float, OBJECTIVE.findall(each))) for each in (output, block))
            assert found == pytest.approx(shown, rel=1e-4)
        elif kind == "sh":  # installing, and a cluster's hosts, are not for a test
            for line in (line for line in block.splitlines() if line.startswith("splitc ") and "HOST" not in line):
                done = command(tmp_path, line)
                assert done.returncode == 0 or (done.returncode == 1 and "--max-iter" in line), done.stdout
    if script:
        (tmp_path / "page.py").write_text(script, encoding="utf-8")
        done = python(tmp_path, "page.py")
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("page", PAGES, ids=IDS)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = re.sub("`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in (re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
