"""What a run hands to the cluster, and what it gets back."""

from dataclasses import dataclass
from typing import NamedTuple

from monitor import Result, Settings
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

    def __len__(self) -> int:
        return len(self.jobs)

    def __getitem__(self, rows: slice) -> "Batch":
        return Batch(self.cell, self.settings, self.jobs[rows], Boxes(self.boxes.lo[rows], self.boxes.hi[rows]))


class Finished(NamedTuple):
    batch: Batch
    results: list[Result]
    worker: str
