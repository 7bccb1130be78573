"""Bounds the propagators' errors, and from them the error at all times in a stiff step."""

import math

from monitor.arithmetic.balls import if_positive
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.arithmetic.simd.unaligned import load
from monitor.flowpipe.float64.stiff.bases import ALIASING
from monitor.flowpipe.float64.stiff.matrices import multiply
from monitor.flowpipe.float64.stiff.workspace import ErrorBounds, Squaring, Stiff
from monitor.flowpipe.float64.vectors import broadcast, times_plus, total, up


@compiled
def bound_local_errors(s: Stiff, b: ErrorBounds, levels: int) -> None:
    """Bound, by level, the aliasing, truncation and rounding of each propagator, applied to the assumed error."""
    squaring, bases, tau = s.squaring, s.constants.bases, math.ldexp(2.0, -levels)
    count, full, shortest = squaring.term_counts[levels], LANES // 2, b.local_errors[levels]
    _apply_system(s, b, count)
    _bound_product(squaring, b, count, squaring.sizes, bases.aliasing[count // 2], bases.aliasing[full], shortest)
    multiply(squaring.shape, squaring.product, squaring.remainder, b.assumed)
    for i in range(len(shortest)):
        shortest[i] = up(shortest[i] * tau / 2 + read(squaring.product, 0, i))
    for level in range(levels, 0, -1):
        _apply_propagator(squaring, b, level)
        count, left = squaring.term_counts[level - 1], squaring.propagators[level]
        # The squaring leaves these terms out. With this error the propagator holds both with and without them.
        for k in range(count, squaring.term_counts[level]):
            for i in range(len(shortest)):
                b.local_errors[level, i] = up(b.local_errors[level, i] + read(b.state_sizes, (k, 0), i))
        of_states = bases.squaring[count // 2, level, int(level == levels), ALIASING]
        of_inputs = bases.squaring[full, level, int(level == levels), ALIASING]
        _bound_product(squaring, b, count, left, of_states, of_inputs, b.local_errors[level - 1])


@compiled
def _apply_system(s: Stiff, b: ErrorBounds, count: int) -> None:
    """Multiply the absolute terms of G by the assumed error, for `_bound_product`.

    The terms that the series dropped are a forcing. It counts twice, since the product is then multiplied by tau / 2.
    """
    system, n, sizes = s.system, s.squaring.shape.states, b.input_sizes
    for i in range(n):
        sizes[i] = broadcast(0.0)
    for j in range(n):
        for i in system.nonzero_rows[j, 1 : 1 + system.nonzero_rows[j, 0]]:
            sizes[i] = times_plus(abs(system.terms[i, j]), b.assumed[j], sizes[i])
    for i in range(n):
        for k in range(count):
            write(b.state_sizes, (k, 0), i, read(sizes, i, k))
        b.spare[i] = 2 * up(total(if_positive(s.constants.numbers[0] - (count - 1), sizes[i], broadcast(0.0))))
        sizes[i] = broadcast(0.0)
        for j in range(n, len(b.assumed)):
            sizes[i] = times_plus(abs(system.terms[i, j]), b.assumed[j], sizes[i])


@compiled
def _apply_propagator(squaring: Squaring, b: ErrorBounds, level: int) -> None:
    """Multiply a propagator's absolute terms by the assumed error, for `_bound_product`."""
    shape, terms = squaring.shape, squaring.propagators[level]
    for rows in range(len(shape.by_vector)):
        for k in range(0, squaring.term_counts[level], 2):
            even = odd = broadcast(0.0)
            for j in shape.by_vector[rows, 1 : 1 + shape.by_vector[rows, 0]]:
                place = j * shape.height + rows * LANES
                even = times_plus(abs(load(terms[k], place)), b.assumed[j], even)
                odd = times_plus(abs(load(terms[k + 1], place)), b.assumed[j], odd)
            b.state_sizes[k, rows], b.state_sizes[k + 1, rows] = even, odd
    for i in range(shape.states):
        size = broadcast(0.0)
        for column in range(len(squaring.input_term)):
            size = times_plus(abs(squaring.inputs[level, column, i]), b.assumed[shape.states + column], size)
        b.input_sizes[i], b.spare[i] = size, 0.0


@compiled
def _bound_product(
    squaring: Squaring, b: ErrorBounds, count: int, left: Table, of_states: Table, of_inputs: Table, out: Floats
) -> None:
    """Bound the aliasing and rounding errors of left * right, applied to the assumed error.

    The right factor is already applied to it, and `b.spare` has a further error of that factor. The states' columns and
    the inputs' are interpolated at different nodes, and so each have their own matrix of aliasing errors.
    """
    shape, lost = squaring.shape, b.lost
    for i in range(shape.states):
        aliased, also_aliased, size = broadcast(0.0), broadcast(0.0), total(b.input_sizes[i])
        for k in range(count):
            # The inputs' lower terms stay below degree LANES, even times the last term of `left`.
            term, high = read(b.state_sizes, (k, 0), i), LANES - 1 - k
            aliased, size = times_plus(of_states[k], term, aliased), size + term
            also_aliased = times_plus(of_inputs[high], read(b.input_sizes, i, high), also_aliased)
        rounding = squaring.rounding * up(size)
        lost[i], out[i] = aliased + also_aliased + (rounding + b.spare[i]), 2 * rounding + b.spare[i]
    for rows in range(len(shape.by_vector)):
        even = odd = broadcast(0.0)
        for k in range(0, count, 2):
            for via in shape.by_vector[rows, 1 : 1 + shape.by_vector[rows, 0]]:
                place = via * shape.height + rows * LANES
                even = times_plus(abs(load(left[k], place)), read(lost, via, k), even)
                odd = times_plus(abs(load(left[k + 1], place)), read(lost, via, k + 1), odd)
        squaring.product[rows] = even + odd
    for i in range(shape.states):
        out[i] = up(out[i] + read(squaring.product, 0, i))


@compiled
def propagate_error(squaring: Squaring, b: ErrorBounds, levels: int, forcing: Floats) -> None:
    """Bound, by level, how far the true error may end from the propagator's image of the error at its start."""
    n, vector, tau = squaring.shape.states, b.spare, math.ldexp(2.0, -levels)
    vector[:] = 0.0
    for i in range(n):
        vector[i] = forcing[i]
    multiply(squaring.shape, squaring.product, squaring.total_size, vector)
    for i in range(n):
        forced = vector[i] + read(squaring.product, 0, i)
        b.errors[levels, i] = up(b.local_errors[levels, i] + tau * forced)
    for level in range(levels, 0, -1):
        for i in range(n):
            vector[i] = b.errors[level, i]
        multiply(squaring.shape, squaring.product, squaring.norms[level], vector)
        for i in range(n):
            b.errors[level - 1, i] = up(vector[i] + read(squaring.product, 0, i) + b.local_errors[level - 1, i])


@compiled
def interior_bound(squaring: Squaring, b: ErrorBounds, levels: int, start: Floats, inside: Floats) -> None:
    """Bound the error at all times in the step, from its bound at the start and the propagators' errors.

    Each level covers the times halfway between those so far. Part of the shortest propagator reaches all other times.
    """
    n, between, moved, changed = squaring.shape.states, b.spare, squaring.product, squaring.other_product
    for j in range(len(inside)):
        inside[j] = between[j] = start[j]
    for level in range(1, levels + 1):
        errors = b.errors[level]
        multiply(squaring.shape, moved, squaring.norms[level], inside)
        for i in range(n):
            between[i] = up(read(moved, 0, i) + errors[i])
        multiply(squaring.shape, moved, squaring.norms[level], start)
        multiply(squaring.shape, changed, squaring.differences[level], between)
        for i in range(n):
            first = up(read(moved, 0, i) + errors[i])
            later = up(inside[i] + read(changed, 0, i) + errors[i] + b.errors[level - 1, i])
            inside[i] = max(inside[i], min(between[i], max(first, later)))
    multiply(squaring.shape, moved, squaring.total_size, inside)
    for i in range(n):
        inside[i] = up(inside[i] + read(moved, 0, i) + b.errors[levels, i])
