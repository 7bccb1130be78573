"""From phase to time and back. The filter compiles these functions too.

Tracks are kept in *phase*, a clock on which all solutions of a set cross a guard together. Between two passages each
solution's time is the phase plus a lag of its own. Before the first, and in a smooth model, the lag is 0.
"""

from enum import IntEnum, auto
from typing import NamedTuple

from monitor.logic.timesets import Time, earlier


class Passage(NamedTuple):
    """From `brink` to `arrival` each solution reaches a guard, in its own time."""

    brink: Time
    arrival: Time
    least_lag: Time
    most_lag: Time
    """From the arrival up to the next brink."""
    hasty_lag: Time
    tardy_lag: Time
    """The lags of two made-up solutions, which take the least and the most time in every passage."""


class Lag(IntEnum):
    """One of a passage's four."""

    LEAST = auto()
    MOST = auto()
    HASTY = auto()
    TARDY = auto()


Warp = list[Passage]


def next_passage(warp: Warp, brink: Time, scouted: Time, arrival: Time, earliest: Time, latest: Time) -> Passage:
    """No solution takes longer than up to the phase `scouted`, and each arrives between the two times."""
    earliest, latest = max(earliest, time_at(warp, brink, False)), min(latest, time_at(warp, scouted, True))
    hasty, tardy = _time_at(warp, brink, False, Lag.HASTY), _time_at(warp, scouted, True, Lag.TARDY)
    least, most = earlier(earliest, arrival, False), earlier(latest, arrival, True)
    return Passage(brink, arrival, least, most, earlier(hasty, arrival, False), earlier(tardy, arrival, True))


def time_at(warp: Warp, phase: Time, upward: bool) -> Time:
    """A bound on the time of every solution at this phase."""
    return _time_at(warp, phase, upward, Lag.MOST if upward else Lag.LEAST)


def phase_before(warp: Warp, phase: Time, delay: Time, upward: bool) -> Time:
    """A bound on the phase that each solution had `delay` earlier, or has later if that is negative.

    With no passage in between, the lags cancel. Otherwise they give one bound, and the lengths of the passages in
    between give another.
    """
    back = delay > 0
    farthest = earlier(phase, delay, not back)
    count = _passages_before(warp, phase if back else farthest)
    if count == 0 or delay == 0 or (farthest if back else phase) >= warp[count - 1].arrival:
        return earlier(phase, delay, upward)
    time = earlier(time_at(warp, phase, upward), delay, upward)
    by_lags = _phase_at(warp, time, upward, Lag.LEAST if upward else Lag.MOST)
    made_up = Lag.TARDY if upward == back else Lag.HASTY
    by_lengths = _phase_at(warp, earlier(_time_at(warp, phase, upward, made_up), delay, upward), upward, made_up)
    if by_lengths >= phase if back else by_lengths <= phase:
        # Rounding can turn the hasty clock back by more than a tiny delay, and it then proves nothing.
        by_lengths = phase if made_up == Lag.TARDY else by_lags
    return min(by_lags, by_lengths) if upward else max(by_lags, by_lengths)


def _time_at(warp: Warp, phase: Time, upward: bool, lag: Lag) -> Time:
    count = _passages_before(warp, phase)
    if count > 0 and phase < warp[count - 1].arrival:
        phase = warp[count - 1].arrival if upward else warp[count - 1].brink
        count -= 0 if upward else 1
    return phase if count == 0 else earlier(phase, -_lag(warp[count - 1], lag), upward)


def _phase_at(warp: Warp, time: Time, upward: bool, lag: Lag) -> Time:
    """A bound on the phase at this time. Each phase that the bisection keeps is one."""
    low, high = 0, len(warp)
    while low < high:
        middle = (low + high + (0 if upward else 1)) // 2
        phase = _unlagged(warp, middle, time, upward, lag)
        if upward:
            low, high = (low, middle) if phase <= warp[middle].brink else (middle + 1, high)
        else:
            low, high = (middle, high) if phase >= warp[middle - 1].arrival else (low, middle - 1)
    phase = _unlagged(warp, low, time, upward, lag)
    if upward:
        return warp[low - 1].arrival if low > 0 and phase < warp[low - 1].arrival else phase
    return warp[low].brink if low < len(warp) and phase > warp[low].brink else phase


def _unlagged(warp: Warp, count: int, time: Time, upward: bool, lag: Lag) -> Time:
    return time if count == 0 else earlier(time, _lag(warp[count - 1], lag), upward)


def _lag(passage: Passage, lag: Lag) -> Time:
    if lag == Lag.HASTY or lag == Lag.TARDY:
        return passage.tardy_lag if lag == Lag.TARDY else passage.hasty_lag
    return passage.most_lag if lag == Lag.MOST else passage.least_lag


def _passages_before(warp: Warp, phase: Time) -> int:
    """How many have begun."""
    low, high = 0, len(warp)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if warp[middle].brink < phase else (low, middle)
    return low
