"""The first time in a window at which a condition holds. The filter compiles this too."""

import math

from monitor.answers.measuring.window import Window
from monitor.logic.clauses import TimedClause
from monitor.logic.timesets import AFTER, BEFORE, Cut, TimeSet
from monitor.logic.warp import Warp, time_at
from monitor.signs.recording import as_double, as_time


def onset(surely: TimeSet, possibly: TimeSet, clause: TimedClause, window: Window, warp: Warp) -> tuple[float, float]:
    """In ticks, from the phases at which it holds."""
    low = _first_time(possibly, window.earliest, window.latest, warp, False)
    high = _first_time(surely, window.entered, window.left, warp, True)
    if high < math.inf or _covers(surely, window.left, window.latest):
        high = min(high, as_double(clause.closes_high, True))
    if _covers(surely, window.earliest, window.entered):
        high = as_double(clause.opens_high, True)
    return max(low, as_double(clause.opens_low, False)), high


def _first_time(cuts: TimeSet, a: float, b: float, warp: Warp, upward: bool) -> float:
    opens, closes = Cut(as_time(a), BEFORE), Cut(as_time(b), AFTER)
    for i in range(0, len(cuts), 2):
        start = opens if cuts[i] < opens else cuts[i]
        if start < cuts[i + 1] and start < closes:
            return as_double(time_at(warp, start.time, upward), upward)
    return math.inf


def _covers(cuts: TimeSet, a: float, b: float) -> bool:
    opens, closes, covers = Cut(as_time(a), BEFORE), Cut(as_time(b), AFTER), False
    for i in range(0, len(cuts), 2):
        covers = covers or not (opens < cuts[i] or cuts[i + 1] < closes)
    return covers
