"""Ends a run when its verdict is settled, it is at its goal, or it cannot go on. The filter compiles this too."""

import time

from monitor.flowpipe.control.step_choice import is_outgrown
from monitor.flowpipe.interface.specs import RunOptions, RunSpec
from monitor.flowpipe.interface.state import IntegratorState, StepControl
from monitor.logic.labels import NO_SIGN
from monitor.logic.propagate import Truth, truth_at_start
from monitor.logic.sign_signals import trouble_and_crossings
from monitor.signs.marking import as_time
from monitor.termination import Termination

_LEAST_WORK_TO_GUESS = 3000.0
"""Before so much work the pace says little, since a stiff model's transient comes before its long steps."""


def effort() -> float:
    """Read the clock that the stages are timed by. The filter counts cycles instead."""
    return time.thread_time()


def next_check(steps: int, clauses: int) -> int:
    """Return the step after which to ask again whether the verdict is settled. Growing gaps keep the cost linear."""
    return steps + max(4, clauses // 2, steps // 4)


def why_end(state: IntegratorState, finished: bool, too_wide: bool, options: RunOptions) -> Termination:
    """Return the reason for which the run must end, whatever its verdict, or else RUNNING."""
    if state.stats.seconds > options.time_limit:
        return Termination.OUT_OF_TIME
    if finished:
        return Termination.FINISHED
    termination = Termination.TOO_WIDE if too_wide else _out_of_steps(state.control, state.stats.work, options)
    # The steps may yet grow. So unless a retry is cheap, this guess only gives the reason for an end.
    may_guess = options.gives_up_early or termination == Termination.OUT_OF_STEPS
    if may_guess and is_outgrown(state.control, state.stiffness):
        return Termination.TOO_WIDE
    has_enough = state.stats.steps >= options.enough_steps and termination == Termination.RUNNING
    return Termination.ENOUGH if has_enough else termination


def _out_of_steps(control: StepControl, work: float, options: RunOptions) -> Termination:
    """Return STALLED or OUT_OF_STEPS if the steps have become too short or too many, or else RUNNING."""
    now, length, budget = control.now, control.length, control.budget
    if length < now * 2.0**-50 or length < options.min_step * (1.0 if now > 0 else 2.0**-60):
        # Steps shrink toward a singularity. If they were this short from the start, the model is stiff.
        return Termination.OUT_OF_STEPS if length > now * 2.0**-10 > 0 else Termination.STALLED
    # A stiff model ends soon: once the pace so far would need several times the budget, the sooner the more.
    may_guess = work >= max(budget / 32, _LEAST_WORK_TO_GUESS)
    hopeless = may_guess and work * options.horizon > max(2, budget / (4 * work)) * budget * now
    return Termination.OUT_OF_STEPS if work >= budget or hopeless else Termination.RUNNING


def is_check_due(state: IntegratorState, termination: Termination) -> bool:
    """Tell whether it is time to ask for the verdict."""
    return termination != Termination.RUNNING or state.stats.steps >= state.control.next_check


def conclude(state: IntegratorState, termination: Termination, spec: RunSpec) -> bool:
    """Ask for the verdict, and fill in the run's status. Return whether the run is over, by either of the two."""
    status, options, signals, started = state.status, spec.options, state.sign_signals, effort()
    now, horizon, must_end = as_time(state.control.now), as_time(options.horizon), termination != Termination.RUNNING
    if options.stops_early:
        status.truth = truth_at_start(spec.clauses, signals, now, horizon, state.time_map)
    if len(spec.point_clauses) > 0 and not options.keeps_dense and must_end and status.truth == Truth.OPEN:
        status.windows_matter = truth_at_start(spec.point_clauses, signals, now, horizon, state.time_map) != Truth.OPEN
    if must_end or status.truth != Truth.OPEN or options.stops_at_error:
        status.trouble, state.stats.crossings = trouble_and_crossings(signals)
    state.stats.propagate_effort += effort() - started
    state.control.next_check = next_check(state.stats.steps, len(spec.clauses))
    failed = options.stops_at_error and status.trouble != NO_SIGN and not must_end
    settled = status.truth != Truth.OPEN and termination != Termination.VOID
    status.termination = Termination.FINISHED if settled or failed else termination
    return status.termination != Termination.RUNNING
