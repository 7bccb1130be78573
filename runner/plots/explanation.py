"""Draws the explanation of one box: its enclosure, its events and modes, and a timeline for each subformula."""

import logging
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from monitor import Explanation, Model, Segment, Timeline
from runner.checking.answers import Answer
from runner.plots.history import draw_history, history_rows, jump_slices, left_out
from runner.plots.picture import BLUE, GREY, INK, ORANGE, PAGE_INCHES, picture, shortened
from runner.report.check_report import MAX_EXPLAINED, TRUTH_WORDS, headline, needed_segments
from runner.report.notation import box_text
from runner.report.times import reached_text

_MAX_STATES = 8
_MAX_TIMELINES = 30
_STATE_INCHES, _TIMELINE_INCHES, _MARGIN_INCHES = 0.85, 0.3, 0.85
_COLOURS = {True: BLUE, False: ORANGE, None: GREY}
_JUMP_COLOUR = "#E3B5CF"


def draw_answers(answers: list[Answer], path: Path) -> None:
    """Draws the explained answers into a file, one below the other, and logs where it is."""
    which = f" of the first {MAX_EXPLAINED} cells" * (len(answers) > MAX_EXPLAINED)
    answers = answers[:MAX_EXPLAINED]
    heights = [sum(_row_heights(answer.explanation)) + _MARGIN_INCHES for answer in answers if answer.explanation]
    with picture(path, PAGE_INCHES, sum(heights) + 0.25) as figure:
        parts = figure.subfigures(len(answers), height_ratios=heights, squeeze=False)
        for answer, part in zip(answers, parts.flat, strict=True):
            _draw_answer(part, answer)
        keys: list[Artist] = [Patch(color=_COLOURS[truth], label=word) for truth, word in TRUTH_WORDS.items()]
        keys.append(Line2D([], [], color=INK, label="thin: no bearing on the verdict"))
        if any(map(_has_jumps, answers)):
            keys.append(Patch(color=_JUMP_COLOUR, label="both sides of a jump"))
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    logging.getLogger(__name__).info("The picture%s is in %s", which, path)


def _has_jumps(answer: Answer) -> bool:
    events = answer.question.cell.problem.model.events
    return answer.explanation is not None and any(events[each.event].get("set") for each in answer.explanation.events)


def _row_heights(explanation: Explanation) -> list[float]:
    states = min(len(explanation.states), _MAX_STATES)
    rows = history_rows(explanation), min(len(explanation.timelines), _MAX_TIMELINES)
    return [_STATE_INCHES] * states + [_TIMELINE_INCHES * count for count in rows if count]


def _draw_answer(figure: SubFigure, answer: Answer) -> None:
    explanation = answer.explanation
    assert explanation is not None
    heights = _row_heights(explanation)
    *state_axes, timelines = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if history_rows(explanation):
        draw_history(state_axes.pop(), explanation)
    for state, axes in enumerate(state_axes):
        _draw_enclosure(axes, answer.question.cell.problem.model, explanation, state)
        if label := answer.question.cell.labels.get(explanation.states[state]):
            axes.set_ylabel(f"{axes.get_ylabel()}\n{shortened(label, 14)}")
    _draw_timelines(timelines, explanation.timelines[-_MAX_TIMELINES:])
    timelines.set(xlabel=answer.question.cell.labels.get("t", "t"), xlim=(0, explanation.horizon or 1))
    title = [headline(answer), box_text(answer.question.values, answer.is_mixed, digits=7)]
    states = len(explanation.states)
    if shown := [f"the first {len(state_axes)} of {states} states"] * (len(state_axes) < states) + left_out(
        explanation
    ):
        title[0] += f" ({', '.join(shown)})"
    if explanation.events_differ:
        title.append(
            "Later events may differ from point to point. They are not marked, and the bands span their jumps."
        )
    if explanation.piles_up:
        title.append("Impacts pile up and come to rest. Later events are not marked.")
    if explanation.cut_short:
        title.append(f"To save time, the solution is followed only up to t = {reached_text(explanation.reached)}.")
    state_axes[0].set_title("\n".join(shortened(line, 110) for line in title if line), loc="left")
    figure.align_ylabels()


def _draw_enclosure(axes: Axes, model: Model, explanation: Explanation, state: int) -> None:
    """Draws the band that encloses one state, with its jumps and the witness of the verdict."""
    # Each slice of time has its own bounds, so the band is a staircase.
    times = np.repeat(explanation.times, 2)[1:-1]
    low, high = (np.repeat(bounds[:, state], 2) for bounds in (explanation.low, explanation.high))
    # Drawn like the rest, a jump would look like a steep path through values that the state never takes.
    jumps = np.repeat(jump_slices(model, explanation, explanation.states[state]), 2)
    if jumps.any():
        axes.fill_between(times, low, high, where=jumps.tolist(), color=_JUMP_COLOUR, linewidth=0.4, linestyle=":")
    axes.fill_between(times, low, high, where=(~jumps).tolist(), facecolor="#999999", edgecolor=INK, linewidth=0.5)
    axes.set_ylabel(shortened(explanation.states[state], 14))
    finite = np.isfinite(low) & np.isfinite(high)
    if finite.any() and explanation.reached < explanation.times[-1] and not explanation.cut_short:
        # An enclosure explodes just before it gives out, which would flatten all that came before.
        least, most = np.quantile(low[finite], 0.03), np.quantile(high[finite], 0.97)
        if least < most:
            axes.set_ylim(np.clip(axes.get_ylim(), least - (most - least) / 2, most + (most - least) / 2).tolist())
    if explanation.reached < explanation.times[-1]:
        axes.axvspan(explanation.reached, explanation.times[-1], color=GREY, linewidth=0)
    if explanation.witness and explanation.witness[2] is not None:
        start, end, truth = explanation.witness
        axes.axvspan(start, end, color=_COLOURS[truth], alpha=0.25, linewidth=0.6, zorder=0)


def _draw_timelines(axes: Axes, timelines: list[Timeline]) -> None:
    """Draws each timeline as a thick bar at the times that bear on the verdict, and a thin one elsewhere."""
    for row, timeline in enumerate(timelines):
        needed, middle = needed_segments(timeline), row + 0.73
        _draw_bar(axes, [segment for segment in timeline.stretches if segment[2] is not None], middle, 0.07)
        _draw_bar(axes, needed, middle, 0.36)
        if timeline.needed[0] == timeline.needed[1]:
            ((instant, _, truth),) = needed
            axes.plot(instant, middle, "o", color=_COLOURS[truth], markersize=7, clip_on=False)
        label = shortened(timeline.text, 100)
        axes.text(0, row + 0.45, label, transform=axes.get_yaxis_transform(), fontsize=7.5, in_layout=False)
    axes.set(ylim=(len(timelines) + 0.1, 0), yticks=[])
    axes.spines["left"].set_visible(False)


def _draw_bar(axes: Axes, segments: list[Segment], middle: float, height: float) -> None:
    for truth in (None, False, True):
        spans = [(start, end - start) for start, end, found in segments if found is truth]
        # The outline keeps the shortest decided segment in sight.
        outline = 0.0 if truth is None else 0.4
        axes.broken_barh(spans, (middle - height / 2, height), color=_COLOURS[truth], linewidth=outline)
