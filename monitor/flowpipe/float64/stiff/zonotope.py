"""The error that stiff steps carry, as a sum of many generators times [-1, 1].

In Lohner's single basis it would be wrapped at each step, until the nonlinear term fed on it.
"""

import math

from monitor.arithmetic.balls import UNIT, if_positive
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.flowpipe.float64.stiff.matrices import Shape
from monitor.flowpipe.float64.stiff.workspace import Zonotopes
from monitor.flowpipe.float64.vectors import broadcast, times_plus, total, up


@compiled
def reach(generators: Table, state: int) -> float:
    """Bound the zonotope's radius in one state."""
    result = broadcast(0.0)
    for group in range(len(generators[state])):
        result += abs(generators[state, group])
    return up(total(result))


@compiled
def map_generators(z: Zonotopes, shape: Shape, transition: Table, before: Table, after: Table) -> None:
    """Map the generators by 1 plus the transition matrix. The rounding becomes fresh error."""
    n, gathered = shape.states, z.gathered
    for i in range(n):
        z.axis[i] = reach(before, i)
    for i in range(n):
        size = z.axis[i]
        for via in shape.by_row[i, 1 : 1 + shape.by_row[i, 0]]:
            size += abs(read(transition, 0, via * shape.height + i)) * z.axis[via]
        z.fresh[i] = up(z.fresh[i] + (n + 2) * UNIT * size)
    for group in range(0, len(z.norms), 2):
        used = broadcast(0.0)
        for i in range(n):
            gathered[i, 0], gathered[i, 1] = before[i, group], before[i, group + 1]
            used += abs(gathered[i, 0]) + abs(gathered[i, 1])
        is_empty = total(used) == 0
        for pair in range(len(shape.by_pair)):
            upper, lower = 2 * pair, min(2 * pair + 1, n - 1)
            a, b, c, d = gathered[upper, 0], gathered[upper, 1], gathered[lower, 0], gathered[lower, 1]
            for via in shape.by_pair[pair, 1 : 1 if is_empty else 1 + shape.by_pair[pair, 0]]:
                one, other, column = gathered[via, 0], gathered[via, 1], via * shape.height
                above, below = read(transition, 0, column + upper), read(transition, 0, column + lower)
                a, b = times_plus(one, above, a), times_plus(other, above, b)
                c, d = times_plus(one, below, c), times_plus(other, below, d)
            after[upper, group], after[upper, group + 1], after[lower, group], after[lower, group + 1] = a, b, c, d


