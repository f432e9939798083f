"""Type names shared by every layer."""

from typing import Any, TypeAlias, TypeGuard

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Scalars: TypeAlias = float | Array  # one float for all entries, or an array with a float for each
Shape: TypeAlias = tuple[int, ...]


def varies(values: Scalars) -> TypeGuard[Array]:
    """Whether there is one for each entry."""
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return not isinstance(values, float) and np.ndim(values) > 0
