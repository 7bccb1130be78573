"""A set of sample numbers that takes memory only for its gaps."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray


class SampleSet:
    """A set of sample numbers, kept as sorted runs of consecutive ones."""

    def __init__(self) -> None:
        self._runs: list[range] = []

    def __len__(self) -> int:
        return sum(map(len, self._runs))

    @property
    def has_gaps(self) -> bool:
        """Whether a number below the highest one is missing."""
        return any(run.start > 0 for run in self._runs)

    @property
    def end(self) -> int:
        """One more than the highest number."""
        return self._runs[-1].stop if self._runs else 0

    def add(self, samples: NDArray[np.int64]) -> None:
        """Adds sample numbers, which may come in any order."""
        if not len(samples):
            return
        ordered = np.sort(samples, kind="stable")  # This kind is quickest on numbers that are mostly in order.
        breaks = np.flatnonzero(np.diff(ordered) > 1)
        starts, stops = ordered[np.append(0, breaks + 1)], ordered[np.append(breaks, -1)] + 1
        # Only the runs that the new numbers span or touch can change.
        near = slice(
            bisect_left(self._runs, starts[0], key=lambda run: run.stop),
            bisect_right(self._runs, stops[-1], key=lambda run: run.start),
        )
        merged: list[range] = []
        for run in sorted([*self._runs[near], *map(range, starts, stops)], key=lambda run: run.start):
            if merged and run.start <= merged[-1].stop:
                merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
            else:
                merged.append(run)
        self._runs[near] = merged

    def missing(self, samples: int) -> Iterator[range]:
        """Yields the ranges of the numbers below `samples` that are not in the set."""
        start = 0
        for run in [*self._runs, range(samples, samples)]:
            if gap := range(start, min(run.start, samples)):
                yield gap
            start = run.stop
