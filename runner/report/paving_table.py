"""What a paving proves: its bounds, why it ended, and its largest counterexample."""

from collections.abc import Iterator
from typing import Any

from monitor import Verdict
from runner.experiment.columns import PAVING_SUMMARY_COLUMNS
from runner.experiment.goals import Goal
from runner.paving.paving import End, Paving
from runner.report.formats import Table
from runner.report.words import bounds_text, box_text, cell_text, number_text, rounded_inward


def paving_table(pavings: list[Paving], goal: Goal) -> Table:
    first = pavings[0].cell
    grid = [name for name in first.point.columns if name != "width"]
    begun = [paving for paving in pavings if paving.leaves]
    records = [_record(paving, goal) for paving in begun]
    lines = [
        [
            record["property"],
            *(number_text(record[name]) for name in grid),
            str(record["boxes"]),
            bounds_text(record["p_lo"], record["p_hi"], digits_of_width=4),
            f"{record['undecided']:.3g}",
            record["stop"],
        ]
        for record in records
    ]
    notes = [_bounds_note(pavings[0]), *_end_notes(goal, {record["stop"] for record in records})]
    return Table(
        columns=["property", *grid, *PAVING_SUMMARY_COLUMNS],
        records=records,
        header=["property", *grid, "boxes", "probability", "undecided", "stop"],
        lines=lines,
        notes=[*notes, *map(_counterexample_note, begun)] if begun else ["There are no rows yet."],
    )


def _record(paving: Paving, goal: Goal) -> dict[str, Any]:
    p_lo, p_hi = paving.bounds()
    return {
        **paving.cell.columns,
        "boxes": len(paving.leaves),
        **{verdict.lower(): len(paving.with_verdict(verdict)) for verdict in Verdict},
        "p_lo": p_lo,
        "p_hi": p_hi,
        "undecided": paving.undecided(),
        "stop": str(paving.end(goal)),
    }


def _bounds_note(paving: Paving) -> str:
    intervals = ", ".join(paving.cell.intervals)
    if not paving.cell.drawn:
        return f"Probability: certain bounds on the satisfying share of {intervals}, by volume."
    note = "Probability: certain bounds on the probability that a drawn point satisfies the property."
    return f"{note} They hold whatever the value of the interval {intervals}." if intervals else note


def _end_notes(goal: Goal, ends: set[str]) -> Iterator[str]:
    meanings = {
        End.TARGET: f"at most {number_text(goal.undecided)} is undecided.",
        End.BUDGET: f"the budget is {goal.max_boxes:,} boxes. A larger --max-boxes goes on.",
        End.INDIVISIBLE: "what is undecided lies in a normal's tails, or in boxes too small to halve.",
        End.UNFINISHED: "the run has not ended. The bounds hold all the same.",
    }
    return (f"Stop, {end}: {meaning}" for end, meaning in meanings.items() if end in ends)


def _counterexample_note(paving: Paving) -> str:
    name = cell_text(paving.cell, with_width=False)
    unsat = paving.with_verdict(Verdict.UNSAT)
    if not unsat:
        return f"No counterexample box is proved for {name}."
    largest = max(unsat, key=lambda leaf: (leaf.probability, leaf.box))
    ends = dict(zip(paving.cell.problem.inputs, map(rounded_inward, *largest.box), strict=True))
    return f"Largest counterexample box for {name}: {box_text(ends)}, of probability {largest.probability:.3g}."
