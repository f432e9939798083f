"""Loops that numba compiles, but only once they have cost about as much in the interpreter as loading numba does."""

import threading
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

from splitc.parallel import current_pool

_LOADING_STEPS = 1e5  # interpreted steps that take as long as numba's start
_STEPS_FOR_A_THREAD = 2e4


@cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(loop)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(nogil=True, error_model="numpy")(loop)


class Kernel:
    """A loop over independent lines, `loop(first, last, *arrays)`. Compiled or not, it gives the same numbers."""

    def __init__(self, loop: Callable[..., None]) -> None:
        self.loop, self._steps = loop, 0.0

    def __call__(self, lines: int, steps: int, *arrays: Any) -> None:
        self._steps += steps
        if self._steps <= _LOADING_STEPS:
            self.loop(0, lines, *arrays)
            return
        loop, count = compiled(self.loop), max(1, min(lines, current_pool().cores, int(steps / _STEPS_FOR_A_THREAD)))
        own, *others = pairwise(lines * k // count for k in range(count + 1))
        threads = [threading.Thread(target=loop, args=(*span, *arrays)) for span in others]
        for thread in threads:
            thread.start()
        loop(*own, *arrays)
        for thread in threads:
            thread.join()
