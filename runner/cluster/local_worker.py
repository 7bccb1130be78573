"""One process of the local cluster. It reads its name and the scheduler's address from standard input."""

import asyncio
import os
import sys
import threading

from distributed import Worker

import runner.cluster.task  # noqa: F401  (imported while the scheduler is still starting)


async def _work(name: str, scheduler: str) -> None:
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
    name, scheduler = input().split()
    threading.Thread(target=_exit_with_client, daemon=True).start()
    asyncio.run(_work(name, scheduler))
