"""Numbers with no pattern that data could share, for hashing rows and probing maps."""

import numpy as np

from splitc.linalg.types import Array

_KEPT = np.random.default_rng(0).uniform(-1, 1, 4096)  # to seed a generator takes longer than a small model's probe
_KEPT.flags.writeable = False


def scattered(count: int, start: int = 0) -> Array:
    """Between -1 and 1, and the same at each call. Another `start` gives other numbers."""
    if start + count <= _KEPT.size:
        return _KEPT[start : start + count]
    return np.random.default_rng(start + 1).uniform(-1, 1, count)
