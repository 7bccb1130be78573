"""What the flowpipe of a switched model keeps between its steps."""

from dataclasses import dataclass
from typing import NamedTuple

from monitor.endings import Ending
from monitor.flowpipe.attempt import Firing
from monitor.flowpipe.course import Course
from monitor.flowpipe.guards import NO_GUARD
from monitor.switching.automaton import START


@dataclass(slots=True)
class Steering:
    """Like `Progress`, a record in compiled code."""

    choices: int
    box: int = 0
    key: int = START
    """Of the order in hand."""
    stop: Ending = Ending.RUNNING
    keeps: bool = False
    returns: bool = False
    """Whether the set is to move on by the last step, and whether it is then to go back to the brink."""
    limit: float = 0.0
    """No step goes past it."""
    cruise: float = 0.0
    """A length to go back to, after the short steps near a guard."""
    lasting_roughness: float = 0.0
    """That of the last step on which no unsure guard moved far. Shorter steps would not have lessened it."""
    doubt: int = NO_GUARD
    brink: float = 0.0
    """Up to here all guards are proved to keep their signs; `doubt` is the one that stops that."""
    window: float = 0.0
    doubted_until: float = 0.0
    retries: int = 0
    scouting_steps: int = 0
    scouted_to: float = 0.0
    planned_at: float = -1.0
    plans: int = 0
    """How many flows were ordered there."""
    widest_lag: float = 0.0
    longest_gap: float = 0.0
    crowded: int = 0
    jammed: int = 0
    """How many passages in a row came far sooner than earlier ones, and as soon as doubles can tell."""
    doubled_at: float = 0.0
    doubling: float = 0.0
    """When `crowded` last reached a power of two, and how long it had taken to get there from the one before."""


class Voyage(NamedTuple):
    course: Course
    steering: Steering
    firings: list[Firing]
