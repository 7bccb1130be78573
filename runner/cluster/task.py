"""The task that a worker runs on a batch. It needs neither pandas nor pyarrow, nor any of the client's files."""

import logging
import pickle
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from distributed import get_worker
from distributed.utils import sync
from filelock import FileLock
from numpy.typing import NDArray

import monitor
from runner.cluster.batch_size import Throughput, fewest_jobs
from runner.cluster.functionals import JobBounds, JobReasons, Reasons, measure_and_verify, measure_jobs
from runner.cluster.mixed import verify_paving_boxes
from runner.defaults import compiling_notice
from runner.result_columns import Labels, ResultColumns
from runner.sampling.choice import Choice
from runner.sampling.specialize import verify_choices
from runner.versions import prover_version

COMPILING_TOPIC = "stl-runner-compiling"
_COMPILE_SECONDS = 120
_FETCHING = threading.Lock()


class Work(NamedTuple):
    """What is to be proved of each box. It can be large, and is the same for many batches."""

    problem: monitor.Problem
    choices: Mapping[str, Choice] = {}
    functionals: tuple[monitor.Functional, ...] = ()


class Request(NamedTuple):
    """All that a worker needs to run a batch, besides its `Work`."""

    settings: monitor.Settings
    lo: NDArray
    """The lower ends of the boxes. Indexed by box and input, as `hi` is."""
    hi: NDArray
    throughput: Throughput
    seconds: float
    """The time that the batch is meant to take."""
    uncut_sides: tuple[int, ...] | None = None


class Reply(NamedTuple):
    """A worker's answer to a request."""

    results: ResultColumns
    """The results of the request's first boxes, which are all of them unless they were slow."""
    seconds: float
    worker: str
    bounds: NDArray
    """The bounds on the functionals, laid out as in `JobBounds`."""
    reasons: Labels[JobReasons]
    warnings: tuple[str, ...]
    """All that the monitor has warned of in this process, which may have served another client before."""


def serve(client_version: str, work: bytes | str, request: bytes) -> bytes | str:
    """Runs a pickled Request and returns the pickled Reply, or a message if this worker has another version.

    `work` is a pickled Work, or the key under which the scheduler keeps one.
    """
    if client_version != prover_version():
        return f"runs another version:\n    worker: {prover_version()}\n    client: {client_version}"
    return pickle.dumps(_verify(_unpack(work), pickle.loads(request)))


def _unpack(work: bytes | str) -> Work:
    if isinstance(work, bytes):
        return pickle.loads(work)
    with _FETCHING:  # One thread fetches, and the others then find it cached.
        return _fetch(work)


@lru_cache(maxsize=64)
def _fetch(key: str) -> Work:
    worker = get_worker()
    return pickle.loads(sync(worker.loop, worker.scheduler.get_metadata, keys=[key]))


def _verify(work: Work, request: Request) -> Reply:
    """Runs a request's jobs.

    A slow batch ends early, so that finished jobs are saved and other workers share the rest.
    """
    if request.settings.arithmetic != "flint":
        _load_filter(work.problem, work.functionals)
    results: list[monitor.Result] = []
    reasons: Reasons = []
    start, spent, bounds = time.perf_counter(), 0.0, []
    while len(results) < len(request.lo) and spent < 2 * request.seconds:
        stride = request.throughput.after(len(results), spent).jobs_in(request.seconds)
        lo, hi = request.lo[len(results) :], request.hi[len(results) :]
        fewest = 1 if work.choices else min(fewest_jobs(request.settings, lo, hi), len(lo))
        count = max(stride, fewest)
        deadline = start + 2 * request.seconds if stride < fewest else None
        found = _run_jobs(work, request, lo[:count], hi[:count], deadline)
        results += found.results
        bounds.append(found.bounds)
        reasons += found.reasons
        spent = time.perf_counter() - start
    return Reply(
        results=ResultColumns.of(results),
        seconds=spent,
        worker=str(get_worker().name),
        bounds=np.concatenate(bounds),
        reasons=Labels.of(reasons),
        warnings=tuple(_TELL_CLIENT.warnings),
    )


def _run_jobs(work: Work, request: Request, lo: NDArray, hi: NDArray, deadline: float | None) -> JobBounds:
    """Runs some jobs. They have a `deadline` if they are slow, and then perhaps only the first of them are run."""
    (problem, choices, functionals), settings = work, request.settings
    if isinstance(problem, monitor.Functional):
        return measure_jobs(functionals, choices, lo, hi, settings, None)
    if problem.stages and functionals and isinstance(functionals[0], monitor.Measures):
        return measure_and_verify(problem, functionals, choices, lo, hi, settings)
    if request.uncut_sides is not None:
        verdicts = verify_paving_boxes(problem, choices, lo, hi, settings, request.uncut_sides)
    elif deadline is None:
        verdicts = verify_choices(problem, choices, lo, hi, settings)
    else:
        verdicts = _verify_slow_points(problem, settings, lo, hi, deadline)
    return measure_jobs(functionals, choices, lo[: len(verdicts)], hi[: len(verdicts)], settings, verdicts)


def _verify_slow_points(
    problem: monitor.Problem, settings: monitor.Settings, lo: NDArray, hi: NDArray, deadline: float
) -> list[monitor.Result]:
    """Verifies slow points together in the filter, and those that need Flint one by one until the deadline.

    Returns the results of the first points, of which there is at least one.
    """
    results = monitor.verify_boxes(problem, lo, hi, replace(settings, max_flint_steps=1))
    for row, result in enumerate(results):
        if result.arithmetic == "flint":
            if row > 0 and time.perf_counter() > deadline:
                return results[:row]
            (results[row],) = monitor.verify_boxes(problem, lo[row, None], hi[row, None], settings)
    return results


class _TellClient(logging.Handler):
    """Forwards the monitor's log to the client: that it compiles in the middle of a job, or cannot load the filter."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        """Sends a record to the client as an event, and keeps it for later replies if it is a warning."""
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage())
        with suppress(ValueError):  # This thread does not belong to a worker.
            get_worker().log_event(COMPILING_TOPIC, record.getMessage())


_TELL_CLIENT = _TellClient()


def _load_filter(problem: monitor.Problem, functionals: tuple[monitor.Functional, ...]) -> None:
    """Loads or compiles the parts of the filter that a request needs, and forwards the monitor's log."""
    log = logging.getLogger("monitor")
    log.setLevel(logging.INFO)
    log.addHandler(_TELL_CLIENT)
    missing = [each for each in (problem, *functionals) if not monitor.filter_is_ready(each)]
    if not missing:
        return
    notice = compiling_notice(any(each.is_switched for each in missing))
    worker = get_worker()
    # One worker of a machine compiles. The others wait here, and then find the kernel cached.
    lock = FileLock(Path(worker.local_directory).parent / "stl-runner-compile.lock", timeout=_COMPILE_SECONDS)
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # With no lock to be had, each compiles for itself.
            held.enter_context(lock)
        monitor.prepare_filter(lambda: worker.log_event(COMPILING_TOPIC, notice), problem, functionals)
