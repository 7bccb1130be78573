"""A run that bounds rare failures: it drives each cell's study, and stores or looks up every job."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from runner.cluster.batch import Batch, Finished
from runner.cluster.options import ClusterOptions
from runner.experiment.experiment import Cell, Experiment
from runner.falsifying.likeliest import Likeliest, distance_of
from runner.falsifying.trial import Trial
from runner.rare_failures.jobs import Outcomes, Role, Round, complete
from runner.rare_failures.stored import StoredJobs, StoredSummaries, study_cells
from runner.rare_failures.study import Study, check_cell
from runner.rare_failures.summary import Failure, RareGoal, RareStop, Summary
from runner.report.findings import value_texts
from runner.report.progress import Progress
from runner.report.rare_table import tiny_bounds_text
from runner.sampling.sampler import Boxes
from runner.storage.folder import Destination, LockedFolder, lock_folder
from runner.storage.manifest import Manifest
from runner.storage.parts import Appender, Autosave, system_allocator

if TYPE_CHECKING:
    from runner.cluster.dispatch import Dispatcher

log = logging.getLogger(__name__)


def run_rare(
    experiment: Experiment,
    destination: Destination,
    cluster: ClusterOptions,
    goal: RareGoal,
    *,
    properties: Iterable[str] | None = None,
    show_progress: bool = False,
) -> dict[Cell, Summary]:
    """Studies the selected cells one after another, and returns the summary of each."""
    names = {cell.property for cell in experiment.select(properties, needs_property=True)}
    for cell in experiment.cells:
        check_cell(cell)
    with lock_folder(destination, Manifest("rare", experiment)) as folder, ExitStack() as stack:
        store = _Store(folder, destination.restart)
        # A run whose jobs are all stored needs no cluster.
        connect = cache(lambda: stack.enter_context(cluster.connect()))
        cells = [cell for cell in study_cells(folder.manifest.experiment) if cell.property in names]
        summaries = {cell: _Run(cell, goal, store, connect).finish(show_progress) for cell in cells}
        if not connect.cache_info().currsize:
            log.info("Nothing to do: %s already holds the jobs that were asked for.", destination.folder)
    return summaries


class _Store:
    """The rows and the summaries of a locked folder. A restart takes place only once there is something to write."""

    def __init__(self, folder: LockedFolder, restart: bool) -> None:
        self.experiment = folder.manifest.experiment
        self.jobs = StoredJobs(self.experiment, folder.parts, is_kept=not restart)
        self.summaries = StoredSummaries(self.experiment, folder.parts.folder)
        self._folder, self._restart = folder, restart
        self.appender: Appender | None = None

    def earlier(self, cell: Cell) -> Summary | None:
        """Returns the summary that an earlier run left, unless it is to be discarded."""
        return None if self._restart else self.summaries.usable(cell)

    def begin(self) -> Appender:
        """Makes the folder ready for rows."""
        if self.appender is None:
            if self._restart:
                self.summaries.clear()
            self._folder.begin()
            self.appender = Appender(self._folder.parts)
        return self.appender

    def write(self, cell: Cell, summary: Summary) -> None:
        """Saves the rows so far, and then a summary that rests on them."""
        if self.appender:
            self.appender.save()
        else:
            self._folder.note_targets()
        self.summaries.write(cell, summary)


class _Run:
    """The run of one cell."""

    def __init__(self, cell: Cell, goal: RareGoal, store: _Store, connect: Callable[[], "Dispatcher"]) -> None:
        self._cell, self._store, self._connect = cell, store, connect
        self._study = Study(store.experiment, cell, goal)
        self._earlier = store.earlier(cell)
        self._is_unsaved = False
        self._in_round = 0
        self._tick: Callable[[], None] = lambda: None

    def finish(self, show_progress: bool) -> Summary:
        """Runs the study to its end, and then looks for the likeliest failure."""
        with system_allocator(), Autosave(self._save) as autosave, Progress(self._status, show_progress) as progress:

            def tick() -> None:
                autosave.tick()
                progress.tick()

            self._tick = tick
            complete(self._study.plan(), self._outcomes)
            summary, earlier = self._study.summary(), self._earlier
            if earlier and replace(earlier, jobs=summary.jobs, failure=None) == summary:
                summary = earlier
            else:
                summary = self._with_failure(summary)
            self._store.write(self._cell, summary)
            self._is_unsaved = False
        return summary

    def _status(self) -> tuple[int, None, str]:
        bounds = tiny_bounds_text(*self._study.bounds)
        return self._study.jobs + self._in_round, None, f"jobs of {self._cell.property}: failure in {bounds}"

    def _save(self) -> None:
        if not self._is_unsaved:
            return
        summary = replace(self._study.summary(), stop=RareStop.UNFINISHED)
        # A study that fills gaps in its rows has not yet got as far as its summary.
        is_behind = self._earlier and self._earlier.tallies[-1].jobs > self._study.jobs
        self._store.write(self._cell, self._earlier if self._earlier and is_behind else summary)
        self._is_unsaved = False

    def _outcomes(self, asked: Round) -> Outcomes:
        """Looks up a round's jobs, and runs and stores those that have no row."""
        jobs, first = self._store.jobs, self._study.jobs
        found, missing = jobs.find(self._cell, first, asked.boxes)
        if len(missing):
            for finished in self._run(asked.role, Boxes(asked.boxes.lo[missing], asked.boxes.hi[missing])):
                found.append(jobs.rows_of(finished, asked, first, missing[finished.batch.jobs]))
                self._store.begin().append(found[-1])
                self._is_unsaved = True
                self._in_round += len(finished.results)
        self._tick()
        self._in_round = 0
        return jobs.outcomes(self._cell, found)

    def _run(self, role: Role, boxes: Boxes) -> Iterator[Finished]:
        cell, settings = self._cell, self._store.experiment.settings
        batch = Batch(cell=cell, settings=settings, jobs=range(len(boxes.lo)), boxes=boxes)
        if role is Role.BOX:
            uncut = tuple(place for place in range(len(cell.problem.inputs)) if place not in self._study.space.laws)
            batch = replace(batch, settings=self._study.box_settings, uncut_sides=uncut)
        elif role is Role.ESTIMATE:
            batch = replace(batch, functionals=(cell.robustness,))
        for finished in self._connect().run([batch]):
            if finished is not None:
                yield finished
            self._tick()

    def _with_failure(self, summary: Summary) -> Summary:
        """Returns the summary with the likeliest failure that a search from the nearest known ones finds."""
        if not self._study.nearest:
            return summary
        search = Likeliest(self._cell, self._store.experiment.seed, self._study.search_budget)
        failure = complete(self._search(search), self._trials)
        return replace(summary, jobs=summary.jobs | {"search": search.evaluations}, failure=failure)

    def _trials(self, boxes: Boxes) -> list[Trial]:
        trials: dict[int, Trial] = {}
        for batch, results, _, bounds, _ in self._run(Role.ESTIMATE, boxes):
            own = (Trial(result.verdict, ends) for result, (ends,) in zip(results, bounds, strict=True))
            trials |= zip(batch.jobs, own, strict=True)
        return [trials[job] for job in sorted(trials)]

    def _search(self, search: Likeliest) -> Generator[Boxes, list[Trial], Failure | None]:
        yield from search.start_at(list(self._study.nearest.values()))
        yield from search.descend()
        if not (proof := (yield from search.rounded())):
            return None
        point, _ = proof
        values = {name: float(ends[0]) for name, (ends, _) in point.items()}
        return Failure(values, value_texts(point), distance_of(self._cell, point))
