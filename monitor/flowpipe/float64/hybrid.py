"""Sets the filter's lanes up for a switched model's commands, as `flint/hybrid.py` does on Flint."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, DoubleDouble, exact, if_positive, like, tight_hull
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes, lanes
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.arithmetic.simd.unaligned import store
from monitor.flowpipe.float64.command_cache import CommandCache, page_of
from monitor.flowpipe.float64.counters import value_of_datum
from monitor.flowpipe.float64.sets.doubleton import keep_within
from monitor.flowpipe.float64.taylor.inclusion import Perturbations, build_perturbations, in_any_lane
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.hybrid.state import EventSearch
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.state import StepControl
from monitor.problem.layout import Layout
from monitor.switching.automaton.commands import Opcode
from monitor.switching.system.extended_field import ExtendedField
from monitor.tape.tape import Tape

_TAYLOR = float(StepKind.TAYLOR)
_hull, _lanes = traced(tight_hull), traced(lanes)


class HybridWorkspace(NamedTuple):
    """The memory that the kernel needs for a switched model, besides the `Workspace`."""

    commands: CommandCache
    first_guard: int
    mode_slots: NDArray[np.int64]
    """The slots of the mode variables, and then of the variables into which knots are loaded."""
    picks: NDArray[np.int64]
    """The index of the mode variable that picks each loaded knot."""
    pace_slots: NDArray[np.int64]
    perturbations: Perturbations
    mode_values: Table
    """Each mode variable's value, as the three parts of a `DoubleDouble`."""
    paces: Table
    """Each state's pace, over all steps that bracketed the last crossing."""
    swept: Table
    """Each state's range over those steps."""
    slides: Table
    """Whether the step is a slide that ends within those ranges."""
    at_t_safe: Table
    """The whole set to return to after those steps."""
    starts_bracket: Table
    returns_to_safe: Table


def build_hybrid_workspace(
    w: Workspace, tape: Tape, extended_field: ExtendedField, commands: CommandCache
) -> HybridWorkspace:
    """Allocate it, and give the tape's unit its range [-1, 1]."""

    def slots(nodes: Sequence[int]) -> NDArray[np.int64]:
        return np.array(tape.slots_of(nodes), dtype=np.int64)

    modes, loads = extended_field.model.mode_variables, extended_field.model.loads
    w.series.apriori.terms.array[slots([extended_field.unit]), 0, 1] = 1
    return HybridWorkspace(
        commands=commands,
        first_guard=len(extended_field.model.watched),
        mode_slots=slots([*modes, *loads.values()]),
        picks=np.array(list(map(modes.index, loads)), dtype=np.int64),
        pace_slots=slots(extended_field.paces),
        perturbations=build_perturbations(tape, extended_field),
        mode_values=Table.zeros(Lanes, len(modes) + len(loads), 3),
        paces=Table.zeros(Ball, tape.states),
        swept=Table.zeros(Ball, tape.states),
        slides=Table.zeros(Lanes, 1),
        at_t_safe=Table.zeros(Lanes, len(w.current.whole)),
        starts_bracket=Table.zeros(Lanes, 1),
        returns_to_safe=Table.zeros(Lanes, 1),
    )


def with_commands(hybrid: HybridWorkspace, commands: CommandCache) -> HybridWorkspace:
    """Return the same memory for another cache, which may list other mode variables."""
    hybrid.mode_values.array.fill(0.0)
    return hybrid._replace(commands=commands)


@compiled
def prepare_lane(
    w: Workspace, hybrid: HybridWorkspace, key: int, is_new: bool, control: StepControl, search: EventSearch, lane: int
) -> int:
    """Set a lane up for a step under the command with this key, and return the command's page in the cache."""
    page = page_of(hybrid.commands, key)
    command = hybrid.commands.commands[page]
    stored, nonzero, inexact = hybrid.commands.mode_values[page], hybrid.commands.nonzero, hybrid.commands.inexact
    for variable in nonzero[1 : 1 + nonzero[0] * is_new]:
        write(hybrid.mode_values, (variable, 0), lane, stored[variable, 0])
    for variable in inexact[1 : 1 + inexact[0] * is_new]:
        write(hybrid.mode_values, (variable, 1), lane, stored[variable, 1])
        write(hybrid.mode_values, (variable, 2), lane, stored[variable, 2])
    write(w.controls.jumps, 0, lane, command.opcode == Opcode.JUMP)
    write(hybrid.slides, 0, lane, command.opcode == Opcode.JUMP and command.term == 1)
    write(hybrid.perturbations.is_inclusion, 0, lane, command.is_inclusion)
    write(hybrid.perturbations.is_bracket, 0, lane, command.opcode == Opcode.BRACKET)
    write(hybrid.starts_bracket, 0, lane, control.now == search.t_safe and search.approach == 0)
    write(w.controls.approached, 0, lane, 1 + hybrid.first_guard + command.subject if search.approach != 0 else 0)
    write(w.controls.at_instant, 0, lane, control.now == control.last_instant)
    return page


@compiled
def load_data(hybrid: HybridWorkspace, page: int, box: int, lane: int) -> None:
    """Give a lane the mode values of the command on this page that depend on its box's counters."""
    tables, counters = hybrid.commands.counter_tables, hybrid.commands.counters[box]
    for variable in tables.variables:
        stored = hybrid.commands.mode_values[page, variable]
        if stored[2] < 0:
            head, tail, radius = value_of_datum(tables, counters, stored)
            write(hybrid.mode_values, (variable, 0), lane, head)
            write(hybrid.mode_values, (variable, 1), lane, tail)
            write(hybrid.mode_values, (variable, 2), lane, radius)


