"""A worker process of a local cluster. It ends when its input closes, so it never outlives the driver."""

import asyncio
import os
import sys
import threading

from distributed import Worker


def _end_with_the_driver() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(scheduler: str, folder: str, name: str) -> None:
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(scheduler, name=name, nthreads=1, memory_limit=0, local_directory=folder, **loopback) as worker:
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_driver, daemon=True).start()
    asyncio.run(_serve(*sys.argv[1:]))
