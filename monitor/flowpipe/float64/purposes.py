"""What a switched model's Taylor step is for, and the order in which the kernel serves the lanes.

Most steps at an event need few terms, or little of the tape. So each purpose has a program of its own, and a round of
the kernel serves the lanes of one purpose. A lane's purpose follows from its own run, and so does its result.
"""

from enum import IntEnum, auto

from monitor.arithmetic.simd.compiling import compiled, compiled_as_integers
from monitor.flowpipe.hybrid.state import EventSearch, HybridState
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.state import StepControl
from monitor.switching.automaton.commands import Command, Opcode


class Purpose(IntEnum):
    """What a step has to compute. Lanes wait for those of a later purpose."""

    ANY = 0
    """All that any command needs. A smooth model's steps, and all kinds but Taylor's, have no other purpose."""
    FLOW = auto()
    """A step along the field."""
    JUMP = auto()
    """A reset or a slide."""
    BRIEF_BRACKET = auto()
    """The first step of a bracket, if it is so short that a low order will do."""
    EXPAND = auto()
    """The first terms of the watched expressions, and no following set."""


compiled_as_integers(Purpose)
_ANY, _FLOW, _JUMP, _BRIEF_BRACKET, _EXPAND = Purpose
PURPOSES = len(Purpose)
"""A *task* is a step's kind times this number, plus its purpose."""
_BRIEF = 2.0**-26
"""A bracket is brief below this fraction of a normal step."""
_PATIENCE = 8
"""The brief steps of one event cost about as much as so many lanes that idle for one flow step."""


@compiled
def task_of(control: StepControl, hybrid: HybridState, search: EventSearch, command: Command, length: float) -> int:
    """Return the task of the step that has been proposed for a switched model's command."""
    if control.kind != StepKind.TAYLOR:
        return control.kind * PURPOSES + _ANY
    if command.opcode == Opcode.JUMP:
        return _JUMP
    if command.opcode == Opcode.EXPAND:
        return _EXPAND
    # From an instant, a guard's sign may rest on its higher terms.
    is_first = command.opcode == Opcode.BRACKET and search.bracket_steps == 0 and control.now > control.last_instant
    return _BRIEF_BRACKET if is_first and not command.is_inclusion and length < _BRIEF * hybrid.normal_length else _FLOW


@compiled
def next_task(latest: int, flowing: int, active: int, waited: int) -> tuple[int, int]:
    """Return the task of the next round, and how many turns the lanes at events will then have missed.

    `latest` is the latest task of the `active` lanes, of which so many are `flowing`. Lanes at events wait for others
    to join them, until that has cost as much as to serve them. Then all are served until they flow again.
    """
    if not _FLOW < latest < PURPOSES:
        return latest, 0
    waited += active - flowing
    return (_FLOW, waited) if flowing > 0 and waited <= _PATIENCE else (latest, _PATIENCE)
