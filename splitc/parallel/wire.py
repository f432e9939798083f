"""Requests sent straight to Dask workers. The scheduler is only asked who is still there."""

import asyncio
import pickle
import uuid
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from distributed import Client

from splitc.errors import ClusterError
from splitc.parallel import connection
from splitc.parallel.hosting import serve

_ROLL_CALL = 1.0  # seconds of silence after which the scheduler is asked about a worker


class Wire:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._name = uuid.uuid4().hex
        self.address = client.scheduler.address
        self._serve = pickle.dumps(serve)

    def workers(self) -> list[str]:
        return self._wait(self._workers())

    def exchange(self, requests: dict[str, bytes]) -> dict[str, bytes]:
        """The replies by worker. One that is lost has none."""
        return self._wait(self._exchange(requests))

    def hang_up(self, workers: set[str]) -> None:
        async def farewells() -> None:
            each = (asyncio.wait_for(self._ask(worker, None), _ROLL_CALL) for worker in workers)
            await asyncio.gather(*each, return_exceptions=True)

        with suppress(ClusterError):
            self._wait(farewells())

    def _wait(self, coroutine: Coroutine[Any, Any, Any]) -> Any:
        loop = self.client.loop.asyncio_loop if self.client.status != "closed" else None
        if loop is None or not loop.is_running():
            coroutine.close()
            raise self._silence()
        future = asyncio.run_coroutine_threadsafe(coroutine, loop)
        try:
            while loop.is_running():
                with suppress(TimeoutError):
                    return future.result(_ROLL_CALL)
            raise self._silence()
        finally:
            future.cancel()

    def _silence(self) -> ClusterError:
        return ClusterError(f"the scheduler at {self.address} no longer answers")

    async def _workers(self) -> list[str]:
        if self.client.scheduler is None:
            raise self._silence()
        try:
            return sorted(await asyncio.wait_for(self.client.scheduler.ncores(), connection.PATIENCE))
        except (OSError, RuntimeError):
            raise self._silence() from None

    async def _ask(self, worker: str, request: bytes | None) -> bytes | None:
        try:
            reply = await self.client.rpc(worker).run(function=self._serve, args=pickle.dumps((self._name, request)))
        except (OSError, RuntimeError):
            return None
        except Exception as error:
            raise _unusable(worker, repr(error)) from None
        if reply["status"] != "OK":
            raise _unusable(worker, reply["exception_text"])
        return reply["result"]

    async def _exchange(self, requests: dict[str, bytes]) -> dict[str, bytes]:
        tasks = {worker: asyncio.ensure_future(self._ask(worker, request)) for worker, request in requests.items()}
        try:
            while tasks and (await asyncio.wait(tasks.values(), timeout=_ROLL_CALL))[1]:
                for worker in tasks.keys() - await self._workers():
                    tasks.pop(worker).cancel()
            return {worker: reply for worker, task in tasks.items() if (reply := task.result()) is not None}
        finally:
            for task in tasks.values():
                task.cancel()


def _unusable(worker: str, reason: str) -> ClusterError:
    hint = "each worker needs the same versions of Python and splitc as this process"
    return ClusterError(f"the worker at {worker} cannot run splitc: {reason}", hint=hint)
