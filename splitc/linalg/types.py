"""Type names shared by every layer."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Scalars: TypeAlias = Any  # one float for all entries, or an array with a float for each
Shape: TypeAlias = tuple[int, ...]
