"""Talks to a dask cluster without ever blocking on it, so that a run can always save and stop."""

import concurrent.futures
import logging
import math
import pickle
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from distributed import Client

from runner.cluster.batch_size import MAX_SHORT_SECONDS
from runner.cluster.clients import scheduler_timeout
from runner.cluster.local import LocalWorkers
from runner.cluster.pauses import Pauses
from runner.cluster.shipping import Parcels
from runner.cluster.signals import HeldInterrupt
from runner.cluster.task import COMPILING_TOPIC, Reply, Request, Work
from runner.cluster.tickets import Ticket, Tickets, in_loop
from runner.cluster.versions import by_name, find_mismatched_worker
from runner.errors import RunError
from runner.versions import prover_version

_TICK_SECONDS = 0.1
_THREAD_COUNT_TICKS = 5
_VERSION_CHECK_SECONDS = 10
_STATUS_SECONDS = 5
_WORKERLESS_NOTICE_SECONDS = 5
_REINSTALL = "Give every worker the client's Python and stl-runner, and restart them."

log = logging.getLogger(__name__)


class Connection:
    """A run's connection to a dask cluster. It submits requests, and watches the scheduler and the workers."""

    def __init__(self, client: Client, local: LocalWorkers | None, interrupt: HeldInterrupt) -> None:
        if client.status != "running":
            raise RunError("the dask client is closed, or has lost its scheduler")
        self.threads = 0
        """The number of threads of all workers, as last counted."""
        self._client = client
        self._local = local
        self._interrupt = interrupt
        self._address = client.scheduler.address
        self._parcels = Parcels(client, self._upload)
        self._tickets = Tickets(client)
        self._thread_count = in_loop(client, client.scheduler.ncores())
        self._last_tick = time.monotonic()
        self._silence = self._workerless = 0.0
        self._notices: set[str] = set()
        self._telling = threading.Lock()
        self._pauses, self._status_age = Pauses(), 0.0
        self._status = in_loop(client, client.scheduler.identity())

    def __enter__(self) -> "Connection":
        if not self._local:
            self._refuse_mismatched_worker(_VERSION_CHECK_SECONDS)
        self._client.subscribe_topic(COMPILING_TOPIC, self._tell_of_compiling)
        return self

    def __exit__(self, *_: object) -> None:
        self._thread_count.cancel()
        self._status.cancel()
        self._tickets.close_all()
        self._parcels.clear()
        if self._client.status == "running":
            self._client.unsubscribe_topic(COMPILING_TOPIC)

    @property
    def may_grow(self) -> bool:
        """Whether the cluster could be an adaptive one."""
        return not self._local

    def submit(self, name: Hashable, work: Work, request: Request) -> Ticket:
        """Sends a request to the cluster. Raises RunError if the scheduler is lost.

        Requests that give their work the same `name` share one copy of it.
        """
        with self._sending():
            parcel, pickled = self._parcels.of(name, work), pickle.dumps(request)
            task = by_name("runner.cluster.task:serve", prover_version(), parcel.content, pickled)
            ticket = Ticket(parcel, is_long=request.seconds > MAX_SHORT_SECONDS)
            self._tickets.open(ticket, task, len(parcel.content) + len(pickled))
        return ticket

    def withdraw(self, ticket: Ticket) -> None:
        """Cancels a request whose reply is not wanted."""
        self._tickets.close(ticket)

    def wait(self, block: bool) -> list[Ticket]:
        """Returns some tickets that are done, each once. If `block`, it waits a short time for the first.

        Raises RunError once the cluster is gone.
        """
        self._interrupt.raise_if_pending()
        with self._sending():
            done = self._tickets.wait(_TICK_SECONDS if block else 0)
        if self._local:
            self._local.replace_dead()
        self._watch_scheduler()
        return done

    def collect(self, ticket: Ticket) -> Reply:
        """Returns the reply to a finished request.

        Raises what the task raised, such as KilledWorker, and RunError if the scheduler is lost or a worker's version
        differs.
        """
        assert ticket.future is not None
        assert ticket.answer is not None
        try:
            answer = ticket.answer.result()
        except (concurrent.futures.CancelledError, OSError):
            if ticket.future.status == "error":
                raise
            raise self._lost() from None
        except ImportError:
            self._refuse_mismatched_worker(scheduler_timeout())
            raise
        finally:
            self._tickets.close(ticket)
        if isinstance(answer, str):
            self._refuse_mismatched_worker(scheduler_timeout())
            raise RunError(f"a worker {answer}\n{_REINSTALL}")
        reply: Reply = pickle.loads(answer)
        for warning in reply.warnings:
            self._tell_once(warning)
        return reply

    def _upload(self, key: str, content: bytes) -> None:
        """Puts some bytes in the scheduler's metadata, and returns once workers can find them there."""
        upload = in_loop(self._client, self._client.scheduler.set_metadata(keys=[key], value=content))
        try:
            while not concurrent.futures.wait([upload], _TICK_SECONDS).done:
                self._interrupt.raise_if_pending()
                self._watch_scheduler()
            upload.result()
        except OSError:
            raise self._lost() from None
        finally:
            upload.cancel()

    def _refuse_mismatched_worker(self, seconds: float) -> None:
        """Raises RunError if a worker's installation differs from the client's.

        A worker that is too busy to answer in time, or that joins later, is caught by its first batch.
        """
        check = in_loop(self._client, find_mismatched_worker(self._client))
        try:
            for _ in range(math.ceil(seconds / _TICK_SECONDS)):
                self._interrupt.raise_if_pending()
                if concurrent.futures.wait([check], _TICK_SECONDS).done:
                    if fault := check.result():
                        raise RunError(f"{fault}\n{_REINSTALL}") from None
                    return
        except OSError:
            raise self._lost() from None
        finally:
            check.cancel()

    def _watch_scheduler(self) -> None:
        """Counts the workers again and again, which also shows that the scheduler still answers."""
        now = time.monotonic()
        # Time for which this process was suspended is not the scheduler's silence.
        step, self._last_tick = min(now - self._last_tick, 1.0), now
        self._silence += step
        if self._silence > scheduler_timeout() and not self._thread_count.done():
            raise self._lost()
        if self._thread_count.done():
            if self._client.status != "running" or self._thread_count.exception():
                raise self._lost()
            self.threads = sum(self._thread_count.result().values())
            if self._silence > _THREAD_COUNT_TICKS * _TICK_SECONDS:
                self._thread_count, self._silence = in_loop(self._client, self._client.scheduler.ncores()), 0.0
        before, self._workerless = self._workerless, 0.0 if self.threads else self._workerless + step
        if before <= _WORKERLESS_NOTICE_SECONDS < self._workerless and not self._local:
            log.warning("Waiting for workers: the scheduler at %s has none.", self._address)
        self._watch_pauses(step)

    def _watch_pauses(self, step: float) -> None:
        """Looks for paused workers.

        Their status is a far larger answer than their count, so it is asked for less often.
        """
        self._status_age += step
        if self._status_age > _STATUS_SECONDS and self._status.done():
            if not self._status.exception():  # The count of threads reports a lost scheduler.
                self._pauses.note(self._status.result()["workers"])
            self._status, self._status_age = in_loop(self._client, self._client.scheduler.identity()), 0.0

    @contextmanager
    def _sending(self) -> Iterator[None]:
        """Raises RunError if the scheduler is lost before or within the block. dask raises a bare Exception then."""
        if self._client.status != "running":
            raise self._lost()
        try:
            yield
        except Exception:
            if self._client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> RunError:
        return RunError(
            f"lost the scheduler at {self._address}: it stopped, restarted or no longer answers.\n"
            "Finished rows are saved. Once it is back, run the same command to go on."
        )

    def _tell_of_compiling(self, event: tuple[float, str]) -> None:
        _, notice = event
        self._tell_once(notice)

    def _tell_once(self, notice: str) -> None:
        """Logs a notice once, however many workers send it. Events arrive on another thread than replies do."""
        with self._telling:
            if notice not in self._notices:
                self._notices.add(notice)
                log.warning(notice)
