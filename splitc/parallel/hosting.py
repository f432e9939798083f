"""What runs on a Dask worker: it builds residents, keeps them, and answers calls to them."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import cloudpickle
import numpy as np

from splitc.errors import ClusterError, SplitcError
from splitc.parallel.pool import Pool

Calls = list[tuple[str, tuple[Any, ...]]]


class Host:
    """One pool's residents on one worker. It works on a thread of its own, so the worker's heartbeat goes on."""

    def __init__(self, worker: Any) -> None:
        self.worker = worker
        self.thread = ThreadPoolExecutor(1, "splitc-host")
        self._groups: dict[int, dict[int, Any]] = {}
        cores = Pool().cores
        threads = min(worker.state.nthreads, cores)
        self._pool = Pool(threads, threads)

    def build(self, group: int, orders: dict[int, tuple[Callable[..., Any], Any, Calls]]) -> dict[int, None]:
        def built(order: tuple[Callable[..., Any], Any, Calls]) -> Any:
            builder, key, configuring = order
            resident = builder() if key is None else builder(self.worker.data[key])
            for method, arguments in configuring:
                getattr(resident, method)(*arguments)
            return resident

        residents = self._pool.map(built, list(orders.values()))
        self._groups.setdefault(group, {}).update(zip(orders, residents, strict=True))
        return dict.fromkeys(orders)

    def call(self, group: int, method: str, arguments: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
        residents = self._groups[group]
        results = self._pool.map(lambda i: getattr(residents[i], method)(*arguments[i]), list(arguments))
        return dict(zip(arguments, results, strict=True))

    def drop(self, group: int) -> None:
        self._groups.pop(group, None)

    def answer(self, request: bytes) -> bytes:
        """The result, or the SplitcError to raise in its place."""
        try:
            action, *arguments = cloudpickle.loads(request)
            with np.errstate(all="ignore"), self._pool.as_current():
                return cloudpickle.dumps(getattr(self, action)(*arguments))
        except SplitcError as error:
            return cloudpickle.dumps(error)
        except Exception as error:
            message = f"the worker at {self.worker.address} failed: {type(error).__name__}: {error}"
            return cloudpickle.dumps(ClusterError(message))

    def close(self) -> None:
        self.thread.submit(self._pool.close)
        self.thread.shutdown(wait=False)


async def serve(pool: str, request: bytes | None, dask_worker: Any) -> bytes:
    """The one entry point. No request means that the pool has closed."""
    hosts: dict[str, Host] = vars(dask_worker).setdefault("splitc_hosts", {})
    if request is None:
        if pool in hosts:
            hosts.pop(pool).close()
        return cloudpickle.dumps(None)
    if pool not in hosts:
        hosts[pool] = Host(dask_worker)
    return await asyncio.wrap_future(hosts[pool].thread.submit(hosts[pool].answer, request))
