"""The commands that the automaton gives to the hybrid loop, and the answers that it gets in return."""

import math
from collections.abc import Generator, Mapping, Sequence
from enum import IntEnum, auto
from typing import NamedTuple, TypeVar

from flint import fmpq

from monitor.logic.labels import NO_SIGN, Label
from monitor.signs.marking import AtomFacts
from monitor.switching.system.data import Datum
from monitor.termination import Termination


class Opcode(IntEnum):
    """What a command asks for. The first four take steps. The others are done at once, some from the last step."""

    FLOW = auto()
    """Integrate until `time`, or until there is a `GuardEvent` to tell."""
    BRACKET = auto()
    """Integrate until all solutions have crossed the guard `subject`, and then return to the last safe time.

    If `term` is 1, the guard is a timer's. All solutions are then sure to cross, so it may take many steps.
    """
    JUMP = auto()
    """Apply the reset or the slide that the mode values choose.

    If `term` is 1, it is a slide that ends within the a priori enclosures of the last BRACKET.
    """
    EXPAND = auto()
    """Expand all that is watched into Taylor series, without moving on."""
    READ = auto()
    """Tell the signs of Taylor coefficient `term` of the watched expression `subject`."""
    RECORD = auto()
    """Record the atoms' signs at this instant, in the `RecordMode` that `subject` gives."""
    ARRIVE = auto()
    """Move the phase on after the slide onto a guard, to `time` if that is ahead. Tell whether it was."""
    COUNT_EVENT = auto()
    """Count the event `subject`, or a switch if that is negative."""
    CHOOSE = auto()
    """Tell which of `subject` cases to follow."""
    STOP = auto()
    """End the run with the `Termination` that `subject` gives."""
    ASK = auto()
    """Answer the question of kind `term` about the automaton's polynomial `subject`, for the run's own counters."""
    SHIFT = auto()
    """Add `term` to the run's counter `subject`. The source of commands executes this and ASK by itself."""


class RecordMode(IntEnum):
    """How the atoms' signs at an instant are recorded. A formula sees the state after a timed event, if one fires."""

    FINAL = 0
    """These signs are the ones that the formula sees."""
    SET_ASIDE = auto()
    """These signs are provisional, since a timed event may still fire."""
    CONFIRM = auto()
    """The signs that were set aside turn out to be the ones that the formula sees."""


class GuardEvent(IntEnum):
    """Why a FLOW or a BRACKET is over. Its answer is a guard's index times GUARD_EVENTS, plus one of these."""

    DONE = 0
    """The flow has reached its time, or all solutions have crossed the bracketed guard."""
    NEARS = auto()
    """The guard's sign is proved no further, and it is heading for zero."""
    TOUCHES = auto()
    """The guard's sign is proved no further, but it is not proved to cross."""
    LIES_ABOVE = auto()
    """An unsure guard is positive again."""
    LIES_BELOW = auto()
    """An unsure guard is negative again."""
    TURNS = auto()
    """Most of an unsure guard's range has moved to the side whose branch is not expanded."""


GUARD_EVENTS = 8
MOSTLY_NEGATIVE, NOT_FINITE = 8, 16
"""READ answers NOT_FINITE, or else the signs, plus MOSTLY_NEGATIVE if the value's midpoint is negative."""
ANSWERS = 1 << 20
"""A bound above every answer."""
START = 0
"""The key of the first command. Any other key is a node's index times ANSWERS, plus the answer to its command."""
FROM_DATA = -math.inf
"""As a command's time, this stands for the automaton's polynomial `subject`, or for infinity if that is no double."""
MAX_CASES = 4
"""A bound on the number of cases at one fork."""


class GuardStatus(IntEnum):
    """How a flow treats a guard."""

    IDLE = 0
    """The flow does not depend on the guard."""
    QUIET = auto()
    """The guard's sign needs no proof. It only has to be defined."""
    WATCHED = auto()
    """Each step must prove that the guard keeps its sign."""
    UNSURE = auto()
    """The guard may have any sign, and inclusion steps allow for both branches."""
    CLEAR_BASE = auto()
    """The guard is the base of a power that is expanded. The step itself proves its sign, and it may go on to 0."""
    LOW_BASE = auto()
    """The guard is the base of a power that is unsure. It is not negative."""


class GuardSpec(NamedTuple):
    """What a flow has to do about one guard."""

    status: GuardStatus = GuardStatus.IDLE
    sign: Label = NO_SIGN
    """The sign that the guard must keep or, if it is unsure, the sign whose branch is expanded."""
    known_terms: int = 0
    """How many leading Taylor coefficients at the last instant are proved not to have the other sign."""


class Command(NamedTuple):
    """One instruction to the hybrid loop. `Opcode` says what `subject`, `term` and `time` mean."""

    opcode: Opcode
    subject: int = 0
    term: int = 0
    time: float = math.inf
    is_inclusion: bool = False
    """Whether some flag is unsure, so that the command's steps must be inclusion steps."""
    node: int = 0
    """The index of the command's node in the automaton's graph."""


class CommandData(NamedTuple):
    """A command with its operands."""

    command: Command
    facts: Sequence[AtomFacts] = ()
    """What is known exactly of each of the system's watched expressions."""
    guard_specs: Sequence[GuardSpec] = ()
    """How to treat each guard, by its index."""
    mode_values: Mapping[int, fmpq | Datum] | None = None
    """The value of each mode variable, which is 0 where missing. Only a command that takes steps has them."""


Outcome = TypeVar("Outcome")
Script = Generator[CommandData, int, Outcome]
"""A generator that yields commands, is sent the answer to each, and returns an outcome. It may raise `Stop`."""


class Stop(Exception):
    """Raised by a script that can go no further. Unless a script catches it, the run ends with its termination."""

    def __init__(self, termination: Termination) -> None:
        self.termination = termination
