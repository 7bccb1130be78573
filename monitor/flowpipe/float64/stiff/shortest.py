"""Builds the shortest propagator from its series, in plain doubles. `propagation.py` bounds its error."""

import math

from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.arithmetic.simd.unaligned import load, store
from monitor.flowpipe.float64.stiff.matrices import Shape, add_images, evaluate_at, interpolate, multiply
from monitor.flowpipe.float64.stiff.vectors import at_nodes, by_pairs, folded, slopes_at_nodes, transformed
from monitor.flowpipe.float64.stiff.workspace import ErrorSystem, Stiff
from monitor.flowpipe.float64.vectors import broadcast, times_plus, total

_MAX_TERMS = 24
_POWERS = 8
"""The number of iterations of the power method."""


@compiled
def fastest_rate(s: Stiff) -> float:
    """Estimate the spectral radius of the absolute values of G, by the power method."""
    n, nonzero_rows, vector, image = len(s.collocation.scale), s.system.nonzero_rows, s.bounds.inside, s.bounds.spare
    rate, growth = 0.0, 1.0
    for i in range(n):
        vector[i], rate = s.collocation.scale[i], max(rate, s.system.sizes[i, i])
    for power in range(_POWERS):
        image[:] = 0.0
        for j in range(n):
            for i in nonzero_rows[j, 1 : 1 + nonzero_rows[j, 0]]:
                image[i] += s.system.sizes[i, j] * vector[j]
        size = 1e-300
        for i in range(n):
            size = max(size, image[i] / s.collocation.scale[i])
        for i in range(n):
            vector[i] = image[i] / size
        growth *= size if 2 * power >= _POWERS else 1.0
    return max(rate, math.pow(growth, 2 / _POWERS))


@compiled
def shortest_propagator(s: Stiff, levels: int) -> None:
    """Sum the series W_1 = tau G, W_(m+1) = tau (W_m' + W_m G) / (m + 1).

    It ends once the next term, times the weights, is below each state's cutoff.
    """
    squaring, shape, tau = s.squaring, s.squaring.shape, math.ldexp(2.0, -levels)
    _first_term(s, levels, tau)
    for m in range(1, _MAX_TERMS):
        _next_inputs(s, levels, tau / (m + 1))
        _next_states(s, levels, tau / (m + 1))
        _bound_inputs(s, 0.0, 0.0)
        multiply(shape, squaring.product, squaring.remainder, squaring.weights)
        is_small = True
        for i in range(shape.states):
            is_small &= read(squaring.product, 0, i) < squaring.cutoffs[i] * tau
        if is_small:
            break
    # The slope of T_k is at most k^2, and adding up the series takes fewer than 96 roundings.
    of_slopes, of_sum = tau * squaring.rounding, squaring.rounding / 8
    for place in range(shape.vectors):
        size, error = broadcast(0.0), squaring.remainder[place]
        for k in range(squaring.term_counts[levels]):
            size += squaring.sizes[k, place]
            error = times_plus(squaring.sizes[k, place], k * k * of_slopes + of_sum, error)
        squaring.total_size[place], squaring.remainder[place] = size, error
    _bound_inputs(s, of_slopes, of_sum)


