"""Sequential stop rules."""

from dataclasses import replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from runner import defaults
from runner.decimals import percent_text
from runner.experiment.goals import StopRule
from runner.statistics.bounds import anytime_lower

Counts = NDArray[np.int64]

_BLOCK = 256
_SLACK = 1 + 1e-6
"""A factor that covers the rounding errors of two lower bounds, up to 1e11 samples, so that the greater one stays so.

With k successes in n samples, the logarithm in `anytime_lower` errs by about 2^-52 n ln n, and its slope is above the
root of k. SciPy has a better formula for k < n / 1e6, so a bound's relative error is about 2^-52 ln n sqrt(1e6 n) at
most, and is found to be a tenth of that. A stop that is missed only comes later, and the bounds hold at any stop.
"""


class Stop(StrEnum):
    """The reason why a cell has no more samples."""

    PRECISE = "precise"
    ABOVE = "above"
    BELOW = "below"
    TOO_MANY_UNKNOWN = "too many Unknown"
    CAP = "cap reached"
    UNFINISHED = "unfinished"


def first_stop(rule: StopRule, valid: Counts, unsat: Counts, samples: Counts) -> tuple[int, Stop] | None:
    """Returns the first index of these running counts at which the rule ends the cell, and why, or else None."""
    successes = np.stack([valid, unsat, samples - valid, samples - unsat])
    places = _possible_stops(rule, successes, samples) if len(samples) > _BLOCK else np.arange(len(samples))
    if not len(places):
        return None
    stops = _stops(rule, anytime_lower(successes[:, places], samples[places], rule.confidence))
    found = [(int(places[holds.argmax()]), stop) for stop, holds in stops.items() if holds.any()]
    return min(found, key=lambda pair: pair[0], default=None)


def _possible_stops(rule: StopRule, successes: Counts, samples: Counts) -> NDArray[np.intp]:
    """Returns the indices of the running counts, without the blocks of them in which the rule cannot end the cell.

    A success raises a lower bound, and a failure lowers it. So none in a block is above that of the block's last
    successes with its first failures. If even those bounds give no stop, then lower ones give none.
    """
    first = np.arange(0, len(samples), _BLOCK)
    most = successes[:, np.minimum(first + _BLOCK, len(samples)) - 1]
    highest = _SLACK * anytime_lower(most, most + samples[first] - successes[:, first], rule.confidence)
    may_stop = np.any(list(_stops(rule, highest).values()), axis=0)
    return np.flatnonzero(np.repeat(may_stop, _BLOCK)[: len(samples)])


def _stops(rule: StopRule, lower_bounds: NDArray) -> dict[Stop, NDArray[np.bool_]]:
    """Tells where each stop holds, given lower bounds on Valid, Unsat, not Valid and not Unsat."""
    valid_lo, unsat_lo, not_valid_lo, not_unsat_lo = lower_bounds
    too_many = _out_of_reach(rule, 1 - not_valid_lo, not_unsat_lo)
    return _answers(rule, valid_lo, 1 - unsat_lo) | {Stop.TOO_MANY_UNKNOWN: too_many}


def stop_text(rule: StopRule, stop: Stop, counts: tuple[int, int, int], confidence: float) -> str:
    """Returns the text of a stop, which names the rule's confidence if a higher one does not bear the answer out."""
    if confidence <= rule.confidence:
        return str(stop)
    found = first_stop(replace(rule, confidence=confidence), *np.array(counts)[:, None])
    return str(stop) if found == (0, stop) else f"{stop} at {percent_text(rule.confidence)}"


def seems_out_of_reach(rule: StopRule, valid: int, unsat: int, samples: int) -> bool:
    """Tells whether Unknown would prevent an answer if its share stayed as it is. Few samples can be far off."""
    return bool(_out_of_reach(rule, *np.array([valid, samples - unsat]) / samples))


def confidence_of(rule: StopRule | None, asked: float | None) -> float:
    """Returns the confidence that was asked for, or else the rule's, or else the default."""
    return asked or (rule.confidence if rule else defaults.CONFIDENCE)


def _answers(rule: StopRule, lo: NDArray, hi: NDArray) -> dict[Stop, NDArray[np.bool_]]:
    """Tells for each answer that the rule can give whether these bounds give it."""
    if rule.half_width is not None:
        return {Stop.PRECISE: hi - lo <= 2 * rule.half_width}
    return {Stop.ABOVE: lo > rule.probability_above, Stop.BELOW: hi < rule.probability_above}


def _out_of_reach(rule: StopRule, valid: NDArray, not_unsat: NDArray) -> NDArray[np.bool_]:
    """Tells whether there would be no answer even if endless samples closed the bounds in on these two shares."""
    answered = np.any(list(_answers(rule, valid, not_unsat).values()), axis=0)
    return (valid < not_unsat) & ~answered
