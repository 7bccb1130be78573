"""Compiles the code that both arithmetics share, and gives it doubles for times and the filter's curves."""

import math
from typing import Any

from numba.extending import overload

from monitor.flowpipe import control
from monitor.flowpipe.filter import curve
from monitor.flowpipe.filter.compiling import LEAN, compiled_with_lists
from monitor.logic import propagate, timesets
from monitor.signs import search, track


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


def _replace(shared: Any, replacement: Any) -> None:
    overload(shared, jit_options=LEAN, strict=False)(lambda *_: replacement)


_replace(timesets.earlier, earlier)
_replace(track.instant, instant)
_replace(search.value, curve.value)
_replace(search.slope, curve.slope)
_SHARED: list[Any] = [
    *(control.step_end, control.growth_share, control.resize, control.ending, control.atom_floor, control.next_check),
    *(search.sign_pieces, search.search_zero, search.reduce_bound, search.extended_division),
    *(search.safe_stride, search.leave_boundary),
    *(track.new_track, track.open_step, track.record, track.mark, track.trouble_and_crossings),
    *(timesets.empty_like, timesets.extend, timesets.complement, timesets.union, timesets.until),
    *(propagate.propagate, propagate.atom_times, propagate.truth_at_start),
]
for _function in _SHARED:
    compiled_with_lists(_function)
