"""Keeps one lane's set small: forgets the past that no lag reaches, and merges generators as on Flint."""

import math

from monitor.arithmetic.balls import UNIT
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.flowpipe.control.delay_steps import NEGLIGIBLE, WELL_MERGED, next_merge
from monitor.flowpipe.float64.delayed.forms import CENTRE, RADIUS, SIZE, copy_form, spread, up
from monitor.flowpipe.float64.delayed.workspace import DelayedWorkspace


@compiled
def forget_before(s: DelayedWorkspace, lane: int, time: float) -> None:
    """Drop the first pieces if they end before this time, once they are enough to pay for moving the others."""
    past, own, dropped = s.past, s.sets[lane, s.buffers[lane]], 0
    while dropped < own.pieces and past.headers[dropped, lane].latest < time:
        dropped += 1
    if dropped == 0 or 5 * dropped < own.pieces:
        return
    own.pieces -= dropped
    for piece in range(own.pieces):
        source = piece + dropped
        past.headers[piece, lane] = past.headers[source, lane]
        width = past.headers[piece, lane].width
        copy_form(past.starts[piece, lane], past.starts[source, lane], width, width)
        for state in range(len(s.remembered)):
            past.radii[piece, lane, state] = past.radii[source, lane, state]
            for k in range(past.low_terms.shape[3]):
                copy_form(past.low_terms[piece, lane, state, k], past.low_terms[source, lane, state, k], width, width)
            for k in range(past.high_terms.shape[3]):
                past.high_terms[piece, lane, state, k] = past.high_terms[source, lane, state, k]


@compiled
def merge(s: DelayedWorkspace, lane: int, first: int, states: int) -> None:
    """Make the generators from this place of the forms on fewer, if they are many."""
    past, own, deviations = s.past, s.sets[lane, s.buffers[lane]], s.deviations[lane, s.buffers[lane]]
    count = own.width - first
    if count < next_merge(own.kept, states):
        return
    for i in range(count):
        for j in range(count):
            s.scratch.gram[i, j] = 0.0
    for i in range(states):
        _add_to_gram(s.scratch.gram, deviations[i : i + 1], first, own.width)
    for piece in range(own.pieces):
        header = past.headers[piece, lane]
        _add_to_gram(s.scratch.gram, past.starts[piece, lane : lane + 1], first, header.width)
        for state in range(len(s.remembered)):
            _add_to_gram(s.scratch.gram, past.low_terms[piece, lane, state, : header.terms], first, header.width)
    own.kept = _eliminate(s, count)
    _choose_directions(s, count, own.kept)
    for i in range(len(deviations)):
        deviations[i, RADIUS] = up(deviations[i, RADIUS] + _reduce(s, deviations[i], first, own.width, count, own.kept))
    for piece in range(own.pieces):
        header, start = past.headers[piece, lane], past.starts[piece, lane]
        start[RADIUS] = up(start[RADIUS] + _reduce(s, start, first, header.width, count, own.kept))
        for state in range(len(s.remembered)):
            radius = past.radii[piece, lane, state]
            for k in range(min(header.terms, past.low_terms.shape[3])):
                radius += _reduce(s, past.low_terms[piece, lane, state, k], first, header.width, count, own.kept)
            past.radii[piece, lane, state] = up(radius)
        header.width = first + own.kept
    own.width = first + own.kept


@compiled
def _add_to_gram(gram: Floats, forms: Floats, first: int, width: int) -> None:
    """Add the products of the generators' coefficients, over their joint size, to the matrix's lower half."""
    size = 1e-150
    for k in range(len(forms)):
        size += spread(forms[k], first, width)
    for k in range(len(forms)):
        row = forms[k, first:width]
        for i in range(len(row)):
            factor, out = row[i] / size / size, gram[i]
            # Skipping what cannot matter also keeps slow subnormal numbers out.
            for j in range(i + 1 if abs(row[i]) > size * 2.0**-60 else 0):
                out[j] += factor * row[j]


