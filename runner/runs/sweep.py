"""A sweep: every sample of every cell that the folder does not hold yet."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor import Cause
from runner.cluster.batch import Batch, Finished
from runner.cluster.options import ClusterOptions
from runner.experiment.experiment import Cell, Experiment
from runner.experiment.sampler import draw_boxes, draw_points
from runner.report.progress import Progress
from runner.statistics.summary import tally_parts
from runner.statistics.tally import Tally, totals
from runner.storage.folder import claim
from runner.storage.manifest import Manifest
from runner.storage.parts import Appender, Autosave, Parts
from runner.storage.schema import make_rows

_DRAW_SIZE = 8192

log = logging.getLogger(__name__)


def run_sweep(
    experiment: Experiment,
    folder: Path,
    cluster: ClusterOptions,
    *,
    properties: Iterable[str] | None = None,
    restart: bool = False,
    retry_aborted: bool = False,
    show_progress: bool = False,
) -> tuple[Experiment, dict[Cell, Tally]]:
    """Gives the folder's experiment and the tallies of all its cells, also those of earlier runs."""
    names = {cell.property for cell in experiment.select(properties)}
    with claim(folder, Manifest("sweep", experiment), restart) as (manifest, parts):
        stored = manifest.experiment
        cells = stored.select(names)
        if retry_aborted:
            _discard_aborted(parts, cells, experiment.samples)
        tallies = tally_parts(stored, parts)
        sweep = _Sweep(stored, parts, {cell: tallies[cell] for cell in cells}, experiment.samples)
        if sweep.jobs_left():
            sweep.run(cluster, show_progress)
        else:
            log.info("Nothing to do: %s already holds every job.", folder)
        _discard_overshoot(parts, tallies)
    if aborted := sum(tally.aborted for tally in tallies.values()):
        log.warning(
            "%d of the jobs passed the time limit or kept killing workers, and are recorded as Aborted. "
            "--retry-aborted runs them again.",
            aborted,
        )
    return stored, tallies


class _Sweep:
    def __init__(self, experiment: Experiment, parts: Parts, tallies: dict[Cell, Tally], samples: int) -> None:
        self._experiment = experiment
        self._parts = parts
        self._tallies = tallies
        self._samples = samples

    def jobs_left(self) -> int:
        """At most: a stop rule may end a cell sooner."""
        running = (tally for tally in self._tallies.values() if not tally.stop)
        return sum(len(gap) for tally in running for gap in tally.seen.missing(self._samples))

    def run(self, cluster: ClusterOptions, show_progress: bool) -> None:
        if stored := sum(tally.rows for tally in self._tallies.values()):
            log.info("Resuming: %s holds %s of the jobs already.", self._parts.folder, f"{stored:,}")
        with cluster.connect() as dispatcher, Progress(self._status, show_progress) as progress:
            appender = Appender(self._parts)
            with Autosave(appender.save) as autosave:
                for finished in dispatcher.run(self._batches()):
                    if finished is not None:
                        appender.append(self._count(finished))
                        if self._tallies[finished.batch.cell].stop:
                            dispatcher.drop(finished.batch.cell)
                    autosave.tick()
                    progress.tick()

    def _batches(self) -> Iterator[Batch]:
        """The cells take turns, so that an unfinished sweep says something about each."""
        turns = deque((cell, self._missing(tally)) for cell, tally in self._tallies.items())
        while turns:
            cell, missing = turns.popleft()
            if not self._tallies[cell].stop and (samples := next(missing, None)):
                turns.append((cell, missing))
                boxes = draw_boxes(cell, self._experiment.seed, samples)
                yield Batch(cell, self._experiment.settings, samples, boxes)

    def _missing(self, tally: Tally) -> Iterator[range]:
        gaps = list(tally.seen.missing(self._samples))
        return (gap[start : start + _DRAW_SIZE] for gap in gaps for start in range(0, len(gap), _DRAW_SIZE))

    def _count(self, finished: Finished) -> pa.Table:
        """Gives the rows to store."""
        batch, results, worker = finished
        points = draw_points(batch.cell, self._experiment.seed, batch.jobs)
        more = {**points, "sample": np.arange(batch.jobs.start, batch.jobs.stop), "worker": worker}
        rows = make_rows(self._parts.schema, batch.cell, batch.boxes, results, more)
        tally = self._tallies[batch.cell]
        tally.add(rows)
        return rows.slice(0, max(0, tally.samples - batch.jobs.start)) if tally.stop else rows

    def _status(self) -> tuple[int, int, str]:
        valid, unsat, unknown = totals(self._tallies.values())
        done = sum(tally.samples if tally.stop else tally.rows for tally in self._tallies.values())
        return done, done + self.jobs_left(), f"{valid:,} Valid, {unsat:,} Unsat, {unknown:,} Unknown"


def _discard_aborted(parts: Parts, cells: list[Cell], samples: int) -> None:
    def aborted(_: Cell, rows: pa.Table) -> NDArray[np.bool_]:
        return (np.asarray(rows["cause"]) == Cause.ABORTED.value) & (np.asarray(rows["sample"]) < samples)

    parts.discard(cells, aborted)


def _discard_overshoot(parts: Parts, tallies: Mapping[Cell, Tally]) -> None:
    """Jobs past a cell's stop may finish before it is known. Which do is chance, so none is kept."""
    if cells := [cell for cell, tally in tallies.items() if tally.stop and tally.rows > tally.samples]:
        parts.discard(cells, lambda cell, rows: np.asarray(rows["sample"]) >= tallies[cell].samples)
