"""The escalation policy: what to try next on a piece whose runs have not yet met their goal.

Verdicts, measures, traces and explanations all ask `next_action`, and differ only in their `Goal`. The policy is a
pure function of small records. It chooses runs, and no proof depends on its choices.

A piece that can be split is split, since its width is the likely obstacle. On any other piece rounding is, so it
is run at rising accuracies: FAST, TIGHT_STIFF, HIGH_ORDER, FINE, Taylor's steps alone, and Flint with ever more bits.
Where splitting doubletons gets dear, a second bisection with polynomial sets starts from the whole box.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from monitor.flowpipe.control.degrees import HIGHEST_EFFORT
from monitor.flowpipe.interface.accuracy import FAST, FINE, HIGH_ORDER, TIGHT_STIFF, Accuracy, flint_accuracy
from monitor.termination import Termination
from monitor.verdicts import Reason

EXHAUSTED = (Termination.OUT_OF_STEPS, Termination.OUT_OF_TIME, Termination.ENOUGH)
"""The terminations of a run that used up a budget."""
BROKEN_DOWN = (Termination.STALLED, Termination.TOO_WIDE)
"""The terminations of a run that could take no further step."""
_INHERENT = (Termination.ZENO, Termination.CHATTERING, Termination.TOO_MANY_PENDING, Termination.OUT_OF_ROOM)
_AT_A_GUARD = (Termination.GRAZING, Termination.FORKED)

_HIGH_ORDER_BITS = 92
"""The precision at which Flint is about as accurate as the filter at its best."""
_BITS_AT_A_GUARD = 128
"""Steps end on doubles, so each crossing leaves an error that more bits than these do not shrink."""
_FURTHER, _TIGHTER = 1 + 2.0**-20, 4
"""The factors by which a run must get further, or its error ratio fall, to count as progress."""
_MANY_OPEN_PIECES = 16
"""A round with so many doubletons costs about as much as one polynomial set, and the next may cost twice that."""
_LARGE_ERROR_FRACTION = 0.25
_TAYLOR_FRACTION = 0.25
"""The fraction of the steps left that Taylor's steps alone may need. A failed retry must leave some for the rest."""


class Goal(NamedTuple):
    """All that the policy knows of the question that is asked."""

    finest: Accuracy
    """The highest accuracy that may be tried."""
    min_bits: int
    all_or_nothing: bool = False
    """Whether a partial answer is worthless, as for a verdict. Then no progress shows before the goal is met, and one
    piece that is given up ends the bisection."""
    tries_tight_stiff: bool = False
    """Whether a run at TIGHT_STIFF would differ from one at FAST."""
    first_bits: int = 0
    """The precision at which to enter Flint, and which is then doubled. With 0, each is guessed from the last run."""
    trusts_filter: bool = False
    """Whether an obstacle at which two runs of the filter ended is taken as real, without a run on Flint."""
    tolerated: float = 1.0
    """The error ratio up to which it is not worth leaving the filter for Flint."""
    tolerated_if_long: float = 1.0
    """The ratio that replaces `tolerated` after a run of `long_run` steps or more."""
    long_run: float = math.inf
    polynomial_work: float = math.inf
    """The most work that the bisection with polynomial sets is worth, if that is less than the budget."""


class Trial(NamedTuple):
    """What the policy knows of one run on a piece."""

    accuracy: Accuracy
    termination: Termination
    error_ratio: float
    """The piece's error so far, over what the goal allows. It is infinite for an open verdict or a missing bound."""
    reached: float
    horizon: float
    steps: int = 0
    taylor_steps_saved: float = 0.0
    """A low guess at how many Taylor steps its stiff steps stand for. It is 0 if it took none."""
    is_undefined: bool = False
    """Whether it seems to have met an expression that is undefined."""
    error_fraction: float = 1.0
    """As in `RunResult`."""
    is_point: bool = True
    suits_polynomials: bool = False
    """Whether the piece is broad, and has few enough states and inputs for polynomial sets."""
    can_split: bool = False
    is_sliver: bool = False
    """Whether the piece is so thin that a run's truncation errors may hide what splitting gains."""
    centre_accuracy: Accuracy = FAST
    """The accuracy that the piece's centre was seen to need. The piece needs no less."""

    @property
    def only_accuracy_is_left(self) -> bool:
        """Whether nothing is left to try but a higher accuracy."""
        return not self.can_split and self.centre_accuracy <= self.accuracy


