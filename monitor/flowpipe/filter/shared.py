"""Compiles the code that both arithmetics share, and gives it doubles for times."""

import inspect
import math
from collections.abc import Callable
from types import ModuleType

from monitor.arithmetic.simd.compiling import compiled_as, compiled_as_integers
from monitor.arithmetic.simd.host import cycles
from monitor.flowpipe import approach, chronicle, control, course, guards, instants, stiffness, survey, voyage
from monitor.logic import propagate, timesets, tracks, warp
from monitor.logic.labels import Label
from monitor.signs import recording, search
from monitor.switching.orders import Finding


def earlier(time: float, delay: float, upward: bool) -> float:
    """Knuth's two-sum shows which way the difference was rounded, and leaves an exact one alone."""
    difference = time - delay
    part = difference - time
    error = (time - (difference - part)) - (delay + part)
    if error > 0 if upward else error < 0:
        return math.nextafter(difference, math.inf if upward else -math.inf)
    return difference


def instant(start: float, length: float, share: float, upward: bool) -> float:
    """The step's ends are exact. Inside it, each of the two roundings is stepped over."""
    if share == 0 or share == 1:
        return start + share * length
    way = math.inf if upward else -math.inf
    time = math.nextafter(start + math.nextafter(share * length, way), way)
    return min(max(time, start), start + length)


compiled_as_integers(Label, timesets.Side, warp.Lag, Finding)
_IN_DOUBLES: dict[Callable[..., object], Callable[..., object]] = {
    timesets.earlier: earlier,
    recording.instant: instant,
    recording.as_time: lambda number: number,
    recording.as_double: lambda time, _upward: time,
    course.effort: lambda: cycles(),
}
_INLINED = (course.judge, course.follow_atoms, course.why_end)
"""They run for each lane at each step, and a call would copy its large arguments whole."""


def share(*modules: ModuleType) -> None:
    """Lets compiled code call their functions."""
    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                compiled_as(function, _IN_DOUBLES.get(function, function), function in _INLINED)


share(timesets, tracks, warp, propagate, recording, search)
share(control, stiffness, chronicle, course, survey, guards, instants, approach, voyage)
