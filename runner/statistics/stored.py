"""The tallies and quantiles of a stored sweep."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from runner.errors import RunError
from runner.experiment.experiment import Cell, Experiment
from runner.statistics.quantiles import Quantiles, quantiles_of
from runner.statistics.tally import Tally
from runner.storage.manifest import Manifest
from runner.storage.parts import Parts
from runner.storage.schema import rows_by_cell, schema_of


def tally_parts(experiment: Experiment, parts: Iterable[pa.Table], folder: Path) -> dict[Cell, Tally]:
    tallies = {cell: Tally(experiment.stop) for cell in experiment.cells}
    for cell, rows in rows_by_cell(experiment.cells, parts):
        tallies[cell].add(rows)
    if any(tally.rows != len(tally.seen) for tally in tallies.values()):
        raise RunError(f"{folder} holds some jobs twice. Remove the part that was copied into it.")
    return tallies


def stored_quantiles(manifest: Manifest, folder: Path, tallies: Mapping[Cell, Tally]) -> dict[Cell, Quantiles]:
    """Of the rows that the tallies count, in the order of the cells."""

    def counted() -> Iterator[tuple[Cell, pa.Table]]:
        for cell, rows in rows_by_cell(manifest.experiment.cells, Parts(folder, schema_of(manifest))):
            yield cell, tallies[cell].counted(rows)

    found = quantiles_of(counted, manifest.quantities) if manifest.quantities else {}
    return {cell: found[cell] for cell, tally in tallies.items() if cell in found and tally.samples}
