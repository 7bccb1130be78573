"""Talks to a dask cluster without ever blocking on it, so that a run can always save and stop."""

import asyncio
import concurrent.futures
import logging
import pickle
import time
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

from distributed import Client, Future

from runner.cluster.clients import patience
from runner.cluster.local import LocalWorkers
from runner.cluster.signals import HeldInterrupt
from runner.cluster.task import COMPILING_TOPIC, Reply, Request
from runner.errors import RunError
from runner.versions import prover_version

_TICK_SECONDS = 0.1
_CENSUS_TICKS = 5
_WORKERLESS_NOTICE_SECONDS = 5

Ticket = concurrent.futures.Future[Any]
"""Stands for a submitted request."""

log = logging.getLogger(__name__)


class Link:
    def __init__(self, client: Client, local: LocalWorkers | None, interrupt: HeldInterrupt) -> None:
        if client.status != "running":
            raise RunError("the dask client is closed, or has lost its scheduler")
        self.threads = 0
        """Of all workers, as last counted."""
        self._client = client
        self._local = local
        self._interrupt = interrupt
        self._address = client.scheduler.address
        self._entry = _make_entry()
        self._futures: dict[Ticket, Future] = {}
        self._census = self._in_loop(client.scheduler.ncores())
        self._last_tick = time.monotonic()
        self._silence = self._workerless = 0.0
        self._told_of_compiling = False

    def __enter__(self) -> "Link":
        self._client.subscribe_topic(COMPILING_TOPIC, self._tell_of_compiling)
        return self

    def __exit__(self, *_: object) -> None:
        self._census.cancel()
        for ticket in list(self._futures):
            self.withdraw(ticket)
        if self._client.status == "running":
            self._client.unsubscribe_topic(COMPILING_TOPIC)

    def submit(self, request: Request) -> Ticket:
        if self._client.status != "running":
            raise self._lost()
        arguments = (prover_version(), pickle.dumps(request))
        future = self._client.submit(self._entry, *arguments, pure=False, fifo_timeout="0ms")
        ticket = self._in_loop(_outcome(future))
        self._futures[ticket] = future
        return ticket

    def withdraw(self, ticket: Ticket) -> None:
        ticket.cancel()
        self._futures.pop(ticket).release()

    def wait(self, tickets: Iterable[Ticket]) -> set[Ticket]:
        """Those that are done within a short time. Raises RunError once the cluster is gone."""
        self._interrupt.raise_if_pending()
        done, _ = concurrent.futures.wait(tickets, _TICK_SECONDS, concurrent.futures.FIRST_COMPLETED)
        if self._local:
            self._local.replace_dead()
        self._watch_scheduler()
        return done

    def collect(self, ticket: Ticket) -> Reply:
        """Raises what the task raised, such as KilledWorker."""
        future = self._futures.pop(ticket)
        try:
            answer = ticket.result()
        except (concurrent.futures.CancelledError, OSError):
            if future.status == "error":
                raise
            raise self._lost() from None
        finally:
            future.release()
        if isinstance(answer, str):
            raise RunError(f"{answer}\nInstall the client's stl-runner on every worker, and restart them.")
        return pickle.loads(answer)

    def _watch_scheduler(self) -> None:
        """Counts the workers again and again, which also shows that the scheduler still answers."""
        now = time.monotonic()
        # Time for which this process was suspended is not the scheduler's silence.
        step, self._last_tick = min(now - self._last_tick, 1.0), now
        self._silence += step
        if self._silence > patience() and not self._census.done():
            raise self._lost()
        if self._census.done():
            if self._client.status != "running" or self._census.exception():
                raise self._lost()
            self.threads = sum(self._census.result().values())
            if self._silence > _CENSUS_TICKS * _TICK_SECONDS:
                self._census, self._silence = self._in_loop(self._client.scheduler.ncores()), 0.0
        before, self._workerless = self._workerless, 0.0 if self.threads else self._workerless + step
        if before <= _WORKERLESS_NOTICE_SECONDS < self._workerless and not self._local:
            log.warning("Waiting for workers: the scheduler at %s has none.", self._address)

    def _in_loop(self, coroutine: Coroutine[Any, Any, Any]) -> Ticket:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)  # type: ignore[union-attr]

    def _lost(self) -> RunError:
        return RunError(
            f"lost the scheduler at {self._address}: it stopped, restarted or no longer answers.\n"
            "Finished rows are saved. Once it is back, run the same command to go on."
        )

    def _tell_of_compiling(self, _: object) -> None:
        if not self._told_of_compiling:
            self._told_of_compiling = True
            log.warning("Compiling the kernel. This happens once per installation and takes about 20 s.")


async def _outcome(future: Future) -> Any:
    return await future


def _make_entry() -> Callable[[str, bytes], bytes | str]:
    """A local function is pickled by value. So the scheduler needs no stl-runner, and a worker that
    lacks it can still say who it is."""

    def verify_batch(client_version: str, request: bytes) -> bytes | str:
        from distributed import get_worker

        try:
            from runner.cluster.task import serve
        except ImportError as error:
            answer: bytes | str = f"cannot import stl-runner: {error}"
        else:
            answer = serve(client_version, request)
        if isinstance(answer, bytes):
            return answer
        worker = get_worker()
        alias = "" if worker.name == worker.address else f" ({worker.name})"
        return f"the worker at {worker.address}{alias} {answer}"

    return verify_batch
