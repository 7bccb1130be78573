"""The tallies of a stored sweep."""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa

from runner.errors import RunError
from runner.experiment.experiment import Cell, Experiment
from runner.statistics.tally import Tally
from runner.storage.schema import rows_by_cell


def tally_parts(experiment: Experiment, parts: Iterable[pa.Table], folder: Path) -> dict[Cell, Tally]:
    tallies = {cell: Tally(experiment.stop) for cell in experiment.cells}
    for cell, rows in rows_by_cell(experiment.cells, parts):
        tallies[cell].add(rows)
    if any(tally.rows != len(tally.seen) for tally in tallies.values()):
        raise RunError(f"{folder} holds some jobs twice. Remove the part that was copied into it.")
    return tallies
