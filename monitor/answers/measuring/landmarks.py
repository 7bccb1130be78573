"""Estimates a signal's values at its turns and its ends. They only guide. The filter compiles this too."""

import math
from collections.abc import Sequence

from monitor.answers.measuring.signal import Stretch

_ITERATIONS = 10


def landmarks(chronicle: Sequence[float], stretches: list[Stretch]) -> list[float]:
    values = [0.0 for _ in range(0)]
    for index in range(len(stretches)):
        stretch = stretches[index]
        if stretch.radius < math.inf:
            (first, leaving), (last, arriving) = _at(chronicle, stretch, 0.0), _at(chronicle, stretch, 1.0)
            if index == 0 or stretches[index - 1].radius == math.inf:
                values.append(first)
            if index + 1 == len(stretches) or stretches[index + 1].radius == math.inf:
                values.append(last)
            if leaving * arriving < 0:
                values.append(_turn(chronicle, stretch, leaving, arriving))
    return values


def _turn(chronicle: Sequence[float], stretch: Stretch, slope_a: float, slope_b: float) -> float:
    """By false position on the slope, in the Illinois variant."""
    a, b, value = 0.0, 1.0, 0.0
    for _ in range(_ITERATIONS):
        share = b - (b - a) * slope_b / (slope_b - slope_a) if slope_b != slope_a else b
        value, slope = _at(chronicle, stretch, share)
        a, slope_a = (b, slope_b) if slope * slope_b < 0 else (a, slope_a / 2)
        b, slope_b = share, slope
    return value


def _at(chronicle: Sequence[float], stretch: Stretch, share: float) -> tuple[float, float]:
    value = slope = 0.0
    for place in range(stretch.place + stretch.terms - 1, stretch.place - 1, -1):
        slope, value = slope * share + value, value * share + chronicle[place]
    return value, slope
