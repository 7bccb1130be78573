"""Sequential stop rules."""

from dataclasses import asdict, dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from monitor import InputError
from runner import defaults
from runner.statistics.bounds import anytime_lower, check_share

Counts = NDArray[np.int64]


class Stop(StrEnum):
    """Why a cell has no more samples."""

    PRECISE = "precise"
    ABOVE = "above"
    BELOW = "below"
    TOO_MANY_UNKNOWN = "too many Unknown"
    CAP = "cap reached"
    UNFINISHED = "unfinished"


@dataclass(frozen=True)
class StopRule:
    half_width: float | None = None
    probability_above: float | None = None
    confidence: float = defaults.CONFIDENCE

    def __post_init__(self) -> None:
        if (self.half_width is None) == (self.probability_above is None):
            raise InputError("stop", "give exactly one of half_width and probability_above")
        for name, value in asdict(self).items():
            check_share(value, f"stop.{name}")

    def first_stop(self, valid: Counts, unsat: Counts, samples: Counts) -> tuple[int, Stop] | None:
        """The first index of these running counts at which the rule ends the cell, and why."""
        successes = np.stack([valid, unsat, samples - valid, samples - unsat])
        valid_lo, unsat_lo, not_valid_lo, not_unsat_lo = anytime_lower(successes, samples, self.confidence)
        stops = self._answers(valid_lo, 1 - unsat_lo)
        stops[Stop.TOO_MANY_UNKNOWN] = self._out_of_reach(1 - not_valid_lo, not_unsat_lo)
        found = [(int(holds.argmax()), stop) for stop, holds in stops.items() if holds.any()]
        return min(found, key=lambda pair: pair[0], default=None)

    def at_cap(self, valid: int, unsat: int, samples: int) -> Stop:
        """What prevented an answer: Unknown, if at their present share more samples would not help."""
        shares = np.array([valid, samples - unsat]) / samples
        return Stop.TOO_MANY_UNKNOWN if self._out_of_reach(*shares) else Stop.CAP

    def _answers(self, lo: NDArray, hi: NDArray) -> dict[Stop, NDArray[np.bool_]]:
        if self.half_width is not None:
            return {Stop.PRECISE: hi - lo <= 2 * self.half_width}
        return {Stop.ABOVE: lo > self.probability_above, Stop.BELOW: hi < self.probability_above}

    def _out_of_reach(self, valid: NDArray, not_unsat: NDArray) -> NDArray[np.bool_]:
        """With endless samples the bounds close in on these two shares. Would even that give no answer?"""
        answered = np.any(list(self._answers(valid, not_unsat).values()), axis=0)
        return (valid < not_unsat) & ~answered


def confidence_of(rule: StopRule | None, asked: float | None) -> float:
    return asked or (rule.confidence if rule else defaults.CONFIDENCE)
