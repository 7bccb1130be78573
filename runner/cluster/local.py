"""The local cluster's worker processes.

They are plain subprocesses rather than dask's nannies, which re-import the user's `__main__`, catch
the terminal's Ctrl-C and print to it.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from contextlib import suppress

from runner.errors import RunError

# dask watches itself for a dashboard that a local cluster lacks, on the cores that the workers need.
DASK_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system_monitor.interval": "10s",
    # Each connection would keep its last 1,000 messages, and with them the boxes of finished batches.
    "distributed.admin.low_level_log_length": 0,
}
_MAX_FAILED_STARTS = 5
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    **{"DASK_" + key.upper().replace(".", "__"): str(value) for key, value in DASK_SETTINGS.items()},
}


class LocalWorkers:
    """Keeps `count` worker processes alive. They start at once, so that they import while the client does."""

    def __init__(self, count: int) -> None:
        self._names = (f"local-{number}" for number in itertools.count())
        self._scheduler = ""
        self._joined: set[str] = set()
        self._failed_starts = 0
        self._workers = {next(self._names): _Worker() for _ in range(count)}

    def join(self, scheduler: str) -> None:
        """Tells each worker its name and the scheduler's address."""
        self._scheduler = scheduler
        for name, worker in self._workers.items():
            worker.introduce(name, scheduler)

    def mark_joined(self, name: str) -> None:
        """Notes that a worker has reached the scheduler."""
        self._joined.add(name)
        self._failed_starts = 0

    def replace_dead(self) -> None:
        """Starts a new worker for each that has ended. Raises RunError if they keep ending before they join."""
        for name, worker in list(self._workers.items()):
            if worker.is_alive():
                continue
            self._failed_starts += name not in self._joined
            if self._failed_starts >= _MAX_FAILED_STARTS:
                raise RunError(f"local workers keep ending as they start: {worker.last_log_line()}")
            self._workers.pop(name).stop()
            successor = next(self._names)
            self._workers[successor] = _Worker()
            self._workers[successor].introduce(successor, self._scheduler)

    def close(self) -> None:
        """Kills all workers."""
        for worker in self._workers.values():
            worker.stop()


class _Worker:
    """One worker process, whose output goes to a temporary file."""

    def __init__(self) -> None:
        searched = [entry for entry in sys.path if isinstance(entry, str)]  # Imports ignore a Path there.
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by `stop`)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "runner.cluster.local_worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            bufsize=0,
            env={**os.environ, **_ENVIRONMENT, "PYTHONPATH": os.pathsep.join(searched)},
            start_new_session=True,
        )

    def introduce(self, name: str, scheduler: str) -> None:
        """Sends the process its name and the scheduler's address."""
        pipe = self._process.stdin
        assert pipe is not None
        with suppress(OSError), pipe:  # It has died already, which `replace_dead` will see.
            pipe.write(f"{name} {scheduler}\n".encode())

    def is_alive(self) -> bool:
        """Tells whether the process is still running."""
        return self._process.poll() is None

    def last_log_line(self) -> str:
        """Returns the last line that the process printed."""
        self._log.seek(0)
        return self._log.read().decode(errors="replace").strip().rpartition("\n")[2]

    def stop(self) -> None:
        """Kills the process and waits for it to end."""
        with self._process:  # A worker holds nothing that needs a clean shutdown.
            self._process.kill()
        self._log.close()
