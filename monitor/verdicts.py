"""What the monitor answers."""

from enum import StrEnum
from typing import NamedTuple


class Verdict(StrEnum):
    """What is proved about a formula on a box. Each member is also the string that results store."""

    VALID = "Valid"
    """Every solution from every point of the box satisfies the formula."""
    UNSAT = "Unsat"
    """Every solution from every point of the box violates the formula."""
    UNKNOWN = "Unknown"
    """Neither could be proved. The result's `cause` and `reason` say why."""


class Cause(StrEnum):
    """The stage that left a verdict Unknown. Each member is also the string that results store."""

    SEARCH_ZERO = "SearchZero"
    """The integration failed, or some sign change of a comparison could not be certified."""
    PROPAGATE = "Propagate"
    """The signs were certified, but their times leave the formula open. Or a window may be invalid on the box."""
    ABORTED = "Aborted"
    """The job did not finish: it passed its time limit, or kept killing its worker."""


class Reason(StrEnum):
    """Why a verdict is Unknown. Each member is also the string that results store.

    MIXED is proved. The others are diagnoses, and `advice` says what to try for each.
    """

    MIXED = "mixed"
    """The box is proved to hold a point that satisfies the formula and one that violates it."""
    TANGENCY = "tangency"
    """A comparison touches its threshold, or stays closer to it than the enclosure can tell."""
    OVERLAP = "overlap"
    """Two sign changes, or one and the end of a window, cannot be told apart in time."""
    UNDEFINED = "undefined"
    """The solution blows up, an expression leaves its domain, or a window is reversed or negative."""
    ENCLOSURE_TOO_WIDE = "enclosure_too_wide"
    """The enclosure of the solutions grew too wide to decide the formula."""
    GRAZING = "grazing"
    """It cannot be told whether an event fires, or which of several fires first."""
    ZENO = "zeno"
    """Events pile up in finite time and are not proved to come to rest, or set each other off for ever."""
    CHATTERING = "chattering"
    """The state stays on a switch in a way that is not settled, as along two switches at once."""
    BUDGET = "budget"
    """The steps or the pieces that `Settings` allows ran out."""
    TIME_LIMIT = "time_limit"
    """The job passed `Settings.time_limit`."""
    WORKER_DIED = "worker_died"
    """The job kept killing the worker process that ran it. Only `runner` gives this reason."""
    UNSTEADY = "unsteady"
    """The model is not proved to approach the steady state that it is to start from."""
    TOO_MANY_PENDING = "too_many_pending"
    """A delayed event has more firings pending at once than its `max_pending` allows."""

    @property
    def advice(self) -> str:
        """A message for the user that says what happened, and what to try."""
        return _ADVICE[self]


_ADVICE = {
    Reason.MIXED: "The box is proved to hold a satisfying and a violating point. "
    "Use a smaller box, or pave it to see where the two parts lie.",
    Reason.TANGENCY: "An atom touches its threshold, or stays closer to it than the enclosure can tell. "
    "Move the threshold a little.",
    Reason.OVERLAP: "Two sign changes, or one and the end of a window, cannot be told apart in time. "
    "Move the window or a threshold a little.",
    Reason.UNDEFINED: "The solution blows up, or an expression leaves its domain, before the verdict is "
    "settled; or a drawn window is reversed or negative. Shorten the windows, or look at each division, log and sqrt.",
    Reason.ENCLOSURE_TOO_WIDE: "The enclosure grew too wide to decide. "
    "Use a smaller box or shorter windows, or raise max_pieces (for a box) or max_bits (for a point).",
    Reason.GRAZING: "It cannot be told whether an event fires, or which of several fires first: a condition is "
    "only touched, or is met in one part of the box and missed in another. Move its threshold a little, or use a "
    "smaller box.",
    Reason.ZENO: "Events pile up in finite time and are not proved to come to rest, or set each other off for ever. "
    "Leave out what counts them, end the windows sooner, or add a mode in which the motion has come to rest.",
    Reason.CHATTERING: "The state stays on a switch in a way that is not settled, as along two switches at once. "
    "Spell each switch in one way, or give one a hysteresis with two modes.",
    Reason.BUDGET: "The work budget ran out, as it does on a fast oscillation, a very long horizon or a very wide box. "
    "Remove the fastest time scale, use a smaller box, or raise max_steps, max_flint_steps and max_pieces.",
    Reason.TIME_LIMIT: "The job passed its time limit. Raise time_limit and run it again.",
    Reason.WORKER_DIED: "The job kept killing its worker. Give the workers more memory and run it again.",
    Reason.UNSTEADY: "The model is not proved to settle from its initial values. It may oscillate, drift or grow, or "
    "a state may only add up, as an area does: make that a measure. Without a period the model must not depend on t "
    "before time 0, so give such terms a value in steady.before.",
    Reason.TOO_MANY_PENDING: "A delayed event fires again while too many firings are pending. "
    "Raise its max_pending, or shorten its delay.",
}


class Result(NamedTuple):
    """The verdict on one box, and the work that it took. The work includes all pieces and all retries."""

    verdict: Verdict
    """What is proved for every point of the box."""
    cause: Cause | None
    """The stage that left the verdict Unknown, or None if it is decided."""
    reason: Reason | None
    """Why the verdict is Unknown, or None if it is decided."""
    arithmetic: str
    """The most accurate backend that was used: "float64" for the compiled filter, or "flint"."""
    precision_bits: int
    """The highest precision that was used. It is 53 for the filter."""
    pieces: int
    """The number of pieces into which the box was split, which is 1 if it was not."""
    steps: int
    """The number of integration steps, in both backends."""
    crossings: int
    """The number of certified sign changes of the formula's comparisons."""
    seconds: float
    """The CPU time, which is the sum of the three stages. Compiling is not counted."""
    integrate_seconds: float
    """The CPU time spent on enclosing the solutions."""
    search_zero_seconds: float
    """The CPU time spent on finding the signs of the comparisons."""
    propagate_seconds: float
    """The CPU time spent on the temporal logic."""
    split: int
    """The index in `Problem.inputs` of the input to halve next. It is -1 if the box is decided, or none stands out."""
    events: int = 0
    """The number of jumps and switches taken, in the integration that took most."""
    decided_share: float = 0.0
    """The fraction of the box's volume on which the formula is proved to hold, or proved to fail."""
