"""Keeps a bounded window of well-sized batches in flight, and isolates jobs that kill workers."""

import math
import statistics
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import dask.config
from dask.utils import parse_timedelta
from distributed import KilledWorker

from monitor import Cause, Reason, Result, Verdict
from runner.cluster.batch import Batch, Finished
from runner.cluster.batch_size import MIN_BATCH_SECONDS, Throughput, batch_seconds, fewest_jobs
from runner.cluster.connection import Connection
from runner.cluster.functionals import unmeasured, without_verdict
from runner.cluster.task import Request, Work
from runner.cluster.tickets import MOST_FETCHED, Ticket
from runner.experiment.experiment import Cell
from runner.result_columns import Labels, ResultColumns

_BATCHES_PER_THREAD = 2
_MAX_BACKLOG = 1000
_SUSPECT_PARTS = 16
_FILL_SECONDS = 0.1
"""The longest that a run submits batches without taking in results. A large window takes seconds to fill."""
_BYTES_IN_FLIGHT = 2**30
"""The size past which batches do not grow long: that of the boxes in flight, and of the replies that are held."""
_RESULT_BYTES, _QUANTITY_BYTES = 56, 32


class Dispatcher:
    """Slices batches to size, submits them, and retries the jobs of workers that die."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._throughputs: dict[Cell, Throughput] = defaultdict(Throughput)
        self._waiting: deque[Batch] = deque()
        self._in_flight: dict[Ticket, Batch] = {}
        # dask blames every task queued on a dead worker, so a job is judged only by a run on its own.
        self._suspects: deque[Batch] = deque()
        self._isolated: Ticket | None = None
        self._jobs_ahead: Callable[[], int] = int
        self._recent_seconds: deque[float] = deque(maxlen=8)
        self._target_seconds = parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))

    def run(
        self, batches: Iterable[Batch | None], jobs_ahead: Callable[[], int] = lambda: 0
    ) -> Iterator[Finished | None]:
        """Yields each job's result once, in any order, and yields None several times a second as a heartbeat.

        `batches` is read only as fast as the workers take them. While jobs are unfinished, it may give None to be
        asked again later. `jobs_ahead` tells how many jobs can be counted on to follow, which allows longer batches.
        """
        source, self._jobs_ahead = iter(batches), jobs_ahead
        has_more = self._fill_window(source)
        while self._in_flight:
            for ticket in self._connection.wait(block=not has_more):
                if ticket in self._in_flight and (finished := self._receive(ticket)):
                    yield finished
            has_more = self._fill_window(source)
            yield None

    def drop(self, cell: Cell) -> None:
        """Forgets the unfinished jobs of a cell that needs no more."""
        self._waiting = deque(batch for batch in self._waiting if batch.cell is not cell)
        self._suspects = deque(batch for batch in self._suspects if batch.cell is not cell)
        for ticket in [ticket for ticket, batch in self._in_flight.items() if batch.cell is cell]:
            del self._in_flight[ticket]
            self._connection.withdraw(ticket)

    def _fill_window(self, source: Iterator[Batch | None]) -> bool:
        """Submits batches until enough are in flight, or tells that it has broken off and has more to submit.

        A job that is suspected of killing workers runs alone.
        """
        if self._suspects and not self._in_flight:
            self._isolated = self._submit(self._suspects.popleft(), MIN_BATCH_SECONDS)
        if self._suspects or self._isolated in self._in_flight:
            return False
        deadline = time.monotonic() + _FILL_SECONDS
        window = _BATCHES_PER_THREAD * max(1, self._connection.threads)
        most = max(window, self._adaptive_demand())
        while len(self._in_flight) < most:
            batch = self._waiting.popleft() if self._waiting else next(source, None)
            if batch is None:
                return False
            throughput, seconds = self._throughputs[batch.cell], self._batch_seconds(batch, most)
            parts = math.ceil(len(batch) / throughput.jobs_in(seconds)) if throughput.jobs else window
            size = math.ceil(len(batch) / parts)
            fair_share = math.ceil(len(batch) / max(1, self._connection.threads))
            size = max(size, min(fewest_jobs(batch.settings, *batch.boxes), fair_share))
            if (
                len(self._in_flight) >= window and not throughput.jobs
            ):  # A backlog would be cut to a size that is a guess.
                self._put_back(batch)
                return False
            self._submit(batch[:size], seconds)
            self._put_back(batch[size:])
            if time.monotonic() > deadline:
                return True
        return False

    def _batch_seconds(self, batch: Batch, in_flight: int) -> float:
        """Returns the time for a slice of this batch, such that there are enough jobs and memory for many like it."""
        jobs = min(self._jobs_ahead() // in_flight, _jobs_that_fit(batch, in_flight))
        return batch_seconds(self._connection.threads, self._throughputs[batch.cell].seconds_for(jobs))

    def _adaptive_demand(self) -> int:
        """Returns how many batches must be in flight for the cluster to grow.

        An adaptive cluster asks for the threads that would finish what it can see within dask's target duration. So it
        must see more than that, or it never grows; twice as much lets it double.
        """
        if not self._connection.may_grow or not self._recent_seconds:
            return 0
        seconds = max(statistics.fmean(self._recent_seconds), MIN_BATCH_SECONDS / 2)
        threads = self._connection.threads
        return min(
            math.ceil(2 * self._target_seconds * threads / seconds), _BATCHES_PER_THREAD * threads + _MAX_BACKLOG
        )

    def _submit(self, batch: Batch, seconds: float) -> Ticket:
        functionals = () if batch.skips_functionals else batch.functionals
        work = Work(batch.cell.problem, batch.cell.choices, functionals)
        request = Request(
            settings=batch.settings,
            lo=batch.boxes.lo,
            hi=batch.boxes.hi,
            throughput=self._throughputs[batch.cell],
            seconds=seconds,
            uncut_sides=batch.uncut_sides,
        )
        ticket = self._connection.submit((batch.cell, functionals), work, request)
        self._in_flight[ticket] = batch
        return ticket

    def _put_back(self, batch: Batch) -> None:
        if batch:
            self._waiting.appendleft(batch)

    def _receive(self, ticket: Ticket) -> Finished | None:
        """Returns a task's finished jobs and queues the rest, or None if its worker died and it will be retried."""
        batch = self._in_flight.pop(ticket)
        try:
            reply = self._connection.collect(ticket)
        except KilledWorker as death:
            if ticket is not self._isolated:
                self._narrow_down(batch)
            elif batch.functionals and batch.cell.property and not batch.skips_functionals:
                self._suspects.appendleft(replace(batch, skips_functionals=True))
            else:
                result = _aborted(batch) if batch.cell.property else without_verdict(_aborted(batch))
                return _without_bounds(batch, result, str(death.last_worker.name))
            return None
        if batch.skips_functionals:
            return _without_bounds(batch, next(iter(reply.results)), reply.worker)
        done = len(reply.results)
        self._recent_seconds.append(reply.seconds)
        self._throughputs[batch.cell] = self._throughputs[batch.cell].after(done, reply.seconds)
        self._put_back(batch[done:])
        return Finished(
            batch=batch[:done], results=reply.results, worker=reply.worker, bounds=reply.bounds, reasons=reply.reasons
        )

    def _narrow_down(self, batch: Batch) -> None:
        """Queues the batch of a dead worker in smaller parts, or a single job as a suspect."""
        if len(batch) == 1:
            self._suspects.append(batch)
            return
        size = math.ceil(len(batch) / _SUSPECT_PARTS)
        for start in reversed(range(0, len(batch), size)):
            self._put_back(batch[start : start + size])


