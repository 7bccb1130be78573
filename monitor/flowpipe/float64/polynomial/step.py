"""The polynomial step as a compiled part of its own: Taylor's step for all lanes, and then each lane's polynomials."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.monomials import Monomials
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled, compiled_kernel
from monitor.arithmetic.simd.host import bind, call_closure
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import Table, one_lane, read, write
from monitor.flowpipe.control.polynomial_settings import FRESH_FRACTION, ORDER, POLYNOMIAL_TERMS, WIDTH_FRACTION
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO
from monitor.flowpipe.float64.polynomial.advance import advance, write_doubleton
from monitor.flowpipe.float64.polynomial.algebra import (
    clear,
    copy,
    finish,
    radius,
    set_ball,
    set_lowered,
    set_radius,
    set_term,
)
from monitor.flowpipe.float64.polynomial.approach import choose_fraction
from monitor.flowpipe.float64.polynomial.curves import drop_stored_after, needs_sharpening, sharpen
from monitor.flowpipe.float64.polynomial.disturbance import bound_disturbance
from monitor.flowpipe.float64.polynomial.sensitivity import differentiate
from monitor.flowpipe.float64.polynomial.series import ModelSeries, expand_models, spread_wanted
from monitor.flowpipe.float64.polynomial.workspace import PolynomialWorkspace
from monitor.flowpipe.float64.polynomial.zonotope import append_box, weigh
from monitor.flowpipe.float64.sets.interface import NO_BUFFER, own_buffer, set_buffer
from monitor.flowpipe.float64.step import ALL_LANES
from monitor.flowpipe.float64.vectors import up
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.interface.kinds import StepKind

_KIND = StepKind.POLYNOMIAL
"""The kind that marks the sets. A run with disturbances has the same sets."""


@compiled_kernel
def polynomial_kernel(memory: PolynomialWorkspace, closure: NDArray[np.int64]) -> None:
    """Make a closure of the step and its memory, for the kernel to call with a lane or with ALL_LANES."""
    bind(_step, memory, closure)


@compiled
def _step(s: PolynomialWorkspace, lanes: int) -> None:
    call_closure(s.taylor, lanes)
    for lane in range(LANES):
        if lane == lanes or (lanes == ALL_LANES and read(s.common.controls.box, 0, lane) >= 0):
            _refine(s, lane)


@compiled
def _refine(s: PolynomialWorkspace, lane: int) -> None:
    """Replace a lane's following set, and sharpen its curves, if the step is accurate enough to be kept."""
    w = s.common
    drop_stored_after(s, lane)
    before, after = _buffers(s, lane)
    n, h, is_jump = len(s.errors), read(w.controls.length, 0, lane), read(w.controls.jumps, 0, lane) > 0
    # A jump is kept whatever its ratios are. Were it left to Taylor's step, the next would start from time 0's models.
    if not (_is_accurate(s, lane, before) or is_jump):
        return
    if len(s.disturbance.generators) > 0:
        ratio = bound_disturbance(w, s.disturbance, lane)
        write(w.report.tail_ratio, 0, lane, max(ratio, read(w.report.tail_ratio, 0, lane)))
        if not ratio <= MAX_ERROR_RATIO:
            return
    guard = int(read(w.controls.approached, 0, lane)) - 1
    weigh(s.zonotope, s.sets.generators[lane, before], s.sets.used[lane, before])
    # A jump is exactly its first two terms.
    s.wanted_rows[:n] = 1 if is_jump else POLYNOMIAL_TERMS - 1
    for watched in range(len(w.program.atoms)):
        is_wanted = not is_jump and guard < 0 and needs_sharpening(s, watched, lane)
        s.wanted_rows[n + watched] = POLYNOMIAL_TERMS if is_wanted else 2 * (watched == guard)
    _expand(s, lane, before, h)
    if guard >= 0:
        choose_fraction(s, guard, lane)
    differentiate(s.algebra.monomials, s.slopes, w.program.partials, s.sensitivities, s.wanted_rows, n, h)
    for watched in range(len(w.program.atoms)):
        if s.wanted_rows[n + watched] == POLYNOMIAL_TERMS:
            sharpen(s, watched, lane, before)
    is_finite = advance(s, lane, before, after) and write_doubleton(s, lane, after)
    set_buffer(w.following, _KIND, after, lane)
    if not is_finite:
        write(w.report.remainder_ratio, 0, lane, math.inf)


@compiled
def _buffers(s: PolynomialWorkspace, lane: int) -> tuple[int, int]:
    """Return the buffer of the lane's set, and one that is free for the next."""
    before = own_buffer(s.common.current, _KIND, lane)
    if before == NO_BUFFER:
        before = 0
        _from_start(s, lane, before)
    if not read(s.perturbations.is_bracket, 0, lane) > 0:
        s.safe_buffers[lane] = NO_BUFFER
    elif s.safe_buffers[lane] == NO_BUFFER:
        s.safe_buffers[lane] = before
    after = 0
    while after == before or after == s.safe_buffers[lane]:
        after += 1
    return before, after


