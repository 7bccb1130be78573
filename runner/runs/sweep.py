"""A sweep: every sample of every cell that the folder does not hold yet."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runner.cluster.batch import Batch, Finished
from runner.cluster.functionals import HIGH, LOW
from runner.cluster.options import ClusterOptions
from runner.experiment.columns import bound_columns
from runner.experiment.experiment import Cell, Experiment
from runner.numeric import Floats
from runner.report.progress import Progress
from runner.result_columns import Labels
from runner.sampling.sampler import Boxes, boxes_around
from runner.statistics.stored import tally_parts
from runner.statistics.tally import Tally, totals
from runner.storage.folder import Destination, LockedFolder, lock_folder
from runner.storage.manifest import Manifest
from runner.storage.parts import Appender, Autosave, Parts, system_allocator
from runner.storage.points import StoredPoints, misses_its_draw
from runner.storage.schema import by_cell, is_aborted, make_rows, rows_by_cell

_DRAW_SIZE, _DRAWN_NUMBERS = 8192, 2**20
"""The most samples that are drawn at once, and the most sides that their boxes have together."""
_MOST_AHEAD = 2**25
"""The most samples by which cells under a stop rule run ahead of their unfinished jobs, since tallies hold those."""

log = logging.getLogger(__name__)


def run_sweep(
    experiment: Experiment,
    destination: Destination,
    cluster: ClusterOptions,
    *,
    properties: Iterable[str] | None = None,
    retry_aborted: bool = False,
    robustness: bool = False,
    show_progress: bool = False,
) -> tuple[Manifest, dict[Cell, Tally]]:
    """Runs the missing jobs, and returns the folder's manifest and the tallies of all cells in the folder."""
    names = {cell.property for cell in experiment.select(properties)}
    experiment.quantities(robustness)  # This refuses an impossible robustness before a folder is made.
    with lock_folder(destination, Manifest("sweep", experiment, robustness=robustness)) as folder:
        retried = is_aborted(folder.manifest) if retry_aborted else None
        redone = _RowsToRedo(
            experiment=folder.manifest.experiment, properties=names, samples=experiment.samples, retried=retried
        )
        counted = tally_parts(folder.manifest.experiment, map(redone.others, folder.kept_rows()), destination.folder)
        folder.manifest = _with_samples(folder.manifest, names, experiment.samples, counted)
        # With more samples, the manifest has a new experiment, whose cells are new objects in the same order.
        tallies = dict(zip(folder.manifest.experiment.cells, counted.values(), strict=True))
        sweep = _Sweep(folder, tallies, names, experiment.samples, redone)
        if sweep.jobs_left():
            sweep.run(cluster, show_progress)
        else:
            log.info("Nothing to do: %s already holds every job.", destination.folder)
            folder.note_targets()
        _discard_overshoot(folder.parts, tallies)
    if aborted := sum(tally.aborted for tally in tallies.values()):
        log.warning(
            "%d of the jobs passed the time limit or kept killing workers, and are recorded as Aborted. "
            "--retry-aborted runs them again.",
            aborted,
        )
    return folder.manifest, tallies


@dataclass
class _RowsToRedo:
    """The stored rows that a run computes anew."""

    experiment: Experiment
    properties: set[str]
    samples: int
    retried: pc.Expression | None
    """The filter that selects the aborted rows, if they are to be run again."""
    end: int = 0
    """One more than the highest sample to redo that `others` has met."""

    def others(self, rows: pa.Table) -> pa.Table:
        """Returns the rows that are not to be redone, and raises `end` past those that are."""
        kept = [rows[:0]]
        for cell, group in rows_by_cell(self.experiment.cells, [rows]):
            samples, is_redone = group["sample"].to_numpy(), misses_its_draw(cell, group)
            if self.retried is not None:
                is_redone |= np.isin(samples, group.filter(self.retried)["sample"].to_numpy())
            is_redone &= (samples < self.samples) & (cell.property in self.properties)
            self.end = max(self.end, int(samples[is_redone].max(initial=-1)) + 1)
            kept.append(group.filter(~is_redone) if is_redone.any() else group)
        return rows if sum(map(len, kept)) == len(rows) else pa.concat_tables(kept)


