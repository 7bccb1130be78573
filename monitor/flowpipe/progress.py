"""How far one flowpipe has got."""

from dataclasses import dataclass

from monitor.endings import Ending
from monitor.logic.labels import NO_SIGN, Label
from monitor.logic.propagate import Truth

FIRST_PATIENCE, ENDLESS_PATIENCE = 2, 2**62


@dataclass(slots=True)
class Progress:
    """Compiled code gets it as an element of an array of records, and writes to that."""

    budget: float
    length: float
    """Of the next step."""
    check: int
    """The step after which to ask whether the verdict is settled."""
    goal: float
    """The phase at which it has seen enough."""
    now: float = 0.0
    since: float = 0.0
    """The last instant at which something happened."""
    least_lag: float = 0.0
    most_lag: float = 0.0
    end: float = 0.0
    """Of the step that is being tried."""
    stiff: bool = False
    """The kind of the next step. `stiffness.py` picks it, with the help of the next five."""
    rate: float = 0.0
    taylor_span: float = 0.0
    """The length of Taylor's steps, times the rate."""
    failed_trials: int = 0
    streak: int = 0
    """Steps that spoke for the other kind."""
    patience: int = FIRST_PATIENCE
    suited: float = 0.0
    ceiling: float = 0.0
    """These two are lengths of stiff steps: see `foresee`."""
    crawl: int = 0
    """Taylor's steps in a row that only the set's width kept short."""
    steps: int = 0
    work: float = 0.0
    seconds: float = 0.0
    """For the time limit alone. In the filter it is a rough share of the batch's time."""
    truth: Truth = Truth.OPEN
    ending: Ending = Ending.RUNNING
    trouble: Label = NO_SIGN
    crossings: int = 0
    events: int = 0
    cases: int = 0
    forks_met: int = 0
    """A checksum of where and when the flowpipe came to each fork."""
    forks_replayed: int = 0
    """The same, up to the last fork at which it was told which case to follow."""
    windows_matter: bool = False
    spared: float = 0.0
    noise: float = 0.0
    """The error's part in the width of undecided atoms. See `leverage`."""
    first_slice: int = 0
    """Of a survey: the first that the last step met."""
    integrate_effort: float = 0.0
    search_effort: float = 0.0
    propagate_effort: float = 0.0