@compiled
def _first_term(s: Stiff, levels: int, tau: float) -> None:
    """Start the series, and evaluate G at the nodes. The states' columns lose their terms past the count."""
    squaring, system, shape, count = s.squaring, s.system, s.squaring.shape, s.squaring.term_counts[levels]
    n, basis, zero = shape.states, s.constants.bases.values[count // 2], broadcast(0.0)
    for k in range(count):
        for place in range(shape.vectors):
            squaring.term[k, place] = squaring.sizes[k, place] = squaring.propagators[levels, k, place] = zero
    for j in range(n):
        for i in system.nonzero_rows[j, 1 : 1 + system.nonzero_rows[j, 0]]:
            system.values[i, j] = transformed(basis, system.terms[i], j)
            for k in range(count):
                write(squaring.term, (k, 0), j * shape.height + i, read(system.terms, (i, j), k) * tau)
    for column in range(len(squaring.input_term)):
        for i in range(n):
            squaring.input_term[column, i] = system.terms[i, n + column] * tau
            squaring.input_values[column, i] = at_nodes(s.constants.values, system.terms[i], n + column)
            squaring.input_sizes[column, i] = squaring.inputs[levels, column, i] = zero


@compiled
def _next_inputs(s: Stiff, levels: int, factor: float) -> None:
    """Add the inputs' columns of the present term to the sum, and replace them by the next term's."""
    squaring, constants, n = s.squaring, s.constants, s.squaring.shape.states
    term, products = squaring.input_term, squaring.input_products
    for column in range(len(term)):
        for i in range(n):
            squaring.inputs[levels, column, i] += term[column, i]
            squaring.input_sizes[column, i] += abs(term[column, i])
            products[column, i] = slopes_at_nodes(constants.slopes, term[column], i)
    basis = constants.bases.values[LANES // 2]
    add_images(squaring.shape, squaring.term_counts[levels], basis, squaring.term, squaring.input_values, products)
    for column in range(len(term)):
        for i in range(n):
            products[column, i] = folded(products[column, i] * factor)
        for i in range(n):
            term[column, i] = by_pairs(constants.interpolation, products[column], i)


@compiled
def _next_states(s: Stiff, levels: int, factor: float) -> None:
    """Do the same for the states' columns, and put the next term's absolute sum in the remainder."""
    squaring, bases, shape, count = s.squaring, s.constants.bases, s.squaring.shape, s.squaring.term_counts[levels]
    term, product = squaring.term, squaring.second
    evaluate_at(shape, count, bases.values[count // 2], term, squaring.first, squaring.second)
    _times_system(shape, count, squaring.first, s.system, squaring.products)
    interpolate(shape, count, bases.interpolation[count // 2], squaring.products, product)
    for place in range(shape.vectors):
        # The derivative's terms obey d_(k-1) = d_(k+1) + 2 k c_k, and d_0 counts half.
        slope = above = size = broadcast(0.0)
        for k in range(count - 1, -1, -1):
            present = term[k, place]
            squaring.propagators[levels, k, place] += present
            squaring.sizes[k, place] += abs(present)
            term[k, place] = following = times_plus(slope, 1.0 if k else 0.5, product[k, place]) * factor
            slope, above, size = times_plus(present, 2.0 * k, above), slope, size + abs(following)
        squaring.remainder[place] = size


@compiled
def _times_system(shape: Shape, count: int, values: Table, system: ErrorSystem, out: Table) -> None:
    """Multiply a matrix by the states' columns of G, at each node."""
    for top in range((len(shape.by_vector) - 1) * LANES, -1, -LANES):
        for j in range(shape.states):
            for node in range(0, count, 2):
                a = b = broadcast(0.0)
                for via in system.nonzero_rows[j, 1 : 1 + system.nonzero_rows[j, 0]]:
                    place = via * shape.height + top
                    a = times_plus(load(values[node], place), read(system.values, (via, j), node), a)
                    b = times_plus(load(values[node + 1], place), read(system.values, (via, j), node + 1), b)
                store(out[node], j * shape.height + top, a)
                store(out[node + 1], j * shape.height + top, b)


@compiled
def _bound_inputs(s: Stiff, of_slopes: float, of_sum: float) -> None:
    """Fill in the inputs' columns of the series' size and remainder, with these relative rounding errors."""
    squaring, shape, numbers = s.squaring, s.squaring.shape, s.constants.numbers[0]
    rounding = numbers * numbers * of_slopes + of_sum
    for column in range(len(squaring.input_term)):
        for i in range(shape.states):
            place, size = (shape.states + column) * shape.height + i, squaring.input_sizes[column, i]
            write(squaring.remainder, 0, place, total(times_plus(size, rounding, abs(squaring.input_term[column, i]))))
            if of_sum > 0:
                write(squaring.total_size, 0, place, total(size))
