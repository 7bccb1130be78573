"""Squares the error's propagators, in plain doubles. `propagation.py` bounds their errors."""

import math

from monitor.arithmetic.balls import if_positive
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import write
from monitor.flowpipe.float64.stiff.bases import FIRST_HALF, SECOND_HALF
from monitor.flowpipe.float64.stiff.matrices import add_images, compose, evaluate_at, interpolate
from monitor.flowpipe.float64.stiff.vectors import by_pairs, by_parity, folded, mirrored, transformed
from monitor.flowpipe.float64.stiff.workspace import Stiff
from monitor.flowpipe.float64.vectors import broadcast, times_plus, total


@compiled
def square_propagator(s: Stiff, level: int, is_shortest: bool) -> None:
    """Build the propagator over twice this level's time: (1 + second)(1 + first) - 1, interpolated at the nodes.

    Except for the shortest propagator, the second half's nodes are the first's negated. Only as many of this
    level's terms are used as the longer propagator is to have.
    """
    squaring, bases, shape, count = s.squaring, s.constants.bases, s.squaring.shape, s.squaring.term_counts[level - 1]
    short, long = squaring.propagators[level], squaring.propagators[level - 1]
    halves = bases.squaring[count // 2, level, int(is_shortest)]
    _square_inputs(s, level, is_shortest)
    evaluate_at(shape, count, halves[FIRST_HALF], short, squaring.first, squaring.second)
    if is_shortest:
        evaluate_at(shape, count, halves[SECOND_HALF], short, squaring.second, squaring.products)
    for node in range(count):
        compose(shape, squaring.second[node], squaring.first[node], long[node])
    interpolate(shape, count, bases.interpolation[count // 2], long, long)
    for k in range(count, squaring.term_counts[level]):
        for place in range(shape.vectors):
            long[k, place] = broadcast(0.0)


@compiled
def _square_inputs(s: Stiff, level: int, is_shortest: bool) -> None:
    """Build the inputs' columns of the longer propagator, which always have as many terms as there are lanes."""
    squaring, n = s.squaring, s.squaring.shape.states
    short, halves = squaring.inputs[level], s.constants.bases.squaring[LANES // 2, level, int(is_shortest)]
    first, products = squaring.input_values, squaring.input_products
    for column in range(len(short)):
        for i in range(n):
            even, odd = by_parity(halves[FIRST_HALF], short[column], i)
            second = transformed(halves[SECOND_HALF], short[column], i) if is_shortest else mirrored(even - odd)
            first[column, i], products[column, i] = even + odd, even + odd + second
    count = squaring.term_counts[level - 1]
    add_images(squaring.shape, count, halves[SECOND_HALF], squaring.propagators[level], first, products)
    for column in range(len(short)):
        for i in range(n):
            products[column, i] = folded(products[column, i])
        for i in range(n):
            squaring.inputs[level - 1, column, i] = by_pairs(s.constants.interpolation, products[column], i)


@compiled
def bound_norms(s: Stiff, level: int) -> None:
    """Bound a propagator's entries, and their difference from the next longer one's. The caller must round up."""
    squaring, shape, numbers = s.squaring, s.squaring.shape, s.constants.numbers[0]
    short, long = squaring.propagators[level], squaring.propagators[level - 1]
    # For the same start, the two variables differ by at most 2^(2 - level), and the slope of T_k is at most k^2.
    shift = math.ldexp(4.0, -level)
    for place in range(shape.vectors):
        size, change = abs(short[0, place] + shape.identity[place]), abs(long[0, place] - short[0, place])
        for k in range(1, squaring.term_counts[level]):
            term = short[k, place]
            size, change = size + abs(term), change + times_plus(abs(term), k * k * shift, abs(long[k, place] - term))
        squaring.norms[level, place], squaring.differences[level, place] = size, change
    for column in range(len(squaring.input_term)):
        for i in range(shape.states):
            place, entry = (shape.states + column) * shape.height + i, squaring.inputs[level, column, i]
            change = times_plus(
                abs(entry), numbers * numbers * shift, abs(squaring.inputs[level - 1, column, i] - entry)
            )
            write(squaring.norms, (level, 0), place, total(abs(entry)))
            write(squaring.differences, (level, 0), place, total(change))


@compiled
def bound_variation(s: Stiff) -> None:
    """Put a bound on the whole step's propagator, less its constant term, in the norms of level 0."""
    squaring, shape, numbers = s.squaring, s.squaring.shape, s.constants.numbers[0]
    for place in range(shape.vectors):
        size = broadcast(0.0)
        for k in range(1, squaring.term_counts[0]):
            size += abs(squaring.propagators[0, k, place])
        squaring.norms[0, place] = size
    for column in range(len(squaring.input_term)):
        for i in range(shape.states):
            size = if_positive(numbers, abs(squaring.inputs[0, column, i]), broadcast(0.0))
            write(squaring.norms, (0, 0), (shape.states + column) * shape.height + i, total(size))
