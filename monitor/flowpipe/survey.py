"""Gathers the ranges of a survey's expressions from the steps of a flowpipe. The filter compiles this too."""

import math

from monitor.flowpipe.course import Brief, Course, Step
from monitor.flowpipe.progress import Progress
from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, SINGULAR

_PARTS = 16


def survey_step(course: Course, step: Step, brief: Brief) -> None:
    """Widens the ranges of each slice of time that this step, which is kept, meets."""
    progress, starts, ends = course.progress, brief.slice_starts, brief.slice_ends
    length = progress.end - progress.now
    for row in rows_met(progress, progress.end, brief):
        first, last = (
            lagged(starts[row], -progress.most_lag, -math.inf),
            lagged(ends[row], -progress.least_lag, math.inf),
        )
        a = min(1.0, max(0.0, _share(first, progress.now, length, -math.inf)))
        b = max(0.0, min(1.0, _share(last, progress.now, length, math.inf)))
        # A polynomial's range is loose over much of a step.
        parts = 1 + int(_PARTS * (b - a))
        for part in range(parts):
            last = b if part == parts - 1 else a + (b - a) / (parts - part)
            for shown in range(course.ranges.shape[1]):
                low, high = step.range_of(shown, a, last)
                is_defined = step.label_of(len(course.tracks) + shown) < SINGULAR
                widen(course, row, shown, low, high if is_defined else math.inf, brief)
            a = last


def rows_met(progress: Progress, end: float, brief: Brief) -> range:
    """The slices in which some solution's time may lie, from the present phase up to `end`."""
    starts, ends = brief.slice_starts, brief.slice_ends
    earliest, latest = lagged(progress.now, progress.least_lag, -math.inf), lagged(end, progress.most_lag, math.inf)
    while progress.first_slice > 0 and ends[progress.first_slice - 1] >= earliest:
        progress.first_slice -= 1
    while progress.first_slice < len(ends) and ends[progress.first_slice] < earliest:
        progress.first_slice += 1
    stop = progress.first_slice
    while stop < len(starts) and starts[stop] <= latest:
        stop += 1
    return range(progress.first_slice, stop)


def widen(course: Course, row: int, shown: int, low: float, high: float, brief: Brief) -> None:
    """Bounds that are not finite mean that it may be undefined. A switched model may know its signs exactly."""
    watched = len(course.tracks) + shown
    signs = brief.facts[watched].signs if watched < len(brief.facts) else ANY_SIGN
    if -math.inf < low <= high < math.inf:
        low, high = low if signs & NEGATIVE else max(low, 0.0), high if signs & POSITIVE else min(high, 0.0)
    else:
        low, high = -math.inf, math.inf
    course.ranges[row, shown, 0] = min(course.ranges[row, shown, 0], low)
    course.ranges[row, shown, 1] = max(course.ranges[row, shown, 1], high)


def lagged(phase: float, lag: float, way: float) -> float:
    return phase if lag == 0 else math.nextafter(phase + lag, way)


def _share(time: float, start: float, length: float, way: float) -> float:
    """(time - start) / length, with both roundings stepped over."""
    return math.nextafter(math.nextafter(time - start, way) / length, way)
