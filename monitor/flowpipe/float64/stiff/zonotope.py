"""The error that stiff steps carry, as a sum of many generators times [-1, 1].

In Lohner's single basis it would be wrapped at each step, until the nonlinear term fed on it. The generators fill
the first places of a table by group and state. The other places are zero up to the end of a pair of groups.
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
def groups_of(count: int) -> int:
    """Return the even number of groups that so many generators take."""
    return 2 * -(-count // (2 * LANES))


@compiled
def append(generators: Table, count: int) -> int:
    """Put a generator of zeros after the first `count`, and return the new count."""
    assert count < len(generators) * LANES, "no room for a generator"
    for group in range(groups_of(count), groups_of(count + 1)):
        for i in range(len(generators[group])):
            generators[group, i] = broadcast(0.0)
    return count + 1


@compiled
def reach(generators: Table, count: int, state: int) -> float:
    """Bound the zonotope's radius in one state."""
    result = broadcast(0.0)
    for group in range(groups_of(count)):
        result += abs(generators[group, state])
    return up(total(result))


@compiled
def map_generators(z: Zonotopes, shape: Shape, transition: Table, before: Table, after: Table, count: int) -> None:
    """Map the generators by 1 plus the transition matrix. The rounding becomes fresh error."""
    n = shape.states
    for i in range(n):
        z.axis[i] = reach(before, count, i)
    for i in range(n):
        size = z.axis[i]
        for via in shape.by_row[i, 1 : 1 + shape.by_row[i, 0]]:
            size += abs(read(transition, 0, via * shape.height + i)) * z.axis[via]
        z.fresh[i] = up(z.fresh[i] + (n + 2) * UNIT * size)
    for group in range(0, groups_of(count), 2):
        even, odd = before[group], before[group + 1]
        for pair in range(len(shape.by_pair)):
            upper, lower = 2 * pair, min(2 * pair + 1, n - 1)
            a, b, c, d = even[upper], odd[upper], even[lower], odd[lower]
            for via in shape.by_pair[pair, 1 : 1 + shape.by_pair[pair, 0]]:
                one, other, column = even[via], odd[via], via * shape.height
                above, below = read(transition, 0, column + upper), read(transition, 0, column + lower)
                a, b = times_plus(one, above, a), times_plus(other, above, b)
                c, d = times_plus(one, below, c), times_plus(other, below, d)
            after[group, upper], after[group + 1, upper], after[group, lower], after[group + 1, lower] = a, b, c, d


@compiled
def add_fresh(z: Zonotopes, generators: Table, count: int, scale: Floats) -> int:
    """Give each state's fresh error a generator, and return their new number.

    If room is short, the smaller half is wrapped first.
    """
    if count + len(scale) > len(generators) * LANES:
        count = _wrap_smaller_half(z, generators, count, scale)
    for i in range(len(scale)):
        place, count = count, append(generators, count)
        write(generators, (place // LANES, i), place % LANES, z.fresh[i])
    return count


@compiled
def _wrap_smaller_half(z: Zonotopes, generators: Table, count: int, scale: Floats) -> int:
    """Replace the shorter generators by one along each of a few axes, which are projected out in turn.

    Any axes and any coordinates will do, since what is left becomes fresh error. Return the new number of generators.
    """
    count, groups = _take_smaller_half(z, generators, count, scale)
    for _ in range(len(scale)):
        if not take_axis(z, groups, scale):
            break
        place, count = count, append(generators, count)
        for i in range(len(scale)):
            write(generators, (place // LANES, i), place % LANES, z.axis[i])
    add_rest(z, groups)
    return count


@compiled
def take_all(z: Zonotopes, generators: Table, count: int, scale: Floats) -> int:
    """Copy all generators and their squared lengths to `small` and `norms`, and return the number of groups."""
    _squared_lengths(z.norms, generators, count, scale)
    for group in range(groups_of(count)):
        for i in range(len(scale)):
            z.small[group, i] = generators[group, i]
    return groups_of(count)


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
def _take_smaller_half(z: Zonotopes, generators: Table, count: int, scale: Floats) -> tuple[int, int]:
    """Move the shorter generators and their squared lengths to `small` and `norms`, and close up the others.

    Return the number of generators that stay, and the number of groups that were moved.
    """
    small, norms, low, high, kept, taken = z.small, z.norms, -1100.0, 1100.0, 0, 0
    _squared_lengths(norms, generators, count, scale)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if 2 * _count_above(norms, count, 2.0**middle) > count else (low, middle)
    limit = 2.0**high
    for place in range(count):
        length = read(norms, 0, place)
        for i in range(len(scale)):
            entry = read(generators, (place // LANES, i), place % LANES)
            write(generators, (place // LANES, i), place % LANES, 0.0)
            if length > limit:
                write(generators, (kept // LANES, i), kept % LANES, entry)
            else:
                if taken % LANES == 0:
                    small[taken // LANES, i] = broadcast(0.0)
                write(small, (taken // LANES, i), taken % LANES, entry)
        write(norms, 0, place, 0.0)
        if length > limit:
            kept += 1
        else:
            write(norms, 0, taken, length)
            taken += 1
    return kept, -(-taken // LANES)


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
def _squared_lengths(norms: Table, generators: Table, count: int, scale: Floats) -> None:
    """Compute the generators' squared lengths in the states' scales."""
    for group in range(groups_of(count)):
        result = broadcast(0.0)
        for i in range(len(scale)):
            scaled = generators[group, i] * (1 / scale[i])
            result = times_plus(scaled, scaled, result)
        norms[group] = result


@compiled
def _count_above(norms: Table, count: int, limit: float) -> float:
    """Count the generators whose squared length is above the limit."""
    result = broadcast(0.0)
    for group in range(groups_of(count)):
        result += if_positive(norms[group] - limit, broadcast(1.0), broadcast(0.0))
    return total(result)
