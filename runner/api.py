"""Sweeps, pavings, searches and trajectories from Python."""

import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from monitor import Value
from runner import defaults
from runner.check.tracing import assignments, first_box, follow, questions_to_trace, read_shown, read_times
from runner.cluster.options import ClusterOptions
from runner.errors import RunError
from runner.experiment.experiment import Cell, Experiment, read_experiment
from runner.experiment.goals import Goal
from runner.experiment.selection import Selection
from runner.paths import Location, local_path
from runner.report.findings import finding_record
from runner.report.trace_table import why_empty
from runner.runs.falsify import run_falsification
from runner.runs.pave import run_paving
from runner.runs.sweep import run_sweep
from runner.statistics.stored import missed_draws_text
from runner.storage.draws import names_stored_draws, with_stored_draws
from runner.storage.folder import Destination, open_results
from runner.storage.manifest import MANIFEST
from runner.storage.points import misses_its_draw
from runner.storage.schema import ATTRS_KEY, frame_attrs, rows_by_cell

if TYPE_CHECKING:
    from distributed import Client

Source = Location | Experiment | Mapping[str, object]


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
    """Runs a sweep and gives one row per job. The options are those of `runner sweep`.

    `experiment` is a file, an Experiment, or a dict shaped like the file. Without `client`, a local
    cluster is started and stopped. Without `out`, nothing stays on disk, so nothing can be resumed.
    The `experiment` of the manifest in `out` resumes that sweep, with no need of its other files.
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
    """Runs a paving and gives one row per box. The arguments are as for `sweep` and `runner pave`."""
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
    seed: int | None = None,
    properties: Iterable[str] | None = None,
    arithmetic: str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Searches each cell for a point that is proved Unsat, and gives the objects of `runner falsify --json`.

    An infinite end of the robustness is an infinite float here. The arguments are as for `sweep`.
    """
    checked = _experiment(experiment).replace(seed=seed, solver={"arithmetic": arithmetic})
    findings = run_falsification(checked, ClusterOptions(client, workers), budget, properties, progress)
    return list(map(finding_record, findings))


def trace(
    experiment: Source,
    times: str | Iterable[Value] | None = None,
    show: str | Iterable[str] | Mapping[str, str] | None = None,
    set: str | Iterable[str] | Mapping[str, object] | None = None,
    *,
    width: Value | None = None,
    sample: int = 0,
    arithmetic: str | None = None,
) -> pd.DataFrame:
    """Proved bounds for one box: a row for each time, with `t`, `NAME_lo` and `NAME_hi`. NaN is an empty cell.

    The arguments are those of `runner trace`, and a float means its shortest decimal form. `show` and `set` may
    also be dicts, and a range to set is then a pair. `experiment` may be an SBML file. Why cells are empty is
    logged as a warning.
    """
    selection = Selection.parse(None, assignments(set), None if width is None else str(width))
    checked = _experiment(experiment).replace(solver={"arithmetic": arithmetic})
    question = first_box(questions_to_trace(checked, selection, sample))
    trajectory = follow(question, read_times(times, question, "times"), read_shown(show, "show"))
    for sentence in why_empty(trajectory):
        logging.getLogger(__name__).warning("%s", sentence)
    return pd.DataFrame(trajectory.columns)


def load(folder: Location) -> pd.DataFrame:
    """All rows of a sweep or a paving, ordered by cell and then by sample or by position."""
    manifest, parts = open_results(local_path(folder, "folder"))
    experiment = manifest.experiment
    groups: dict[Cell, list[pa.Table]] = {cell: [parts.schema.empty_table()] for cell in experiment.cells}
    doubted = 0
    for cell, rows in rows_by_cell(experiment.cells, parts):
        groups[cell].append(rows)
        doubted += int(misses_its_draw(cell, rows).sum()) if manifest.kind == "sweep" else 0
    if doubted:
        logging.getLogger(__name__).warning("%s", missed_draws_text(doubted, parts.folder))
    order = ["sample"] if manifest.kind == "sweep" else [f"{name}_lo" for name in experiment.inputs]
    keys = [(name, "ascending") for name in order]
    frame = pa.concat_tables(pa.concat_tables(tables).sort_by(keys) for tables in groups.values()).to_pandas()
    caps = {"samples": experiment.samples, "samples_by_property": dict(manifest.samples)}
    frame.attrs = {ATTRS_KEY: {**frame_attrs(manifest), **caps}}
    return frame


def _experiment(source: Source) -> Experiment:
    if isinstance(source, Experiment):
        return source
    return Experiment(source) if isinstance(source, Mapping) else read_experiment(source)


@contextmanager
def _folder(out: Location | None) -> Iterator[Path]:
    if out is not None:
        yield local_path(out, "out")
        return
    try:
        scratch = tempfile.TemporaryDirectory(prefix="stl-runner-")
    except OSError as error:
        raise RunError(f"cannot make a temporary folder: {error.strerror}. Give `out`, or set TMPDIR") from None
    with scratch as name:
        yield Path(name)
