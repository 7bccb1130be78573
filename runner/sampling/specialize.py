"""Specializes a problem to a box, by putting the box's chosen values into the model itself.

A box has only doubles, and the monitor knows its inputs only as ranges. As a fixed value, 0.1 is one tenth and an
exponent of 2 is whole, which settles what the box leaves open.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from monitor import (
    Cause,
    Functional,
    InputError,
    Measured,
    Problem,
    Result,
    Settings,
    Verdict,
    measure_boxes,
    verify_boxes,
)
from runner.numeric import Floats, Number
from runner.sampling.choice import Choice

Known = Sequence[Mapping[str, tuple[float, float]]]
"""The bounds that are proved already on the measures of each box, by name."""
_WORK = ("steps", "crossings", "seconds", "integrate_seconds", "search_zero_seconds", "propagate_seconds")


class RefutingSettings(Settings):
    """Settings under which a box is not split for its measures. Its points are enough to refute stored bounds."""


class Specialized(NamedTuple):
    """A problem in which some inputs have become fixed values."""

    problem: Problem
    sides: tuple[int, ...]
    """The indices of the original box's sides that are still inputs."""


def specialize(problem: Problem, choices: Mapping[str, Choice], lo: Floats, hi: Floats) -> Specialized:
    """Fixes in the model each choice of which the box holds a single value.

    The problem stays as it is if there is no such choice, or if the model refuses the values.
    """
    sides = zip(problem.inputs, lo.tolist(), hi.tolist(), strict=True)
    held = {name: choices[name].held(low, high) for name, low, high in sides if name in choices}
    return _with_values(problem, tuple((name, some[0].written) for name, some in held.items() if len(some) == 1))


def verify_choices(
    problem: Problem,
    choices: Mapping[str, Choice],
    lo: Floats,
    hi: Floats,
    settings: Settings,
    seconds: Floats | None = None,
    known: Known | None = None,
) -> list[Result]:
    """Verifies boxes as `verify_boxes` does, and tries each Unknown again with its chosen values fixed in the model.

    Preparing a problem costs more than most proofs, so only the jobs that stay Unknown are specialized.
    """
    results = verify_boxes(problem, lo, hi, settings, seconds, known)
    retries: dict[Specialized, list[int]] = defaultdict(list)
    for row, result in enumerate(results if choices else ()):
        if result.verdict is Verdict.UNKNOWN and result.cause is not Cause.ABORTED:
            retries[specialize(problem, choices, lo[row], hi[row])].append(row)
    for (exact, sides), rows in retries.items():
        if exact is not problem:
            left = [(settings.time_limit if seconds is None else seconds[row]) - results[row].seconds for row in rows]
            again = verify_boxes(exact, lo[rows][:, list(sides)], hi[rows][:, list(sides)], settings, left)
            for row, result in zip(rows, again, strict=True):
                split = sides[result.split] if result.split >= 0 else -1
                results[row] = with_work_of(result._replace(split=split), results[row])
    return results


def measure_choices(
    functional: Functional,
    choices: Mapping[str, Choice],
    lo: Floats,
    hi: Floats,
    settings: Settings,
    seconds: Floats,
    known: Known | None = None,
) -> list[Measured]:
    """Bounds a functional as `measure_boxes` does, and tries again with the choices fixed where a bound is missing."""
    measure = partial(measure_boxes, overhang=np.inf) if isinstance(settings, RefutingSettings) else measure_boxes
    found = measure(functional, lo, hi, settings, seconds=seconds, known=known)
    retries: dict[Specialized, list[int]] = defaultdict(list)
    for row, each in enumerate(found if choices else ()):
        if not each.work.reason and ((each.low < each.high) & (np.isinf(each.low) | np.isinf(each.high))).any():
            retries[specialize(functional, choices, lo[row], hi[row])].append(row)
    for (exact, sides), rows in retries.items():
        if isinstance(exact, Functional) and exact is not functional:
            left = [seconds[row] - found[row].work.seconds for row in rows]
            again = measure(exact, lo[rows][:, list(sides)], hi[rows][:, list(sides)], settings, seconds=left)
            for row, each in zip(rows, again, strict=True):
                low, high = np.maximum(each.low, found[row].low), np.minimum(each.high, found[row].high)
                found[row] = each._replace(low=low, high=high, work=with_work_of(each.work, found[row].work))
    return found


def with_work_of(result: Result, other: Result) -> Result:
    """Returns `result` with the steps, crossings and times of `other` added to its own."""
    return result._replace(**{name: getattr(result, name) + getattr(other, name) for name in _WORK})


@lru_cache(maxsize=128)
def _with_values(problem: Problem, values: tuple[tuple[str, Number], ...]) -> Specialized:
    model, fixed = problem.model, dict(values)
    parameters = {name: fixed.get(name, value) for name, value in model.parameters.items()}
    initial = {name: fixed.get(name, value) for name, value in model.initial.items()}
    # A value such as a divisor of 0 is refused in a model. As an input, it makes its own jobs Unknown.
    with suppress(InputError):
        if fixed:
            exact = problem.with_model(replace(model, parameters=parameters, initial=initial))
            return Specialized(exact, tuple(map(problem.inputs.index, exact.inputs)))
    return Specialized(problem, tuple(range(len(problem.inputs))))
