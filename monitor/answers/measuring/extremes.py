"""The supremum of a signal over a window, by branch and bound. The filter compiles this too."""

import math
from collections.abc import Sequence

from monitor.answers.measuring.signal import Band, Shape, Stretch, band, share_of
from monitor.answers.measuring.window import Window

_TOLERANCE, _BLUR_SHARE = 2.0**-38, 1 / 64
_SPARE_SPLITS, _SPLITS_PER_STRETCH = 512, 64


def supremum(chronicle: Sequence[float], stretches: list[Stretch], window: Window, sign: float) -> tuple[float, float]:
    """Of the signal times the sign. Each solution's window has its two ends somewhere in their zones."""
    low, high = _greatest(chronicle, stretches, window.earliest, window.latest, sign, window.entered, window.left)
    if window.earliest < window.entered:
        low = max(low, -_greatest(chronicle, stretches, window.earliest, window.entered, -sign, 1.0, 0.0)[1])
    if window.left < window.latest and window.entered <= window.left:
        low = max(low, -_greatest(chronicle, stretches, window.left, window.latest, -sign, 1.0, 0.0)[1])
    return low, high


def _greatest(
    chronicle: Sequence[float], stretches: list[Stretch], a: float, b: float, sign: float, first: float, last: float
) -> tuple[float, float]:
    """A value that each solution reaches between the phases `first` and `last`, and one that none passes on [a, b]."""
    reached = seen = bound = -math.inf
    pending = [(0, 0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    highest = _highest(stretches, a, b, sign)
    for turn in range(len(stretches)):
        # With the highest first, most of the others need no second look.
        index = highest if turn == 0 else 0 if turn == highest else turn
        stretch = stretches[index]
        if _top(stretch, sign) > reached and _meets(stretches, index, a, b):
            entered, left = 1.0, 0.0
            if first <= last and _meets(stretches, index, first, last):
                entered, left = share_of(stretch, first, True), share_of(stretch, last, False)
                for phase in (first, last):
                    end = _signed(
                        band(chronicle, stretch, share_of(stretch, phase, False), share_of(stretch, phase, True)), sign
                    )
                    reached, seen = max(reached, end.low), max(seen, end.high if end.high < math.inf else seen)
            pending.append((index, share_of(stretch, a, False), share_of(stretch, b, True), entered, left))
    splits_left = _SPARE_SPLITS + _SPLITS_PER_STRETCH * len(pending)
    while len(pending) > 0:
        index, start, end_share, entered, left = pending.pop()
        part, middle = _signed(band(chronicle, stretches[index], start, end_share), sign), (start + end_share) / 2
        reached = max(reached, part.middle_low) if entered <= middle <= left else reached
        seen = max(seen, part.middle_high) if part.middle_high < math.inf else seen
        gain = part.high - part.middle_high
        matters = part.high > seen or (part.middle_low + gain > reached and entered < end_share and start < left)
        is_coarse = gain > _TOLERANCE * abs(seen) + _BLUR_SHARE * (part.middle_high - part.middle_low)
        if matters and is_coarse and splits_left > 0 and start < middle < end_share:
            splits_left -= 1
            pending.append((index, start, middle, entered, left))
            pending.append((index, middle, end_share, entered, left))
        else:
            bound = max(bound, part.high)
    return reached, max(bound, reached) if len(stretches) > 0 and b <= stretches[-1].end else math.inf


def _highest(stretches: list[Stretch], a: float, b: float, sign: float) -> int:
    highest, top = 0, -math.inf
    for index in range(len(stretches)):
        stretch = stretches[index]
        if a <= stretch.end and stretch.start <= b and top < _top(stretch, sign) < math.inf:
            highest, top = index, _top(stretch, sign)
    return highest


def _top(stretch: Stretch, sign: float) -> float:
    return stretch.high if sign > 0 else -stretch.low


def _meets(stretches: list[Stretch], index: int, a: float, b: float) -> bool:
    stretch = stretches[index]
    if stretch.shape == Shape.INSTANT:
        return a <= stretch.start <= b
    opens = stretch.shape == Shape.PASSAGE or (index > 0 and stretches[index - 1].shape == Shape.INSTANT)
    closes = index + 1 < len(stretches) and stretches[index + 1].shape == Shape.INSTANT
    return (stretch.start < b if opens else stretch.start <= b) and (a < stretch.end if closes else a <= stretch.end)


def _signed(part: Band, sign: float) -> Band:
    return part if sign > 0 else Band(-part.high, -part.low, -part.middle_high, -part.middle_low)
