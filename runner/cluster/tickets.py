"""Turns requests into dask's tasks and fetches their replies, in groups where that delays nothing.

A message costs the client and the scheduler about as much for one task as for several.
"""

import asyncio
import concurrent.futures
import queue
import time
import uuid
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import methodcaller
from types import SimpleNamespace
from typing import TypeVar

from distributed import Client, Future

from runner.cluster.shipping import Parcel

MOST_FETCHED = 128
"""The most replies to long batches that the client holds. While it is behind, the others stay on their workers."""
_GROUP = 32
_GROUP_BYTES = 2**22
"""The size from which a group is sent at once. dask warns of one that has 10 MB."""

_Answer = TypeVar("_Answer")


def in_loop(client: Client, coroutine: Coroutine[object, object, _Answer]) -> concurrent.futures.Future[_Answer]:
    """Starts a coroutine on the client's event loop, and does not wait for it."""
    return asyncio.run_coroutine_threadsafe(coroutine, client.loop.asyncio_loop)  # type: ignore[union-attr]


@dataclass(eq=False)
class Ticket:
    """The handle of a submitted request."""

    parcel: Parcel | None
    """The request's work, which the scheduler must keep until the ticket is closed."""
    is_long: bool
    """Whether the batch takes so long that its reply may wait a moment for others."""
    future: Future | None = None
    answer: concurrent.futures.Future[bytes | str] | None = None
    """What `task.serve` returns, once it is being fetched."""


class Tickets:
    """The open tickets of a run. Each goes from unsent to running, to being fetched, and to done."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._open: set[Ticket] = set()
        self._unsent: dict[Ticket, Callable[[], object]] = {}
        self._unsent_bytes = 0
        self._unfetched: dict[Ticket, Future] = {}
        self._fetched: set[Ticket] = set()
        self._done: queue.SimpleQueue[Ticket] = queue.SimpleQueue()
        self._next_look = 0.0

    def open(self, ticket: Ticket, task: Callable[[], object], size: int) -> None:
        """Takes a task of about `size` bytes, which is sent by the next `wait` at the latest."""
        self._open.add(ticket)
        self._unsent[ticket] = task
        self._unsent_bytes += size
        if len(self._unsent) >= _GROUP or self._unsent_bytes >= _GROUP_BYTES:
            self._send()

    def wait(self, seconds: float) -> list[Ticket]:
        """Returns some open tickets that are done, each once. It waits so long for the first."""
        self._send()
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + seconds
            finished = (ticket for ticket, future in self._unfetched.items() if future.done())
            group = list(islice(finished, MOST_FETCHED - len(self._fetched)))
            self._fetched.update(group)
            self._fetch({ticket: self._unfetched.pop(ticket) for ticket in group})
        done: list[Ticket] = []
        with suppress(queue.Empty):
            while len(done) < _GROUP:
                if (ticket := self._done.get(block=not done, timeout=seconds)) in self._open:
                    done.append(ticket)
        return done

    def close(self, ticket: Ticket) -> None:
        """Lets the cluster forget a ticket's task, whether it is done or not."""
        self._open.remove(ticket)
        self._unsent.pop(ticket, None)
        self._unfetched.pop(ticket, None)
        self._fetched.discard(ticket)
        # A fetch is left to end. To cancel it would cancel all that dask has joined with it, and later ones too.
        future = ticket.future
        if future and future.done() and ticket.answer:
            ticket.answer.add_done_callback(lambda _: future.release())
        elif future:
            future.release()
        # The answer's callback refers to the ticket, and such a circle would keep the reply in memory.
        ticket.parcel = ticket.future = ticket.answer = None

    def close_all(self) -> None:
        """Closes every open ticket."""
        for ticket in list(self._open):
            self.close(ticket)

    def _send(self) -> None:
        unsent, self._unsent, self._unsent_bytes = self._unsent, {}, 0
        if not unsent:
            return
        # dask keeps a client's last 1,000 messages for debugging, and with them the boxes of finished batches.
        getattr(self._client.scheduler_comm, "recent_message_log", []).clear()
        keys = [f"verify_batch-{uuid.uuid4().hex}" for _ in unsent]
        # Without a token of its own, dask would pickle and hash a task three times to make one.
        tasks = [
            SimpleNamespace(run=task, __dask_tokenize__=partial(str, key))
            for task, key in zip(unsent.values(), keys, strict=True)
        ]
        futures = self._client.map(methodcaller("run"), tasks, key=keys, fifo_timeout="0ms")
        short: dict[Ticket, Future] = {}
        for ticket, future in zip(unsent, futures, strict=True):
            ticket.future = future
            (self._unfetched if ticket.is_long else short)[ticket] = future
        self._fetch(short)

    def _fetch(self, futures: dict[Ticket, Future]) -> None:
        """Fetches each reply once it is there. They all start on one signal, so that dask joins them."""
        if not futures:
            return
        start = asyncio.Event()
        for ticket, future in futures.items():
            ticket.answer = in_loop(self._client, _answer(future, start))
            ticket.answer.add_done_callback(lambda _, ticket=ticket: self._done.put(ticket))  # type: ignore[misc]
        self._client.loop.add_callback(start.set)  # type: ignore[union-attr]


async def _answer(future: Future, start: asyncio.Event) -> bytes | str:
    await start.wait()
    return await future
