"""Sequential stop rules."""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from runner import defaults
from runner.experiment.goals import StopRule
from runner.statistics.bounds import anytime_lower

Counts = NDArray[np.int64]


class Stop(StrEnum):
    """Why a cell has no more samples."""

    PRECISE = "precise"
    ABOVE = "above"
    BELOW = "below"
    TOO_MANY_UNKNOWN = "too many Unknown"
    CAP = "cap reached"
    UNFINISHED = "unfinished"


def first_stop(rule: StopRule, valid: Counts, unsat: Counts, samples: Counts) -> tuple[int, Stop] | None:
    """The first index of these running counts at which the rule ends the cell, and why."""
    successes = np.stack([valid, unsat, samples - valid, samples - unsat])
    valid_lo, unsat_lo, not_valid_lo, not_unsat_lo = anytime_lower(successes, samples, rule.confidence)
    stops = _answers(rule, valid_lo, 1 - unsat_lo)
    stops[Stop.TOO_MANY_UNKNOWN] = _out_of_reach(rule, 1 - not_valid_lo, not_unsat_lo)
    found = [(int(holds.argmax()), stop) for stop, holds in stops.items() if holds.any()]
    return min(found, key=lambda pair: pair[0], default=None)


def at_cap(rule: StopRule, valid: int, unsat: int, samples: int) -> Stop:
    """What prevented an answer: Unknown, if at their present share more samples would not help."""
    shares = np.array([valid, samples - unsat]) / samples
    return Stop.TOO_MANY_UNKNOWN if _out_of_reach(rule, *shares) else Stop.CAP


def confidence_of(rule: StopRule | None, asked: float | None) -> float:
    return asked or (rule.confidence if rule else defaults.CONFIDENCE)


def _answers(rule: StopRule, lo: NDArray, hi: NDArray) -> dict[Stop, NDArray[np.bool_]]:
    if rule.half_width is not None:
        return {Stop.PRECISE: hi - lo <= 2 * rule.half_width}
    return {Stop.ABOVE: lo > rule.probability_above, Stop.BELOW: hi < rule.probability_above}


def _out_of_reach(rule: StopRule, valid: NDArray, not_unsat: NDArray) -> NDArray[np.bool_]:
    """With endless samples the bounds close in on these two shares. Would even that give no answer?"""
    answered = np.any(list(_answers(rule, valid, not_unsat).values()), axis=0)
    return (valid < not_unsat) & ~answered
