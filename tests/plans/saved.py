"""The sample files and the recorded schema. `python tests/plans/saved.py` adds what is missing from them."""

import json
import typing
from enum import Enum
from pathlib import Path

import splitc as sc
from splitc.atoms import Function
from splitc.linalg.operator import Operator
from splitc.plan.files.classes import allowed_classes, saved_fields, tag_of
from splitc.plan.files.plan_file import PLANS
from splitc.plan.plan import PlanData

FOLDER = Path(__file__).with_name("samples")
SCHEMA = FOLDER / "schema.json"

# Both are min |x - t|^2 + |x|_1 in disguise, whose answer is t shrunk by 1/2.
ANSWER = [2.5, 0, -1]
CONVEX = """
data t = [3, 0.25, -1.5]
block x(3)
let total = sum(x)
minimize sum_squares(x - t) + norm1(x)
subject to
  roomy: [[1, 2, 0], [0, 1, 1]] @ x <= 10
options tol = 1e-8
"""
STAGED = """
data t = [3, 0.25, -1.5]
block x(3)
block z(3)
let total = sum(x)
minimize sum_squares(z - t) + norm1(x)
subject to
  x - z == 0
options tol = 1e-8, method = "linearized"
"""


def members(kind):
    """The fields, or an enum's members, and whether a file must give each."""
    return dict.fromkeys(kind.__members__, False) if issubclass(kind, Enum) else saved_fields(kind)


def current_schema():
    """The classes that the annotations lead to from a plan, without those that are only bases."""
    allowed, found, pending = list(allowed_classes()), set(), [PlanData]
    while pending:
        hint = pending.pop()
        pending += typing.get_args(hint)
        if isinstance(hint, type) and hint is not object and hint not in found:
            found.add(hint)
            if hint.__module__.startswith("splitc."):
                pending += [kind for kind in allowed if issubclass(kind, hint)]
            if tag_of(hint) and not issubclass(hint, Enum):
                pending += [typing.get_type_hints(hint)[name] for name in saved_fields(hint)]

    def only_a_base(kind):
        return issubclass(kind, Function | Operator) and kind.__subclasses__() and not vars(kind).get("name")

    return {tag_of(kind): list(members(kind)) for kind in allowed if kind in found and not only_a_base(kind)}


def recorded_schema():
    """For each class, the lists of fields that files have held."""
    return json.loads(SCHEMA.read_text()) if SCHEMA.exists() else {}


if __name__ == "__main__":
    for name, text in {"convex": CONVEX, "staged": STAGED}.items():
        if not (path := FOLDER / f"{name}-{PLANS.version}.plan").exists():
            sc.parse(text).compile().save(path)
    schema = recorded_schema()
    for tag, fields in current_schema().items():
        if fields not in schema.setdefault(tag, []):
            schema[tag].append(fields)
    lines = (f"  {json.dumps(tag)}: {json.dumps(schema[tag])}" for tag in sorted(schema))
    SCHEMA.write_text("{\n" + ",\n".join(lines) + "\n}\n")
