"""A flowpipe's recording as one array of doubles, for its way from the kernel to a reader."""

import numpy as np

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled_with_lists
from monitor.flowpipe.attempt import Recording
from monitor.flowpipe.course import Course
from monitor.logic.timesets import Cut
from monitor.logic.tracks import Entry
from monitor.logic.warp import Passage

_HEADING = 4


@compiled_with_lists
def packed(course: Course, horizon: float) -> Floats:
    """A heading, the chronicle, the passages, and each track after its length."""
    numbers, length = course.chronicle, len(course.chronicle)
    for passage in course.warp:
        for number in passage:
            numbers.append(float(number))
    for track in course.tracks:
        numbers.append(float(len(track)))
        for since, label in track:
            for number in (float(since.time), float(since.side), float(label)):
                numbers.append(number)
    whole = np.empty(_HEADING + len(numbers))
    whole[0], whole[1], whole[2], whole[3] = course.progress.now, horizon, length, len(course.warp)
    for i in range(len(numbers)):
        whole[_HEADING + i] = numbers[i]
    return whole


@compiled_with_lists
def unpacked(x: Floats) -> Recording:
    end = _HEADING + int(x[2])
    at = end + 6 * int(x[3])
    warp = [Passage(x[i], x[i + 1], x[i + 2], x[i + 3], x[i + 4], x[i + 5]) for i in range(end, at, 6)]
    tracks = [[_entry(x, 0)] for _ in range(0)]
    while at < len(x):
        tracks.append([_entry(x, at + 1 + 3 * i) for i in range(int(x[at]))])
        at += 1 + 3 * int(x[at])
    return Recording(x[_HEADING:end], tracks, warp, x[0], x[1])  # type: ignore[arg-type]


@compiled_with_lists
def _entry(x: Floats, at: int) -> Entry:
    return Entry(Cut(x[at], int(x[at + 1])), int(x[at + 2]))  # type: ignore[arg-type]
