"""Adds the bounds of their gauges to the results of some jobs."""

from collections.abc import Mapping, Sequence

import numpy as np

from monitor import Cause, Gauge, Reason, Result, Settings, Verdict
from runner.experiment.choice import Choice
from runner.experiment.distributions import Floats
from runner.experiment.pinning import measure_choices, with_work_of

LOW, HIGH, SOME_BELOW, SOME_ABOVE = range(4)
"""The last axis of bounds, as in `Measured`. The first two are the job and the quantity."""


def measure_jobs(
    gauges: Sequence[Gauge],
    choices: Mapping[str, Choice],
    lo: Floats,
    hi: Floats,
    settings: Settings,
    verdicts: list[Result] | None,
) -> tuple[list[Result], Floats]:
    """With no property there are no `verdicts`, and each result has None for its own."""
    results, bounds = verdicts, [np.empty((len(lo), 0, 4))]
    for gauge in gauges:
        found = measure_choices(gauge, choices, lo, hi, settings)
        bounds.append(np.array([each[:4] for each in found]).transpose(0, 2, 1))
        if results is None:
            results = [without_verdict(each.work) for each in found]
        else:
            results = [_joined(result, each.work) for result, each in zip(results, found, strict=True)]
    assert results is not None
    return results, np.concatenate(bounds, axis=1)


def without_verdict(result: Result) -> Result:
    return result._replace(verdict=None, reason=result.cause and result.reason)  # type: ignore[arg-type]


def no_bounds(gauges: Sequence[Gauge], lo: Floats, hi: Floats) -> Floats:
    """For one job, of which nothing is proved."""
    lows = [low for gauge in gauges for low in gauge.unread(lo.tolist(), hi.tolist())]
    return np.array([[(low, np.inf, np.inf, low) for low in lows]]).reshape(1, -1, 4)


def _joined(result: Result, work: Result) -> Result:
    """What a job has at its time limit depends on the machine. So it is Aborted whole, and can be run again."""
    if work.cause is Cause.ABORTED:
        result = result._replace(verdict=Verdict.UNKNOWN, cause=Cause.ABORTED, reason=Reason.TIME_LIMIT)
    return with_work_of(result, work)
