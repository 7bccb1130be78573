"""The answers of `runner check`: explained one by one, as a table, or as JSON."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from monitor import Explanation, Reason, Stretch, Timeline, Verdict
from runner.check.answers import Answer
from runner.report.formats import Format, Table
from runner.report.words import box_text, cell_text, number_text

MAX_EXPLAINED = 6
"""More cells than this are listed in a table."""
TRUTH_WORDS = {True: "true", False: "false", None: "undecided"}

_MAX_STRETCHES = 8
_MAX_PARTS = 3
_GLUE = "\u00a0"


def check_json(answers: list[Answer]) -> str:
    return json.dumps(list(map(_record, answers)), indent=2, allow_nan=False)


def check_text(answers: list[Answer]) -> str:
    if len(answers) > MAX_EXPLAINED:
        return _table(answers).render(Format.TEXT)
    return "\n\n".join("\n".join(_account(answer)) for answer in answers)


def headline(answer: Answer) -> str:
    """The cell and its verdict."""
    cell = answer.question.cell
    return f"{cell_text(cell, with_width=cell.half_width > 0)}: {_verdict_text(answer)}"


def needed_stretches(timeline: Timeline) -> list[Stretch]:
    """Cut to the times that bear on the verdict. Later ones are often undecided only because the horizon is near."""
    first, last = timeline.needed
    if first == last:
        truths = [truth for start, end, truth in timeline.stretches if start <= first <= end]
        # Rounded ends do not say which of two neighbours owns an instant, except at 0.
        return [(first, last, truths[0] if first == 0 or len(truths) == 1 else None)]
    return [
        (max(start, first), min(end, last), truth)
        for start, end, truth in timeline.stretches
        if (start < last and end > first) or first <= start == end <= last
    ]


def _record(answer: Answer) -> dict[str, Any]:
    question, result = answer.question, answer.result
    constants = question.cell.point.columns
    record = {
        "property": question.cell.property,
        "width": constants.pop("width"),
        "constants": constants,
        "box": question.values,
        **{name: getattr(result, name) for name in ("verdict", "cause", "reason", "arithmetic", "precision_bits")},
    }
    if question.stored_verdict:
        record["stored_verdict"] = question.stored_verdict
    if answer.robustness:
        record["robustness"] = [end if math.isfinite(end) else None for end in answer.robustness]
    return record


def _table(answers: list[Answer]) -> Table:
    def line(answer: Answer) -> dict[str, str]:
        cell, stored = answer.question.cell, answer.question.stored_verdict
        return {
            "property": cell.property,
            **{name: number_text(value) for name, value in cell.point.columns.items()},
            "verdict": answer.result.verdict,
            "reason": answer.result.reason or "-",
            **({"stored verdict": stored} if stored else {}),
            **({"robustness in": _robustness_text(*answer.robustness)} if answer.robustness else {}),
        }

    lines = list(map(line, answers))
    narrowest = min((answer.question for answer in answers), key=lambda question: question.cell.half_width)
    reasons = dict.fromkeys(answer.result.reason for answer in answers if answer.result.reason)
    notes = [
        *([f"At {box_text(narrowest.values)}."] if narrowest.values else []),
        *(f"Reason {reason}: {reason.advice}" for reason in reasons),
        f"For explanations, choose at most {MAX_EXPLAINED} cells with --property, --set and --width.",
    ]
    return Table([], [], header=list(lines[0]), lines=[list(line.values()) for line in lines], notes=notes)


def _account(answer: Answer) -> Iterator[str]:
    question, explanation = answer.question, answer.explanation
    assert explanation is not None
    yield headline(answer)
    yield _field("formula", " ".join(question.cell.problem.text.split()))
    if question.values:
        boxes = (_glued(box_text({name: ends})) for name, ends in question.values.items())
        yield _field("at", ", ".join(boxes))
    yield _field("answer", " ".join(_findings(answer, explanation)))
    if reason := answer.result.reason:
        yield _field("why", reason.advice)
    if question.stored_verdict:
        contradicts = {question.stored_verdict, answer.result.verdict} == {Verdict.VALID, Verdict.UNSAT}
        yield _field("stored", question.stored_verdict + ", which contradicts this. Run `runner audit`." * contradicts)
    if answer.robustness:
        yield _field("robustness", f"proved to lie in {_glued(_robustness_text(*answer.robustness))}")
    horizon = question.cell.problem.horizon
    for timeline in explanation.timelines:
        if timeline.is_atom:
            yield _field("atom", timeline.text)
            yield from _truth_lines(timeline.stretches, horizon)
    for timeline in [timeline for timeline in explanation.timelines[:-1] if not timeline.is_atom][-_MAX_PARTS:]:
        yield _field("part", timeline.text)
        yield from _truth_lines(needed_stretches(timeline), horizon)


def _findings(answer: Answer, explanation: Explanation) -> Iterator[str]:
    verdict, horizon = answer.result.verdict, answer.question.cell.problem.horizon
    is_wide = any(lo < hi for lo, hi in answer.question.values.values())
    if verdict is not Verdict.UNKNOWN:
        yield f"Proved to {'hold' if verdict is Verdict.VALID else 'fail'}{' at every point of the box' * is_wide}."
    elif answer.result.reason is Reason.MIXED:
        yield "It depends on the point of the box."
    else:
        yield "Proved neither to hold nor to fail."
    if explanation.witness:
        start, end, truth = explanation.witness
        if (truth is None) == (verdict is Verdict.UNKNOWN):
            finding = {True: "It is met", False: "It is violated", None: "It is first undecided"}[truth]
            times = _times_text(start, end, horizon)
            yield f"{finding} {_glued(f'for t in {times}' if times.startswith('[') else f'at t = {times}')}."
    if explanation.reached < horizon:
        reached = _time_text(explanation.reached, horizon)
        yield f"The solution could be followed only up to {_glued(f't = {reached}')}."


def _truth_lines(stretches: list[Stretch], horizon: float) -> Iterator[str]:
    """Leaves out the sliver of doubt around each crossing, but not one between equal truths: that is a touch."""
    truths = [truth for _, _, truth in stretches]
    found: dict[bool | None, list[str]] = {truth: [] for truth in TRUTH_WORDS}
    for index, (start, end, truth) in enumerate(stretches):
        text = _times_text(start, end, horizon)
        is_crossing = index > 0 and {*truths[index - 1 : index + 2]} == set(TRUTH_WORDS)
        if text.startswith("["):
            found[truth].append(_glued(text))
        elif truth is not None or not is_crossing:
            found[truth].append(_glued(f"at {text}"))
    for truth, texts in found.items():
        if texts:
            more = f" and {len(texts) - _MAX_STRETCHES}{_GLUE}more" * (len(texts) > _MAX_STRETCHES)
            yield _field(f"  {TRUTH_WORDS[truth]}", ", ".join(texts[:_MAX_STRETCHES]) + more)


def _verdict_text(answer: Answer) -> str:
    result = answer.result
    return f"{result.verdict} ({result.cause}, {result.reason})" if result.reason else result.verdict


def _robustness_text(lo: float, hi: float) -> str:
    """Rounded outward."""
    ends = (
        f"{Context(prec=9, rounding=rounding).create_decimal(end):g}" if math.isfinite(end) else str(end)
        for end, rounding in ((lo, ROUND_FLOOR), (hi, ROUND_CEILING))
    )
    return f"[{', '.join(ends)}]"


def _times_text(start: float, end: float, horizon: float) -> str:
    first, last = _time_text(start, horizon), _time_text(end, horizon)
    return first if first == last or end - start < 1e-9 * end else f"[{first}, {last}]"


def _time_text(time: float, horizon: float) -> str:
    """To five digits, except that a time next to 0 is not worth its exponent."""
    return "0" if time < 1e-12 * horizon else re.sub(r"e\+?(-?)0", r"e\1", f"{time:.5g}")


def _glued(text: str) -> str:
    """Keeps the text on one line."""
    return text.replace(" ", _GLUE)


def _field(label: str, text: str) -> str:
    margin = f"  {label:<12}"
    lines = textwrap.fill(
        text,
        80,
        initial_indent=margin,
        subsequent_indent=" " * len(margin),
        break_on_hyphens=False,
        break_long_words=False,
    )
    return lines.replace(_GLUE, " ")
