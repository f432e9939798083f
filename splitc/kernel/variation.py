"""Binds variation.c."""

import ctypes
import threading
from itertools import pairwise

import numpy as np

from splitc.kernel.arguments import Array, floats
from splitc.parallel import current_pool

_ENTRIES_FOR_A_THREAD = 20_000


def variation_prox(native: ctypes.CDLL, v: Array, steps: Array, count: int, length: int, interleaved: bool) -> Array:
    """Of `count` lines, which lie one after another in v or are the columns of a row-major matrix."""
    v = floats(v, count * length)
    steps = floats(steps, count)
    z = np.empty(v.size)
    apart, along = (1, count) if interleaved else (length, 1)
    shares = max(1, min(count, current_pool().cores, v.size // _ENTRIES_FOR_A_THREAD))
    scratch = np.empty((shares, 9 * length + 6))

    def solve(room: Array, first: int, last: int) -> None:
        arrays = (ctypes.c_void_p(array.ctypes.data) for array in (v, steps, z, room))
        native.splitc_variation_prox(*arrays, *map(ctypes.c_ssize_t, (first, last, length, apart, along)))

    spans = pairwise(count * k // shares for k in range(shares + 1))
    own, *others = ((room, *span) for room, span in zip(scratch, spans, strict=True))
    threads = [threading.Thread(target=solve, args=share) for share in others]
    for thread in threads:
        thread.start()
    solve(*own)
    for thread in threads:
        thread.join()
    return z