@compiled
def add_fresh(z: Zonotopes, generators: Table, scale: Floats) -> None:
    """Give each state's fresh error a generator. If room is short, the smaller half is wrapped first."""
    n = len(generators)
    _squared_lengths(z.norms, generators, scale)
    if _count_up_to(z.norms, 0.0) < n:
        _wrap_smaller_half(z, generators, scale)
    place = 0
    for i in range(n):
        place = _free_place(generators, place)
        write(generators, (i, place // LANES), place % LANES, z.fresh[i])


@compiled
def _wrap_smaller_half(z: Zonotopes, generators: Table, scale: Floats) -> None:
    """Replace the shorter generators by one along each of a few axes, which are projected out in turn.

    Any axes and any coordinates will do, since what is left becomes fresh error.
    """
    n, place, groups = len(generators), 0, _take_smaller_half(z, generators)
    for _ in range(n):
        if not take_axis(z, groups, scale):
            break
        place = _free_place(generators, place)
        for i in range(n):
            write(generators, (i, place // LANES), place % LANES, z.axis[i])
    add_rest(z, groups)


@compiled
def take_all(z: Zonotopes, generators: Table, scale: Floats) -> int:
    """Copy all generators and their squared lengths to `small` and `norms`, and return the number of groups."""
    _squared_lengths(z.norms, generators, scale)
    for group in range(len(z.norms)):
        for i in range(len(generators)):
            z.small[group, i] = generators[i, group]
    return len(z.norms)


@compiled
def take_axis(z: Zonotopes, groups: int, scale: Floats) -> bool:
    """Take the direction of the longest small generator out of them all, and put a generator for that part in `axis`.

    The rounding becomes fresh error. Return False if nothing is left to take.
    """
    axis, longest, length = z.axis, 0, 0.0
    for index in range(groups * LANES):
        if read(z.norms, 0, index) > length:
            longest, length = index, read(z.norms, 0, index)
    if not 1e-290 < length < math.inf:
        return False
    for i in range(len(axis)):
        axis[i], z.swept[i] = read(z.small, (longest // LANES, i), longest % LANES), broadcast(0.0)
        z.weights[0, i], z.weights[1, i] = axis[i] / scale[i] / length / scale[i], 1 / scale[i]
    factor = _project_out(z, groups)
    for i in range(len(axis)):
        axis[i] *= factor
        z.fresh[i] = up(z.fresh[i] + 2 * UNIT * (up(total(z.swept[i])) + abs(axis[i])))
    return True


@compiled
def add_rest(z: Zonotopes, groups: int) -> None:
    """Add what is left of the small generators to the fresh error."""
    for i in range(len(z.fresh)):
        left = broadcast(0.0)
        for group in range(groups):
            left += abs(z.small[group, i])
        z.fresh[i] = up(z.fresh[i] + total(left))


@compiled
def _take_smaller_half(z: Zonotopes, generators: Table) -> int:
    """Move the shorter generators and their squared lengths to the first groups of `small` and `norms`.

    Return the number of those groups.
    """
    n, places, small, norms = len(generators), len(z.norms) * LANES, z.small, z.norms
    low, high, taken = -1100.0, 1100.0, 0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if 2 * _count_up_to(norms, 2.0**middle) < places else (low, middle)
    limit = 2.0**high
    for place in range(places):
        if not read(norms, 0, place) > limit:
            for i in range(n):
                if taken % LANES == 0:
                    small[taken // LANES, i] = broadcast(0.0)
                write(small, (taken // LANES, i), taken % LANES, read(generators, (i, 0), place))
                write(generators, (i, 0), place, 0.0)
            write(norms, 0, taken, read(norms, 0, place))
            taken += 1
    for place in range(taken, places):
        write(norms, 0, place, 0.0)
    return -(-taken // LANES)


@compiled
def _project_out(z: Zonotopes, groups: int) -> float:
    """Subtract a multiple of the axis from each small generator, and return a bound on the multiples' absolute sum.

    This renews their squared lengths, and adds their absolute entries to `swept`.
    """
    extent = broadcast(0.0)
    for group in range(groups):
        small, coordinates, length = z.small[group], broadcast(0.0), broadcast(0.0)
        for i in range(len(small)):
            coordinates = times_plus(small[i], z.weights[0, i], coordinates)
        for i in range(len(small)):
            small[i] = left = times_plus(coordinates, -z.axis[i], small[i])
            scaled = left * z.weights[1, i]
            z.swept[i], length = z.swept[i] + abs(left), times_plus(scaled, scaled, length)
        z.norms[group], extent = length, extent + abs(coordinates)
    return up(total(extent))


@compiled
def _squared_lengths(norms: Table, generators: Table, scale: Floats) -> None:
    """Compute the generators' squared lengths in the states' scales. Only a free place gets 0, whatever underflows."""
    for group in range(len(norms)):
        result = broadcast(0.0)
        for i in range(len(generators)):
            scaled = generators[i, group] * (1 / scale[i])
            result = times_plus(scaled, scaled, result)
            result += if_positive(abs(generators[i, group]), broadcast(1e-300), broadcast(0.0))
        norms[group] = result


@compiled
def _count_up_to(norms: Table, limit: float) -> float:
    """Count the generators whose squared length is at most the limit."""
    result = broadcast(0.0)
    for group in range(len(norms)):
        result += if_positive(norms[group] - limit, broadcast(0.0), broadcast(1.0))
    return total(result)


@compiled
def _free_place(generators: Table, start: int) -> int:
    """Return the place of the first generator from `start` on that is zero. Raise if there is none."""
    for place in range(start, len(generators[0]) * LANES):
        state = 0
        while state < len(generators) and read(generators, (state, place // LANES), place % LANES) == 0:
            state += 1
        if state == len(generators):
            return place
    raise AssertionError("no room for a generator")
