"""Adds the bounds of their gauges to the results of some jobs. No gauge changes a verdict."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor import Gauge, Reason, Result, Settings
from runner.experiment.choice import Choice
from runner.experiment.distributions import Floats
from runner.experiment.pinning import measure_choices, with_work_of

LOW, HIGH, SOME_BELOW, SOME_ABOVE = range(4)
"""The last axis of bounds, as in `Measured`. The first two are the job and the quantity."""
Reasons = list[tuple[Reason | None, ...]]
"""By job and quantity: why it lacks a bound, if it does."""
_SHARE = 0.75


class Numbers(NamedTuple):
    results: list[Result]
    bounds: Floats
    reasons: Reasons


def measure_jobs(
    gauges: Sequence[Gauge],
    choices: Mapping[str, Choice],
    lo: Floats,
    hi: Floats,
    settings: Settings,
    verdicts: list[Result] | None,
) -> Numbers:
    """With no property there are no `verdicts`, and each result has None for its own."""
    results, bounds = verdicts, [np.empty((len(lo), 0, 4))]
    reasons: Reasons = [()] * len(lo)
    for gauge in gauges:
        spent = np.array([each.seconds for each in results]) if results else np.zeros(len(lo))
        found = measure_choices(gauge, choices, lo, hi, settings, seconds_for(gauge, gauges, settings, spent))
        bounds.append(np.array([each[:4] for each in found]).transpose(0, 2, 1))
        reasons = [(*earlier, *each.reasons) for earlier, each in zip(reasons, found, strict=True)]
        if results is None:
            results = [without_verdict(each.work) for each in found]
        else:
            results = [with_work_of(result, each.work) for result, each in zip(results, found, strict=True)]
    assert results is not None
    return Numbers(results, np.concatenate(bounds, axis=1), reasons)


def seconds_for(gauge: Gauge, gauges: Sequence[Gauge], settings: Settings, spent: Floats) -> Floats:
    """A job has one time limit. The verdict comes first, and each gauge leaves part of the rest to those after it."""
    return (settings.time_limit - spent) * (1.0 if gauge is gauges[-1] else _SHARE)


def without_verdict(result: Result) -> Result:
    return result._replace(verdict=None, reason=result.cause and result.reason)  # type: ignore[arg-type]


def unmeasured(result: Result, gauges: Sequence[Gauge], lo: Floats, hi: Floats, reason: Reason) -> Numbers:
    """For one job, of whose quantities nothing is proved."""
    lows = [low for gauge in gauges for low in gauge.unread(lo.tolist(), hi.tolist())]
    bounds = np.array([[(low, np.inf, np.inf, low) for low in lows]]).reshape(1, -1, 4)
    return Numbers([result], bounds, [(reason,) * len(lows)])
