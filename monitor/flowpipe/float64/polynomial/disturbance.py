"""Bounds what the disturbances add to a step that was taken with all of them at 0.

The difference e of a disturbed solution from the calm one with the same start has e' = S e + B d, where |d| <= 1, and S
and B are slopes of the field between the two. Here those include the step's length as a factor.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arithmetic.balls import Ball, around_zero, exact, widened
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.tables import read, write
from monitor.flowpipe.control.polynomial_settings import DISTURBED_FRACTION, POLYNOMIAL_TERMS
from monitor.flowpipe.float64.polynomial.algebra import ROUNDING
from monitor.flowpipe.float64.series import Series, build_series, expand, set_clock
from monitor.flowpipe.float64.vectors import broadcast, up, write_ball
from monitor.flowpipe.float64.workspace import Workspace
from monitor.logic.labels import MAYBE_UNDEFINED, NEGATIVE, POSITIVE, UNRESOLVED
from monitor.problem.layout import Layout

_MAX_WIDENINGS, _SPARE_ROOM = 4, 1.0625
_SHORTEST_FOR_VARIATION = 2.0**-13
"""Steps do not shrink below this fraction of the horizon only because B varies in time."""


class Disturbance(NamedTuple):
    """The memory for the disturbances' effect on one step."""

    is_present: bool
    """Whether the model has disturbances. A switched one bounds them in its inclusion steps, and not here."""
    first: int
    """The slot of the first disturbance. The others follow, and are the last of the tape's directions."""
    span: float
    """The step's length that is aimed at, times the field's fastest rate."""
    series: Series
    """The series over the a priori enclosure, widened by the room."""
    room: Floats
    """At the fraction s of the step, |e| is at most s times this."""
    growth: Floats
    """Bounds on |S| room + |B| for the states. For the watched expressions, bounds on the first part."""
    shifts: Floats
    """Bounds on the second part, which a watched expression has if it reads a disturbance itself."""
    rest: Floats
    box: Floats
    """The part of e at the step's end that the generators leave out."""
    generators: Floats
    """Two rows for each disturbance."""


def build_disturbance(layout: Layout, span: float) -> Disturbance:
    """Allocate it. For a model with no disturbance, it has no generators."""
    tape = layout.tape
    n, rows = tape.states, tape.states + len(tape.atoms.slots)
    return Disturbance(
        is_present=layout.disturbance_count > 0,
        first=layout.disturbances.start,
        span=span,
        series=build_series(Ball, tape, 2),
        room=np.zeros(n),
        growth=np.zeros(rows),
        shifts=np.zeros(rows),
        rest=np.zeros(n),
        box=np.zeros(n),
        generators=np.zeros((2 * len(layout.disturbances), n)),
    )


@compiled
def bound_disturbance(w: Workspace, d: Disturbance, lane: int) -> float:
    """Prove a room for e, widen the report's curves, and find the generators. Return an error ratio, or infinity.

    While |e| is within the room, |e'| is at most `growth`. So if that is less than the room, e never leaves it.
    """
    n, h = len(d.room), read(w.controls.length, 0, lane)
    d.room[:] = 0.0
    for _ in range(_MAX_WIDENINGS):
        _expand_over_room(w, d, lane)
        if _has_room(w, d, h):
            _widen_curves(w, d, lane)
            _split_effect(w, d, h)
            return _error_ratio(w, d, h, read(w.controls.growth_fraction, 0, lane))
        # The slopes are dear, so the room first grows until it is enough for the present ones.
        for _ in range(n + 8):
            for i in range(n):
                d.room[i] = d.growth[i] * _SPARE_ROOM
            if _has_room(w, d, h * (1 + _SPARE_ROOM) / 2):
                break
    return math.inf


