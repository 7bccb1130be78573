"""The Python functions that do what the commands do, and load results."""

import json
import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from monitor import InputError, Value
from runner import defaults
from runner.checking.tracing import (
    assignments,
    check_band_options,
    check_drawable,
    first_box,
    questions_to_trace,
    read_outputs,
    read_times,
    trace_box,
    trace_densely,
    with_digits,
)
from runner.cluster.options import ClusterOptions
from runner.errors import RunError
from runner.experiment.experiment import Cell, Experiment, read_experiment
from runner.experiment.goals import Goal
from runner.experiment.selection import Selection
from runner.paths import Location, local_path
from runner.plots.picture import check_picture_path, save_picture
from runner.rare_failures.summary import read_goal
from runner.report.check_json import check_json
from runner.report.findings import finding_record
from runner.report.rare_table import rare_records
from runner.report.trace_table import why_empty
from runner.report.tunings import shortfalls, tuning_records
from runner.runs.audit import run_audit
from runner.runs.bands import band_request, run_bands
from runner.runs.check import questions_to_check, run_check
from runner.runs.falsify import run_falsification
from runner.runs.pave import run_paving
from runner.runs.rare import run_rare
from runner.runs.sweep import run_sweep
from runner.runs.tune import run_tuning
from runner.statistics.levels import read_levels
from runner.statistics.stored import missed_draws_text
from runner.storage.draws import names_stored_draws, with_stored_draws
from runner.storage.folder import Destination, open_results
from runner.storage.manifest import MANIFEST
from runner.storage.points import misses_its_draw
from runner.storage.results import origin_of
from runner.storage.schema import ATTRS_KEY, frame_attrs, job_columns, rows_by_cell
from runner.tuning.target import read_target

if TYPE_CHECKING:
    from distributed import Client

Source = Location | Experiment | Mapping[str, object]
"""An experiment as the functions accept it: a path, an `Experiment`, or a mapping shaped like the file."""


