"""Bounds the effect of forcing that acts along the reactions' own directions.

The response is the solution of the unforced error system that starts at such a forcing vector.
"""

import math

from monitor.arithmetic.balls import UNIT
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import read
from monitor.arithmetic.simd.unaligned import load
from monitor.flowpipe.control.stiff_settings import MAX_WIDENINGS, REACTION_GAIN
from monitor.flowpipe.float64.series import expand
from monitor.flowpipe.float64.stiff.matrices import multiply
from monitor.flowpipe.float64.stiff.propagation import bound_local_errors, interior_bound, propagate_error
from monitor.flowpipe.float64.stiff.workspace import Stiff
from monitor.flowpipe.float64.vectors import broadcast, greatest, times_plus, up


@compiled
def bound_rate_errors(s: Stiff) -> None:
    """Bound each rate's error, and the box that holds the forcing. It uses the series that `bound_forcing` left."""
    r, expansion, n = s.reactions, s.collocation.balls.terms, len(s.collocation.scale)
    expand(s.collocation.balls, r.instructions, r.rates[:0], 3)
    r.response.start[:] = 0.0
    r.coefficient_error[:] = 0.0
    for k in range(len(r.rates)):
        r.rate_errors[k] = up(
            up(s.interpolation.errors[r.rates[k]] + greatest(expansion[r.rates[k], 2].magnitude))
            * s.collocation.time[1]
            / 2
        )
        for entry in range(r.offsets[k], r.offsets[k + 1]):
            coefficient, i = expansion[r.slots[entry], 0], r.states[entry]
            r.coefficients[entry], size = number(coefficient.mid, 0), number(coefficient.magnitude, 0)
            r.response.start[i] += size * r.rate_errors[k]
            r.coefficient_error[i] += (number(coefficient.rad, 0) + (n + 2) * UNIT * size) * r.rate_errors[k]
    for i in range(n):
        r.response.start[i], r.coefficient_error[i] = up(r.response.start[i]), up(r.coefficient_error[i])


@compiled
def cancels(s: Stiff) -> bool:
    """Guess whether, after half a step, the response is far smaller than the image of the forcing's box."""
    multiply(s.squaring.shape, s.squaring.product, s.squaring.norms[1], s.reactions.response.start)
    _bound_image(s, 1, 2)
    for i in range(len(s.collocation.scale)):
        boxed = read(s.squaring.product, 0, i)
        if boxed > s.bounds.targets[i] / 16 and boxed > REACTION_GAIN * read(s.reactions.image, 0, i):
            return True
    return False


@compiled
def enclose_response(s: Stiff, levels: int) -> bool:
    """Bound each propagator's error on the response. Return False if no bound reproduces itself."""
    response, n = s.reactions.response, len(s.collocation.scale)
    response.errors[: levels + 1] = 0.0
    interior_bound(s.squaring, response, levels, response.start, response.inside)
    for _ in range(MAX_WIDENINGS):
        for i in range(n):
            response.assumed[i] = up(2 * response.inside[i] + s.bounds.assumed[i])
        bound_local_errors(s, response, levels)
        propagate_error(s.squaring, response, levels, response.forcing)
        interior_bound(s.squaring, response, levels, response.start, response.inside)
        holds = True
        for i in range(n):
            holds = holds and response.inside[i] < response.assumed[i] < math.inf
        if holds:
            return True
    return False


@compiled
def integrate_response(s: Stiff, levels: int, is_complete: bool) -> None:
    """Bound the error that the forcing causes anywhere in the step, by integrating a bound on the response.

    Unless `is_complete`, it is only an estimate, from the propagators' first two terms.
    """
    r, squaring, n = s.reactions, s.squaring, len(s.collocation.scale)
    effect, vector, errors, first = r.effect, r.response.spare, r.response.errors, r.response.defect_error
    effect[:] = vector[:] = 0.0
    for level in range(1, levels + 1):
        count = math.ldexp(1.0, level - 1)
        _bound_image(s, level, squaring.term_counts[level] if is_complete else 2)
        multiply(squaring.shape, squaring.product, squaring.norms[level], r.coefficient_error)
        multiply(squaring.shape, squaring.other_product, squaring.norms[level], effect)
        for i in range(n):
            first[i] = up(read(r.image, 0, i) + read(squaring.product, 0, i))
            vector[i] = up(first[i] + read(squaring.other_product, 0, i) + count * errors[level, i])
        multiply(squaring.shape, squaring.product, squaring.differences[level], vector)
        for i in range(n):
            changed = effect[i] + read(squaring.product, 0, i) + count * (errors[level, i] + errors[level - 1, i])
            effect[i] = up(effect[i] + min(vector[i], up(first[i] + changed)))
    for i in range(n):
        vector[i] = effect[i] + r.response.start[i]
    tau = math.ldexp(2.0, -levels)
    multiply(squaring.shape, squaring.product, squaring.total_size, vector)
    for i in range(n):
        within = vector[i] + read(squaring.product, 0, i)
        effect[i] = up(tau * within + 2 * errors[levels, i])


@compiled
def _bound_image(s: Stiff, level: int, count: int) -> None:
    """Bound the forcing's image under so many terms of a propagator. `coefficient_error` covers its rounding."""
    r, shape, terms = s.reactions, s.squaring.shape, s.squaring.propagators[level]
    for rows in range(len(r.image)):
        r.image[rows] = broadcast(0.0)
        for k in range(0, count, 2):
            result = broadcast(0.0)
            for reaction in range(len(r.rates)):
                even = odd = broadcast(0.0)
                for entry in range(r.offsets[reaction], r.offsets[reaction + 1]):
                    place = r.states[entry] * shape.height + rows * LANES
                    column = load(terms[k], place) if k else load(terms[0], place) + load(shape.identity, place)
                    even = times_plus(column, r.coefficients[entry], even)
                    odd = times_plus(load(terms[k + 1], place), r.coefficients[entry], odd)
                result = times_plus(abs(even) + abs(odd), r.rate_errors[reaction], result)
            r.image[rows] += result
