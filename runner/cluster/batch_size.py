"""Chooses how many jobs to run at once, from how fast a cell's jobs have been so far."""

from dataclasses import dataclass

from numpy.typing import NDArray

from monitor import Settings

LANES = 16
"""The number of boxes for which the filter takes a Taylor step in the time of one."""
_GROWTH = 16

# A task costs the client and the scheduler a few milliseconds, so batches grow with the cluster. But a kill loses the
# batches in flight, and the run's last ones leave workers idle, so they are long only while many more jobs will follow.
_SHORT_SECONDS_PER_THREAD, _LONG_SECONDS_PER_THREAD = 0.02, 0.01
MIN_BATCH_SECONDS, MAX_SHORT_SECONDS, _MAX_LONG_SECONDS = 0.4, 1.0, 10.0


def fewest_jobs(settings: Settings, lo: NDArray, hi: NDArray) -> int:
    """Returns the fewest jobs that are worth running together, however slow they are.

    Points share the filter's lanes, whereas a wide box fills the lanes with its own pieces.
    """
    return LANES if settings.arithmetic == "auto" and (lo[:LANES] == hi[:LANES]).all() else 1


@dataclass(frozen=True)
class Throughput:
    """The number of jobs that a cell has finished, and the seconds that they took."""

    jobs: int = 0
    seconds: float = 0.0

    def after(self, jobs: int, seconds: float) -> "Throughput":
        """Returns the throughput with these further jobs counted."""
        return Throughput(self.jobs + jobs, self.seconds + seconds)

    def seconds_for(self, jobs: int) -> float:
        """Returns how long so many jobs should take, or 0 if none has finished."""
        return jobs * self.seconds / max(self.jobs, 1)

    def jobs_in(self, seconds: float) -> int:
        """Returns how many jobs should fit in this time, at least one. A few quick jobs justify only a few more."""
        estimate = int(seconds * self.jobs / max(self.seconds, 1e-9))
        return max(1, min(estimate, _GROWTH * self.jobs))


def batch_seconds(threads: int, affordable: float) -> float:
    """Returns the time that a batch should take. That is over a second only on a large cluster, and if `affordable`."""
    short = min(max(_SHORT_SECONDS_PER_THREAD * threads, MIN_BATCH_SECONDS), MAX_SHORT_SECONDS)
    return max(short, min(_LONG_SECONDS_PER_THREAD * threads, _MAX_LONG_SECONDS, affordable))
