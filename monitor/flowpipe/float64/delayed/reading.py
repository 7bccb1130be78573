"""Reads a delayed state off one lane's past, as `flint/delayed/reading.py` does."""

import math

from monitor.arithmetic.balls import UNIT
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.flowpipe.control.delay_steps import BASE_FRACTION, MARGIN, cut_before_break, fits
from monitor.flowpipe.float64.delayed.forms import (
    CENTRE,
    FIRST,
    RADIUS,
    SIZE,
    UNDERFLOW,
    add_number,
    add_scaled,
    copy_form,
    ends,
    set_number,
    spread,
    subtract,
    up,
)
from monitor.flowpipe.float64.delayed.workspace import DelayedWorkspace

_TOLERANCE, _LEAST_TOLERATED = 2.0**-46, 2.0**-400


@compiled
def read_past(s: DelayedWorkspace, lane: int, delay: int, length: float) -> tuple[float, float]:
    """Put a state at the times `then` + s * length in `readings`. Return its error, and any cut before a break."""
    scratch, past, out, state = s.scratch, s.past, s.readings[lane, delay], s.places[delay]
    width, count = s.sets[lane, s.buffers[lane]].width, _find_pieces(s, lane, length)
    if count == 0:
        for k in range(len(out)):
            set_number(out[k], 0.0, width)
        return 0.0, math.inf
    base = scratch.met[0]
    for index in range(count):
        if scratch.then[CENTRE] + length * BASE_FRACTION >= past.starts[scratch.met[index], lane, CENTRE]:
            base = scratch.met[index]
    _offset_from(s, lane, scratch.then, width, base, width)
    radius, own_error = _extend(s, out, lane, base, state, length), past.radii[base, lane, state]
    size = 0.0
    for k in range(len(out)):
        size += abs(out[k, CENTRE])
    tolerated, linked = size * _TOLERANCE + _LEAST_TOLERATED, spread(out[0], FIRST, width)
    low, high, poison = -own_error, own_error, own_error * 0.0
    for index in range(count):
        overlap, middle, reach = scratch.overlaps[index], 0.0, 0.0
        if scratch.met[index] != base:
            middle, reach = _misfit(s, lane, index, base, state, length)
            low, high, poison = min(low, middle - reach), max(high, middle + reach), poison + (middle + reach) * 0.0
        overlap.fits = fits(abs(middle) + reach, tolerated, own_error + radius, linked)
    middle = (low + high) / 2
    add_number(out[0], middle)
    # The two ends were rounded once each.
    error = up(max(high - middle, middle - low) + UNIT * max(-low, high) + radius + out[0, RADIUS] + poison)
    out[0, RADIUS] = 0.0
    margin = MARGIN * (abs(scratch.then[CENTRE]) + past.headers[s.sets[lane, s.buffers[lane]].pieces - 1, lane].latest)
    return error, cut_before_break(scratch.overlaps[:count], length, margin)


@compiled
def _find_pieces(s: DelayedWorkspace, lane: int, length: float) -> int:
    """List the pieces that some solution may read in `met` and `overlaps`, and return their number."""
    scratch, own, count = s.scratch, s.sets[lane, s.buffers[lane]], 0
    first, last = ends(scratch.then, own.width)
    # Rounding is monotone, so a rounded sum that is below a double proves that the exact one is too.
    for piece in range(own.pieces):
        header = s.past.headers[piece, lane]
        if header.latest < first or last + length < header.earliest:
            continue
        _offset_from(s, lane, scratch.then, own.width, piece, own.width)
        low, high = ends(scratch.offset, own.width)
        if not (low > header.length or high + length < 0):
            overlap, scratch.met[count] = scratch.overlaps[count], piece
            overlap.enters, overlap.leaves, count = -high, header.length - low, count + 1
    return count


@compiled
def _offset_from(s: DelayedWorkspace, lane: int, time: Floats, own_width: int, piece: int, width: int) -> None:
    """Put a time less a piece's start in `offset`."""
    copy_form(s.scratch.offset, time, own_width, width)
    copy_form(s.scratch.shift, s.past.starts[piece, lane], s.past.headers[piece, lane].width, width)
    subtract(s.scratch.offset, s.scratch.shift, width)


