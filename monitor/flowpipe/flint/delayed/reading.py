"""Reads a delayed state off the past: one polynomial for a whole step, and a bound on what that misses."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from flint import arb, arb_mat, arb_poly

from monitor.flowpipe.control.delay_steps import BASE_FRACTION, MARGIN, Overlap, cut_before_break, fits
from monitor.flowpipe.flint.balls import ZERO
from monitor.flowpipe.flint.sets.past import Affine, Band, Piece, padded, size_of
from monitor.flowpipe.flint.taylor.lohner import swept_range

_HALF_UNIT = arb(0.5, 0.5)


class Reading(NamedTuple):
    """A delayed state over a step."""

    band: Band
    cut: float = math.inf
    """A shorter length that would keep a kink or a jump of the past out of the step."""


def read_past(pieces: Sequence[Piece], state: int, then: Affine, length: arb, tolerance: arb) -> Reading:
    """Enclose a state at the times then + s * length, as far as those lie between 0 and now.

    One piece is the *base*. Its polynomial is extended over the whole step, and compared with each other piece.
    """
    window = then.ball + length * _HALF_UNIT
    near = ((piece, then.less(piece.start).ball) for piece in pieces if piece.times.overlaps(window))
    met = [(piece, offset) for piece, offset in near if not (offset > piece.length or offset + length < 0)]
    if not met:
        return Reading(Band([ZERO], [], ZERO))
    begun = [piece for piece, offset in met if offset.mid() + length * BASE_FRACTION >= 0]
    base = begun[-1] if begun else met[0][0]
    own_error, band = base.bands[state].radius, extended(base, state, then.less(base.start), length)
    misfits = [arb(0, own_error) if each is base else _misfit(each, base, state, at, length) for each, at in met]
    scale = size_of(band.terms) + own_error + band.radius + size_of(band.rows[0])
    scales = [float(x / scale) if scale > 0 else 0.0 for x in (own_error + band.radius, size_of(band.rows[0]))]
    overlaps = [
        Overlap(
            enters=-float(offset.upper()),
            leaves=float(piece.length - offset.lower()),
            fits=misfit.is_zero() or fits(float(misfit.abs_upper() / scale), float(tolerance), *scales),
        )
        for (piece, offset), misfit in zip(met, misfits, strict=True)
    ]
    terms = [band.terms[0] + reduce(arb.union, misfits), *band.terms[1:]]
    margin = MARGIN * float(window.abs_upper() + pieces[-1].times.abs_upper())
    return Reading(band._replace(terms=terms).tidy(), cut_before_break(overlaps, float(length), margin))


def _misfit(piece: Piece, base: Piece, state: int, offset: arb, length: arb) -> arb:
    """Enclose the state less the base's polynomial, on the part of a piece that a step may read."""
    first, last = max(offset.lower(), ZERO), min((offset + length).upper(), piece.length)
    span, gap = (last - first).abs_upper(), piece.start.less(base.start)
    own = extended(piece, state, Affine(first, []), span)
    other = extended(base, state, Affine(gap.centre + first, gap.row), span)
    radius = piece.bands[state].radius + own.radius + other.radius
    for k in range(max(len(own.rows), len(other.rows))):
        a, b = (Affine(ZERO, band.rows[k] if k < len(band.rows) else []) for band in (own, other))
        radius += size_of(a.less(b).row)
    return swept_range((arb_poly(own.terms) - arb_poly(other.terms)).coeffs() or [ZERO]) + arb(0, radius)


def extended(piece: Piece, state: int, offset: Affine, span: arb) -> Band:
    """Enclose a piece's polynomial, without its radius, at the times offset + s * span from the piece's start.

    With the polynomial P + Y·r and the offset's deviation d, this is P + Y·r + P' d. The rest is P'' d² / 2 + (Y'·r) d.
    """
    terms, rows, _ = piece.bands[state]
    fraction, count = offset.centre / piece.length, max(len(offset.row), len(rows[0]))
    shift = [x / piece.length for x in padded(offset.row, count)]
    line, loose, linked = arb_poly([fraction.mid(), span / piece.length]), fraction.rad(), size_of(shift)
    centre = arb_poly(terms)
    slopes = padded(centre.derivative()(line).coeffs(), len(rows))
    powers = arb_mat([padded((line**k).coeffs(), len(rows)) for k in range(len(rows))]).transpose()
    moved = powers * arb_mat(len(rows), count, [x for row in rows for x in padded(row, count)])
    moved += arb_mat(len(rows), 1, slopes[: len(rows)]) * arb_mat(1, count, shift)
    reach = linked + loose
    reached = line(_HALF_UNIT) + arb(0, reach)
    radius = abs(centre.derivative().derivative()(reached)) * reach * reach / 2
    radius += arb_poly(list(map(size_of, rows))).derivative()(reached.abs_upper()) * reach
    radius += size_of(slopes) * loose + size_of(slopes[len(rows) :]) * linked
    return Band(padded(centre(line).coeffs(), len(terms)), moved.tolist(), radius).tidy()
