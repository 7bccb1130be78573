"""The batches that a run hands to the cluster, and the results that it gets back."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from monitor import Functional, Settings
from runner.cluster.functionals import JobReasons
from runner.experiment.experiment import Cell
from runner.numeric import Floats
from runner.result_columns import Labels, ResultColumns
from runner.sampling.sampler import Boxes


@dataclass(frozen=True)
class Batch:
    """Some boxes of one cell. The dispatcher slices a batch to the size that suits the workers."""

    cell: Cell
    settings: Settings
    jobs: range
    """The caller's number for each box."""
    boxes: Boxes
    """The boxes. If both ends are the same array, it is held and sent once."""
    functionals: tuple[Functional, ...] = ()
    """The functionals to bound besides the verdict."""
    skips_functionals: bool = False
    """Whether only the verdict is proved, as in the last try of a job that kills its worker."""
    uncut_sides: tuple[int, ...] | None = None
    """If the boxes are a paving's, the sides that it does not cut. `verify_paving_boxes` then verifies them."""

    def __len__(self) -> int:
        return len(self.jobs)

    def __getitem__(self, rows: slice) -> "Batch":
        lo = self.boxes.lo[rows]
        hi = lo if self.boxes.hi is self.boxes.lo else self.boxes.hi[rows]
        return replace(self, jobs=self.jobs[rows], boxes=Boxes(lo, hi))


class Finished(NamedTuple):
    """A batch whose jobs are done, with one result for each."""

    batch: Batch
    results: ResultColumns
    worker: str
    """The name of the worker that ran the jobs."""
    bounds: Floats
    """The bounds on the functionals. Indexed by job, by quantity, and by LOW, HIGH, SOME_BELOW or SOME_ABOVE."""
    reasons: Labels[JobReasons]
    """The reason for each missing bound. Indexed by job and quantity."""
