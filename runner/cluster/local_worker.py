"""One process of the local cluster. It reads its name and the scheduler's address from standard input."""

import asyncio
import gc
import os
import sys
import threading


async def _work() -> None:
    from distributed import Worker

    name, scheduler = input().split()
    threading.Thread(target=_exit_with_client, daemon=True).start()
    async with Worker(
        scheduler,
        name=name,
        nthreads=1,
        host="127.0.0.1",
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        memory_limit=0,
    ) as worker:
        await worker.finished()


def _exit_with_client() -> None:
    """The pipe closes when the client ends, even by kill -9."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Set before dask and numba are imported, it shortens the start by a quarter.
    asyncio.run(_work())
    os._exit(0)  # A job's thread may still be running, and nobody wants its result.
