"""Bounds the error on a stiff step, from the ladder. docs/soundness-stiff.md derives each line."""

import math

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.filter.stiff.generator import bound_forcing
from monitor.flowpipe.filter.stiff.ladder import image
from monitor.flowpipe.filter.stiff.vectors import spread, times_plus, total, transformed, up
from monitor.flowpipe.filter.stiff.workspace import Bounds, Constants, Ladder, Stiff
from monitor.flowpipe.stiffness import MAX_WIDENINGS


@compiled
def enclose(s: Stiff, levels: int) -> bool:
    """Looks for a bound on the error inside the step that reproduces itself. Returns whether it found one."""
    b, n = s.bounds, len(s.path.scale)
    b.errors[: levels + 1] = 0.0
    for i in range(n):
        b.assumed[i] = 0.0
    _descend(s.constants, s.ladder, b, levels, b.assumed, b.own)
    _descend(s.constants, s.ladder, b, levels, b.start, b.inside)
    for _ in range(MAX_WIDENINGS):
        for i in range(n):
            b.assumed[i] = up(max(b.assumed[i], 1.5 * b.inside[i] + b.targets[i] / 16))
        bound_forcing(s, b.assumed, True)
        _bound_dropped(s, levels)
        climb(s.constants, s.ladder, b, levels)
        _descend(s.constants, s.ladder, b, levels, b.start, b.inside)
        holds, size = True, 0.0
        for i in range(n):
            holds, size = holds and b.inside[i] < b.assumed[i], size + b.assumed[i] + b.inside[i]
        if holds or not size < math.inf:
            return size < math.inf
    return False


@compiled
def _bound_dropped(s: Stiff, levels: int) -> None:
    """What the making of each rung lost, by aliasing, truncation and rounding, when applied to the assumed error."""
    ladder, b, tau = s.ladder, s.bounds, math.ldexp(2.0, -levels)
    _bound_product(ladder, b, ladder.sizes, s.generator.terms, s.constants.aliasing, b.dropped[levels])
    for i in range(len(ladder.reached)):
        b.dropped[levels, i] = up(b.dropped[levels, i] * tau / 2 + total(weighed(ladder, ladder.spill, i, b.assumed)))
    for level in range(levels, 0, -1):
        rung, aliasing = ladder.rungs[level], s.constants.halves[level, int(level == levels), 2]
        _bound_product(ladder, b, rung, rung, aliasing, b.dropped[level - 1])


@compiled
def _bound_product(ladder: Ladder, b: Bounds, left: Table, right: Table, aliasing: Table, out: Floats) -> None:
    n, sizes, lost = len(out), b.bounded[0], b.bounded[1]
    for i in range(n):
        sizes[i] = weighed(ladder, right, i, b.assumed)
    for i in range(n):
        rounding = ladder.rounding * up(total(sizes[i]))
        lost[i], out[i] = transformed(aliasing, sizes, i) + rounding, 2 * rounding
    for i in range(n):
        result = spread(0.0)
        for via in ladder.reached[i, 1 : 1 + ladder.reached[i, 0] - (len(b.assumed) - n)]:
            result = times_plus(abs(left[i, via]), lost[via], result)
        out[i] = up(out[i] + total(result))


@compiled
def weighed(ladder: Ladder, matrix: Table, row: int, vector: Floats) -> Lanes:
    """A row's absolute coefficients, times the vector."""
    result = spread(0.0)
    for j in ladder.reached[row, 1 : 1 + ladder.reached[row, 0]]:
        result = times_plus(abs(matrix[row, j]), vector[j], result)
    return result


@compiled
def climb(constants: Constants, ladder: Ladder, b: Bounds, levels: int) -> None:
    """How far the error after each rung's time may lie from what the rung makes of the error before."""
    n, vector = len(ladder.reached), b.spare
    vector[:] = 0.0
    for i in range(n):
        vector[i] = b.forcing[i]
    for i in range(n):
        pushed = vector[i] + total(weighed(ladder, ladder.sizes, i, vector))
        b.errors[levels, i] = up(b.dropped[levels, i] + math.ldexp(2.0, -levels) * pushed)
    for level in range(levels, 0, -1):
        for i in range(n):
            vector[i] = b.errors[level, i]
        for i in range(n):
            b.errors[level - 1, i] = up(
                vector[i] + image(constants, ladder, level, i, vector) + b.dropped[level - 1, i]
            )


@compiled
def _descend(constants: Constants, ladder: Ladder, b: Bounds, levels: int, start: Floats, inside: Floats) -> None:
    """Any time in the step is reached by some of the rungs, the longest first, and then by part of the lowest."""
    n, following = len(ladder.reached), b.spare
    for i in range(n):
        inside[i] = start[i]
    for level in range(1, levels + 2):
        for i in range(n):
            if level <= levels:
                following[i] = up(image(constants, ladder, level, i, inside) + b.errors[level, i])
            else:
                following[i] = up(inside[i] + total(weighed(ladder, ladder.sizes, i, inside)) + b.errors[levels, i])
        for i in range(n):
            inside[i] = max(inside[i], following[i])
