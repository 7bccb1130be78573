"""How fast a cell's jobs have been so far."""

from dataclasses import dataclass

_GROWTH = 16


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