@compiled
def _misfit(s: DelayedWorkspace, lane: int, index: int, base: int, state: int, length: float) -> tuple[float, float]:
    """Return a ball about the state less the base's polynomial, on the part of a piece that the step may read."""
    scratch, width, piece = s.scratch, s.sets[lane, s.buffers[lane]].width, s.scratch.met[index]
    header, low_terms = s.past.headers[piece, lane], s.past.low_terms.shape[3]
    _offset_from(s, lane, scratch.then, width, piece, width)
    low, high = ends(scratch.offset, width)
    first, last = max(low, 0.0), min(math.nextafter(high + length, math.inf), header.length)
    span = math.nextafter(last - first, math.inf)
    set_number(scratch.offset, first, width)
    radius = s.past.radii[piece, lane, state] + _extend(s, scratch.own, lane, piece, state, span)
    _offset_from(s, lane, s.past.starts[piece, lane], header.width, base, width)
    add_number(scratch.offset, first)
    radius += _extend(s, scratch.other, lane, base, state, span)
    middle = 0.0
    for k in range(len(scratch.own)):
        gap, own_width = scratch.own[k], width if k < low_terms else FIRST
        subtract(gap, scratch.other[k], own_width)
        # Each power after the first lies in 1/2 ± 1/2, and each sum is rounded once.
        middle += gap[CENTRE] / 2 if k else gap[CENTRE]
        radius += spread(gap, FIRST, own_width) + gap[RADIUS] + abs(gap[CENTRE]) / 2 * (k > 0) + UNIT * abs(middle)
    return middle, up(radius)


@compiled
def _extend(s: DelayedWorkspace, out: Floats, lane: int, piece: int, state: int, span: float) -> float:
    """Put a piece's polynomial at the times `offset` + z * span from its start in `out`, and return a radius for that.

    About the offset's centre the polynomial is the sum of b_k (c z + d)^k, where d is the offset's deviation. This
    keeps b_k (c z)^k, and d k (c z)^(k-1) times the centre of b_k. By Taylor's theorem in d, what is of second order is
    at most |b_k| k (k - 1) / 2 (c + |d|)^(k-2) d².
    """
    header, width, b, d = (
        s.past.headers[piece, lane],
        s.sets[lane, s.buffers[lane]].width,
        s.scratch.shifted,
        s.scratch.shift,
    )
    low_terms, offset = s.past.low_terms.shape[3], s.scratch.offset
    fraction, scale = offset[CENTRE] / header.length, span / header.length
    _shift(s, lane, piece, state, fraction)
    offset[CENTRE] = 0.0
    offset[SIZE] = spread(offset, FIRST, width)
    set_number(d, 0.0, width)
    add_scaled(d, 1 / header.length, 2 * UNIT / header.length, offset, width)
    d[RADIUS] = up(d[RADIUS] + UNIT * abs(fraction))
    reach, radius, power, wider_power = up(d[SIZE] + d[RADIUS]), 0.0, 1.0, 1.0
    for k in range(len(out)):
        own_width = width if k < low_terms else FIRST
        set_number(out[k], 0.0, own_width)
        # The scale was rounded once, and its power k times more. The slope below is rounded twice more.
        slack = (2 * k + 3) * UNIT * power + UNDERFLOW
        if k < header.terms:
            add_scaled(out[k], power, slack, b[k], own_width)
        if k + 1 < header.terms:
            slope = (k + 1) * b[k + 1, CENTRE]
            if k < low_terms:
                add_scaled(out[k], slope * power, abs(slope) * slack + UNDERFLOW, d, width)
            rest = spread(b[k + 1], FIRST, width if k + 1 < low_terms else FIRST) + b[k + 1, RADIUS]
            radius += ((k + 1) * rest + abs(slope) * (k >= low_terms)) * (power + slack) * reach
        if k + 2 < header.terms:
            radius += (b[k + 2, SIZE] + b[k + 2, RADIUS]) * ((k + 2) * (k + 1) / 2) * wider_power * reach * reach
        radius += out[k, RADIUS]
        out[k, RADIUS], power, wider_power = 0.0, power * scale, up(wider_power * (scale + reach))
    return up(radius)


@compiled
def _shift(s: DelayedWorkspace, lane: int, piece: int, state: int, fraction: float) -> None:
    """Put the terms of a piece's polynomial about this fraction in `shifted`, by Horner's rule."""
    header, width, b = s.past.headers[piece, lane], s.sets[lane, s.buffers[lane]].width, s.scratch.shifted
    low_terms = s.past.low_terms.shape[3]
    for k in range(header.terms):
        if k < low_terms:
            copy_form(b[k], s.past.low_terms[piece, lane, state, k], header.width, width)
        else:
            set_number(b[k], s.past.high_terms[piece, lane, state, k - low_terms], FIRST)
    for done in range(header.terms - 1 if fraction != 0 else 0):
        for k in range(header.terms - 2, done - 1, -1):
            add_scaled(b[k], fraction, 0.0, b[k + 1], width if k + 1 < low_terms else FIRST)