@compiled
def _expand_over_room(w: Workspace, d: Disturbance, lane: int) -> None:
    program, terms, apriori, n = w.program, d.series.terms, w.series.apriori.terms, len(d.room)
    for slot in range(program.time):
        terms[slot, 0] = widened(exact(number(apriori[slot, 0].mid, lane)), number(apriori[slot, 0].rad, lane))
    for i in range(n):
        terms[i, 0] = widened(terms[i, 0], d.room[i])
    for slot in range(d.first, d.first + len(d.generators) // 2):
        terms[slot, 0] = around_zero(broadcast(1.0))
    clock = apriori[program.time, 0]
    times = widened(exact(number(clock.mid, lane)), number(clock.rad, lane))
    set_clock(d.series, program.time, times, broadcast(read(w.controls.length, 0, lane)), len(d.series.factors))
    expand(d.series, program.instructions, program.velocities, 2)
    for index in range(len(program.means)):
        for k in range(2):
            terms[program.means[index].out, k] = terms[program.means[index].left, k]
    expand(d.series, program.partial_instructions, program.velocities[:0], 2)


@compiled
def _has_room(w: Workspace, d: Disturbance, h: float) -> bool:
    """Compute `growth` and `shifts`, and tell whether the field is defined and each growth is below its room."""
    n, terms, has_room = len(d.room), d.series.terms, True
    d.growth[:] = 0.0
    d.shifts[:] = 0.0
    for index in range(len(w.program.partials)):
        partial = w.program.partials[index]
        size = number(terms[partial.slot, 0].magnitude, 0)
        if partial.column < n:
            d.growth[partial.row] += size * d.room[partial.column]
        elif partial.column >= d.first:
            d.shifts[partial.row] += size
    for i in range(n):
        d.growth[i] = up(h * (d.growth[i] + d.shifts[i]) + number(terms[w.program.velocities[i], 0].magnitude, 0) * 0.0)
        has_room = has_room and d.growth[i] < d.room[i]
    return has_room


@compiled
def _widen_curves(w: Workspace, d: Disturbance, lane: int) -> None:
    """Make the report of Taylor's step hold for the disturbed solutions too."""
    report, n = w.report, len(d.room)
    for watched in range(len(w.program.atoms)):
        values, curve = d.series.terms[w.program.atoms[watched], 0], report.curves[watched, 0]
        d.shifts[n + watched], d.growth[n + watched] = up(d.shifts[n + watched]), up(d.growth[n + watched])
        for k in range(2):
            extra = d.growth[n + watched] if k else d.shifts[n + watched]
            write_ball(curve, k, lane, number(curve[k].mid, lane), up(number(curve[k].rad, lane) + extra))
        write_ball(report.apriori_ranges, watched, lane, number(values.mid, 0), number(values.rad, 0))
        label = POSITIVE if number(values.low, 0) > 0 else NEGATIVE if number(values.high, 0) < 0 else UNRESOLVED
        is_defined = number(values.magnitude, 0) < math.inf
        write(report.labels, watched, lane, label if is_defined else MAYBE_UNDEFINED)
        if not (is_defined and number(curve[0].rad, lane) + number(curve[1].rad, lane) < math.inf):
            write(report.atom_ratio, watched, lane, math.inf)


@compiled
def _split_effect(w: Workspace, d: Disturbance, h: float) -> None:
    """Enclose e at the step's end in two generators for each disturbance, and a box.

    With S and B at their midpoints, e is the integral of (B + S B / 2) d + (1/2 - s) S B d over s. The box has the
    effects of their radii dS and dB, and of the second order: dB + dS room / 2 + |S| (dB / 2 + |S| room / 6).
    """
    n, terms, partials = len(d.room), d.series.terms, w.program.partials
    d.generators[:] = 0.0
    d.box[:] = 0.0
    d.rest[:] = 0.0
    for index in range(len(partials)):
        i, j, slope = partials[index].row, partials[index].column, terms[partials[index].slot, 0]
        if i < n and j >= d.first:
            d.generators[2 * (j - d.first), i] = h * number(slope.mid, 0)
            d.box[i] += h * number(slope.rad, 0)
            d.rest[i] += h * number(slope.rad, 0) / 2
        elif i < n and j < n:
            d.box[i] += h * number(slope.rad, 0) * d.room[j] / 2
            d.rest[i] += h * number(slope.magnitude, 0) * d.room[j] / 6
    for index in range(len(partials)):
        i, j, middle = partials[index].row, partials[index].column, h * number(terms[partials[index].slot, 0].mid, 0)
        if i < n and j < n:
            d.box[i] += abs(middle) * d.rest[j]
            for row in range(0, len(d.generators), 2):
                d.generators[row + 1, i] += middle * d.generators[row, j] / 4
    for i in range(n):
        for row in range(0, len(d.generators), 2):
            d.generators[row, i] += 2 * d.generators[row + 1, i]
        # The room bounds the sum of the sizes of all products in the generators, and so their rounding.
        d.box[i] = up(d.box[i] + ROUNDING * d.room[i])


@compiled
def _error_ratio(w: Workspace, d: Disturbance, h: float, fraction: float) -> float:
    """Return a ratio that keeps steps short beside the field's fastest rate, the changes of B, and the horizon."""
    n, terms, partials, ratio = len(d.room), d.series.terms, w.program.partials, fraction / DISTURBED_FRACTION
    # The power method, on |S| plus the identity, which keeps it from cycling.
    vector, image, rate = d.rest, d.growth, 0.0
    vector[:] = 1.0
    for _ in range(12):
        image[:n] = 0.0
        for index in range(len(partials)):
            i, j = partials[index].row, partials[index].column
            if i < n and j < n:
                image[i] += h * abs(number(terms[partials[index].slot, 0].mid, 0)) / d.span * vector[j]
        rate = 0.0
        for i in range(n):
            rate, vector[i] = max(rate, image[i] / vector[i]), vector[i] + image[i]
    for index in range(len(partials) if fraction > _SHORTEST_FOR_VARIATION else 0):
        if partials[index].row < n and partials[index].column >= d.first:
            slope = terms[partials[index].slot]
            ratio = max(ratio, abs(number(slope[1].mid, 0)) / (d.span * number(slope[0].magnitude, 0)))
    return math.pow(max(ratio, rate), POLYNOMIAL_TERMS)
