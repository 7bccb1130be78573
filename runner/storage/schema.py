"""The explicit schemas of all kinds of results, and rows that fit them."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple, TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor import Cause, Reason
from runner.errors import RunError
from runner.experiment.columns import VERDICT_COLUMNS, WORK_COLUMNS, beside_grid, bound_columns, events_column
from runner.experiment.experiment import Cell, CellKey, Experiment
from runner.result_columns import Labels, ResultColumns
from runner.sampling.sampler import Boxes, with_knots
from runner.storage.manifest import Manifest

ATTRS_KEY = "stl_runner"
ABORTING = (Reason.TIME_LIMIT, Reason.WORKER_DIED)
"""The reasons that depend on the machine, so that another try may do better."""


class FrameAttrs(TypedDict, total=False):
    """The facts that a summary needs besides the rows. Older parts lack `grid`."""

    atoms: dict[str, int]
    stop: dict[str, float] | None
    grid: list[str]
    quantities: list[str]
    samples: int
    """The cap on samples. It can grow after a part is written, so it comes from the manifest alone."""
    samples_by_property: dict[str, int]
    """The cap of each property that has a lower one, which also comes from the manifest alone."""
    unfinished: bool
    """Whether jobs were missing when the rows were loaded. It is left out if none were, and under a stop rule."""


class RareColumns(NamedTuple):
    """The names of the columns that only a study of rare failures has."""

    job: str = "job"
    role: str = "role"
    robustness: str = "robustness_lo"
    checksum: str = "checksum"


def rare_columns(experiment: Experiment) -> RareColumns:
    """Returns those names, with an underscore after any that the experiment has taken."""
    return RareColumns(*beside_grid(RareColumns(), [*experiment.grid_constants, *bound_columns(experiment.inputs)]))


def job_columns(manifest: Manifest) -> list[str]:
    """Returns the columns that tell the rows of one cell apart, and that put them in order."""
    if manifest.kind == "paving":
        return [f"{name}_lo" for name in manifest.experiment.inputs]
    return ["sample" if manifest.kind == "sweep" else rare_columns(manifest.experiment).job]


def schema_of(manifest: Manifest) -> pa.Schema:
    """Returns the schema of a folder's parts."""
    experiment, sweep = manifest.experiment, manifest.kind == "sweep"
    columns = {"property": "string"} | dict.fromkeys(experiment.grid_constants, "float64")
    if sweep:
        columns |= {"width": "float64", "sample": "int64"}
    for name in experiment.inputs:
        point = [name] if sweep and name in experiment.drawn else []
        columns |= dict.fromkeys([*point, *bound_columns([name])], "float64")
    columns |= VERDICT_COLUMNS | dict.fromkeys(bound_columns(manifest.quantities), "float64")
    columns |= dict.fromkeys(manifest.reason_columns, "string")
    if not sweep:
        columns |= {"probability": "float64", "next_split": "string"}
    if manifest.kind == "rare":
        columns |= zip(rare_columns(experiment), ("int64", "string", "float64", "int64"), strict=True)
    for name, kind in WORK_COLUMNS.items():
        columns[name] = kind
        if name == "crossings" and manifest.events_column:
            columns[manifest.events_column] = "int64"
    columns["worker"] = "string"
    # pandas restores this as `frame.attrs`, so `summarize` works on a frame from `read_parquet`.
    return pa.schema(columns.items(), metadata={"PANDAS_ATTRS": json.dumps({ATTRS_KEY: frame_attrs(manifest)})})


def frame_attrs(manifest: Manifest) -> FrameAttrs:
    """Returns the attributes that each part stores for `summarize`."""
    experiment = manifest.experiment
    atoms = {cell.property: cell.problem.atoms for cell in experiment.cells if cell.property}
    attrs: FrameAttrs = {"atoms": atoms, "stop": experiment.document.stop, "grid": experiment.grid_constants}
    if manifest.quantities:
        attrs["quantities"] = manifest.quantities
    return attrs


def make_rows(
    schema: pa.Schema, cell: Cell, boxes: Boxes, results: ResultColumns, more: Mapping[str, object]
) -> pa.Table:
    """Builds one row for each result. `more` gives the other columns, each as a sequence or as one value for all."""
    columns: dict[str, object] = dict(results.columns)
    columns[events_column([*cell.columns, *cell.drawn])] = columns.pop("events")
    for index, name in enumerate(cell.named_inputs):
        columns[f"{name}_lo"], columns[f"{name}_hi"] = boxes.lo[:, index], boxes.hi[:, index]
    columns |= {**cell.columns, **more}
    arrays = [_array(columns[field.name], field.type, len(results)) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def is_aborted(manifest: Manifest) -> pc.Expression:
    """Selects the rows whose verdict, or one of whose quantities, was aborted.

    An older folder does not say why a bound is missing, so there any infinite width counts.
    """
    lacks = [pc.field(column).isin(list(map(str, ABORTING))) for column in manifest.reason_columns] or [
        pc.is_inf(pc.field(f"{name}_hi") - pc.field(f"{name}_lo")) for name in manifest.quantities
    ]
    return reduce(or_, lacks, pc.field("cause").isin([str(Cause.ABORTED)]))


def boxes_of(rows: pa.Table, inputs: Sequence[str]) -> Boxes:
    """Returns the boxes of stored rows, with a side for each of the `inputs`."""
    lo, hi = np.empty((2, len(rows), len(inputs)))
    for index, name in enumerate(inputs):
        lo[:, index], hi[:, index] = rows[f"{name}_lo"], rows[f"{name}_hi"]
    return Boxes(lo, hi)


def whole_boxes_of(rows: pa.Table, cell: Cell, seed: int) -> Boxes:
    """Returns the boxes of a cell's stored rows, with the knots of its signals drawn again."""
    stored = boxes_of(rows, cell.named_inputs)
    return with_knots(cell, seed, rows["sample"].to_pylist(), stored) if cell.signals else stored


def by_cell(rows: pa.Table, columns: Sequence[str]) -> Iterator[tuple[CellKey, pa.Table]]:
    """Yields the key and the rows of each cell, in the order in which the cells first appear."""
    if not len(rows):
        return
    codes = [
        rows[name].combine_chunks().dictionary_encode(null_encoding="encode").indices.to_numpy() for name in columns
    ]
    order = np.lexsort(codes)
    starts = np.flatnonzero(np.any([np.diff(code[order]) for code in codes], axis=0)) + 1
    for indices in sorted(np.split(order, starts), key=lambda indices: indices[0]):
        group = rows.take(indices)
        yield tuple(group[name][0].as_py() for name in columns), group


def rows_by_cell(cells: Sequence[Cell], parts: Iterable[pa.Table]) -> Iterator[tuple[Cell, pa.Table]]:
    """Yields each cell with its rows, a part at a time, so that a cell may come several times.

    Raises RunError for a row that belongs to none of the cells.
    """
    for rows in parts:
        columns = [name for name in cells[0].columns if name in rows.column_names]
        known = {cell.key[: len(columns)]: cell for cell in cells}
        for key, group in by_cell(rows, columns):
            if key not in known:
                raise RunError(f"the results are damaged: they hold rows of {key}, which is not a cell of theirs")
            yield known[key], group


def _array(values: object, kind: pa.DataType, size: int) -> pa.Array:
    if isinstance(values, Labels):
        if len(values.distinct) > 1:
            return pa.array(values.distinct, kind).take(values.codes)
        (values,) = values.distinct
    if values is None:
        return pa.nulls(size, kind)
    return pa.repeat(pa.scalar(values, kind), size) if isinstance(values, str | float) else pa.array(values, kind)
