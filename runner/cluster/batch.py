"""What a run hands to the cluster, and what it gets back."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from monitor import Gauge, Result, Settings
from runner.cluster.numbers import Reasons
from runner.experiment.distributions import Floats
from runner.experiment.experiment import Cell
from runner.experiment.sampler import Boxes


@dataclass(frozen=True)
class Batch:
    """Boxes of one cell. The dispatcher cuts a batch up as it sees fit."""

    cell: Cell
    settings: Settings
    jobs: range
    """The caller's number for each box."""
    boxes: Boxes
    gauges: tuple[Gauge, ...] = ()
    """What to bound besides the verdict."""
    skips_gauges: bool = False
    """A job that kills its worker is tried once more for its verdict alone."""

    def __len__(self) -> int:
        return len(self.jobs)

    def __getitem__(self, rows: slice) -> "Batch":
        return replace(self, jobs=self.jobs[rows], boxes=Boxes(self.boxes.lo[rows], self.boxes.hi[rows]))


class Finished(NamedTuple):
    batch: Batch
    results: list[Result]
    worker: str
    bounds: Floats
    reasons: Reasons
    """These two are as in `numbers.py`."""
