"""What expressions evaluate to: Python numbers, strings, arrays, expressions of blocks, and lists for families."""

import math
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from splitc.data.memory import require_memory
from splitc.errors import Location, ModelError
from splitc.model.expression import Expression
from splitc.model.functions import FUNCTIONS

Value: TypeAlias = Any

BUILT_IN_CONSTANTS: dict[str, Value] = {"inf": math.inf, "pi": math.pi, "true": True, "false": False}


def settled(value: Value, location: Location) -> Value:
    """A result as the evaluator keeps it: new nodes know where they were written, and scalars are Python's own."""
    if isinstance(value, Expression):
        pending = [value]
        for node in pending:
            if node.location is None:
                node.location = location
                pending += node.arguments
        return value
    return python_scalar(value)


def python_scalar(value: Value) -> Value:
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def depends_on_blocks(value: Value) -> bool:
    return any(map(depends_on_blocks, value)) if isinstance(value, list) else isinstance(value, Expression)


def described(value: Value) -> str:
    if isinstance(value, str):
        return f'the string "{value}"'
    if isinstance(value, list):
        return f"a family of {len(value)}"
    if isinstance(value, Expression):
        return "an expression of blocks"
    return str(value).lower() if isinstance(value, int | float) else f"an array of shape {value.shape}"


def numeric(value: Value) -> Value:
    """The value itself, if arithmetic can use it."""
    if isinstance(value, str | list):
        hint = "pick a member with [k], or join them with hstack or vstack" if isinstance(value, list) else None
        raise ModelError(f"expected numbers, not {described(value)}", hint=hint)
    return value


def dense(value: Value, what: str) -> Value:
    """A number or a NumPy array, for an operation that needs every entry."""
    if sp.issparse(value):
        require_memory(math.prod(value.shape), what)
        return value.toarray()
    if not isinstance(numeric(value), int | float | np.ndarray):
        kind = described(value) if isinstance(value, Expression) else "a matrix-free operator"
        raise ModelError(f"{what} needs a constant with known entries, not {kind}")
    return value


def whole_number(value: Value, what: str) -> int:
    if type(value) is int or (type(value) is float and value.is_integer()):
        return int(value)
    hint = "'//' divides and rounds down" if type(value) is float and math.isfinite(value) else None
    raise ModelError(f"{what} must be a whole number, not {described(value)}", hint=hint)


def plain(value: Value) -> object:
    """Python's own numbers and lists. Arrays hold floats, so whole entries turn back into the ints they were."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    array = dense(value, "an option")
    whole = array.dtype.kind == "f" and np.all((array == np.trunc(array)) & (np.abs(array) < 2**53))
    return (array.astype(int) if whole else array).tolist()


def listed(items: list[Value], written_as_rows: bool) -> Value:
    """`[a, b, ...]`: a vector of scalars, a matrix of equally long vectors, and otherwise a family."""
    if all(isinstance(item, int | float) for item in items):
        is_mask = bool(items) and all(type(item) is bool for item in items)
        return np.array(items, dtype=bool if is_mask else float)
    if any(isinstance(item, str | list) for item in items):
        return items
    shapes = list(dict.fromkeys(getattr(item, "shape", ()) for item in items))
    if len(shapes) == 1 and len(shapes[0]) < 2:
        return FUNCTIONS["vstack" if shapes[0] else "hstack"](*items) if depends_on_blocks(items) else np.array(items)
    if written_as_rows and len(shapes) > 1:
        raise ModelError(f"the rows of this matrix differ in shape: {shapes[0]} and {shapes[1]}")
    if () in shapes:
        raise ModelError("this list mixes scalars and arrays", hint="hstack(a, b) joins them into one vector")
    return items
