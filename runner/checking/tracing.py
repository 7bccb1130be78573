"""Reads the times and the outputs that `runner trace` is asked for, and encloses the outputs on one box."""

import logging
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate, pairwise
from numbers import Integral

import numpy as np

from monitor import InputError, Model, Trace, trace
from runner.checking.questions import Question, questions_about
from runner.decimals import number_text
from runner.defaults import compiling_notice
from runner.experiment.experiment import Experiment
from runner.experiment.selection import Selection
from runner.numeric import Bounds, Number, as_list, bounds_of, exact_number
from runner.symbolic.objects import plain_value

MAX_TIMES, MAX_CELLS = 10**6, 2 * 10**7
_DEFAULT_TIMES = 101
_SLICES = 1500

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trajectory:
    """Proved bounds on the outputs of one box, at the times that were asked for."""

    question: Question
    times: list[Bounds]
    """The times in the order in which they were asked for. An irrational one is enclosed."""
    bounds: Trace
    places: list[int]
    """The row of `bounds` for each of the `times`. `bounds` has each time once, in rising order."""

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """Returns the columns of the table: `t`, and `NAME_lo` and `NAME_hi` for each output."""
        columns = {"t": np.array([float(time) for time, _ in self.times])}
        for name, low, high in zip(self.bounds.names, self.bounds.low.T, self.bounds.high.T, strict=True):
            columns |= {f"{name}_lo": low[self.places] + 0.0, f"{name}_hi": high[self.places] + 0.0}
        return columns


def assignments(values: str | Iterable[str] | Mapping[str, object] | None) -> list[str]:
    """Converts the `set` argument of `runner.trace` to the texts that `--set` takes."""
    if not isinstance(values, Mapping):
        return list(map(str, _listed(values)))
    entries = {name: as_list(value) or [value] for name, value in plain_value(values, "set").items()}
    return [f"{name}={(':' if len(own) == 2 else ',').join(map(str, own))}" for name, own in entries.items()]


def _listed(given: object) -> list[object]:
    """Returns the entries of an iterable as a list. A lone entry gives a list of one, and None an empty list."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes) and getattr(given, "ndim", 1) > 0
    return list(given) if is_several else [] if given is None else [given]  # type: ignore[call-overload]


def questions_to_trace(experiment: Experiment, selection: Selection, sample: int) -> list[Question]:
    """Returns the questions for a trace, for which an experiment needs no property."""
    if not isinstance(sample, Integral):
        raise InputError("sample", f"must be a whole number, not {sample!r}")
    return questions_about(traceable(experiment, selection), selection, sample)


def traceable(experiment: Experiment, selection: Selection) -> Experiment:
    """Returns the experiment, with a property that asks nothing if it would otherwise have no cells."""
    return experiment if experiment.cells or selection.properties else experiment.replace(properties={"trace": "true"})


def check_band_options(samples: object, sample: object, for_bands: Mapping[str, object], prefix: str) -> None:
    """Refuses the options of bands in a trace of one box, and the reverse. `prefix` is what their names start with."""
    if samples is not None and sample is not None:
        raise InputError(
            f"{prefix}sample", f"it traces one sample, and {prefix}samples gives bands of many: choose one"
        )
    for key, value in for_bands.items() if samples is None else ():
        if value is not None:
            raise InputError(key, f"it is an option of bands, so give {prefix}samples too")


def first_box(questions: list[Question]) -> Question:
    """Returns the question at the first point of the grid whose property looks furthest ahead."""
    point = questions[0].cell.point
    here = [question for question in questions if question.cell.point is point]
    if len(here) < len(questions):
        first = ", ".join(f"{name} = {number_text(value)}" for name, value in point.columns.items())
        log.info("At the first point of the grid: %s. Choose another with --set and --width.", first)
    return max(here, key=horizon_of)


def with_digits(question: Question, digits: int) -> Question:
    """Returns the question with bounds that aim at so many digits. Raises InputError if those are out of range."""
    return replace(question, settings=replace(question.settings, digits=digits))


def horizon_of(question: Question) -> float:
    """Returns the last time at which a question's property or measures look."""
    cell = question.cell
    return max(each.reach(question.lo, question.hi) for each in (cell.problem, *cell.functionals(False)))


def read_times(times: object, question: Question, key: str) -> list[Bounds]:
    """Encloses each time that `A:B:N`, a list in text, or some numbers give. None gives the default times.

    A float means its shortest decimal form. Raises InputError under `key`.
    """
    constants = question.cell.point.constants

    def read(time: object) -> Bounds:
        try:
            number = exact_number(float(str(time)) if isinstance(time, np.floating) else time)
        except ValueError as error:
            raise InputError(key, f"{error}, not {time!r}") from None
        ends = bounds_of(number, constants, key) if isinstance(number, str) else _exactly(number, key)
        if ends[0] < 0:
            raise InputError(key, f"the solution starts at t = 0, so there is no time {time}")
        return ends

    if times is None:
        if not 0 < (horizon := horizon_of(question)) < math.inf:
            raise InputError(key, f"no property gives a horizon, so say which times to show, as in {key} 0:10:101")
        return _evenly(read(0), read(_shortest_decimal(horizon)), _DEFAULT_TIMES)
    if isinstance(times, str) and ":" in times:
        *ends, count = map(str.strip, times.split(":"))
        if len(ends) != 2 or not re.fullmatch("[0-9]{1,9}", count) or not 1 <= int(count) <= MAX_TIMES:
            raise InputError(key, f"write A:B:N for N times from A to B, with N from 1 to {MAX_TIMES:,}; not {times!r}")
        first, last = map(read, ends)
        if first > last or (int(count) == 1 and first != last):
            cause = f"the range is reversed: write {ends[1]}:{ends[0]}:{count}"
            raise InputError(key, cause if first > last else "one time cannot be both ends: give at least two")
        return _evenly(first, last, int(count))
    if isinstance(times, str):
        times = re.split(r",(?![^(]*\))", times)
    listed = _listed(times)
    if not 1 <= len(listed) <= MAX_TIMES:
        raise InputError(key, f"give from 1 to {MAX_TIMES:,} times, not {len(listed):,}")
    return list(map(read, listed))


