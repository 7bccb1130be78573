"""The translation between phase and time, against solutions whose own clocks are known exactly."""

import random
from fractions import Fraction
from itertools import pairwise

import pytest

from monitor.logic.warp import Passage, phase_at, phase_before, time_at


def random_clocks(rng):
    """A warp, and for some solutions the corners of their time as a function of the phase."""
    warp, phase, clocks = (
        [],
        Fraction(0),
        [[(Fraction(-99), Fraction(-99)), (Fraction(0), Fraction(0))] for _ in range(3)],
    )
    for _ in range(rng.randrange(6)):
        brink = phase + Fraction(rng.randrange(9), 4)
        arrival = brink + Fraction(rng.randrange(1, 5), 8)
        for clock in clocks:
            time = clock[-1][1] + brink - phase
            clock += [(brink, time), (arrival, time + Fraction(rng.randrange(1, 9), 8))]
        lags = [clock[-1][1] - arrival for clock in clocks]
        warp.append(Passage(brink, arrival, min(lags) - rng.randrange(2), max(lags) + Fraction(rng.randrange(3), 2)))
        phase = arrival
    return warp, [[*clock, (phase + 99, clock[-1][1] + 99)] for clock in clocks]


def interpolate(corners, x):
    return next(b + (d - b) * (x - a) / (c - a) for (a, b), (c, d) in pairwise(corners) if a <= x <= c and a < c)


@pytest.mark.parametrize("seed", range(40))
def test_the_bounds_hold_for_every_solution(seed):
    rng = random.Random(seed)
    warp, clocks = random_clocks(rng)
    for clock in clocks:
        inverse = [(time, phase) for phase, time in clock]
        for phase in (Fraction(i, 16) for i in range(0, 160, 3)):
            time, delay = interpolate(clock, phase), Fraction(rng.randrange(40), 8)
            assert time_at(warp, phase, False) <= time <= time_at(warp, phase, True)
            assert phase_at(warp, time, False) <= phase <= phase_at(warp, time, True)
            before = interpolate(inverse, time - delay)
            assert phase_before(warp, phase, delay, False) <= before <= phase_before(warp, phase, delay, True)


def test_lags_cancel_between_two_passages():
    warp = [Passage(1, 2, -1, 5)]
    assert phase_before(warp, 9, 7, False) == phase_before(warp, 9, 7, True) == 2
