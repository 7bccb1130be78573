"""The delayed step as a compiled part of its own: read the past, take Taylor's step, and move the set with its past."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.balls import exact, like, plus_product, widened
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled, compiled_kernel
from monitor.arithmetic.simd.host import bind, call_closure
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.references import in_lane
from monitor.arithmetic.simd.tables import read, write
from monitor.flowpipe.control.delay_steps import MARGIN, loop_rate
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO
from monitor.flowpipe.float64.delayed.advance import add_piece, advance, move_generators, state_form
from monitor.flowpipe.float64.delayed.forms import CENTRE, FIRST, RADIUS, SIZE, ends, set_number, spread, subtract
from monitor.flowpipe.float64.delayed.merging import forget_before, merge
from monitor.flowpipe.float64.delayed.reading import read_past
from monitor.flowpipe.float64.delayed.workspace import DelayedWorkspace
from monitor.flowpipe.float64.sets.interface import NO_BUFFER, own_buffer, set_buffer
from monitor.flowpipe.float64.step import ALL_LANES
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.jit import shared  # noqa: F401 (it makes the shared code known to the compiler)

_KIND = StepKind.DELAYED


@compiled_kernel
def delayed_kernel(memory: DelayedWorkspace, closure: NDArray[np.int64]) -> None:
    """Make a closure of the step and its memory, for the kernel to call with a lane or with ALL_LANES."""
    bind(_step, memory, closure)


@compiled
def _step(s: DelayedWorkspace, lanes: int) -> None:
    for lane in range(LANES):
        if lane == lanes or (lanes == ALL_LANES and read(s.common.controls.box, 0, lane) >= 0):
            _prepare(in_lane(s, lane), lane)
    call_closure(s.taylor, lanes)
    for lane in range(LANES):
        if lane == lanes or (lanes == ALL_LANES and read(s.common.controls.box, 0, lane) >= 0):
            _finish(in_lane(s, lane), lane)


@compiled
def _prepare(s: DelayedWorkspace, lane: int) -> None:
    """Put the delayed states on the tape. This and the next get the memory with its tables narrowed to the lane."""
    w, scratch, buffer = s.common, s.scratch, own_buffer(s.common.current, _KIND, 0)
    n, is_known = len(w.program.velocities), True
    s.buffers[lane] = 0 if buffer == NO_BUFFER else buffer
    if buffer == NO_BUFFER:
        # A doubleton has no past, so it serves at time 0 alone.
        is_known = number(w.current.centre[n - 1].head, 0) == 0
        _from_doubleton(s, lane)
    # A bracket goes back to an earlier set, whose generators and pieces must stay as they are.
    if not number(s.is_bracket[0], 0) > 0:
        _tidy(s, lane)
    width, cut, shortest = s.sets[lane, s.buffers[lane]].width, math.inf, math.inf
    length = 0.0 if number(w.controls.jumps[0], 0) > 0 else number(w.controls.length[0], 0)
    for delay in range(len(s.lags)):
        state_form(s, lane, s.lags[delay], scratch.offset)
        lag, _ = ends(scratch.offset, width)
        # The past is known up to now, and no further.
        is_known, shortest = is_known and lag > 0 and lag >= length, min(shortest, lag if lag > 0 else 0.0)
        state_form(s, lane, n - 1, scratch.then)
        subtract(scratch.then, scratch.offset, width)
        error, own_cut = read_past(s, lane, delay, length) if is_known else (math.nan, math.inf)
        _put_on_tape(s, lane, delay, error)
        cut = min(cut, own_cut)
    s.is_known[lane] = is_known
    write(w.report.limits, 0, 0, cut)
    write(w.report.limits, 1, 0, shortest - MARGIN * (shortest + number(w.current.hull[n - 1].mid, 0)))


@compiled
def _from_doubleton(s: DelayedWorkspace, lane: int) -> None:
    start, own = s.common.current, s.sets[lane, 0]
    own.width, own.pieces, own.kept = FIRST + len(start.nonlinear_error), 0, 0
    for i in range(len(start.linear)):
        form = s.deviations[lane, 0, i]
        set_number(form, 0.0, own.width)
        for j in range(len(start.nonlinear_error)):
            form[FIRST + j] = number(start.linear[i, j].mid, 0)
        form[SIZE] = spread(form, FIRST, own.width)
        form[RADIUS] = number(start.box[i, 0].rad, 0) if i < len(start.box) else 0.0


@compiled
def _tidy(s: DelayedWorkspace, lane: int) -> None:
    hull, n, earliest = s.common.current.hull, len(s.common.program.velocities), math.inf
    for delay in range(len(s.lags)):
        earliest = min(earliest, number((hull[n - 1] - hull[s.lags[delay]]).low, 0))
    forget_before(s, lane, earliest)
    merge(s, lane, FIRST + len(s.common.current.nonlinear_error), n)


@compiled
def _put_on_tape(s: DelayedWorkspace, lane: int, delay: int, error: float) -> None:
    """Give Taylor's step a delayed state's terms for all r: at the step's start, and at any time in the step."""
    series, slot, polynomial = s.common.series, s.polynomial_slots[delay], s.readings[lane, delay]
    centre, hull, apriori = series.centre.terms, series.hull.terms, series.apriori.terms
    width, q = s.sets[lane, s.buffers[lane]].width, s.common.program.linear_terms
    for k in range(len(polynomial)):
        linked = spread(polynomial[k], FIRST, width if k < q else FIRST) + error * 0.0
        hull[slot, k] = apriori[slot, k] = widened(exact(polynomial[k, CENTRE]), linked)
        if k <= q:
            centre[slot, k] = like(centre[slot, k], hull[slot, k])
    for done in range(len(polynomial) - 1):
        for k in range(len(polynomial) - 2, done - 1, -1):
            apriori[slot, k] = plus_product(apriori[slot, k], apriori[slot, k + 1], widened(exact(0.5), 0.5))
    slot = s.error_slots[delay]
    hull[slot, 0] = apriori[slot, 0] = exact(error)
    centre[slot, 0] = like(centre[slot, 0], exact(error))


@compiled
def _finish(s: DelayedWorkspace, lane: int) -> None:
    """Replace the lane's following set, if the step is accurate enough to be kept."""
    w, before = s.common, s.buffers[lane]
    is_jump, ratio = number(w.controls.jumps[0], 0) > 0, number(w.report.remainder_ratio[0], 0)
    for entry in range(len(s.feedback_slots)):
        s.scratch.slopes[entry] = abs(number(w.series.hull.terms[s.feedback_slots[entry], 0].mid, 0))
    write(w.report.rate, 0, 0, loop_rate(s.feedback_rows, s.feedback_columns, s.scratch.slopes, s.scratch.iterates))
    if not s.is_known[lane] or s.sets[lane, before].pieces == len(s.past.radii):
        write(w.report.remainder_ratio, 0, 0, math.inf)
    # A jump is kept whatever its ratios are.
    elif is_jump or (ratio <= MAX_ERROR_RATIO and number(w.report.tail_ratio[0], 0) <= MAX_ERROR_RATIO):
        after = 2 * (number(s.is_bracket[0], 0) > 0) + 1 - before % 2
        # A jump is exactly its first two terms.
        terms = 2 if is_jump else w.program.linear_terms
        move_generators(s, lane, terms)
        add_piece(s, lane, is_jump)
        write(w.report.remainder_ratio, 0, 0, ratio + advance(s, lane, after, terms))
        set_buffer(w.following, _KIND, after, 0)
