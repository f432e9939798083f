"""A table's column names, which follow its constant through arithmetic and slices to the block that it multiplies."""

import weakref
from typing import Any

import numpy as np

Labels = tuple[str, ...]

_KNOWN: dict[int, Labels] = {}  # by the id of a living matrix, since arrays can neither be hashed nor take attributes


def labelled(matrix: Any, labels: Labels | None) -> Any:
    if labels and len(getattr(matrix, "shape", ())) == 2 and len(labels) == matrix.shape[1] and any(labels):
        if id(matrix) not in _KNOWN:
            weakref.finalize(matrix, _KNOWN.pop, id(matrix))
        _KNOWN[id(matrix)] = labels
    return matrix


def labels_of(matrix: Any) -> Labels | None:
    return _KNOWN.get(id(matrix))


def as_its_operands(result: Any, *operands: Any) -> Any:
    """For an operation entry by entry, where the operands that have names agree."""
    found = {labels for labels in map(labels_of, operands) if labels} if _KNOWN else ()
    return labelled(result, *found) if len(found) == 1 else result


def as_picked_from(result: Any, matrix: Any, columns: Any) -> Any:
    if (labels := labels_of(matrix)) is None or not (isinstance(columns, slice) or np.ndim(columns) == 1):
        return result
    return labelled(result, tuple(np.array(labels, dtype=object)[columns]))


def as_side_by_side(result: Any, parts: list[Any]) -> Any:
    if not any(map(labels_of, parts)):
        return result
    blank = (("",) * (part.shape[1] if len(part.shape) == 2 else 1) for part in parts)
    return labelled(result, sum((labels_of(part) or own for part, own in zip(parts, blank, strict=True)), ()))