def _jobs_that_fit(batch: Batch, in_flight: int) -> int:
    """Returns how many jobs like these each batch in flight may have, within the memory for them all."""
    lo, hi = batch.boxes
    box = lo[0].nbytes * (1 if lo is hi else 2)
    result = _RESULT_BYTES + _QUANTITY_BYTES * sum(len(functional.names) for functional in batch.functionals)
    return _BYTES_IN_FLIGHT // (box * in_flight + result * MOST_FETCHED)


def _without_bounds(batch: Batch, result: Result, worker: str) -> Finished:
    """Finishes a job that killed its worker, with no bounds on its functionals."""
    results, bounds, reasons = unmeasured(
        result, batch.functionals, batch.boxes.lo[0], batch.boxes.hi[0], Reason.WORKER_DIED
    )
    return Finished(batch, ResultColumns.of(results), worker, bounds, Labels.of(reasons))


def _aborted(batch: Batch) -> Result:
    """Returns the result of a job that kept killing workers. No work was reported, so its counts and times are zero."""
    return Result(**dict.fromkeys(Result._fields, 0))._replace(  # type: ignore[arg-type]
        verdict=Verdict.UNKNOWN,
        cause=Cause.ABORTED,
        reason=Reason.WORKER_DIED,
        arithmetic="flint" if batch.settings.arithmetic == "flint" else "float64",
        split=-1,
    )