def _exactly(number: Number, key: str) -> Bounds:
    """Encloses a number, if possible without the parser, which would take longer than the integration does."""
    is_plain = number == 0 or 1e-100 < abs(number) < 1e100  # type: ignore[operator, arg-type]
    return (Fraction(number),) * 2 if is_plain else bounds_of(number, {}, key)


def _shortest_decimal(horizon: float) -> float:
    """Undoes the upward rounding of a horizon such as 0.3 to a double."""
    short = float(f"{horizon:.15g}")
    return short if abs(short - horizon) <= np.spacing(horizon) else horizon


def _evenly(first: Bounds, last: Bounds, count: int) -> list[Bounds]:
    low, high = ((b - a) / max(1, count - 1) for a, b in zip(first, last, strict=True))
    return [(first[0] + low * index, first[1] + high * index) for index in range(count)]


def read_outputs(show: object, key: str) -> dict[str, str] | None:
    """Returns the outputs' expressions by name, from entries `NAME` or `NAME=EXPR` or from a mapping.

    Returns None, which stands for every state, if there are no entries. Raises InputError under `key`.
    """
    if isinstance(show := plain_value(show, key), Mapping):
        show = [f"{name}={text}" for name, text in show.items()]
    outputs: dict[str, str] = {}
    for entry in _listed(show):
        if not isinstance(entry, str):
            raise InputError(key, f"write NAME or NAME=EXPR as text, not {entry!r}")
        # An expression with no name is its own name, and the = of <= does not end a name.
        named = re.fullmatch(r"([^=<>]*)=(?!=)(.*)", entry, re.DOTALL)
        name, text = map(str.strip, named.groups() if named else (entry, entry))
        if not name or not text or not name.isprintable():
            raise InputError(key, f"write NAME or NAME=EXPR, not {entry!r}")
        if outputs.setdefault(name, text) != text:
            raise InputError(key, f"the name {name} is given to two expressions")
    return outputs or None


def trace_box(question: Question, times: list[Bounds], outputs: Mapping[str, str] | None) -> Trajectory:
    """Encloses the outputs of a box at the given times. Raises InputError if that makes too many bounds."""
    slices, places = slices_of(times)
    model = question.cell.problem.model
    if not outputs and not model.initial:
        outputs = default_outputs(model)
    if len(slices) * len(outputs or model.initial) > MAX_CELLS:
        raise InputError("times", f"too many bounds (times x shown expressions); the limit is {MAX_CELLS:,}")
    bounds = trace(model, slices, outputs, (question.lo, question.hi), question.settings, _tell_of_compiling)
    return Trajectory(question, times, bounds, places)


def slices_of(times: list[Bounds]) -> tuple[list[Bounds], list[int]]:
    """Returns a slice for each different time, in rising order, and the place of each time among them."""
    ordered = sorted(dict.fromkeys(times))
    # Only the enclosure of an irrational time can hold another time.
    slices = list(zip([first for first, _ in ordered], accumulate((last for _, last in ordered), max), strict=True))
    places = {time: place for place, time in enumerate(ordered)}
    return slices, [places[time] for time in times]


def default_outputs(model: Model) -> dict[str, str]:
    """Returns the outputs to show if none are named: the states, or else the definitions, or else the parameters."""
    names = [*model.initial] or [*filter(str.isidentifier, model.definitions)] or [*model.parameters]
    return {name: name for name in names}


def check_drawable(times: list[Bounds], key: str) -> None:
    """Raises InputError unless the times of a trace leave something to draw."""
    if not max(times)[1] > 1e-250:
        raise InputError(key, "there is nothing to draw: give a time after 0")


def trace_densely(trajectory: Trajectory, outputs: Mapping[str, str] | None) -> Trajectory:
    """Encloses the outputs from a trajectory's first time to its last, on slices and at their edges, for a picture."""
    first, last = min(trajectory.times)[0], max(trajectory.times)[1]
    # A single time is shown together with all the time before it.
    first = first if float(first) < float(last) * (1 - 1e-9) else Fraction(0)
    edges = [first + (last - first) * index / _SLICES for index in range(_SLICES + 1)]
    return trace_box(trajectory.question, [*pairwise(edges), *zip(edges, edges, strict=True)], outputs)


def _tell_of_compiling(is_switched: bool) -> None:
    log.warning(compiling_notice(is_switched))