@compiled
def _load_variable(m: Monomials, w: Workspace, out: Table, variable: int, lane: int, degree: int) -> float:
    """Give a model the polynomial of one of the doubleton's variables, and return the radius that it needs."""
    centre = one_lane(w.current.centre, variable, lane).ball
    clear(out)
    set_term(out, 0, number(centre.mid, 0))
    reach = number(centre.rad, 0)
    for j in range(m.variables):
        slope = one_lane(w.current.linear, (variable, j), lane)
        set_term(out, 1 + j, number(slope.mid, 0))
        reach += number(slope.rad, 0)
    finish(m, out, degree, reach)
    return reach


@compiled
def _from_start(s: PolynomialWorkspace, lane: int, buffer: int) -> None:
    """Make the set at time 0, from the box's own models where they are better than its doubleton."""
    sets, start = s.sets, s.common.current
    for i in range(len(s.errors)):
        centre = sets.centres[lane, buffer, i]
        reach = _load_variable(s.algebra.monomials, s.common, centre, i, lane, s.centre.degree)
        s.fresh[i] = up(reach + number(one_lane(start.box, (i, 0), lane).magnitude, 0))
        given = s.starts[int(read(s.common.controls.box, 0, lane)), i]
        if radius(given) < s.fresh[i]:
            copy(centre, given)
            s.fresh[i] = radius(given)
        set_radius(centre, 0.0)
        sets.widest[lane, buffer, i], sets.rates[lane, buffer, i] = number(start.hull[i].rad, lane), 0.0
    sets.used[lane, buffer] = append_box(s.zonotope, sets.generators[lane, buffer], 0, s.fresh)


@compiled
def _is_accurate(s: PolynomialWorkspace, lane: int, buffer: int) -> bool:
    """Set the error ratios by this set's own tolerances. Taylor's remainder ratio still counts, as it is a proof."""
    w, remainder, tail = s.common, 0.0, 0.0
    hull, apriori, h = w.series.hull.terms, w.series.apriori.terms, abs(read(w.controls.length, 0, lane))
    for i in range(len(s.errors)):
        # An inclusion step narrows the enclosure of a state that is a guard, to nothing if that stays 0.
        width = max(s.sets.widest[lane, buffer, i], number(apriori[i, 0].rad, lane), read(w.scratch.targets, i, lane))
        target = FRESH_FRACTION * s.sets.rates[lane, buffer, i] * h
        target += WIDTH_FRACTION * read(w.controls.growth_fraction, 0, lane) * width
        if not read(s.perturbations.is_inclusion, 0, lane) > 0:
            remainder = max(remainder, number(apriori[i, ORDER].rad, lane) / target)
        spread = 0.0
        for k in range(POLYNOMIAL_TERMS, ORDER):
            spread += number(hull[i, k].rad, lane)
        tail = max(tail, spread / target)
    proved = read(w.report.remainder_ratio, 0, lane)
    write(w.report.remainder_ratio, 0, lane, remainder if remainder > proved else proved)
    write(w.report.tail_ratio, 0, lane, tail)
    return proved <= MAX_ERROR_RATIO and remainder <= MAX_ERROR_RATIO and tail <= MAX_ERROR_RATIO


@compiled
def _expand(s: PolynomialWorkspace, lane: int, buffer: int, h: float) -> None:
    """Expand the solutions through the polynomial, and the slopes on all within the error of it."""
    w, m, n, centre, slopes = s.common, s.algebra.monomials, len(s.errors), s.centre, s.slopes
    centre.wanted[:] = 0
    slopes.wanted[:] = 0
    for row in range(len(s.wanted_rows)):
        slot = w.program.velocities[row] if row < n else w.program.atoms[row - n]
        centre.wanted[slot] = max(centre.wanted[slot], s.wanted_rows[row])
        if row < n:
            slopes.wanted[slot] = max(slopes.wanted[slot], s.wanted_rows[row])
    for index in range(len(w.program.partials)):
        partial = w.program.partials[index]
        if partial.column < n:
            slopes.wanted[partial.slot] = max(slopes.wanted[partial.slot], s.wanted_rows[partial.row])
    spread_wanted(slopes, s.algebra.hull, lane)
    for index in range(len(w.program.means)):
        mean = w.program.means[index]
        centre.wanted[mean.left] = max(centre.wanted[mean.left], slopes.wanted[mean.out])
    spread_wanted(centre, s.algebra.hull, lane)
    for i in range(n):
        copy(centre.terms[i, 0], s.sets.centres[lane, buffer, i])
        error = s.zonotope.norms[i, 0] + s.zonotope.norms[i, 1]
        set_lowered(m, slopes.terms[i, 0], centre.terms[i, 0], slopes.degree, error)
    _expand_from_states(s, centre, lane, h)
    _expand_from_states(s, slopes, lane, h)


@compiled
def _expand_from_states(s: PolynomialWorkspace, series: ModelSeries, lane: int, h: float) -> None:
    w, hull = s.common, s.algebra.hull
    for variable in range(len(s.errors), len(w.current.linear)):
        _load_variable(s.algebra.monomials, w, series.terms[variable, 0], variable, lane, series.degree)
    for slot in s.leaves:
        if series.wanted[slot] > 0:
            set_ball(series.terms[slot, 0], number(hull[slot, 0].mid, lane), number(hull[slot, 0].rad, lane))
    set_ball(series.terms[w.program.time, 0], read(w.controls.now, 0, lane), 0.0)
    set_ball(series.terms[w.program.time, 1], h, 0.0)
    expand_models(s.algebra, series, w.program.velocities, h, lane)
