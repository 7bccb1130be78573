"""What the integrator keeps between the steps of a run.

Compiled code gets each dataclass as an element of an array of records, and writes to that.
"""

from dataclasses import dataclass
from typing import NamedTuple

from monitor.arithmetic.exact import Floats
from monitor.flowpipe.interface.dense_output import DenseOutput
from monitor.flowpipe.interface.kinds import StepKind
from monitor.logic.labels import NO_SIGN, Label
from monitor.logic.propagate import Truth
from monitor.logic.sign_signals import SignSignal
from monitor.logic.time_map import TimeMap
from monitor.termination import Termination


@dataclass(slots=True, kw_only=True)
class StepControl:
    """Where a run is, and the step that it is to try. Times are phases."""

    goal: float
    """The phase at which the run has seen enough."""
    budget: float
    """The most work that the run may do."""
    length: float
    """The length that is wanted of the next step."""
    next_check: int
    """The step after which to ask whether the verdict is settled."""
    kind: StepKind = StepKind.TAYLOR
    """The kind of the next step."""
    now: float = 0.0
    end: float = 0.0
    """The end of the step that is being tried."""
    limit: float = 0.0
    """The phase that this step may not go past."""
    short_end: float = 0.0
    """No step goes across this phase, near which a delayed state has a kink or a jump."""
    last_instant: float = 0.0
    """The start of the run, or else the last instant of a switched model."""
    least_lag: float = 0.0
    """A lower bound on each solution's time less the phase."""
    most_lag: float = 0.0
    first_slice: int = 0
    """The first slice of the time grid that the last step met."""


@dataclass(slots=True, kw_only=True)
class StiffnessHistory:
    """What `control/step_choice.py` remembers of earlier steps."""

    patience: int
    """How many Taylor steps must speak for a stiff one before that is tried."""
    streak: int = 0
    """How many steps have spoken for the other kind."""
    rate: float = 0.0
    """A guess at the fastest rate of decay."""
    taylor_span: float = 0.0
    """The length of the last Taylor steps, times the rate."""
    failed_trials: int = 0
    """How often stiff steps failed even when they were far shorter than Taylor's."""
    suited: float = 0.0
    """The length that would have suited the last stiff step, or 0 if that was rejected."""
    ceiling: float = 0.0
    """The length that stiff steps stay below for a while, after one failed."""
    stalled_steps: int = 0
    """How many Taylor steps in a row were kept short by the set's width alone."""


@dataclass(slots=True, kw_only=True)
class RunStats:
    """A run's counters. Most are those of `RunCost`."""

    steps: int = 0
    work: float = 0.0
    crossings: int = 0
    events: int = 0
    taylor_steps_saved: float = 0.0
    error_sensitivity: float = 0.0
    """The part of the set's error in the width of undecided atoms: see `split_scores`."""
    seconds: float = 0.0
    """The CPU time that counts against the time limit. In the filter it is a rough part of the batch's time."""
    integrate_effort: float = 0.0
    """The time of this stage: in seconds on Flint, and in cycles in the filter."""
    search_effort: float = 0.0
    propagate_effort: float = 0.0


@dataclass(slots=True, kw_only=True)
class RunStatus:
    """What a run has concluded. The fields are those of `RunResult` and `Fork`."""

    truth: Truth = Truth.OPEN
    termination: Termination = Termination.RUNNING
    trouble: Label = NO_SIGN
    windows_matter: bool = False
    cases: int = 0
    forks_met: int = 0
    forks_replayed: int = 0


class IntegratorState(NamedTuple):
    """All of a run that the shared code reads and writes. The set itself is the backend's."""

    control: StepControl
    stiffness: StiffnessHistory
    stats: RunStats
    status: RunStatus
    sign_signals: list[SignSignal]
    instant_labels: list[Label]
    """Scratch space for one label of each atom."""
    time_map: TimeMap
    sensitivity: Floats
    """Each wide input's part in the width of undecided atoms. It is empty for a point."""
    grid: Floats
    """The outputs' ranges so far, indexed by slice, output and end."""
    dense: DenseOutput
