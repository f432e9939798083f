"""Rules of the architecture that imports alone do not show."""

import ast
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

import splitc
from splitc.atoms import Function
from splitc.linalg.operator import Operator

SOURCE = Path(splitc.__file__).parent


def names_of_subclasses(base, package):
    for module in pkgutil.walk_packages([str(SOURCE / package)], f"splitc.{package}."):
        import_module(module.name)
    names, pending = set(), base.__subclasses__()
    while pending:
        kind = pending.pop()
        pending += kind.__subclasses__()
        if kind.__module__.startswith("splitc."):
            names.add(kind.__name__)
    return names


def tested_classes(node):
    """The expressions that name classes in isinstance, issubclass, a class pattern or a comparison with type()."""
    if isinstance(node, ast.MatchClass):
        return [node.cls]
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
        return node.args[1:]
    if isinstance(node, ast.Compare) and getattr(getattr(node.left, "func", None), "id", "") == "type":
        return node.comparators
    return []


tested_classes.__test__ = False


def class_tests(base, package):
    names, found = names_of_subclasses(base, package), []
    for path in sorted(SOURCE.rglob("*.py")):
        if path.relative_to(SOURCE).parts[0] == package:
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            parts = (part for classes in tested_classes(node) for part in ast.walk(classes))
            if any(getattr(part, "id", getattr(part, "attr", "")) in names for part in parts):
                found.append(f"{path.relative_to(SOURCE)}:{node.lineno}")
    return found


@pytest.mark.parametrize(("base", "package"), [(Function, "atoms"), (Operator, "linalg")], ids=["atoms", "operators"])
def test_objects_are_asked_and_their_classes_are_not_tested(base, package):
    assert class_tests(base, package) == []


def test_the_solvers_tuning_numbers_are_settings():
    """Only 0, 1/2, 1 and 2 may stand in a formula. Floating-point guards and the sizes of messages are no tuning."""
    with_threes = ("nonsymmetric.py", "second_order.py", "semidefinite.py", "clarabel.py")  # dimensions and cubic costs
    found = []
    for path in sorted((SOURCE / "solvers").rglob("*.py")):
        allowed = (0, 0.5, 1, 2, 3) if path.name in with_threes else (0, 0.5, 1, 2)
        tree = ast.parse(path.read_text(encoding="utf-8"))
        indices = {part for node in ast.walk(tree) if isinstance(node, ast.Subscript) for part in ast.walk(node.slice)}
        numbers = (node for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in indices)
        for node in numbers:
            is_tuning = type(node.value) in (int, float) and node.value not in allowed
            if is_tuning and path.name not in ("numerics.py", "messages.py"):
                found.append(f"{path.name}:{node.lineno}")
    assert found == []


def test_no_method_is_tested_by_its_name():
    from splitc.compiler.methods.catalogue import METHODS

    found = []
    for path in sorted(SOURCE.rglob("*.py")):
        if path.parent.name != "methods":
            tests = (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Compare))
            words = (part for node in tests for part in ast.walk(node) if isinstance(part, ast.Constant))
            found += [f"{path.name}:{word.lineno}" for word in words if word.value in METHODS.keys() - {"convex"}]
    assert found == []
