"""How fast a cell's jobs have been so far, and how many to run at once."""

from dataclasses import dataclass

from numpy.typing import NDArray

from monitor import Settings

LANES = 16
"""The filter takes Taylor steps for so many boxes in the time of one."""
_GROWTH = 16


def fewest_jobs(settings: Settings, lo: NDArray, hi: NDArray) -> int:
    """Worth running together, however slow they are. A wide box fills the lanes with its own pieces."""
    return LANES if settings.arithmetic == "auto" and (lo[:LANES] == hi[:LANES]).all() else 1


@dataclass(frozen=True)
class Pace:
    jobs: int = 0
    seconds: float = 0.0

    def after(self, jobs: int, seconds: float) -> "Pace":
        return Pace(self.jobs + jobs, self.seconds + seconds)

    def jobs_in(self, seconds: float) -> int:
        """How many jobs should fit this time. A few quick jobs vouch for only a few more."""
        estimate = int(seconds * self.jobs / max(self.seconds, 1e-9))
        return max(1, min(estimate, _GROWTH * self.jobs))