@compiled
def _eliminate(s: DelayedWorkspace, count: int) -> int:
    """Choose pivots, write each generator in their orthogonal parts, and return their number."""
    gram, squares, pivots, factors = s.scratch.gram, s.scratch.squares, s.scratch.pivots, s.scratch.factors
    longest, kept = 0.0, 0
    for i in range(count):
        squares[i], longest = gram[i, i], max(longest, gram[i, i])
    while kept < len(pivots):
        pivot, square = 0, 0.0
        for i in range(count):
            if gram[i, i] > square:
                pivot, square = i, gram[i, i]
        if not square > NEGLIGIBLE * longest:
            break
        row = factors[kept]
        for j in range(count):
            row[j] = gram[max(pivot, j), min(pivot, j)] / square
        for i in range(count):
            factor, out = row[i] * square, gram[i]
            for j in range(i + 1 if factor != 0 else 0):
                out[j] -= factor * row[j]
        for j in range(count):
            gram[max(pivot, j), min(pivot, j)] = 0.0
        pivots[kept], s.scratch.heights[kept] = pivot, math.sqrt(square)
        kept += 1
    for i in range(kept):
        for j in range(count):
            if gram[j, j] > WELL_MERGED * squares[j]:
                factors[i, j] = 0.0
        for later in range(kept):
            s.scratch.triangle[later, i] = factors[i, pivots[later]]
    return kept


@compiled
def _choose_directions(s: DelayedWorkspace, count: int, kept: int) -> None:
    """Take each pivot itself in place of its orthogonal part, if that makes the new generators shorter in all."""
    factors, heights, triangle = s.scratch.factors, s.scratch.heights, s.scratch.triangle
    for i in range(kept - 1, -1, -1):
        gain, own = 0.0, factors[i]
        s.scratch.lengths[i] = spread(own, 0, count)
        for earlier in range(i):
            for j in range(count):
                factor = factors[earlier, j]
                gain += heights[earlier] * (abs(factor) - abs(factor - triangle[i, earlier] * own[j]))
        excess = math.sqrt(s.scratch.squares[s.scratch.pivots[i]]) - heights[i]
        s.scratch.is_whole[i] = gain >= s.scratch.lengths[i] * excess
        for earlier in range(i if s.scratch.is_whole[i] else 0):
            for j in range(count):
                factors[earlier, j] -= triangle[i, earlier] * own[j]


@compiled
def _reduce(s: DelayedWorkspace, form: Floats, first: int, width: int, count: int, kept: int) -> float:
    """Write a form in the new generators, and return a bound on what that leaves out.

    Each entry of the residual is a sum of `kept` + 1 terms, which is off by (kept + 2) UNIT times their sizes at most.
    Over all entries those sizes add up to the old coefficients' and the new ones'. Each new one is rounded once.
    """
    residual, new, coefficients = s.scratch.residual[:count], s.scratch.new, form[first:]
    copy_form(coefficients, coefficients, width - first, count)
    copy_form(residual, coefficients, count, count)
    sizes = spread(coefficients, 0, count)
    for i in range(kept):
        orthogonal = whole = coefficients[s.scratch.pivots[i]]
        for earlier in range(i):
            orthogonal -= s.scratch.triangle[i, earlier] * s.scratch.orthogonal[earlier]
        s.scratch.orthogonal[i] = orthogonal
        coefficient, factors = whole if s.scratch.is_whole[i] else orthogonal, s.scratch.factors[i]
        for j in range(count if coefficient != 0 else 0):
            residual[j] -= coefficient * factors[j]
        new[i] = coefficient * s.scratch.lengths[i]
    copy_form(coefficients, new, kept, kept)
    form[SIZE] = spread(form, CENTRE, first + kept)
    return up(spread(residual, 0, count) + (kept + 3) * UNIT * (sizes + spread(new, 0, kept)))
