"""What the run of a switched model keeps between its steps, besides the integrator's state."""

from dataclasses import dataclass
from typing import NamedTuple

from monitor.flowpipe.hybrid.guards import NO_GUARD
from monitor.flowpipe.interface.results import Firing
from monitor.flowpipe.interface.state import IntegratorState
from monitor.switching.automaton.commands import START
from monitor.termination import Termination


@dataclass(slots=True, kw_only=True)
class HybridState:
    """The command in hand, and how far it has got. Compiled code gets it as a record, like `StepControl`."""

    choices: int
    """The cases to follow at the forks to come: see `packed_choices`."""
    box: int = 0
    key: int = START
    """The automaton's key of the command in hand."""
    stop: Termination = Termination.RUNNING
    keeps_step: bool = False
    """Whether the backend is to move the set on by the last step."""
    returns_to_safe: bool = False
    """Whether the backend is then to restore the set that it had at `t_safe`."""
    limit: float = 0.0
    """The phase that no step goes past."""
    normal_length: float = 0.0
    """A length to go back to, after the short steps near a guard."""
    lasting_inclusion_ratio: float = 0.0
    """The inclusion ratio of the last step on which no unsure guard moved far. Shorter steps would not lessen it."""
    planned_at: float = -1.0
    """The phase at which the last flow was commanded."""
    plans: int = 0
    """How many flows were commanded there."""
    widest_lag: float = 0.0
    """The greatest difference so far between two solutions' times at one phase."""


@dataclass(slots=True, kw_only=True)
class EventSearch:
    """The search for the crossing of a guard."""

    guard: int = NO_GUARD
    """The guard whose sign is proved no further than `t_safe`."""
    t_safe: float = 0.0
    """The last safe time: up to this phase, all guards are proved to keep their signs."""
    window: float = 0.0
    """A guess at the time that all solutions need to cross. It is 0 unless they are all about to."""
    doubted_until: float = 0.0
    """The end of the furthest step on which a guard was in doubt."""
    foreseen_at: float = -1.0
    """The phase just before the expected zero of `foreseen_guard`. It is negative if none is expected."""
    foreseen_guard: int = NO_GUARD
    retries: int = 0
    bracket_steps: int = 0
    is_brief: bool = False
    """Whether the step is a bracket's first, and so short that a low order will do. It may have no following set."""
    bracket_end: float = 0.0
    """The phase by which all solutions had crossed."""
    approach: float = 0.0
    """The length of the next step that approaches the guard. It is negative to go back, and 0 at any other time."""
    distance: float = 0.0
    """A guess at the most time that a solution was from the guard, before the last such step that went all the way."""


@dataclass(slots=True, kw_only=True)
class ZenoHistory:
    """The gaps between crossings, which show when events pile up."""

    longest_gap: float = 0.0
    short_gaps: int = 0
    """How many crossings in a row came far sooner than earlier ones."""
    minimal_gaps: int = 0
    """How many in a row came as soon as doubles can tell."""
    doubled_at: float = 0.0
    """The phase at which `short_gaps` last reached a power of two."""
    doubling: float = 0.0
    """How long it had taken to get there from the power before."""


class HybridRun(NamedTuple):
    """All of a switched model's run that the shared code reads and writes."""

    state: IntegratorState
    hybrid: HybridState
    event_search: EventSearch
    zeno: ZenoHistory
    firings: list[Firing]