@compiled
def load_knots(hybrid: HybridWorkspace, knots: Floats, lane: int) -> None:
    """Give a lane the knots that its mode values pick, out of its box's `knots`."""
    first = len(hybrid.mode_values) - len(hybrid.picks)
    for load in range(len(hybrid.picks)):
        knot = int(read(hybrid.mode_values, (hybrid.picks[load], 0), lane))
        write(hybrid.mode_values, (first + load, 0), lane, knots[knot, 0])
        write(hybrid.mode_values, (first + load, 2), lane, knots[knot, 1])


def knots_of(layout: Layout, low: Floats, high: Floats) -> Floats:
    """Return the centre and the radius of each knot of each box, indexed by its node. It is empty without loads."""
    if not (layout.automaton and layout.automaton.symbolic.model.loads):
        return np.zeros((len(low), 0, 2))
    low, high = (ends[:, list(layout.places.values())] for ends in (low, high))
    middle = np.where(low < high, low / 2 + high / 2, low)
    radius = np.where(low < high, np.nextafter(np.maximum(high - middle, middle - low), np.inf), 0.0)
    knots = np.zeros((len(low), max(layout.places) + 1, 2))
    knots[:, list(layout.places)] = np.stack([middle, radius], axis=-1)
    return knots


@compiled
def idle_lane(hybrid: HybridWorkspace, lane: int) -> None:
    """Keep a lane that has no box from asking for perturbation bounds."""
    write(hybrid.perturbations.is_inclusion, 0, lane, 0.0)
    write(hybrid.perturbations.is_bracket, 0, lane, 0.0)


@compiled
def load_mode(w: Workspace, hybrid: HybridWorkspace, index: int) -> None:
    """Put one mode variable or knot of all lanes on the tape."""
    series, slot, parts = w.series, hybrid.mode_slots[index], hybrid.mode_values[index]
    series.centre.terms[slot, 0] = value = _double_double(parts[0], parts[1], parts[2])
    ball = if_positive(abs(parts[1]) + parts[2], value.ball, exact(parts[0]))
    series.hull.terms[slot, 0] = series.apriori.terms[slot, 0] = ball


@compiled
def load_modes(w: Workspace, hybrid: HybridWorkspace) -> None:
    """Put the mode variables and the paces of all lanes on the tape.

    Only the parts that are not 0 on some page are loaded. `load_mode` must have cleared the others.
    """
    centre, hull, apriori = w.series.centre.terms, w.series.hull.terms, w.series.apriori.terms
    first_knot = len(hybrid.mode_slots) - len(hybrid.picks)
    nonzero, inexact = hybrid.commands.nonzero, hybrid.commands.inexact
    for index in nonzero[1 : 1 + nonzero[0]]:
        slot, value = hybrid.mode_slots[index], hybrid.mode_values[index, 0]
        store(centre[slot], 0, value)
        store(hull[slot], 0, value)
        store(apriori[slot], 0, value)
    for index in inexact[1 : 1 + inexact[0]]:
        load_mode(w, hybrid, index)
    for index in range(first_knot, len(hybrid.mode_slots)):
        load_mode(w, hybrid, index)
    for i in range(len(hybrid.pace_slots)):
        slot = hybrid.pace_slots[i]
        hull[slot, 0] = apriori[slot, 0] = hybrid.paces[i]
        centre[slot, 0] = like(centre[slot, 0], hybrid.paces[i])


@compiled
def gather_brackets(w: Workspace, hybrid: HybridWorkspace, moves: bool) -> None:
    """Gather the paces and the ranges of the steps that bracket. If the sets are to move, save those at `t_safe`."""
    if not in_any_lane(hybrid.perturbations.is_bracket):
        return
    is_bracket, starts = hybrid.perturbations.is_bracket[0], hybrid.starts_bracket[0]
    for i in range(len(hybrid.paces)):
        pace = w.series.apriori.terms[hybrid.perturbations.paces[i], 0]
        pace = if_positive(starts, pace, _hull(hybrid.paces[i], pace))
        hybrid.paces[i] = if_positive(is_bracket * w.controls.accepted[0], pace, hybrid.paces[i])
    for i in range(len(hybrid.swept) if len(w.current.nonlinear_error) > 0 else 0):
        swept = w.series.apriori.terms[i, 0]
        swept = if_positive(starts, swept, _hull(hybrid.swept[i], swept))
        hybrid.swept[i] = if_positive(is_bracket * w.controls.accepted[0], swept, hybrid.swept[i])
    for row in range(len(hybrid.at_t_safe) if moves else 0):
        hybrid.at_t_safe[row] = if_positive(is_bracket * starts, w.current.whole[row], hybrid.at_t_safe[row])


@compiled
def finish_brackets(w: Workspace, hybrid: HybridWorkspace) -> None:
    """Once the sets have moved on: narrow those that have slid, and restore those whose bracket is over."""
    if len(w.current.nonlinear_error) > 0:
        # A polynomial set has a form of its own, of which the doubleton is only a view.
        is_doubleton = _lanes(1.0) - abs(w.current.made_by[0] - _TAYLOR)
        keep_within(w.current, hybrid.swept, hybrid.slides[0] * w.controls.accepted[0] * is_doubleton)
    for row in range(len(hybrid.at_t_safe) if in_any_lane(hybrid.returns_to_safe) else 0):
        w.current.whole[row] = if_positive(hybrid.returns_to_safe[0], hybrid.at_t_safe[row], w.current.whole[row])


@traced
def _double_double(head: Lanes, tail: Lanes, radius: Lanes) -> DoubleDouble:
    return DoubleDouble(head, Ball(tail, radius))
