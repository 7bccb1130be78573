"""Moves one lane's set over a step that Taylor's has proved, and adds the step to the past.

Each function gets the memory with its tables narrowed to the lane.
"""

import math

from monitor.arithmetic.balls import around_zero, exact, like, widened
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled
from monitor.flowpipe.control.step_size import width_ratio
from monitor.flowpipe.float64.delayed.forms import (
    CENTRE,
    FIRST,
    RADIUS,
    SIZE,
    add_scaled,
    copy_form,
    ends,
    set_number,
    spread,
    up,
)
from monitor.flowpipe.float64.delayed.workspace import DelayedWorkspace
from monitor.flowpipe.float64.series import expand

_LEAST_GENERATOR, _LEAST_PART = 2.0**-400, 2.0**-36
"""An error stays a radius until it is above the first of these, and above this part of its state's generators."""
_LEAST_JUMP = 2.0**-200


@compiled
def state_form(s: DelayedWorkspace, lane: int, state: int, out: Floats) -> None:
    """Put a state at the step's start in `out`."""
    centre, width = s.common.current.centre[state], s.sets[lane, s.buffers[lane]].width
    copy_form(out, s.deviations[lane, s.buffers[lane], state], width, width)
    out[CENTRE] = number(centre.head, 0)
    out[SIZE], out[RADIUS] = up(out[SIZE] + abs(out[CENTRE])), up(out[RADIUS] + number(centre.tail.magnitude, 0))


@compiled
def move_generators(s: DelayedWorkspace, lane: int, terms: int) -> None:
    """Expand the solution for r = 0, and put the series of Y in Y' = A Y + B Z in `moved`."""
    w, moved, readings = s.common, s.scratch.moved, s.readings[lane]
    centre, hull, width = w.series.centre.terms, w.series.hull.terms, s.sets[lane, s.buffers[lane]].width
    directions, n = moved.shape[1], len(w.program.velocities)
    for delay in range(len(s.lags)):
        for k in range(len(moved)):
            slot, term = s.polynomial_slots[delay], readings[delay, k]
            centre[slot, k] = like(centre[slot, k], exact(term[CENTRE]))
            term[CENTRE] = 0.0
            term[SIZE] = spread(term, FIRST, width)
    expand(w.series.centre, w.program.centre_instructions, w.program.velocities, len(moved))
    for i in range(directions):
        copy_form(moved[0, i], s.deviations[lane, s.buffers[lane], i], width, width)
    for k in range(terms - 1):
        for i in range(n):
            set_number(moved[k + 1, i], 0.0, width)
        for index in range(len(s.partials)):
            row, column = s.partials[index].row, s.partials[index].column
            # A parameter has only its first term.
            for j in range(k if n <= column < directions else 0, min(k, s.partials[index].degree) + 1):
                slope = hull[s.partials[index].slot, j] * w.series.hull.factors[k]
                source = moved[k - j, column] if column < directions else readings[column - directions, k - j]
                add_scaled(moved[k + 1, row], number(slope.mid, 0), number(slope.rad, 0), source, width)


