"""The time map, from phase to time and back. The filter compiles these functions too.

Sign signals are kept in *phase*, a clock on which all solutions of a set cross a guard together. Between two crossing
intervals, each solution's time is the phase plus a lag of its own. Before the first, and in a smooth model, the lag is
0.
"""

from enum import IntEnum, auto
from typing import NamedTuple

from monitor.logic.timesets import Time, earlier


class CrossingInterval(NamedTuple):
    """The phases in which each solution reaches a guard in its own time, and the lags from then up to the next."""

    t_safe: Time
    """The last phase at which no solution has crossed."""
    arrival: Time
    """The phase at which all solutions are on the guard."""
    least_lag: Time
    """A lower bound on each solution's lag."""
    most_lag: Time
    """An upper bound on each solution's lag."""
    fastest_lag: Time
    """The lag of a hypothetical solution that takes the least possible time in every crossing interval."""
    slowest_lag: Time
    """The lag of a hypothetical solution that takes the most possible time in every crossing interval."""


class Lag(IntEnum):
    """The choice of one of a crossing interval's four lags."""

    LEAST = auto()
    MOST = auto()
    FASTEST = auto()
    SLOWEST = auto()


TimeMap = list[CrossingInterval]


def next_crossing(
    time_map: TimeMap, t_safe: Time, t_past: Time, arrival: Time, earliest: Time, latest: Time
) -> CrossingInterval:
    """Return the crossing interval that follows those of the time map.

    Each solution reaches the guard within t_past - t_safe of the phase `t_safe`, at a time from `earliest` to `latest`.
    """
    earliest, latest = (
        max(earliest, time_at(time_map, t_safe, False)),
        min(latest, time_at(time_map, t_past, True)),
    )
    fastest, slowest = (
        _time_at(time_map, t_safe, False, Lag.FASTEST),
        _time_at(time_map, t_past, True, Lag.SLOWEST),
    )
    least, most = earlier(earliest, arrival, False), earlier(latest, arrival, True)
    return CrossingInterval(
        t_safe, arrival, least, most, earlier(fastest, arrival, False), earlier(slowest, arrival, True)
    )


def time_at(time_map: TimeMap, phase: Time, upward: bool) -> Time:
    """Bound the time of every solution at this phase, from above if `upward` and else from below."""
    return _time_at(time_map, phase, upward, Lag.MOST if upward else Lag.LEAST)


def phase_before(time_map: TimeMap, phase: Time, delay: Time, upward: bool) -> Time:
    """Bound the phase that each solution had `delay` earlier, or has later if that is negative.

    With no crossing interval in between, the lags cancel. Otherwise they give one bound, and the durations of the
    crossings in between give another.
    """
    back = delay > 0
    farthest = earlier(phase, delay, not back)
    count = _crossings_before(time_map, phase if back else farthest)
    if count == 0 or delay == 0 or (farthest if back else phase) >= time_map[count - 1].arrival:
        return earlier(phase, delay, upward)
    time = earlier(time_at(time_map, phase, upward), delay, upward)
    by_lags = _phase_at(time_map, time, upward, Lag.LEAST if upward else Lag.MOST)
    extreme = Lag.SLOWEST if upward == back else Lag.FASTEST
    by_lengths = _phase_at(
        time_map, earlier(_time_at(time_map, phase, upward, extreme), delay, upward), upward, extreme
    )
    if by_lengths >= phase if back else by_lengths <= phase:
        # Rounding can turn the fastest clock back by more than a tiny delay, and it then proves nothing.
        by_lengths = phase if extreme == Lag.SLOWEST else by_lags
    return min(by_lags, by_lengths) if upward else max(by_lags, by_lengths)


def _time_at(time_map: TimeMap, phase: Time, upward: bool, lag: Lag) -> Time:
    """Bound the time at this phase, on the clock that has these lags."""
    count = _crossings_before(time_map, phase)
    if count > 0 and phase < time_map[count - 1].arrival:
        phase = time_map[count - 1].arrival if upward else time_map[count - 1].t_safe
        count -= 0 if upward else 1
    return phase if count == 0 else earlier(phase, -_lag(time_map[count - 1], lag), upward)


def _phase_at(time_map: TimeMap, time: Time, upward: bool, lag: Lag) -> Time:
    """Bound the phase at this time, on the clock with these lags. Each phase that the bisection keeps is a bound."""
    low, high = 0, len(time_map)
    while low < high:
        middle = (low + high + (0 if upward else 1)) // 2
        phase = _unlagged(time_map, middle, time, upward, lag)
        if upward:
            low, high = (low, middle) if phase <= time_map[middle].t_safe else (middle + 1, high)
        else:
            low, high = (middle, high) if phase >= time_map[middle - 1].arrival else (low, middle - 1)
    phase = _unlagged(time_map, low, time, upward, lag)
    if upward:
        return time_map[low - 1].arrival if low > 0 and phase < time_map[low - 1].arrival else phase
    return time_map[low].t_safe if low < len(time_map) and phase > time_map[low].t_safe else phase


def _unlagged(time_map: TimeMap, count: int, time: Time, upward: bool, lag: Lag) -> Time:
    """Return the time less the lag that is in force after `count` crossing intervals."""
    return time if count == 0 else earlier(time, _lag(time_map[count - 1], lag), upward)


def _lag(crossing: CrossingInterval, lag: Lag) -> Time:
    if lag == Lag.FASTEST or lag == Lag.SLOWEST:
        return crossing.slowest_lag if lag == Lag.SLOWEST else crossing.fastest_lag
    return crossing.most_lag if lag == Lag.MOST else crossing.least_lag


def _crossings_before(time_map: TimeMap, phase: Time) -> int:
    """Return the number of crossing intervals that have begun before this phase."""
    low, high = 0, len(time_map)
    if high > 0 and time_map[high - 1].t_safe < phase:
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if time_map[middle].t_safe < phase else (low, middle)
    return low
