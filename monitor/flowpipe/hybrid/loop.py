"""The hybrid loop: executes the automaton's commands, and tells the automaton what came of them.

Both backends run this code, as they do `control/integrator.py`.
"""

import math
from typing import Protocol

from monitor.flowpipe.control.integrator import add_sensitivity, propose
from monitor.flowpipe.control.step_choice import return_to_taylor
from monitor.flowpipe.control.stopping import conclude, is_check_due, why_end
from monitor.flowpipe.hybrid.approach import approach_guard
from monitor.flowpipe.hybrid.event_location import a_little_past, bracket_crossing, end_bracket, flow
from monitor.flowpipe.hybrid.forecast import foresee
from monitor.flowpipe.hybrid.guards import NO_GUARD, PENDING, signs_at_start
from monitor.flowpipe.hybrid.instants import arrive, record_instant
from monitor.flowpipe.hybrid.state import EventSearch, HybridRun, HybridState
from monitor.flowpipe.hybrid.zeno import ZENO_MIN_GAP, piles_up
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.results import Firing
from monitor.flowpipe.interface.specs import RunOptions, RunSpec
from monitor.flowpipe.interface.state import StepControl, StiffnessHistory
from monitor.flowpipe.interface.step import HybridStep
from monitor.flowpipe.output.grid import lagged
from monitor.logic.labels import ANY_SIGN, MAYBE_UNDEFINED, ZERO
from monitor.switching.automaton.commands import (
    ANSWERS,
    MAX_CASES,
    MOSTLY_NEGATIVE,
    NOT_FINITE,
    Command,
    CommandData,
    Opcode,
)
from monitor.termination import Termination

_SPARE_PLANS = 8
_EXPANDED = 2.0**-24
"""The length of an EXPAND's step, as a fraction of the next step's."""
_BRIEF = 2.0**-26
"""A bracket is brief below this fraction of a normal step."""
_CHECKSUM_FACTOR, _CHECKSUM_PRIME = 1_000_003, 2**41 - 21


class CommandSource(Protocol):
    """The automaton itself, or the filter's cache of its commands."""

    def command_data(self, key: int, box: int) -> CommandData:
        """Return the command with this key, for the run of this box."""

    def next_key(self, key: int, box: int) -> int:
        """Execute any ASK and SHIFT from this key on, and return the key of the first other command."""


def propose_hybrid_step(
    control: StepControl, stiffness: StiffnessHistory, hybrid: HybridState, search: EventSearch, command: Command
) -> float:
    """Return the length of the step that the command needs. Only a plain flow may take any kind of step."""
    is_plain = command.opcode == Opcode.FLOW and not command.is_inclusion and search.guard == NO_GUARD
    if not is_plain or control.now == control.last_instant:
        return_to_taylor(control, stiffness)
    if command.opcode == Opcode.JUMP:
        return 1.0
    if search.approach != 0:
        return search.approach
    if command.opcode == Opcode.EXPAND:
        return control.length * _EXPANDED
    length = propose(control, hybrid.limit)
    search.is_brief = search.is_brief and length < _BRIEF * hybrid.normal_length
    return length


def with_facts_of(data: CommandData, spec: RunSpec) -> RunSpec:
    """Return the spec with the facts that hold under this command."""
    return RunSpec(
        options=spec.options,
        clauses=spec.clauses,
        point_clauses=spec.point_clauses,
        atom_windows=spec.atom_windows,
        facts=data.facts,
        slice_starts=spec.slice_starts,
        slice_ends=spec.slice_ends,
        dense_windows=spec.dense_windows,
    )


def after_hybrid_step(run: HybridRun, commands: CommandSource, step: HybridStep, too_wide: bool, spec: RunSpec) -> bool:
    """Take in a step, and go on to the next command that needs one. Return whether the run is over."""
    hybrid = run.hybrid
    data = commands.command_data(hybrid.key, hybrid.box)
    opcode, hybrid.keeps_step, hybrid.returns_to_safe = data.command.opcode, False, False
    if opcode == Opcode.FLOW:
        answer = flow(run, data, step, with_facts_of(data, spec))
    elif run.event_search.approach != 0:
        answer = approach_guard(run, step)
    elif opcode == Opcode.BRACKET:
        answer = bracket_crossing(run, data, step, with_facts_of(data, spec))
    else:
        run.state.stats.steps += 1
        hybrid.keeps_step, answer = opcode == Opcode.JUMP and step.remainder_ratio < math.inf, 0
        if opcode == Opcode.JUMP and not hybrid.keeps_step:
            hybrid.stop, answer = Termination.STALLED, PENDING
    too_wide = too_wide and hybrid.keeps_step and opcode != Opcode.BRACKET
    expanded = run.state.control.length * _EXPANDED
    while answer != PENDING:
        hybrid.key = commands.next_key(data.command.node * ANSWERS + answer, hybrid.box)
        data = commands.command_data(hybrid.key, hybrid.box)
        answer = start_command(run, data, step, spec)
    if opcode == Opcode.EXPAND and data.command.opcode == Opcode.FLOW and _has_plain_point(run, step):
        foresee(run, data, step, expanded)
    return is_over(run, data.command.opcode, too_wide, spec)


