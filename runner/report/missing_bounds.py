"""Says why a measure or the robustness lacks a bound, and how to replay one such row of a sweep."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import or_
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from monitor import Reason
from runner.experiment.experiment import Cell
from runner.report.formats import Command
from runner.report.notation import ABOUT
from runner.report.reasons import choosing, command_line, path_text
from runner.statistics.tally import Tally
from runner.storage.manifest import Manifest
from runner.storage.parts import Parts
from runner.storage.schema import ABORTING, rows_by_cell, schema_of

_MOST_NAMED = 6
_EXPLANATIONS = {
    Reason.UNDEFINED: "The solution blows up, or an expression may leave its domain{at}. "
    "Shorten the window, or look at each division, log and sqrt.",
    Reason.TANGENCY: "It cannot be told whether the condition holds{at}: it touches its threshold. "
    "Move the threshold a little.",
    Reason.OVERLAP: "It cannot be told whether the condition holds{at}: two sign changes coincide, or one falls on "
    "the end of a window. Move the window or a threshold a little.",
    Reason.ENCLOSURE_TOO_WIDE: "The enclosure grew too wide{at}. "
    "Use a smaller box or a shorter window, or raise max_pieces (for a box) or max_bits (for a point).",
    Reason.GRAZING: "It cannot be told whether an event or a switch fires{at}: its condition is only touched, or is "
    "met in one part of the box and missed in another. Move its threshold a little, or use a smaller box.",
    Reason.ZENO: "Events or switches pile up{at}. End the window sooner.",
    Reason.CHATTERING: "It is not settled how the state moves on a switch{at}. Give the switch a hysteresis.",
    Reason.TOO_MANY_PENDING: "A delayed event has too many firings pending{at}. Raise its max_pending.",
    Reason.BUDGET: "The work budget ran out, or was bound to{at}. "
    "Shorten the window, remove the fastest time scale, or raise max_steps and max_flint_steps.",
    Reason.TIME_LIMIT: "The job's time ran out{at}. Raise time_limit.",
    Reason.WORKER_DIED: "The job kept killing its worker{at}. Give the workers more memory.",
    Reason.UNSTEADY: Reason.UNSTEADY.advice,
}


def missing_bound_text(reason: Reason, time: float | None) -> str:
    """Says why a quantity lacks a bound, from about which time on, and what to try."""
    at = "" if time is None else f" at t\u00a0{ABOUT if time else '='}\u00a0{time:.6g}"
    if time is None and reason is Reason.UNDEFINED:
        at = ", or a drawn window is reversed or negative"
    return _EXPLANATIONS[reason].format(at=at)


def missing_bound_notes(manifest: Manifest, tallies: Mapping[Cell, Tally], folder: Path) -> Iterator[str]:
    """Yields a note for each reason: how many rows lack a bound, on which quantities, and how to replay the first."""
    counts: Counter[str] = Counter()
    names: dict[str, dict[str, None]] = {}
    examples: dict[str, tuple[int, int]] = {}
    cells = list(tallies)
    for cell, rows in _rows_missing_bounds(manifest, tallies, folder):
        for row in rows.select(["sample", *manifest.reason_columns]).to_pylist():
            sample, *reasons = row.values()
            counts.update(set(filter(None, reasons)))
            for name, reason in zip(manifest.quantities, reasons, strict=True):
                if reason:
                    names.setdefault(reason, {})[name] = None
                    examples[reason] = min(examples.get(reason, (sample, len(cells))), (sample, cells.index(cell)))
    for reason, count in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
        lacking = [name for name in manifest.quantities if name in names[reason]]
        listed = " or ".join(lacking[:_MOST_NAMED]) + " or others" * (len(lacking) > _MOST_NAMED)
        retry = " --retry-aborted then runs them again." * (reason in ABORTING)
        yield (
            f"{count:,} row{'s lack' if count > 1 else ' lacks'} a bound on {listed}, with the reason {reason}: "
            f"{missing_bound_text(Reason(reason), None)}{retry} To replay one:"
        )
        sample, cell_index = examples[reason]
        options = [*choosing(cells[cell_index], cells, sample), *["--robustness"] * manifest.robustness]
        yield Command(command_line(["runner", "check", path_text(folder), *options]))


def _rows_missing_bounds(
    manifest: Manifest, tallies: Mapping[Cell, Tally], folder: Path
) -> Iterator[tuple[Cell, pa.Table]]:
    if manifest.reason_columns:
        lacks_bound = reduce(or_, (pc.field(column).is_valid() for column in manifest.reason_columns))
        parts = (rows.filter(lacks_bound) for rows in Parts(folder, schema_of(manifest)))
        yield from ((cell, tallies[cell].counted(rows)) for cell, rows in rows_by_cell(list(tallies), parts))