class Budget(NamedTuple):
    """What is left to spend on the whole box."""

    splits: int
    steps: float
    """The steps that are left in the backend of the last trial."""
    effort: float = math.inf
    """What is left of a limit that the question has set itself, in its own unit."""


@dataclass(frozen=True)
class Done:
    """The piece has met the goal."""


@dataclass(frozen=True)
class Retry:
    """Run the piece again, at a higher accuracy or with another kind of step."""

    accuracy: Accuracy


@dataclass(frozen=True)
class Split:
    """Halve the piece, and run both halves at this accuracy."""

    accuracy: Accuracy


@dataclass(frozen=True)
class GiveUp:
    """Nothing that is left to try is likely to help."""

    reason: Reason | None = None
    """The reason, if the history shows a better one than a single run does."""
    blamed: int = -1
    """The index in the history of the trial that best shows the obstacle."""


Action = Done | Retry | Split | GiveUp


def next_action(history: Sequence[Trial], goal: Goal, budget: Budget) -> Action:
    """Return what to do with a piece after these trials of it, the latest last."""
    last = history[-1]
    if last.error_ratio <= 1:
        return Done()
    if last.termination == Termination.OUT_OF_TIME or budget.effort <= 0:
        return GiveUp()
    if last.accuracy.polynomial:
        return _with_polynomials(last, budget)
    if last.only_accuracy_is_left:
        return _raise_accuracy(history, goal, budget)
    if last.termination in EXHAUSTED:
        return GiveUp()
    if last.centre_accuracy > last.accuracy:
        # Tight stiff steps exist for points alone.
        return Retry(HIGH_ORDER if last.centre_accuracy == TIGHT_STIFF else last.centre_accuracy)
    if budget.splits <= 0:
        return GiveUp(None if last.termination in _AT_A_GUARD else Reason.BUDGET)
    if last.is_sliver:
        second = flint_accuracy(2 * goal.min_bits) if last.accuracy.on_flint else HIGH_ORDER
        return Split(max(last.accuracy, min(second, goal.finest)))
    return Split(last.accuracy)


def polynomials_may_help(whole: Trial, open_pieces: int, is_given_up: bool, max_pieces: int) -> bool:
    """Return whether to try polynomial sets on a box, given its first trial and the state of its bisection."""
    if whole.accuracy.polynomial or not whole.suits_polynomials or whole.termination == Termination.OUT_OF_TIME:
        return False
    if max_pieces == 1:
        return whole.error_fraction > _LARGE_ERROR_FRACTION
    return is_given_up or open_pieces >= _MANY_OPEN_PIECES


def _with_polynomials(last: Trial, budget: Budget) -> Retry | Split | GiveUp:
    """Raise the degrees, and then split. More bits would not help these sets, whose error is that of truncation."""
    if last.termination in EXHAUSTED:
        return GiveUp()
    if last.accuracy.polynomial < HIGHEST_EFFORT and (budget.splits > 0 or last.error_fraction > _LARGE_ERROR_FRACTION):
        return Retry(last.accuracy._replace(polynomial=last.accuracy.polynomial + 1))
    if not last.can_split or last.is_sliver or last.centre_accuracy.tier > last.accuracy.tier:
        return GiveUp()
    if budget.splits <= 0:
        return GiveUp(None if last.termination in _AT_A_GUARD else Reason.BUDGET)
    return Split(last.accuracy)