@compiled
def add_piece(s: DelayedWorkspace, lane: int, is_jump: bool) -> None:
    """Write the step after the pieces of its start. A jump takes time if it slides the solutions onto a guard."""
    w, past, own = s.common, s.past, s.sets[lane, s.buffers[lane]]
    centre, hull, apriori = w.series.centre.terms, w.series.hull.terms, w.series.apriori.terms
    p, q, clock, piece = w.program.order, w.program.linear_terms, len(w.program.velocities) - 1, own.pieces
    header, half = past.headers[piece, lane], widened(exact(0.5), 0.5)
    header.length, header.terms, header.width = number(w.controls.length[0], 0), 1 if is_jump else p, own.width
    if is_jump:
        header.length = number((hull[clock, 1] + apriori[clock, p]).magnitude, 0) + _LEAST_JUMP
    state_form(s, lane, clock, past.starts[piece, lane])
    header.earliest, latest = ends(past.starts[piece, lane], own.width)
    header.latest = math.nextafter(latest + header.length, math.inf)
    for place in range(len(s.remembered)):
        i, radius = s.remembered[place], 0.0
        for k in range(min(q, header.terms)):
            term = centre[i, k].ball + (hull[i, 1] + apriori[i, p]) * half if is_jump else centre[i, k].ball
            form = past.low_terms[piece, lane, place, k]
            copy_form(form, s.scratch.moved[k, i], own.width, own.width)
            radius += form[RADIUS] + number(term.rad, 0)
            form[CENTRE], form[RADIUS] = number(term.mid, 0), 0.0
            form[SIZE] = spread(form, CENTRE, own.width)
        if not is_jump:
            for k in range(q, p):
                past.high_terms[piece, lane, place, k - q] = number(hull[i, k].mid, 0)
                radius += number(hull[i, k].rad, 0)
            # Taylor's remainder and the drift are added up already, but inside the step they need not cancel.
            remainder = apriori[w.program.velocities[i], p - 1] * w.series.apriori.factors[p - 1]
            radius += number(remainder.magnitude, 0) + number((apriori[i, p] - remainder).magnitude, 0)
        past.radii[piece, lane, place] = up(radius)


@compiled
def advance(s: DelayedWorkspace, lane: int, after: int, terms: int) -> float:
    """Write the set at the step's end to this buffer and to `following`. Return a number that is finite if it is."""
    w, own, moved, deviations = s.common, s.sets[lane, s.buffers[lane]], s.scratch.moved, s.deviations[lane, after]
    centre, hull, apriori, end = w.series.centre.terms, w.series.hull.terms, w.series.apriori.terms, w.following
    n, p, q, width = len(w.program.velocities), w.program.order, w.program.linear_terms, own.width
    first, widest, poison = FIRST + len(end.nonlinear_error), 0.0, 0.0
    peak = number(w.current.peak[0], 0)
    for i in range(len(deviations)):
        copy_form(deviations[i], moved[0, i], width, min(width + n, deviations.shape[1]))
    for j in range(len(end.nonlinear_error)):
        end.nonlinear_error[j] = w.current.nonlinear_error[j]
    for i in range(n):
        tail, form = apriori[i, p], deviations[i]
        for k in range(p - 1, q - 1, -1):
            tail += hull[i, k]
        image = like(centre[i, 0], tail)
        for k in range(q - 1, -1, -1):
            image += centre[i, k]
        for k in range(1, terms):
            add_scaled(form, 1.0, 0.0, moved[k, i], own.width)
        fresh, linked = up(form[RADIUS] + number(image.tail.rad, 0)), spread(form, FIRST, first)
        error = up(spread(form, first, own.width) + fresh)
        form[RADIUS] = fresh
        if fresh > max(_LEAST_GENERATOR, (linked + error) * _LEAST_PART) and width < len(form):
            form[width], form[RADIUS], width = fresh, 0.0, width + 1
        form[SIZE] = spread(form, FIRST, width)
        end.centre[i], end.box[i, 0] = image.centre, around_zero(exact(error).mid)
        end.hull[i] = widened(image.centre.ball, up(linked + error))
        for j in range(len(end.nonlinear_error)):
            end.linear[i, j] = exact(form[FIRST + j])
            end.nonlinear_error[j] += abs(form[FIRST + j]) / (linked + error) * (fresh / (linked + error))
        peak, widest = max(peak, abs(number(image.head, 0)) + linked), max(widest, error)
        poison += number(end.hull[i].magnitude, 0) * 0.0
    following = s.sets[lane, after]
    following.width, following.pieces, following.kept = width, own.pieces + 1, own.kept
    end.peak[0], w.report.width_ratio[0] = exact(peak).mid, exact(width_ratio(widest, peak)).mid
    w.report.clock[0] = end.hull[n - 1]
    return poison
