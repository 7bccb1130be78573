"""Writes down some expressions, the *signals*, step by step. The filter compiles this too.

A chronicle is a list of numbers. It starts with one for each signal: the phase up to which its curves were sharp. Each
entry then has a `Heading`, and for each signal its least and greatest value, a radius, and its polynomials' terms.
"""

import math
from enum import IntEnum, auto
from typing import TYPE_CHECKING

from monitor.flowpipe import control
from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE

if TYPE_CHECKING:
    from monitor.flowpipe.course import Brief, Course, Step
    from monitor.flowpipe.guards import SwitchedStep

HEADING, BOUNDS = 5, 3
"""A heading has the kind, two phases, and the numbers of polynomials and of terms in each."""
_FINEST = 2.0**-38


class Kind(IntEnum):
    STEP = 0
    SEEN = auto()
    SET_ASIDE = auto()
    """These two have the values at an instant. The kinds that follow have a heading only."""
    CONFIRMED = auto()
    OPENED = auto()
    CROSSED = auto()
    TURNED_BACK = auto()
    """These two end a scout, whose steps lie between their phases."""


def looseness(course: "Course", step: "Step", brief: "Brief") -> float:
    """The worst excess of a signal's remainder, of those that a shorter step is worth taking for."""
    progress, worst = course.progress, 0.0
    least = max(control.least_step(brief.schedule, len(course.pull) > 0), _FINEST * brief.schedule.horizon)
    for signal in range(len(brief.signals)):
        if brief.signals[signal].first <= progress.end and progress.now <= brief.signals[signal].last:
            # At a kink or a singularity the floor rises, as for an atom.
            floor = max(least, (progress.now - course.chronicle[signal]) / 8)
            if progress.end - progress.now > floor:
                worst = max(worst, step.looseness_of(len(course.tracks) + signal))
    return worst


def note_step(course: "Course", step: "Step", brief: "Brief") -> None:
    progress, chronicle = course.progress, course.chronicle
    _head(chronicle, Kind.STEP, progress.now, progress.end, 1 + len(course.pull), step.curve_length())
    for signal in range(len(brief.signals)):
        watched = len(course.tracks) + signal
        low, high = step.tube_of(watched)
        _note_bounds(chronicle, low, high, watched, brief)
        step.note_curve(watched, chronicle)
        if step.looseness_of(watched) <= control.MAX_EXCESS or progress.end < brief.signals[signal].first:
            chronicle[signal] = progress.end


def note_instant(course: "Course", step: "SwitchedStep", kind: Kind, brief: "Brief") -> None:
    now = course.progress.now
    _head(course.chronicle, kind, now, now, 0, 0)
    for signal in range(len(brief.signals)):
        watched = len(course.tracks) + signal
        (low, high), (least, most) = step.tube_of(watched), step.term_of(watched, 0)
        if not (brief.facts[watched].defined_at_start and -math.inf < low <= high < math.inf):
            high = math.inf
        elif -math.inf < least <= most < math.inf:
            low, high = least, most
        _note_bounds(course.chronicle, low, high, watched, brief)
        course.chronicle.append(math.inf)


def note_mark(course: "Course", kind: Kind, start: float, end: float) -> None:
    if len(course.chronicle) > 0:
        _head(course.chronicle, kind, start, end, 0, 0)


def _head(chronicle: list[float], kind: Kind, start: float, end: float, polynomials: int, terms: int) -> None:
    for number in (float(kind + 0), start, end, polynomials * 1.0, terms * 1.0):
        chronicle.append(number)


def _note_bounds(chronicle: list[float], low: float, high: float, watched: int, brief: "Brief") -> None:
    """Bounds that are not finite mean that it may be undefined. A switched model may know its signs exactly."""
    signs = brief.facts[watched].signs if watched < len(brief.facts) else ANY_SIGN
    is_defined = -math.inf < low <= high < math.inf
    chronicle.append(-math.inf if not is_defined else low if signs & NEGATIVE else max(low, 0.0))
    chronicle.append(math.inf if not is_defined else high if signs & POSITIVE else min(high, 0.0))
