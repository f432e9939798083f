"""Plans saved by a release open in every later one."""

from collections import Counter

import numpy as np
import pytest
from plans.saved import ANSWER, FOLDER, members, recorded_schema

import splitc as sc
from splitc.atoms import Huber
from splitc.plan.files import classes
from splitc.plan.files.codec import decode
from splitc.plan.files.container import Contents, NewerFile


@pytest.mark.parametrize("name", ["convex-1.plan", "staged-1.plan"])
def test_a_sample_opens_and_gives_the_known_answer(name):
    result = sc.load_plan(FOLDER / name).run()
    assert result.status == "optimal"
    np.testing.assert_allclose(result.values["x"], ANSWER, atol=1e-6)
    np.testing.assert_allclose(result.values["total"], sum(ANSWER), atol=1e-6)


def faults(tag, stored):
    try:
        kind = classes.class_tagged(tag)
    except NewerFile:
        return [f"{tag} is gone: add it to RENAMED_CLASSES"]
    names = {classes.RENAMED_FIELDS.get((classes.tag_of(kind), name), name) for name in stored} - {None}
    gone = [f"{tag}.{name} is gone: add it to RENAMED_FIELDS" for name in names - members(kind).keys()]
    return gone + [
        f"{tag}.{name} needs a default" for name, must in members(kind).items() if must and name not in names
    ]


def test_every_class_and_field_that_was_ever_saved_still_reads():
    schema = recorded_schema()
    assert {"plan.PlanData", "atoms.Huber", "linalg.Sparse", "model.Block"} <= schema.keys()
    assert [fault for tag, versions in schema.items() for fields in versions for fault in faults(tag, fields)] == []


def test_the_schema_notices_a_rename_and_accepts_a_new_default():
    assert faults("atoms.Huber", ["shape"]) == []
    assert faults("atoms.Huber", ["shape", "width"]) and faults("atoms.Hubber", []) and faults("atoms.Huber", ["M"])


def test_no_two_classes_share_a_tag():
    assert [tag for tag, n in Counter(map(classes.tag_of, set(classes.allowed_classes()))).items() if n > 1] == []


def test_renames_are_followed_and_a_missing_field_takes_its_default(monkeypatch):
    monkeypatch.setitem(classes.RENAMED_CLASSES, "atoms.OldHuber", "atoms.Huber")
    monkeypatch.setitem(classes.RENAMED_FIELDS, ("atoms.Huber", "sides"), "shape")
    monkeypatch.setitem(classes.RENAMED_FIELDS, ("atoms.Huber", "dropped"), None)
    rows = [{"class": "atoms.OldHuber", "fields": {"sides": [2], "dropped": 5}}]
    atom = decode(Contents({"rows": rows, "root": {"row": 0}}, []))
    assert (type(atom), atom.shape, atom.M) == (Huber, (2,), 1)
