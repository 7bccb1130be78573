"""A sweep's aggregate table, laid out as in the paper."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from runner.experiment.columns import SUMMARY_COLUMNS
from runner.experiment.experiment import Cell, Experiment
from runner.experiment.goals import StopRule
from runner.report.formats import Table
from runner.report.words import bounds_text, number_text
from runner.statistics.stopping import Stop, confidence_of
from runner.statistics.summary import summary_rows
from runner.statistics.tally import Tally


def sweep_table(experiment: Experiment, tallies: Mapping[Cell, Tally], confidence: float | None) -> Table:
    records = summary_rows(experiment, tallies, confidence)
    grid = [*experiment.grid_constants, "width"]
    stop = ["stop"] if experiment.stop else []
    counts = ["Valid", "Unsat"] if stop else ["atoms", "Valid", "Unsat"]  # A page has no room for both.
    causes = ["unknown_search_zero", "unknown_propagate"]
    causes += ["unknown_aborted"] if any(record["unknown_aborted"] for record in records) else []

    def line(record: dict[str, Any]) -> list[str]:
        return [
            record["property"],
            *(number_text(record[name]) for name in grid),
            *(str(record[name.lower()]) for name in counts),
            "+".join(str(record[cause]) for cause in causes),
            _duration_text(record["mean_valid_seconds"]),
            bounds_text(record["p_lo"], record["p_hi"]),
            *(record[name] for name in stop),
        ]

    notes = [
        f"Unknown: SearchZero+Propagate{'+Aborted' * (len(causes) > 2)}. Time: mean CPU time of a Valid job.",
        _bounds_note(experiment, confidence),
        *(_stop_notes(experiment.stop, {record["stop"] for record in records}) if experiment.stop else ()),
    ]
    if not records:
        notes = ["There are no rows yet."]
    elif not stop and any(tally.rows and not tally.is_finished(experiment.samples) for tally in tallies.values()):
        notes.append("The sweep is unfinished. Quick jobs arrive first, so these bounds are provisional.")
    return Table(
        columns=["property", *grid, *SUMMARY_COLUMNS, *stop],
        records=records,
        header=["property", *grid, *counts, "Unknown", "time", "probability", *stop],
        lines=list(map(line, records)),
        notes=notes,
    )


def _duration_text(seconds: float) -> str:
    if math.isnan(seconds):
        return "-"
    value, unit = (seconds * 1000, "ms") if seconds < 0.9995 else (seconds, "s")
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f} {unit}"


def _bounds_note(experiment: Experiment, confidence: float | None) -> str:
    level = confidence_of(experiment.stop, confidence)
    kind = "anytime-valid" if experiment.stop else "Clopper-Pearson"
    note = (
        f"Probability: {100 * level:.10g}% {kind} confidence bounds on the probability that a drawn point "
        "satisfies the property. Unknown counts against both ends."
    )
    if intervals := ", ".join(experiment.cells[0].intervals):
        note += (
            f" The lower bound is for satisfying it with all values of the interval {intervals}, "
            "and the upper bound for satisfying it with some."
        )
    if not experiment.drawn:
        note += " Nothing is drawn here, so one verdict says more than these bounds do."
    return note


def _stop_notes(rule: StopRule, stops: set[str]) -> Iterator[str]:
    meanings = {
        Stop.PRECISE: f"the bounds reached a half-width of {rule.half_width}.",
        Stop.ABOVE: f"the probability is above {rule.probability_above}.",
        Stop.BELOW: f"the probability is below {rule.probability_above}.",
        Stop.TOO_MANY_UNKNOWN: "no answer, and more samples would not give one. See the `reason` column.",
        Stop.CAP: "no answer within the cap on samples. A larger --samples goes on.",
        Stop.UNFINISHED: "the run has not ended. Only samples up to the first gap are counted.",
    }
    return (f"Stop, {stop}: {meaning}" for stop, meaning in meanings.items() if stop in stops)
