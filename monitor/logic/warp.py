"""From phase to time and back. The filter compiles these functions too.

Tracks are kept in *phase*, a clock on which all solutions of a set cross a guard together. Between two passages each
solution's time is the phase plus a lag of its own. Before the first, and in a smooth model, the lag is 0.
"""

from typing import NamedTuple

from monitor.logic.timesets import Time, earlier


class Passage(NamedTuple):
    """From `brink` to `arrival` each solution reaches a guard, in its own time."""

    brink: Time
    arrival: Time
    least_lag: Time
    most_lag: Time
    """From the arrival up to the next brink."""


Warp = list[Passage]


def time_at(warp: Warp, phase: Time, upward: bool) -> Time:
    """A bound on the time of every solution at this phase."""
    count = _passages_before(warp, phase)
    if count > 0 and phase < warp[count - 1].arrival:
        phase = warp[count - 1].arrival if upward else warp[count - 1].brink
        count -= 0 if upward else 1
    if count == 0:
        return phase
    lag = warp[count - 1].most_lag if upward else warp[count - 1].least_lag
    return earlier(phase, -lag, upward)


def phase_at(warp: Warp, time: Time, upward: bool) -> Time:
    """A bound on the phase of every solution at this time. Each phase that the bisection keeps is one."""
    low, high = 0, len(warp)
    while low < high:
        middle = (low + high + (0 if upward else 1)) // 2
        phase = _unlagged(warp, middle, time, upward)
        if upward:
            low, high = (low, middle) if phase <= warp[middle].brink else (middle + 1, high)
        else:
            low, high = (middle, high) if phase >= warp[middle - 1].arrival else (low, middle - 1)
    phase = _unlagged(warp, low, time, upward)
    if upward:
        return warp[low - 1].arrival if low > 0 and phase < warp[low - 1].arrival else phase
    return warp[low].brink if low < len(warp) and phase > warp[low].brink else phase


def phase_before(warp: Warp, phase: Time, delay: Time, upward: bool) -> Time:
    """A bound on the phase that each solution had `delay` earlier. With no passage in between, the lags cancel."""
    count = _passages_before(warp, phase)
    if count == 0 or not delay > 0 or earlier(phase, delay, False) >= warp[count - 1].arrival:
        return earlier(phase, delay, upward)
    bound, arrival = (
        phase_at(warp, earlier(time_at(warp, phase, upward), delay, upward), upward),
        warp[count - 1].arrival,
    )
    limit = arrival if earlier(phase, delay, True) <= arrival else phase
    return limit if upward and bound > limit else bound


def _unlagged(warp: Warp, count: int, time: Time, upward: bool) -> Time:
    if count == 0:
        return time
    return earlier(time, warp[count - 1].least_lag if upward else warp[count - 1].most_lag, upward)


def _passages_before(warp: Warp, phase: Time) -> int:
    """How many have begun."""
    low, high = 0, len(warp)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if warp[middle].brink < phase else (low, middle)
    return low
