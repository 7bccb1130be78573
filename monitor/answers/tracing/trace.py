"""Proved bounds on a model's states, or on any expressions in them, at given times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise
from operator import le

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.answers.tracing.evaluation import hull
from monitor.answers.tracing.grid import GridBounds
from monitor.answers.tracing.outputs import trace_problem
from monitor.answers.tracing.refinement import TracingBox, TracingPoint
from monitor.answers.tracing.tracer import Tracer
from monitor.arithmetic.exact import Bounds, Floats, float_below
from monitor.errors import InputError
from monitor.flowpipe.interface.accuracy import Accuracy
from monitor.flowpipe.jit.fallback import falling_back
from monitor.language.expressions import Value
from monitor.language.limits import MAX_MAGNITUDE
from monitor.language.model import Model
from monitor.methods.driver import DEFAULTS, checked_boxes, first_accuracy
from monitor.methods.job import Piece, diagnose
from monitor.methods.splitting import centre
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.verdicts import Reason


@dataclass(frozen=True)
class Trace:
    """Proved bounds on some expressions at given times, for every point of a box. `trace` returns it."""

    names: list[str]
    """The names of the expressions, which are the columns of the arrays."""
    low: Floats
    """Lower bounds, with a row for each time and a column for each name. They are nan where nothing is proved."""
    high: Floats
    """Upper bounds, laid out as `low` is."""
    may_jump: NDArray[np.bool_]
    """Whether an event or a switch may make an expression jump at a time. Its bounds then hold both sides."""
    rows: int
    """How many of the times the enclosure got to. A nan among those rows means that the expression may be undefined."""
    reached: float
    """The time up to which the whole box could be enclosed."""
    reason: Reason | None
    """Why the enclosure got no further, or None if it got to all of the times."""
    pieces: int
    """How many pieces the box was split into."""
    arithmetic: str
    """The most costly arithmetic that was used: `float64` or `flint`."""


@falling_back
def trace(
    model: Model,
    times: Sequence[Fraction | Bounds],
    show: Mapping[str, Value] | None = None,
    box: tuple[ArrayLike, ArrayLike] | None = None,
    settings: Settings = DEFAULTS,
    on_compile: Callable[[bool], None] = lambda _is_switched: None,
) -> Trace:
    """Return proved bounds on a model's states, or on any expressions in them, at the given times.

    `times` must be in order. Each is an instant, or a pair with the two ends of an interval. `show` maps names to the
    expressions to bound, and by default has the states. `box` has the lower and the upper ends of `model.inputs`, by
    default their ranges. `on_compile` is called before a kernel is compiled, and is told whether that kernel is the
    one for switched models. Raises `InputError` for times, expressions or a box that cannot be used.
    """
    slices = checked_slices(times)
    problem = trace_problem(model, show, slices[-1][1])
    (low,), (high,) = checked_boxes(problem, *map(np.atleast_2d, box or problem.domain))

    def prepare(kind: Problem) -> Accuracy:
        return first_accuracy(kind, settings, partial(on_compile, kind.is_switched))

    whole = Piece.of(low, high, prepare(problem))
    tracer, middle = Tracer(problem, settings, slices, bool(whole.wide)), centre(problem, whole)
    grid = tracer.grid
    if middle == whole:
        question = TracingPoint(tracer, whole)
        point = [question.with_loose_run(grid.complete(question.plan()))]
    else:
        point = grid.run([middle])
    pieces = tracer.evaluate(point)
    if tracer.watch_ties(pieces[0], prepare):
        pieces = tracer.evaluate(point)
    if middle != whole:
        pieces = grid.complete(TracingBox(tracer, whole).plan(pieces[0]))
    ranges = hull([piece.ranges for piece in pieces])
    shortest = min((piece.grid_bounds for piece in pieces), key=lambda each: each.reached)
    return Trace(
        names=list(problem.roots),
        low=ranges[..., 0],
        high=ranges[..., 1],
        may_jump=tracer.may_jump(pieces),
        rows=shortest.rows,
        reached=float_below(min(shortest.reached, slices[-1][1])),
        reason=None if shortest.rows == len(slices) else why_short(shortest),
        pieces=len(pieces),
        arithmetic="flint" if any(piece.grid_bounds.piece.accuracy.on_flint for piece in pieces) else "float64",
    )


def why_short(found: GridBounds) -> Reason:
    """Return why a trace falls short. A run that finished does so only if its solutions' times drifted far apart."""
    diagnosed = diagnose(found.run, found.piece)[1]
    return Reason.ENCLOSURE_TOO_WIDE if diagnosed is Reason.OVERLAP else diagnosed


def checked_slices(times: Sequence[Fraction | Bounds]) -> list[Bounds]:
    """Return each time as a pair of ends, or raise `InputError`."""
    slices = [(_exact(time[0]), _exact(time[1])) if isinstance(time, tuple) else (_exact(time),) * 2 for time in times]
    if not slices:
        raise InputError("times", "give at least one time")
    firsts, lasts = zip(*slices, strict=True)
    if not _are_ordered(firsts) or (firsts != lasts and not (_are_ordered(lasts) and all(map(le, firsts, lasts)))):
        raise InputError("times", "must be in order")
    if slices[0][0] < 0 or slices[-1][1] > MAX_MAGNITUDE:
        raise InputError("times", f"must be from 0 to {MAX_MAGNITUDE:g}")
    return slices


def _exact(time: Fraction) -> Fraction:
    return time if type(time) is Fraction else Fraction(time)


def _are_ordered(times: Sequence[Fraction]) -> bool:
    """Compare whole numbers, since comparing fractions would take as long as a small model's steps."""
    return all(a * d <= c * b for (a, b), (c, d) in pairwise(map(Fraction.as_integer_ratio, times)))
