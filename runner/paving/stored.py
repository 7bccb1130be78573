"""Pavings in a results folder. Each cell has one part, which is replaced whole as its boxes are cut."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from monitor import Result
from runner.experiment.experiment import Cell, Experiment
from runner.paving.domain import Box
from runner.paving.paving import Leaf, Paving
from runner.result_columns import ResultColumns
from runner.sampling.sampler import Boxes
from runner.storage.parts import Parts
from runner.storage.schema import boxes_of, make_rows, rows_by_cell

_REPEATS = b"stl_runner_repeats"
"""The key of the metadata that has each leaf's `repeats`, so that a resumed paving cuts where a fresh one does."""


def paving_cells(experiment: Experiment) -> list[Cell]:
    """Returns the cells to pave. A paving has no width, so cells that differ only in width are paved once."""
    return list({cell.key[:-1]: cell for cell in experiment.cells}.values())


def stack(boxes: list[Box]) -> Boxes:
    """Returns the ends of several boxes as two arrays."""
    return Boxes(np.array([box.lo for box in boxes]), np.array([box.hi for box in boxes]))


def load_pavings(experiment: Experiment, parts: Iterable[pa.Table]) -> list[Paving]:
    """Returns a paving for each of `paving_cells`, in that order, which is also that of the parts' numbers."""
    pavings = {cell: Paving(cell) for cell in paving_cells(experiment)}
    for cell, rows in rows_by_cell(list(pavings), parts):
        lo, hi = boxes_of(rows, experiment.inputs)
        for box_lo, box_hi, row, repeats in zip(
            lo.tolist(), hi.tolist(), rows.to_pylist(), _repeats(rows), strict=True
        ):
            box = Box(tuple(box_lo), tuple(box_hi))
            side = None if row["next_split"] is None else experiment.inputs.index(row["next_split"])
            fields = row | {"split": -1, "events": row.get(experiment.events_column, 0)}
            result = Result(**{name: fields[name] for name in Result._fields if name in fields})
            pavings[cell].leaves[box] = Leaf(
                box=box,
                probability=row["probability"],
                result=result,
                next_split=side,
                worker=row["worker"],
                repeats=repeats,
            )
    return list(pavings.values())


def save_paving(paving: Paving, parts: Parts, number: int) -> None:
    """Replaces the part of this number with the paving's leaves. An empty paving writes nothing."""
    if not paving.leaves:
        return
    boxes, probabilities, results, sides, workers, repeats = zip(*paving.leaves.values(), strict=True)
    names = [None if side is None else paving.cell.problem.inputs[side] for side in sides]
    more = {"probability": probabilities, "next_split": names, "worker": workers}
    rows = make_rows(parts.schema, paving.cell, stack(list(boxes)), ResultColumns.of(results), more)
    # Counts past the limit all act alike, so one digit is enough.
    digits = "".join(str(min(count, 9)) for count in repeats)
    parts.write(number, rows.replace_schema_metadata(rows.schema.metadata | {_REPEATS: digits.encode()}))


def _repeats(rows: pa.Table) -> list[int]:
    """Returns each leaf's `repeats`, or zeros for an older part that lacks them. They only guide the cutting."""
    digits = (rows.schema.metadata or {}).get(_REPEATS, b"")
    return list(map(int, digits.decode())) if len(digits) == len(rows) and digits.isdigit() else [0] * len(rows)
