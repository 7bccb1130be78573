"""What a worker does with a batch. It needs neither pandas nor pyarrow, nor any of the client's files."""

import logging
import pickle
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from distributed import get_worker
from filelock import FileLock
from numpy.typing import NDArray

import monitor
from runner.cluster.numbers import Reasons, measure_jobs
from runner.cluster.pace import Pace, fewest_jobs
from runner.defaults import compiling_notice
from runner.experiment.choice import Choice
from runner.experiment.pinning import verify_choices
from runner.versions import prover_version

COMPILING_TOPIC = "stl-runner-compiling"
_COMPILE_SECONDS = 120


class Request(NamedTuple):
    problem: monitor.Problem
    settings: monitor.Settings
    lo: NDArray
    hi: NDArray
    pace: Pace
    seconds: float
    """How long the batch is meant to take."""
    choices: Mapping[str, Choice] = {}
    gauges: tuple[monitor.Gauge, ...] = ()


class Reply(NamedTuple):
    results: list[monitor.Result]
    """For the first boxes of the request; for all of them unless they were slow."""
    seconds: float
    worker: str
    bounds: NDArray
    reasons: Reasons
    warnings: tuple[str, ...]
    """All that the monitor has warned of in this process, which may have served another client before."""


def serve(client_version: str, request: bytes) -> bytes | str:
    """A pickled Reply, or why this worker must not give one."""
    if client_version != prover_version():
        return f"runs another version:\n    worker: {prover_version()}\n    client: {client_version}"
    return pickle.dumps(_verify(pickle.loads(request)))


def _verify(request: Request) -> Reply:
    """Hands slow batches back early, so that finished jobs are saved and other workers share the rest."""
    if request.settings.arithmetic != "flint":
        _load_filter(request.problem, request.gauges)
    results: list[monitor.Result] = []
    reasons: Reasons = []
    start, spent, bounds = time.perf_counter(), 0.0, []
    while len(results) < len(request.lo) and spent < 2 * request.seconds:
        stride = request.pace.after(len(results), spent).jobs_in(request.seconds)
        lo, hi = request.lo[len(results) :], request.hi[len(results) :]
        fewest = 1 if request.choices else min(fewest_jobs(request.settings, lo, hi), len(lo))
        if isinstance(request.problem, monitor.Gauge):
            verdicts = None
        elif stride < fewest:
            verdicts = _verify_slow_points(request, lo[:fewest], hi[:fewest], start + 2 * request.seconds)
        else:
            verdicts = verify_choices(request.problem, request.choices, lo[:stride], hi[:stride], request.settings)
        count = len(verdicts) if verdicts else max(stride, fewest)
        found = measure_jobs(request.gauges, request.choices, lo[:count], hi[:count], request.settings, verdicts)
        results += found.results
        bounds.append(found.bounds)
        reasons += found.reasons
        spent = time.perf_counter() - start
    return Reply(results, spent, str(get_worker().name), np.concatenate(bounds), reasons, tuple(_TELL_CLIENT.warnings))


def _verify_slow_points(request: Request, lo: NDArray, hi: NDArray, deadline: float) -> list[monitor.Result]:
    """They share the filter. Those that need Flint then run anew, one by one, for as long as there is time."""
    results = monitor.verify_boxes(request.problem, lo, hi, replace(request.settings, max_flint_steps=1))
    for row, result in enumerate(results):
        if result.arithmetic == "flint":
            if row > 0 and time.perf_counter() > deadline:
                return results[:row]
            (results[row],) = monitor.verify_boxes(request.problem, lo[row, None], hi[row, None], request.settings)
    return results


class _TellClient(logging.Handler):
    """The monitor logs when it compiles in the middle of a job, and warns if the filter cannot be loaded."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage())
        with suppress(ValueError):  # This thread is no worker's.
            get_worker().log_event(COMPILING_TOPIC, record.getMessage())


_TELL_CLIENT = _TellClient()


def _load_filter(problem: monitor.Problem, gauges: tuple[monitor.Gauge, ...]) -> None:
    log = logging.getLogger("monitor")
    log.setLevel(logging.INFO)
    log.addHandler(_TELL_CLIENT)
    missing = [each for each in (problem, *gauges) if not monitor.filter_is_ready(each)]
    if not missing:
        return
    notice = compiling_notice(any(each.is_switched for each in missing))
    worker = get_worker()
    # One worker of a machine compiles. The others wait here, and then find the kernel cached.
    lock = FileLock(Path(worker.local_directory).parent / "stl-runner-compile.lock", timeout=_COMPILE_SECONDS)
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # With no lock to be had, each compiles for itself.
            held.enter_context(lock)
        monitor.prepare_filter(lambda: worker.log_event(COMPILING_TOPIC, notice), problem, gauges)
