"""The aggregate table of a sweep, from a results folder or from a DataFrame."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from monitor import InputError
from runner.errors import RunError
from runner.experiment.experiment import Cell, Experiment
from runner.experiment.goals import StopRule, check_share
from runner.statistics.tally import Tally
from runner.storage.parts import Parts
from runner.storage.schema import ATTRS_KEY, by_cell, rows_by_cell

if TYPE_CHECKING:
    import pandas as pd


def tally_parts(experiment: Experiment, parts: Parts) -> dict[Cell, Tally]:
    tallies = {cell: Tally(experiment.stop) for cell in experiment.cells}
    for cell, rows in rows_by_cell(experiment.cells, parts):
        tallies[cell].add(rows)
    if any(tally.rows != len(tally.seen) for tally in tallies.values()):
        raise RunError(f"{parts.folder} holds some jobs twice. Remove the part that was copied into it.")
    return tallies


def summary_rows(
    experiment: Experiment, tallies: Mapping[Cell, Tally], confidence: float | None
) -> list[dict[str, Any]]:
    """One row for each cell that has results."""
    return [
        {**cell.columns, "atoms": cell.problem.atoms, **tally.summary(experiment.samples, confidence)}
        for cell, tally in tallies.items()
        if tally.rows
    ]


def summarize(frame: "pd.DataFrame", confidence: float | None = None) -> "pd.DataFrame":
    """One row per cell of a sweep's rows, with the columns of `runner table --format csv`."""
    import pandas as pd

    check_share(confidence, "confidence")
    names = list(frame.columns)
    needed = ["property", "width", "sample", "verdict", "cause", "seconds"]
    if absent := [name for name in needed if name not in names]:
        raise InputError("frame", f"these are not the rows of a sweep: there is no column {absent[0]!r}")
    keys = ["property", *names[names.index("property") + 1 : names.index("width")], "width"]
    texts = dict.fromkeys(["property", "verdict", "cause"], "string")
    rows = pa.Table.from_pandas(frame[[*keys, *needed[2:]]].astype(texts), preserve_index=False)
    attrs = frame.attrs.get(ATTRS_KEY, {})
    summaries = []
    for key, group in by_cell(rows, keys):
        tally = Tally(StopRule(**attrs["stop"]) if attrs.get("stop") else None)
        tally.add(group)
        cell = {**dict(zip(keys, key, strict=True)), "atoms": attrs.get("atoms", {}).get(key[0])}
        summaries.append(cell | tally.summary(attrs.get("samples", 0), confidence))
    return pd.DataFrame(summaries)
