"""The sample files and the recorded schema. `python tests/plans/saved.py` adds what is missing from them."""

import json
from pathlib import Path

import splitc as sc
from splitc.plan.files.classes import import_all_records
from splitc.plan.files.plan_file import PLANS
from splitc.records import BY_TAG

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


def current_schema():
    import_all_records()
    return {tag: list(record.attributes) for tag, record in BY_TAG.items() if not tag.startswith("state.")}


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
