"""One case for each kind of fault that benchmarks/fuzz.py has found."""

import json
import zipfile

import pytest

import splitc as sc
from splitc.plan.files.checkpoint_file import CHECKPOINTS
from splitc.plan.files.codec import decode, encode

DECLARED = "nonsmooth g(u) = minimum(abs(u), 2)\nblock x(2)\nminimize sum_squares(x - [1, 5]) + sum(g(x))"
STAGED = "block x(2)\nblock z(2)\nminimize sum(mcp(x, 0.5, 3)) + sum(cauchy(z - 2))\nsubject to\n  cumsum(x) == z"


def edited_plan(path, model, kind, change):
    sc.parse(model).compile().save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    content = json.loads(members["content.json"])
    for fields in (row["fields"] for row in content["rows"] if row.get("class") == kind):
        fields |= change(fields)
    with zipfile.ZipFile(path, "w") as archive:
        for name, member in (members | {"content.json": json.dumps(content)}).items():
            archive.writestr(name, member)
    return path


@pytest.mark.parametrize(
    ("model", "kind", "change"),
    [
        (DECLARED, "atoms.Cells", lambda fields: {"heights": fields["edges"]}),
        (DECLARED, "atoms.Declared", lambda _: {"pieces": []}),
        (DECLARED, "atoms.Declared", lambda _: {"row": 7}),
        (STAGED, "plan.Schedule", lambda _: {"period": 0}),
    ],
)
def test_parts_of_a_plan_that_do_not_fit(tmp_path, model, kind, change):
    with pytest.raises(sc.DataError, match="do not fit"):
        sc.load_plan(edited_plan(tmp_path / "m.plan", model, kind, change))


def test_a_truth_value_is_no_other_number(tmp_path):
    with pytest.raises(sc.DataError, match="wrong type"):
        sc.load_plan(edited_plan(tmp_path / "m.plan", STAGED, "plan.Assumption", lambda _: {"holds": -1}))


def test_a_plan_that_fails_only_when_it_runs_is_named(tmp_path):
    plan = sc.load_plan(edited_plan(tmp_path / "m.plan", DECLARED, "atoms.Piece", lambda _: {"value": ["other", 1]}))
    with pytest.raises(sc.DataError, match=r"the run from .*m\.plan failed") as caught:
        plan.run()
    assert caught.value.__cause__ is not None


def test_an_error_of_the_caller_is_not_blamed_on_the_file(tmp_path):
    sc.parse(STAGED).compile().save(tmp_path / "m.plan")
    with pytest.raises(ZeroDivisionError):
        sc.load_plan(tmp_path / "m.plan").run(listener=lambda *_: 1 / 0)


def replace_all(state, name, value):
    for key, member in state.items():
        if key == name:
            state[key] = value
        elif isinstance(member, dict):
            replace_all(member, name, value)


@pytest.mark.parametrize(("name", "value", "words"), [("next_check", "x", "not a number"), ("errors", 3, "failed")])
def test_a_state_of_the_wrong_sort(tmp_path, name, value, words):
    sc.parse(STAGED).solve(max_iter=3, checkpoint=tmp_path / "state")
    with CHECKPOINTS.read(tmp_path / "state") as contents:
        root = decode(contents)
    replace_all(root["state"], name, value)
    CHECKPOINTS.write(tmp_path / "state", encode(root))
    with pytest.raises(sc.DataError, match=words):
        sc.parse(STAGED).solve(resume=tmp_path / "state")


def test_a_huge_column_is_scaled():
    result = sc.parse("block x(3)\nminimize sum_squares(x - 1) + norm1(1e160 * x[1:] - x[:-1])").solve()
    assert result.status == "optimal" and result.values["x"] == pytest.approx([0.5, 0, 0], abs=1e-4)


@pytest.mark.parametrize("term", ["sum(mcp(1e-170 * x, 1, 3))", "sum(cauchy(1e160 * x))"])
def test_a_coefficient_whose_square_is_no_float(term):
    with pytest.raises(sc.ModelError, match="limit of floating point"):
        sc.parse(f"block x(3)\nminimize sum_squares(x - 1) + {term}").solve(max_iter=5)
