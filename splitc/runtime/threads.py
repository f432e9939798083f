"""NumPy and SciPy each carry a BLAS thread pool, and two pools that spin on the same cores stall each other."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_WORTH_THREADS = 3e5  # numbers read by one product


@cache
def _pools() -> list[Any]:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def blas_threads(work: float) -> Iterator[None]:
    """NumPy's pool stays for large products; everything else runs on one thread."""
    pools = _pools()
    limited = [pool for pool in pools if work < _WORTH_THREADS or (len(pools) > 1 and "numpy" not in pool.filepath)]
    usual = [pool.get_num_threads() for pool in limited]
    for pool in limited:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, threads in zip(limited, usual, strict=True):
            pool.set_num_threads(threads)
