"""What a switched model's Taylor step is for, and the order in which the kernel serves the lanes.

Most steps at an event need few terms, or little of the tape. So each purpose has a program of its own, and a round of
the kernel serves the lanes of one purpose. A lane's purpose follows from its own run, and so does its result.
"""

from enum import IntEnum, auto

from monitor.arithmetic.simd.compiling import compiled, compiled_as_integers
from monitor.flowpipe.hybrid.state import EventSearch
from monitor.flowpipe.interface.kinds import StepKind
from monitor.switching.automaton.commands import Command, Opcode


class Purpose(IntEnum):
    """What a step has to compute. Lanes wait for those of a later purpose."""

    FLOW = 0
    """A step along the field."""
    ANY = auto()
    """All that any command needs. A smooth model's steps, and all kinds but Taylor's, have no other purpose."""
    JUMP = auto()
    """A reset or a slide with no unsure flag. It gives no curves."""
    BRIEF_BRACKET = auto()
    """A step of low order that is expected to pass a guard. It gives no following set."""
    EXPAND = auto()
    """The first terms of the watched expressions, with no unsure flag. It gives no following set."""


compiled_as_integers(Purpose)
_FLOW, _ANY, _JUMP, _BRIEF_BRACKET, _EXPAND = Purpose
PURPOSES = len(Purpose)
_PATIENCE = 8
"""The steps of one event cost about as much as so many lanes that idle for one flow step."""


@compiled
def general_task(kind: StepKind) -> int:
    """Return the task of a kind of step for any purpose. A *task* is a kind and a purpose in one number."""
    return kind * PURPOSES + _ANY


@compiled
def task_of(kind: StepKind, search: EventSearch, command: Command) -> int:
    """Return the task of the step that has been proposed for a switched model's command."""
    is_instant = command.opcode in (Opcode.JUMP, Opcode.EXPAND)
    if kind != StepKind.TAYLOR or (is_instant and command.is_inclusion):
        return general_task(kind)
    if is_instant:
        return _JUMP if command.opcode == Opcode.JUMP else _EXPAND
    return _BRIEF_BRACKET if search.is_brief else _FLOW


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