def taylor_may_help(taylor_steps_saved: float, steps_left: float) -> bool:
    """Return whether a run took stiff steps, which are the less accurate, and can afford to do without them."""
    return 0 < taylor_steps_saved < _TAYLOR_FRACTION * steps_left


def _raise_accuracy(history: Sequence[Trial], goal: Goal, budget: Budget) -> Retry | GiveUp:
    """Choose the next accuracy for a piece that is not to be split."""
    # A retry with Taylor's steps alone is a detour. If it fails, the accuracy rises from that of the trial before it.
    stages = [i - len(history) for i, trial in enumerate(history) if i == 0 or not trial.accuracy.only_taylor]
    top = history[stages[-1]]
    is_conclusive = top.accuracy.on_flint or (goal.trusts_filter and top.termination != Termination.FINISHED)
    if len(stages) > 1 and is_conclusive:
        before = history[stages[-2]]
        if top.termination == Termination.OUT_OF_STEPS and before.termination == Termination.FINISHED:
            # More bits were a long shot; the tie is what the user needs to hear about.
            return GiveUp(blamed=stages[-2])
        if futile := _futility(before, top, goal):
            return GiveUp(futile.reason, stages[-1])
    is_last_in_filter = top.accuracy in (HIGH_ORDER, FINE)
    tolerated = goal.tolerated if top.steps < goal.long_run else goal.tolerated_if_long
    if (
        top.accuracy >= goal.finest
        or top.termination in (*EXHAUSTED, Termination.NO_WINDOW, Termination.UNSTEADY)
        or (top.termination in _INHERENT and top.accuracy >= HIGH_ORDER)
        or (is_last_in_filter and history[-1].error_ratio <= tolerated)
    ):
        return GiveUp(blamed=stages[-1])
    if top.accuracy == HIGH_ORDER and top.termination in BROKEN_DOWN and stages[-1] == -1:
        return Retry(FINE)
    # Taylor's steps cost less than Flint, or than more bits on it.
    is_time_for_taylor = stages[-1] == -1 and (len(history) == 1 if top.accuracy.on_flint else is_last_in_filter)
    if is_time_for_taylor and taylor_may_help(top.taylor_steps_saved, budget.steps):
        return Retry(top.accuracy._replace(only_taylor=True))
    return Retry(min(_next_accuracy(top, goal), goal.finest))


def _futility(before: Trial, after: Trial, goal: Goal) -> GiveUp | None:
    """Apply the stopping rule: had rounding been the obstacle, more bits would have got further or been tighter."""
    if _TIGHTER * after.error_ratio < before.error_ratio:
        return None
    got_further = after.reached > _FURTHER * before.reached
    if after.termination in BROKEN_DOWN:
        return None if got_further else GiveUp(Reason.UNDEFINED)
    if before.is_undefined and after.is_undefined:
        return GiveUp(Reason.UNDEFINED)
    if before.termination == after.termination == Termination.GRAZING and after.accuracy.bits >= _BITS_AT_A_GUARD:
        return GiveUp()
    return None if got_further or goal.all_or_nothing else GiveUp()


def _next_accuracy(trial: Trial, goal: Goal) -> Accuracy:
    accuracy = trial.accuracy
    if accuracy == FAST and goal.tries_tight_stiff and trial.is_point and trial.taylor_steps_saved:
        return TIGHT_STIFF
    if accuracy < HIGH_ORDER:
        return HIGH_ORDER
    if goal.first_bits:
        return flint_accuracy(2 * accuracy.bits if accuracy.on_flint else max(goal.min_bits, goal.first_bits))
    bits, factor = (accuracy.bits, 2.0) if accuracy.on_flint else (_HIGH_ORDER_BITS, 1.4)
    if trial.termination == Termination.TOO_WIDE and trial.reached > 0:
        # Chaos uses up bits at a steady rate.
        factor = min(3.5, max(1.5, 1.1 * trial.horizon / trial.reached))
    return flint_accuracy(max(goal.min_bits, 16 * round(bits * factor / 16)))
