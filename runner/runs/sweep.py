"""A sweep: every sample of every cell that the folder does not hold yet."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runner.cluster.batch import Batch, Finished
from runner.cluster.numbers import HIGH, LOW
from runner.cluster.options import ClusterOptions
from runner.experiment.columns import bound_columns
from runner.experiment.experiment import NO_PROPERTY, Cell, Experiment
from runner.experiment.sampler import draw_boxes, draw_points
from runner.report.progress import Progress
from runner.statistics.stored import tally_parts
from runner.statistics.tally import Tally, totals
from runner.storage.folder import Claim, Destination, claim
from runner.storage.manifest import Manifest
from runner.storage.parts import Appender, Autosave, Parts
from runner.storage.schema import by_cell, is_aborted, make_rows

_DRAW_SIZE = 8192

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
    """Gives the folder's manifest and the tallies of all its cells, also those of earlier runs."""
    names = {cell.property for cell in experiment.select(properties)}
    experiment.quantities(robustness)  # Refuses what cannot have it before a folder is made.
    with claim(destination, Manifest("sweep", experiment, robustness=robustness)) as claimed:
        stored = claimed.manifest.experiment
        is_retry = retry_aborted and not destination.restart
        retried = _aborted_jobs(claimed.manifest, names, experiment.samples) if is_retry else None
        kept = (rows if retried is None else rows.filter(~retried) for rows in claimed.kept_rows())
        tallies = tally_parts(stored, kept, destination.folder)
        claimed.manifest = _with_samples(claimed.manifest, names, experiment.samples, tallies)
        sweep = _Sweep(
            claimed, {cell: tallies[cell] for cell in stored.select(names - {NO_PROPERTY})}, experiment.samples, retried
        )
        if sweep.jobs_left():
            sweep.run(cluster, show_progress)
        else:
            log.info("Nothing to do: %s already holds every job.", destination.folder)
            claimed.note_targets()
        _discard_overshoot(claimed.parts, tallies)
    if aborted := sum(tally.aborted for tally in tallies.values()):
        log.warning(
            "%d of the jobs passed the time limit or kept killing workers, and are recorded as Aborted. "
            "--retry-aborted runs them again.",
            aborted,
        )
    return claimed.manifest, tallies


class _Sweep:
    def __init__(self, claimed: Claim, tallies: dict[Cell, Tally], samples: int, retried: pc.Expression | None) -> None:
        self._claimed = claimed
        self._experiment = claimed.manifest.experiment
        self._parts = claimed.parts
        self._retried = retried
        self._appender: Appender | None = None
        self._tallies = tallies
        self._samples = samples

    def jobs_left(self) -> int:
        """At most: a stop rule may end a cell sooner."""
        running = (tally for tally in self._tallies.values() if not tally.stop)
        return sum(len(gap) for tally in running for gap in tally.seen.missing(self._samples))

    def run(self, cluster: ClusterOptions, show_progress: bool) -> None:
        if stored := sum(tally.rows for tally in self._tallies.values()):
            log.info("Resuming: %s holds %s of the jobs already.", self._parts.folder, f"{stored:,}")
        with (
            cluster.connect() as dispatcher,
            Progress(self._status, show_progress) as progress,
            Autosave(self._save) as autosave,
        ):
            for finished in dispatcher.run(self._batches()):
                if finished is not None:
                    self._appender = self._appender or self._begin()
                    self._appender.append(self._count(finished))
                    if self._tallies[finished.batch.cell].stop:
                        dispatcher.drop(finished.batch.cell)
                autosave.tick()
                progress.tick()

    def _begin(self) -> Appender:
        """Only a first result shows that the cluster works, so nothing is discarded sooner."""
        if (retried := self._retried) is not None:
            self._parts.keep(lambda rows: rows.filter(~retried))
        self._claimed.begin()
        return Appender(self._parts)

    def _save(self) -> None:
        if self._appender:
            self._appender.save()

    def _batches(self) -> Iterator[Batch]:
        """The cells take turns, so that an unfinished sweep says something about each."""
        turns = deque((cell, self._missing(tally)) for cell, tally in self._tallies.items())
        while turns:
            cell, missing = turns.popleft()
            if not self._tallies[cell].stop and (samples := next(missing, None)):
                turns.append((cell, missing))
                boxes = draw_boxes(cell, self._experiment.seed, samples)
                yield Batch(
                    cell, self._experiment.settings, samples, boxes, cell.gauges(self._claimed.manifest.robustness)
                )

    def _missing(self, tally: Tally) -> Iterator[range]:
        gaps = list(tally.seen.missing(self._samples))
        return (gap[start : start + _DRAW_SIZE] for gap in gaps for start in range(0, len(gap), _DRAW_SIZE))

    def _count(self, finished: Finished) -> pa.Table:
        """Gives the rows to store."""
        batch, results, worker, bounds, reasons = finished
        points = draw_points(batch.cell, self._experiment.seed, batch.jobs)
        more = {**points, "sample": np.arange(batch.jobs.start, batch.jobs.stop), "worker": worker}
        ends = bounds[..., [LOW, HIGH]].reshape(len(batch), -1).T
        more |= dict(zip(bound_columns(self._claimed.manifest.quantities), ends, strict=True))
        more |= dict(zip(self._claimed.manifest.reason_columns, zip(*reasons, strict=True), strict=False))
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
    """Each property keeps the most samples that it was asked for, which tells whether it is finished."""
    begun = {cell.property for cell, tally in tallies.items() if tally.rows}
    asked = {name: manifest.samples_of(name) for name in begun}
    asked |= {name: max(samples, asked.get(name, 0)) for name in names}
    experiment = manifest.experiment
    if samples > experiment.samples:
        experiment = experiment.replace(samples=samples)
    fewer = {name: asked[name] for name in sorted(asked) if asked[name] < experiment.samples}
    return replace(manifest, experiment=experiment, samples=fewer)


def _aborted_jobs(manifest: Manifest, names: set[str], samples: int) -> pc.Expression:
    return (
        is_aborted(manifest)
        & pc.field("property").isin(pa.array([name or None for name in names], pa.string()))
        & (pc.field("sample") < samples)
    )


def _discard_overshoot(parts: Parts, tallies: Mapping[Cell, Tally]) -> None:
    """Jobs past a cell's stop may finish before it is known. Which do is chance, so none is kept."""
    stops = {cell.key: tally.samples for cell, tally in tallies.items() if tally.stop and tally.rows > tally.samples}
    columns = list(next(iter(tallies)).columns)

    def up_to_the_stops(rows: pa.Table) -> pa.Table:
        cells = by_cell(rows, columns)
        kept = [group.filter(pc.field("sample") < stops[key]) if key in stops else group for key, group in cells]
        return pa.concat_tables(kept or [rows])

    if stops:
        parts.keep(up_to_the_stops)