class _Sweep:
    """The run that draws, dispatches, counts and stores the missing jobs of a sweep."""

    def __init__(
        self, folder: LockedFolder, tallies: dict[Cell, Tally], names: set[str], samples: int, redone: _RowsToRedo
    ) -> None:
        self._folder = folder
        self._experiment = folder.manifest.experiment
        self._parts = folder.parts
        self._redone = redone
        self._appender: Appender | None = None
        self._tallies = {cell: tally for cell, tally in tallies.items() if cell.property in names}
        self._samples = samples
        stored = max(redone.end, *(tally.seen.end for tally in tallies.values()))
        first = min((gap.start for gap in self._gaps()), default=stored)
        self._points = StoredPoints(self._experiment, folder.kept_rows(), range(first, stored))
        self._undrawn, self._finished = self.jobs_left(), 0

    def jobs_left(self) -> int:
        """Returns the most jobs that are left. A stop rule may end a cell sooner."""
        return sum(map(len, self._gaps()))

    def run(self, cluster: ClusterOptions, show_progress: bool) -> None:
        """Runs the missing jobs, and saves their rows as they arrive."""
        if stored := sum(tally.rows for tally in self._tallies.values()):
            log.info("Resuming: %s holds %s of the jobs already.", self._parts.folder, f"{stored:,}")
        with (
            system_allocator(),
            cluster.connect() as dispatcher,
            Progress(self._status, show_progress) as progress,
            Autosave(self._save) as autosave,
        ):
            for finished in dispatcher.run(self._batches(), self._jobs_ahead):
                if finished is not None:
                    self._appender = self._appender or self._begin()
                    self._appender.append(self._count(finished))
                    if self._tallies[finished.batch.cell].stop:
                        dispatcher.drop(finished.batch.cell)
                autosave.tick()
                progress.tick()

    def _gaps(self) -> Iterator[range]:
        running = (tally for tally in self._tallies.values() if not tally.stop)
        return (gap for tally in running for gap in tally.seen.missing(self._samples))

    def _jobs_ahead(self) -> int:
        """Returns how many more jobs to count on. Under a stop rule, that is no more than have finished."""
        return min(self._undrawn, self._finished) if self._experiment.stop else self._undrawn

    def _begin(self) -> Appender:
        """Discards the rows that are redone, and starts writing.

        Only a first result shows that the cluster works, so nothing is discarded sooner.
        """
        if self._redone.end:
            self._parts.keep(self._redone.others)
        self._folder.begin()
        return Appender(self._parts)

    def _save(self) -> None:
        if self._appender:
            self._appender.save()

    def _batches(self) -> Iterator[Batch | None]:
        """Yields the missing jobs. The cells take turns, so that an unfinished sweep says something about each.

        It yields None while every cell waits for a slow job.
        """
        sources = {cell: self._missing(cell, tally) for cell, tally in self._tallies.items()}
        turns = deque((cell, next(missing, None)) for cell, missing in sources.items())
        waiting = 0
        while turns:
            if waiting >= len(turns):
                waiting = 0
                yield None
            cell, samples = turns.popleft()
            tally = self._tallies[cell]
            if tally.stop or not samples:
                continue
            if tally.rule and samples.start - tally.samples > _MOST_AHEAD // (len(turns) + 1):
                turns.append((cell, samples))
                waiting += 1
            else:
                turns.append((cell, next(sources[cell], None)))
                waiting = 0
                yield self._draw(cell, samples)

    def _draw(self, cell: Cell, samples: range) -> Batch:
        self._undrawn -= len(samples)
        lo, hi = boxes_around(cell, self._experiment.seed, samples, self._points.of(cell, samples))
        return Batch(
            cell=cell,
            settings=self._experiment.settings,
            jobs=samples,
            boxes=Boxes(lo, lo if np.array_equal(lo.view(np.int64), hi.view(np.int64)) else hi),
            functionals=cell.functionals(self._folder.manifest.robustness),
        )

    def _points_of(self, batch: Batch) -> dict[str, Floats]:
        """Returns the drawn points of a batch. They are drawn again, unless the boxes are those points."""
        cell, (lo, hi) = batch.cell, batch.boxes
        if lo is hi and not cell.choices:
            return {name: lo[:, cell.problem.inputs.index(name)] for name in cell.drawn}
        return self._points.of(cell, batch.jobs)

    def _missing(self, cell: Cell, tally: Tally) -> Iterator[range]:
        gaps = list(tally.seen.missing(self._samples))
        size = min(_DRAW_SIZE, 1 + _DRAWN_NUMBERS // max(1, len(cell.problem.inputs)))
        return (gap[start : start + size] for gap in gaps for start in range(0, len(gap), size))

    def _count(self, finished: Finished) -> pa.Table:
        """Adds finished jobs to their cell's tally, and returns the rows to store."""
        batch, results, worker, bounds, reasons = finished
        self._finished += len(batch)
        more = {**self._points_of(batch), "sample": np.arange(batch.jobs.start, batch.jobs.stop), "worker": worker}
        ends = bounds[..., [LOW, HIGH]].reshape(len(batch), -1).T
        more |= dict(zip(bound_columns(self._folder.manifest.quantities), ends, strict=True))
        for quantity, column in enumerate(self._folder.manifest.reason_columns):
            more[column] = Labels(reasons.codes, [each[quantity] for each in reasons.distinct])
        rows = make_rows(self._parts.schema, batch.cell, batch.boxes, results, more)
        tally = self._tallies[batch.cell]
        tally.add(rows)
        return rows.slice(0, max(0, tally.samples - batch.jobs.start)) if tally.stop else rows

    def _status(self) -> tuple[int, int, str]:
        valid, unsat, unknown = totals(self._tallies.values())
        done = sum(tally.samples if tally.stop else tally.rows for tally in self._tallies.values())
        words = f"{valid:,} Valid, {unsat:,} Unsat, {unknown:,} Unknown"
        return done, done + self.jobs_left(), words if self._experiment.document.properties else "measured"


def _with_samples(manifest: Manifest, names: set[str], samples: int, tallies: Mapping[Cell, Tally]) -> Manifest:
    """Returns the manifest with the most samples that each property was asked for, which tells if it is finished."""
    begun = {cell.property for cell, tally in tallies.items() if tally.rows}
    asked = {name: manifest.samples_of(name) for name in begun}
    asked |= {name: max(samples, asked.get(name, 0)) for name in names}
    experiment = manifest.experiment
    if samples > experiment.samples:
        experiment = experiment.replace(samples=samples)
    fewer = {name: asked[name] for name in sorted(asked) if asked[name] < experiment.samples}
    return replace(manifest, experiment=experiment, samples=fewer)


def _discard_overshoot(parts: Parts, tallies: Mapping[Cell, Tally]) -> None:
    """Deletes the rows past each cell's stop. They finished before the stop was known, and which did so is chance."""
    stops = {cell.key: tally.samples for cell, tally in tallies.items() if tally.stop and tally.rows > tally.samples}
    columns = list(next(iter(tallies)).columns)

    def up_to_the_stops(rows: pa.Table) -> pa.Table:
        cells = by_cell(rows, columns)
        kept = [group.filter(pc.field("sample") < stops[key]) if key in stops else group for key, group in cells]
        return pa.concat_tables(kept or [rows])

    if stops:
        parts.keep(up_to_the_stops)