def _has_plain_point(run: HybridRun, step: HybridStep) -> bool:
    """Tell whether the run is of a point, and has just taken Taylor's step."""
    return len(run.state.sensitivity) == 0 and step.kind == StepKind.TAYLOR


def is_over(run: HybridRun, opcode: Opcode, too_wide: bool, spec: RunSpec) -> bool:
    """Tell whether the run ends before the steps of this command, and if so conclude it."""
    state, control, termination = run.state, run.state.control, run.hybrid.stop
    if termination == Termination.RUNNING:
        termination = why_end(state, opcode == Opcode.FLOW and control.now >= control.goal, too_wide, spec.options)
    if opcode != Opcode.FLOW and termination == Termination.RUNNING:
        return False
    if opcode == Opcode.BRACKET:
        end_bracket(run, False)
    gave_out = termination == Termination.GRAZING or Termination.TOO_WIDE <= termination <= Termination.OUT_OF_STEPS
    if gave_out and piles_up(run.zeno, control.now - control.last_instant):
        termination = Termination.ZENO
    return is_check_due(state, termination) and conclude(state, termination, spec)


def start_command(run: HybridRun, data: CommandData, step: HybridStep, spec: RunSpec) -> int:
    """Answer a new command at once, or else get ready for its steps and return PENDING."""
    command, opcode = data.command, data.command.opcode
    if opcode == Opcode.READ:
        signs, (low, high) = signs_at_start(step, command.subject, command.term), step.term_of(command.subject, 0)
        if len(run.state.sensitivity) > 0 and signs < MAYBE_UNDEFINED and signs & ZERO and signs != ZERO:
            add_sensitivity(run.state.stats, run.state.sensitivity, step, command.subject, spec.options.horizon)
        return NOT_FINITE if signs >= MAYBE_UNDEFINED else (signs & ANY_SIGN) + MOSTLY_NEGATIVE * (low + high < 0)
    if opcode == Opcode.RECORD:
        record_instant(run.state, step, command.subject, with_facts_of(data, spec))
        return 0
    if opcode == Opcode.ARRIVE:
        return arrive(run, command.time, step, spec.options)
    if opcode == Opcode.COUNT_EVENT:
        _count_event(run, command.subject, spec.options)
        return 0
    if opcode == Opcode.CHOOSE:
        return _choose_case(run, command, spec.options)
    if opcode == Opcode.STOP:
        run.hybrid.stop = command.subject  # type: ignore[assignment]
    elif opcode == Opcode.BRACKET:
        run.hybrid.limit = a_little_past(run.state.control.now + run.event_search.window, spec.options)
        run.event_search.retries = run.event_search.bracket_steps = 0
        # From an instant, a guard's sign may rest on its higher terms.
        is_plain = not command.is_inclusion and run.state.control.now > run.state.control.last_instant
        run.event_search.is_brief = is_plain and _has_plain_point(run, step)
    elif opcode == Opcode.FLOW:
        _start_flow(run, command, len(data.guard_specs))
    return PENDING


def _count_event(run: HybridRun, event: int, options: RunOptions) -> None:
    control = run.state.control
    run.state.stats.events += 1
    if not (options.stops_early or options.keeps_dense):
        earliest = lagged(control.now, control.least_lag, -math.inf)
        latest = lagged(control.now, control.most_lag, math.inf)
        run.firings.append(Firing(run.hybrid.box, event, earliest, latest))


def _choose_case(run: HybridRun, command: Command, options: RunOptions) -> int:
    """Return the case that the run was told to follow at this fork. If it was told none, the run ends here."""
    status, hybrid = run.state.status, run.hybrid
    for part in (command.node, run.state.stats.steps, int(run.state.control.now / options.horizon * 2.0**52)):
        status.forks_met = (status.forks_met * _CHECKSUM_FACTOR + part) % _CHECKSUM_PRIME
    if hybrid.choices > 1:
        hybrid.choices, choice = divmod(hybrid.choices, MAX_CASES)
        status.forks_replayed = status.forks_met
        return choice
    hybrid.stop, status.cases = Termination.FORKED, command.subject
    return PENDING


def _start_flow(run: HybridRun, command: Command, guards: int) -> None:
    """Get ready for a flow. Too many at one phase mean that the automaton finds no way past a guard."""
    control, hybrid = run.state.control, run.hybrid
    hybrid.limit, run.event_search.guard, run.event_search.retries = min(command.time, control.goal), NO_GUARD, 0
    run.event_search.foreseen_at = -1.0
    control.length = control.length if command.is_inclusion else max(control.length, hybrid.normal_length)
    if control.now > hybrid.planned_at + ZENO_MIN_GAP * control.now or control.last_instant > hybrid.planned_at:
        hybrid.planned_at, hybrid.plans = control.now, 0
    hybrid.plans += 1
    if hybrid.plans > _SPARE_PLANS + 2 * guards:
        hybrid.stop = Termination.GRAZING
