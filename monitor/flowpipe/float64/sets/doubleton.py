"""The doubletons of all lanes, and their layout in memory."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arithmetic.balls import Ball, DoubleDouble, around_zero, exact, if_positive, like
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import vectors_in
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.problem.layout import Layout


class Doubleton(NamedTuple):
    """The sets of all lanes. The first seven fields are those of Flint's `Doubleton`; a vector has one column."""

    centre: Table
    hull: Table
    linear: Table
    basis: Table
    error: Table
    box: Table
    nonlinear_error: Table
    peak: Table
    """The greatest size that any state has had."""
    made_by: Table
    """The kind of the step that made the set."""
    buffer: Table
    """Where that step keeps its own form of the set, if it has one."""
    whole: Table
    """All of the above in one table, to copy a set at once."""


def _fields(layout: Layout) -> dict[str, tuple[type, tuple[int, ...]]]:
    """Return the kind of number and the shape of each field, in the order of `whole`, where the basis comes last."""
    n, variables, wide = layout.tape.states, len(layout.names), len(layout.wide)
    return {
        "centre": (DoubleDouble, (variables,)),
        "hull": (Ball, (variables,)),
        "linear": (Ball, (layout.tape.directions, wide)),
        "error": (Ball, (n, 1)),
        "box": (Ball, (n, 1)),
        "nonlinear_error": (Lanes, (wide,)),
        "peak": (Lanes, (1,)),
        "made_by": (Lanes, (1,)),
        "buffer": (Lanes, (1,)),
        "basis": (Ball, (n, n)),
    }


def size_of_doubleton(layout: Layout) -> int:
    """Return the number of doubles in one lane's set."""
    return sum(vectors_in(kind) * math.prod(shape) for kind, shape in _fields(layout).values())


@compiled
def rows_before_basis(sets: Doubleton) -> int:
    """Return how many rows of `whole` a step that makes a new basis has to copy. The basis is most of a set."""
    return len(sets.whole) - 2 * len(sets.basis) ** 2


def field_views(layout: Layout, whole: Floats) -> dict[str, Floats]:
    """Return each field as a view of an array with one set in each column.

    A view has the field's own axes, then one for the parts of a number, and then the columns.
    """
    views, start = {}, 0
    for name, (kind, shape) in _fields(layout).items():
        end = start + vectors_in(kind) * math.prod(shape)
        views[name], start = np.reshape(whole[start:end], (*shape, vectors_in(kind), whole.shape[-1])), end
    return views


def build_doubleton(layout: Layout) -> Doubleton:
    """Allocate the sets of all lanes."""
    whole = Table.zeros(Lanes, size_of_doubleton(layout))
    views = field_views(layout, whole.array)
    return Doubleton(whole=whole, **{name: Table(kind, views[name]) for name, (kind, _) in _fields(layout).items()})


@compiled
def keep_within(sets: Doubleton, ranges: Table, chosen: Lanes) -> None:
    """Do as Flint's `Doubleton.within` does, in the lanes where `chosen` is positive."""
    n, has_changed = len(ranges), chosen * 0.0
    for i in range(n):
        is_replaced = if_positive(chosen, sets.box[i, 0].rad - ranges[i].rad, chosen)
        has_changed = if_positive(is_replaced, chosen, has_changed)
        for j in range(len(sets.nonlinear_error)):
            blame = abs(sets.linear[n - 1, j].mid) / (sets.hull[n - 1].rad + 1e-300)
            sets.nonlinear_error[j] = if_positive(is_replaced, sets.nonlinear_error[j] + blame, sets.nonlinear_error[j])
            sets.linear[i, j] = if_positive(is_replaced, exact(0.0), sets.linear[i, j])
        sets.centre[i] = if_positive(is_replaced, like(sets.centre[i], exact(ranges[i].mid)), sets.centre[i])
        sets.hull[i] = if_positive(is_replaced, ranges[i], sets.hull[i])
        sets.box[i, 0] = if_positive(is_replaced, around_zero(ranges[i].rad), sets.box[i, 0])
    for i in range(n):
        sets.error[i, 0] = if_positive(has_changed, sets.box[i, 0], sets.error[i, 0])
        for j in range(n):
            sets.basis[i, j] = if_positive(has_changed, exact(1.0 * (i == j)), sets.basis[i, j])
