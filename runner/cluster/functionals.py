"""Adds the bounds on their functionals to the results of some jobs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor import Functional, Measured, Problem, Reason, Result, Settings
from runner.numeric import Floats
from runner.sampling.choice import Choice
from runner.sampling.specialize import Known, measure_choices, verify_choices, with_work_of

LOW, HIGH, SOME_BELOW, SOME_ABOVE = range(4)
"""The indices on the last axis of an array of bounds, which stand for the fields of `Measured` of those names."""
JobReasons = tuple[Reason | None, ...]
"""The reason why each of a job's quantities lacks a bound, or None if it has both."""
Reasons = list[JobReasons]
_TIME_FRACTION = 0.75
"""The fraction of a job's remaining time that a functional may use if another follows it."""
_AHEAD = 0.5
"""The fraction of a job's time that its measures may use if they come before its verdict."""


class JobBounds(NamedTuple):
    """The results of some jobs, with the bounds on their functionals."""

    results: list[Result]
    bounds: Floats
    """The bounds, indexed by job, by quantity, and by LOW, HIGH, SOME_BELOW or SOME_ABOVE."""
    reasons: Reasons


def measure_jobs(
    functionals: Sequence[Functional],
    choices: Mapping[str, Choice],
    lo: Floats,
    hi: Floats,
    settings: Settings,
    verdicts: list[Result] | None,
    known: Known | None = None,
) -> JobBounds:
    """Bounds each functional on each box, and adds that work to the `verdicts`.

    With no property, `verdicts` is None, and each result has None as its verdict.
    """
    results, bounds = verdicts, [np.empty((len(lo), 0, 4))]
    reasons: Reasons = [()] * len(lo)
    for functional in functionals:
        spent = np.array([each.seconds for each in results]) if results else np.zeros(len(lo))
        found = measure_choices(
            functional, choices, lo, hi, settings, seconds_for(functional, functionals, settings, spent), known
        )
        bounds.append(_bounds(found))
        reasons = [(*earlier, *each.reasons) for earlier, each in zip(reasons, found, strict=True)]
        if results is None:
            results = [without_verdict(each.work) for each in found]
        else:
            results = [with_work_of(result, each.work) for result, each in zip(results, found, strict=True)]
    assert results is not None
    return JobBounds(results, np.concatenate(bounds, axis=1), reasons)


def measure_and_verify(
    problem: Problem,
    functionals: Sequence[Functional],
    choices: Mapping[str, Choice],
    lo: Floats,
    hi: Floats,
    settings: Settings,
) -> JobBounds:
    """Runs the jobs of a property that uses measures. Those are the first of the `functionals`, and come first.

    The verdict and the robustness start from their bounds, so that most jobs bound each measure only once.
    """
    measures, *others = functionals
    found = measure_choices(measures, choices, lo, hi, settings, np.full(len(lo), _AHEAD * settings.time_limit))
    ends = (zip(each.low.tolist(), each.high.tolist(), strict=True) for each in found)
    known = [dict(zip(measures.names, each, strict=True)) for each in ends]
    left = np.array([settings.time_limit - each.work.seconds for each in found])
    verdicts = verify_choices(problem, choices, lo, hi, settings, left, known)
    results = [with_work_of(result, each.work) for result, each in zip(verdicts, found, strict=True)]
    rest = measure_jobs(others, choices, lo, hi, settings, results, known)
    reasons = [(*each.reasons, *later) for each, later in zip(found, rest.reasons, strict=True)]
    return JobBounds(rest.results, np.concatenate([_bounds(found), rest.bounds], axis=1), reasons)


def _bounds(found: Sequence[Measured]) -> Floats:
    return np.array([(each.low, each.high, each.some_below, each.some_above) for each in found]).transpose(0, 2, 1)


def seconds_for(functional: Functional, functionals: Sequence[Functional], settings: Settings, spent: Floats) -> Floats:
    """Returns the time that each job may spend on one functional.

    A job has one time limit. The verdict comes first, and each functional leaves part of the rest to those after it.
    """
    return (settings.time_limit - spent) * (1.0 if functional is functionals[-1] else _TIME_FRACTION)


def without_verdict(result: Result) -> Result:
    """Returns the result of a job that has no property. It keeps its reason only if it has a cause."""
    return result._replace(verdict=None, reason=result.cause and result.reason)  # type: ignore[arg-type]


def unmeasured(result: Result, functionals: Sequence[Functional], lo: Floats, hi: Floats, reason: Reason) -> JobBounds:
    """Returns one job's result with the bounds that hold when nothing is proved, each missing for this `reason`."""
    lows = [low for functional in functionals for low in functional.unread(lo.tolist(), hi.tolist())]
    bounds = np.array([[(low, np.inf, np.inf, low) for low in lows]]).reshape(1, -1, 4)
    return JobBounds([result], bounds, [(reason,) * len(lows)])