def sweep(
    experiment: Source,
    client: "Client | None" = None,
    *,
    out: Location | None = None,
    samples: int | None = None,
    seed: int | None = None,
    properties: Iterable[str] | None = None,
    method: str | None = None,
    arithmetic: str | None = None,
    workers: int | None = None,
    restart: bool = False,
    retry_aborted: bool = False,
    robustness: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Runs a sweep, and returns a DataFrame with one row for each job, as `load` does.

    A job proves a verdict for one sample of one cell, which is one property at one point of the grid. The options are
    those of `runner sweep`. Where an option is None, the experiment's own value holds.

    - `experiment`: the path of an experiment file, an `Experiment`, or a dict shaped like the file. The `experiment`
      entry of the manifest in `out` resumes that sweep without the files that it was made from.
    - `client`: a synchronous dask `Client` to run on, which is left open. Without one, the scheduler that dask's
      configuration names is used, or else a local cluster is started and stopped.
    - `out`: the results folder. Jobs that it already holds are not run again. Without it nothing stays on disk, so
      nothing can be resumed.
    - `samples`: the number of samples in each cell. A larger number extends a stored sweep.
    - `seed`: the seed of the draws.
    - `properties`: the names of the properties to run. The default is all of them.
    - `method`: `"refined"` or `"paper"`.
    - `arithmetic`: `"auto"` or `"flint"`.
    - `workers`: the number of local worker processes, by default one for each core. It cannot be combined with
      `client`.
    - `restart`: whether to discard the results in `out` and start again.
    - `retry_aborted`: whether to run again the jobs that passed the time limit or killed their worker.
    - `robustness`: whether to store bounds on the robustness too.
    - `progress`: whether to show progress on standard error.

    The rows include those that earlier runs stored in `out`. Raises `InputError` if the experiment or an option is
    wrong, or if `out` is in use or holds another experiment. Raises `RunError` if the disk or the cluster fails. The
    rows saved until then stay in `out`.
    """
    solver = {"method": method, "arithmetic": arithmetic}
    if isinstance(experiment, Mapping) and out is not None and names_stored_draws(experiment):
        folder = local_path(out, "out")
        experiment = with_stored_draws(experiment, folder) if (folder / MANIFEST).exists() else experiment
    checked = _experiment(experiment).replace(samples=samples, seed=seed, solver=solver)
    with _folder(out) as folder:
        run_sweep(
            checked,
            Destination(folder, restart),
            ClusterOptions(client, workers),
            properties=properties,
            retry_aborted=retry_aborted,
            robustness=robustness,
            show_progress=progress,
        )
        return load(folder)


def pave(
    experiment: Source,
    client: "Client | None" = None,
    *,
    out: Location | None = None,
    undecided: float = defaults.UNDECIDED,
    max_boxes: int = defaults.MAX_BOXES,
    properties: Iterable[str] | None = None,
    workers: int | None = None,
    restart: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Splits each cell's whole domain into proved boxes, and returns a DataFrame with one row for each box.

    A row has the box's ends, its verdict, and a lower bound on its `probability`. The options are those of `runner
    pave`.

    - `experiment`: the path of an experiment file, an `Experiment`, or a dict shaped like the file.
    - `client`: a synchronous dask `Client` to run on, as for `sweep`.
    - `out`: the results folder. A paving that it already holds is continued. Without it nothing stays on disk.
    - `undecided`: a cell is finished once no more probability than this is undecided. It lies strictly between 0 and 1.
    - `max_boxes`: the most boxes for each cell.
    - `properties`: the names of the properties to pave. The default is all of them.
    - `workers`: the number of local worker processes, by default one for each core. It cannot be combined with
      `client`.
    - `restart`: whether to discard the results in `out` and start again.
    - `progress`: whether to show progress on standard error.

    Raises `InputError` if the experiment or an option is wrong, or if `out` is in use or holds another experiment. The
    experiment needs a property and a value that is a distribution or an interval, and cannot take draws from a file.
    Raises `RunError` if the disk or the cluster fails.
    """
    with _folder(out) as folder:
        run_paving(
            _experiment(experiment),
            Destination(folder, restart),
            ClusterOptions(client, workers),
            Goal(undecided, max_boxes),
            properties=properties,
            show_progress=progress,
        )
        return load(folder)


def falsify(
    experiment: Source,
    client: "Client | None" = None,
    *,
    budget: int = defaults.BUDGET,
    worst: bool = False,
    likeliest: bool = False,
    seed: int | None = None,
    properties: Iterable[str] | None = None,
    arithmetic: str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Searches each cell for a point that is proved Unsat, and returns a list with one dict for each cell.

    The search moves towards lower robustness. If it finds no such point, that proves nothing. Cells that differ only in
    width are searched once.

    - `experiment`: the path of an experiment file, an `Experiment`, or a dict shaped like the file.
    - `client`: a synchronous dask `Client` to run on, as for `sweep`.
    - `budget`: the most points to try in each cell.
    - `worst`: whether to go on to the lowest robustness, which takes the whole budget.
    - `likeliest`: whether to go on to the failure that is nearest to the medians. It cannot be combined with `worst`.
    - `seed`: the seed of the search, in place of the experiment's.
    - `properties`: the names of the properties to search. The default is all of them.
    - `arithmetic`: `"auto"` or `"flint"`, in place of the experiment's.
    - `workers`: the number of local worker processes, by default one for each core. It cannot be combined with
      `client`.
    - `progress`: whether to show progress on standard error.

    Each dict has the keys of `runner falsify --json`, except `command`. `property` and `constants` name the cell,
    `found` says whether there is a counterexample, and `evaluations` counts the points tried. `point`, `verdict` and
    `robustness` describe the counterexample, or else the nearest miss. `robustness` is a pair of bounds, of which a
    missing one is an infinite float, and `robustness_reason` then says why. In `point`, a random signal is the list of
    its knots' values, so `check(experiment, point)` replays it. With disturbances, `signals` has each one's signal as
    an expression in `t`, which `set` takes. `distance` says how far the point lies from the medians, in standard
    deviations of the independent normal scores.

    Raises `InputError` if the experiment or an option is wrong, or if the experiment has no property or takes draws
    from a file. Raises `RunError` if the cluster fails.
    """
    checked = _experiment(experiment).replace(seed=seed, solver={"arithmetic": arithmetic})
    cluster = ClusterOptions(client, workers)
    findings = run_falsification(checked, cluster, budget, properties, progress, worst=worst, likeliest=likeliest)
    return list(map(finding_record, findings))


def rare(
    experiment: Source,
    client: "Client | None" = None,
    *,
    out: Location | None = None,
    precision: float = defaults.RARE_PRECISION,
    budget: int = defaults.RARE_BUDGET,
    seed: int | None = None,
    confidence: float | None = None,
    properties: Iterable[str] | None = None,
    arithmetic: str | None = None,
    workers: int | None = None,
    restart: bool = False,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Bounds the probability that a drawn point violates each property, and returns a list with one dict for each cell.

    It proves most of the domain and samples only the rest, so it reaches probabilities such as 1e-9, and its bounds
    hold wherever the failures lie. Cells that differ only in width are studied once.

    - `experiment`: the path of an experiment file, an `Experiment`, or a dict shaped like the file.
    - `client`: a synchronous dask `Client` to run on, as for `sweep`.
    - `out`: the results folder. Jobs that it already holds are not run again. Without it nothing stays on disk.
    - `precision`: a cell is finished once the bounds' half-width is at most this fraction of their middle.
    - `budget`: the most jobs for each cell.
    - `seed`: the seed of the draws, in place of the experiment's.
    - `confidence`: the level of the bounds. The default is the stop rule's, or else 0.95.
    - `properties`: the names of the properties to study. The default is all of them.
    - `arithmetic`: `"auto"` or `"flint"`, in place of the experiment's.
    - `workers`, `restart`, `progress`: as for `sweep`.

    It returns what `runner rare --json` prints. `property` and `constants` name the cell. `fail_lo` and `fail_hi` are
    the bounds, at the level `confidence`. `estimate` and `standard_error` are not proved, and `estimate_from` names
    their method. `point` is the likeliest failure found, which is proved Unsat, and `distance` is as for `falsify`.
    Both are None if none was found. `evaluations` counts the jobs, and `stop` says why there were no more.

    Raises `InputError` if the experiment or an option is wrong, or if `out` is in use or holds another experiment. The
    experiment needs a property and a distribution, and cannot take draws from a file. Raises `RunError` if the disk or
    the cluster fails.
    """
    checked = _experiment(experiment).replace(seed=seed, solver={"arithmetic": arithmetic})
    goal, cluster = read_goal(checked, precision, budget, confidence), ClusterOptions(client, workers)
    with _folder(out) as folder:
        destination = Destination(folder, restart)
        return rare_records(
            run_rare(checked, destination, cluster, goal, properties=properties, show_progress=progress)
        )


def tune(
    experiment: Source,
    client: "Client | None" = None,
    *,
    probability: float,
    lowest: str | Mapping[str, object] | None = None,
    highest: str | Mapping[str, object] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    confidence: float | None = None,
    properties: Iterable[str] | None = None,
    out: Location | None = None,
    arithmetic: str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Finds the lowest or highest value of a constant at which a property is likely enough, in each cell.

    The value is confirmed on draws that the search has not seen, so its bounds hold at the stated confidence. Nothing
    is claimed of other values. Cells that differ only in the tuned name, or in width, are tuned once.

    - `experiment`: the path of an experiment file, an `Experiment`, or a dict shaped like the file.
    - `client`: a synchronous dask `Client` to run on, as for `sweep`.
    - `probability`: the probability to exceed.
    - `lowest`, `highest`: the name and its range, as `"dose=100:2000"` or `{"dose": (100, 2000)}`. Give one of the two.
    - `samples`: the number of draws that confirm a value. The default is 20,000, or more for an extreme `probability`.
    - `seed`: the seed of the draws, in place of the experiment's.
    - `confidence`: the level of the bounds. The default is the stop rule's, or else 0.95.
    - `properties`: the names of the properties to tune. The default is all of them.
    - `out`: a folder in which to keep finished jobs, so that the same call resumes.
    - `arithmetic`: `"auto"` or `"flint"`, in place of the experiment's.
    - `workers`, `progress`: as for `sweep`.

    It returns what `runner tune --json` prints, which is a list with one dict for each cell. `property` and `constants`
    name the cell, and `p_lo` and `p_hi` bound the probability at `value`. If `found` is false, those three are None,
    and `message`, which is also logged as a warning, says why.

    Raises `InputError` if the experiment or an option is wrong. Raises `RunError` if the disk or the cluster fails.
    """
    checked = _experiment(experiment).replace(seed=seed, solver={"arithmetic": arithmetic})
    target = read_target(checked, lowest, highest, probability, confidence, samples)
    folder = None if out is None else local_path(out, "out")
    tunings = run_tuning(checked, target, ClusterOptions(client, workers), folder, properties, progress)
    for message in shortfalls(tunings, target):
        logging.getLogger(__name__).warning("%s", message)
    return tuning_records(tunings, target)


def check(
    experiment: Source,
    set: str | Iterable[str] | Mapping[str, object] | None = None,
    *,
    properties: Iterable[str] | None = None,
    width: Value | None = None,
    sample: int | None = None,
    method: str | None = None,
    arithmetic: str | None = None,
    robustness: bool = False,
    plot: Location | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Proves a verdict for one box in each cell, and returns a list with one dict for each cell.

    The options are those of `runner check`, and a float means its shortest decimal form. No cluster is started.

    - `experiment`: the path of an experiment file or of a sweep's folder, an `Experiment`, or a dict shaped like the
      file. For a folder, the stored boxes of `sample` are proved again, and `set` and `width` only choose cells.
    - `set`: values for parameters, initial values and constants, each as `"NAME=VALUE"` or `"NAME=LO:HI"`, or a dict in
      which a range is a pair. A signal takes a list with a value for each knot.
    - `properties`: the names of the properties to check. The default is all of them.
    - `width`: the full width of a box around each drawn or set point.
    - `sample`: the sample to replay, or to take the drawn values from that are not set. For a file the default is 0.
    - `method`: `"refined"` or `"paper"`, in place of the experiment's.
    - `arithmetic`: `"auto"` or `"flint"`, in place of the experiment's.
    - `robustness`: whether to prove bounds on the robustness too.
    - `plot`: a png, svg or pdf file in which to draw the enclosure and the timelines.
    - `progress`: whether a long check shows its progress on standard error.

    The list is what `runner check --json` prints, as `json.loads` reads it. So an infinite bound is None.

    Raises `InputError` if the experiment or an option is wrong. Raises `RunError` if the folder is damaged, or if the
    picture cannot be written.
    """
    if path := None if plot is None else local_path(plot, "plot"):
        check_picture_path(path, "plot")
    source = (
        _experiment(experiment)
        if isinstance(experiment, Experiment | Mapping)
        else local_path(experiment, "experiment")
    )
    selection, solver = selection_of(properties, set, width), {"method": method, "arithmetic": arithmetic}
    questions = questions_to_check(source, selection, None if sample is None else _whole(sample, "sample"), solver)
    answers = run_check(
        questions, robustness=robustness, for_json=True, for_picture=path is not None, show_progress=progress
    )
    if path:
        from runner.plots.explanation import draw_answers

        draw_answers(answers, path)
    return json.loads(check_json(answers))


def audit(
    folder: Location,
    client: "Client | None" = None,
    *,
    share: float = defaults.AUDIT_SHARE,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """Proves stored verdicts and bounds again with Flint alone, and returns what `runner audit --json` prints.

    - `folder`: the results of a sweep, a paving or a study of rare failures.
    - `client`: a synchronous dask `Client` to run on, as for `sweep`.
    - `share`: the fraction to check, of each cell's rows that have a verdict or bounds.
    - `seed`: the seed that chooses those rows.
    - `workers`: the number of local worker processes, by default one for each core. It cannot be combined with
      `client`.
    - `progress`: whether to show progress on standard error.

    `passed` says whether the results stood the audit. If they did not, a warning is logged too. `decided`, `audited`
    and `confirmed` count rows, and `not_confirmed`, `contradicted` and `withdrawn` have a line of text for each row.

    Raises `InputError` if an option is wrong or the folder has no rows. Raises `RunError` if the folder is damaged, or
    if the cluster fails.
    """
    path = local_path(folder, "folder")
    found = run_audit(path, ClusterOptions(client, workers), share, _whole(seed, "seed"), progress)
    if failure := found.failure(path):
        logging.getLogger(__name__).warning("%s", failure)
    return found.record()


def trace(
    experiment: Source,
    times: str | Iterable[Value] | None = None,
    show: str | Iterable[str] | Mapping[str, str] | None = None,
    set: str | Iterable[str] | Mapping[str, object] | None = None,
    *,
    width: Value | None = None,
    sample: int = 0,
    arithmetic: str | None = None,
    properties: Iterable[str] | None = None,
    seed: int | None = None,
    plot: Location | None = None,
    samples: int | None = None,
    quantiles: str | Iterable[float] | None = None,
    confidence: float | None = None,
    out: Location | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    progress: bool = True,
    digits: int | None = None,
) -> pd.DataFrame:
    """Returns a DataFrame of proved bounds over time: on the solutions from one box, or on the quantiles of samples.

    For one box, the columns are `t`, and `NAME_lo` and `NAME_hi` for each output. A bound that is not proved is NaN,
    and a logged warning says why. If there is a grid, its first point is traced unless `set` and `width` choose
    another. The options are those of `runner trace`, and a float means its shortest decimal form.

    With `samples` it returns bands, which `plot` draws. They have a row for each point of the grid and each time. The
    columns are the grid's names, `t`, and then `NAME_q05_lo`, `NAME_q05_hi`, `NAME_median_lo` and so on. These bound
    the quantiles of the samples, which are those of a sweep. A sample without bounds counts against both ends.

    - `experiment`: the path of an experiment file or an SBML file, an `Experiment`, or a dict shaped like the file.
    - `times`: a list of times, or text such as `"0,1.5,4"`, or `"A:B:N"` for N times from A to B. The default is 101
      times up to the properties' horizon.
    - `show`: the outputs to bound, each as `"NAME"` or `"NAME=EXPR"`, or a dict from names to expressions. The default
      is every state.
    - `set`: values for parameters, initial values and constants, each as `"NAME=VALUE"` or `"NAME=LO:HI"`, or a dict in
      which a range is a pair.
    - `width`: the full width of a box around each drawn or set point.
    - `sample`: the sample that gives the drawn values that are not set.
    - `arithmetic`: `"auto"` or `"flint"`, in place of the experiment's.
    - `digits`: the significant digits that the bounds of a point aim at, in place of the experiment's.
    - `properties`: the names of the properties whose horizon gives the default times.
    - `seed`: the seed of the draws, in place of the experiment's.
    - `plot`: a png, svg or pdf file in which to draw the bounds.
    - `samples`: the number of samples for bands. The options below need it.
    - `quantiles`: the quantiles, as percentages. The default is `[5, 50, 95]`.
    - `confidence`: if it is given, `NAME_q05_ci_lo` and so on bound the population's quantiles with this confidence.
    - `out`: a folder in which to keep finished jobs, so that the same call resumes, and more `samples` extend it.
    - `client`, `workers`, `progress`: as for `sweep`.

    Raises `InputError` if the experiment or an option is wrong, or if `times` is None and no property or measure gives
    a horizon. Raises `RunError` if the disk or the cluster fails.
    """
    if path := None if plot is None else local_path(plot, "plot"):
        check_picture_path(path, "plot")
    for_bands = {"quantiles": quantiles, "confidence": confidence, "out": out, "client": client, "workers": workers}
    check_band_options(samples, sample or None, for_bands, "")
    selection, outputs = selection_of(properties, set, width), read_outputs(show, "show")
    digits = None if digits is None else _whole(digits, "digits")
    # Replacing a key prepares the whole experiment again, which costs more than most traces of one box.
    solver = {"arithmetic": arithmetic, "digits": None if samples is None else digits}
    checked = _experiment(experiment).replace(samples=samples, seed=seed, solver=solver)
    if samples is not None:
        levels, folder = read_levels(quantiles, "quantiles"), None if out is None else local_path(out, "out")
        request = band_request(checked, selection, times, "times", outputs, levels, confidence)
        bands = run_bands(request, ClusterOptions(client, workers), folder, progress)
        if path:
            from runner.plots.bands import draw_bands

            save_picture(draw_bands(bands), path)
        return bands.as_frame()
    question = first_box(questions_to_trace(checked, selection, sample))
    if digits is not None:
        question = with_digits(question, digits)
    trajectory = trace_box(question, read_times(times, question, "times"), outputs)
    for sentence in why_empty(trajectory):
        logging.getLogger(__name__).warning("%s", sentence)
    if path:
        from runner.plots.trajectory import draw_trajectory

        check_drawable(trajectory.times, "plot")
        draw_trajectory(trace_densely(trajectory, outputs), path)
    return pd.DataFrame(trajectory.columns)


def load(folder: Location) -> pd.DataFrame:
    """Returns all stored rows of a sweep, a paving or a study of rare failures as a DataFrame.

    - `folder`: the results folder. Its run may be unfinished, or still going on.

    The rows are ordered by cell, and then by sample in a sweep, by position in a paving, or by job in a study. The
    frame's `attrs` hold what `summarize`, `plot` and `drivers` need besides the rows, such as the stop rule.

    Raises `InputError` if the folder holds no results, or results of a newer format. Raises `RunError` if a file in it
    is damaged or cannot be read.
    """
    manifest, parts = open_results(local_path(folder, "folder"))
    experiment = manifest.experiment
    groups: dict[Cell, list[pa.Table]] = {cell: [parts.schema.empty_table()] for cell in experiment.cells}
    doubted = 0
    for cell, rows in rows_by_cell(experiment.cells, parts):
        groups[cell].append(rows)
        doubted += int(misses_its_draw(cell, rows).sum()) if manifest.kind == "sweep" else 0
    if doubted:
        logging.getLogger(__name__).warning("%s", missed_draws_text(doubted, parts.folder))
    keys = [(name, "ascending") for name in job_columns(manifest)]
    frame = pa.concat_tables(pa.concat_tables(tables).sort_by(keys) for tables in groups.values()).to_pandas()
    caps = {"samples": experiment.samples, "samples_by_property": dict(manifest.samples)}
    frame.attrs = {ATTRS_KEY: {**frame_attrs(manifest), **caps, "origin": origin_of(manifest)}}
    planned = sum(manifest.samples_of(cell.property) for cell in experiment.cells)
    if manifest.kind == "sweep" and not experiment.stop and len(frame) < planned:
        frame.attrs[ATTRS_KEY]["unfinished"] = True
    return frame


def selection_of(
    properties: Iterable[str] | None, values: str | Iterable[str] | Mapping[str, object] | None, width: Value | None
) -> Selection:
    """Reads the arguments `properties`, `set` and `width` as the commands read their options."""
    names = [properties] if isinstance(properties, str) else properties
    selection = Selection.parse(names, assignments(values), None if width is None else str(width))
    given = values.items() if isinstance(values, Mapping) else ()
    return replace(selection, listed=frozenset(name for name, value in given if not isinstance(value, tuple | str)))


def _whole(number: object, key: str) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral):
        raise InputError(key, f"must be a whole number, not {number!r}")
    return int(number)


def _experiment(source: Source) -> Experiment:
    if isinstance(source, Experiment):
        return source
    return Experiment(source) if isinstance(source, Mapping) else read_experiment(source)


@contextmanager
def _folder(out: Location | None) -> Iterator[Path]:
    """Yields the folder `out`, or a temporary one that is removed afterwards."""
    if out is not None:
        yield local_path(out, "out")
        return
    try:
        scratch = tempfile.TemporaryDirectory(prefix="stl-runner-")
    except OSError as error:
        raise RunError(f"cannot make a temporary folder: {error.strerror}. Give `out`, or set TMPDIR") from None
    with scratch as name:
        yield Path(name)
