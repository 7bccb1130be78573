"""What the monitor answers."""

from enum import StrEnum
from typing import NamedTuple


class Verdict(StrEnum):
    VALID = "Valid"
    UNSAT = "Unsat"
    UNKNOWN = "Unknown"


class Cause(StrEnum):
    """The stage that left a verdict open."""

    SEARCH_ZERO = "SearchZero"
    PROPAGATE = "Propagate"
    ABORTED = "Aborted"


class Reason(StrEnum):
    """Why a verdict is Unknown."""

    MIXED = "mixed"
    TANGENCY = "tangency"
    OVERLAP = "overlap"
    UNDEFINED = "undefined"
    ENCLOSURE_TOO_WIDE = "enclosure_too_wide"
    GRAZING = "grazing"
    ZENO = "zeno"
    CHATTERING = "chattering"
    BUDGET = "budget"
    TIME_LIMIT = "time_limit"
    WORKER_DIED = "worker_died"

    @property
    def advice(self) -> str:
        """What happened, and what to try."""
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
    Reason.ZENO: "Events pile up in finite time, or set each other off for ever. "
    "End the windows sooner, or add a mode in which the motion has come to rest.",
    Reason.CHATTERING: "Both sides of a switch push towards it, so the solution would slide along it. "
    "Give the switch a hysteresis with two modes, or add a mode for the sliding motion.",
    Reason.BUDGET: "The work budget ran out, as it does on a fast oscillation, a very long horizon or a very wide box. "
    "Remove the fastest time scale, use a smaller box, or raise max_steps, max_flint_steps and max_pieces.",
    Reason.TIME_LIMIT: "The job passed its time limit. Raise time_limit and run it again.",
    Reason.WORKER_DIED: "The job kept killing its worker. Give the workers more memory and run it again.",
}


class Result(NamedTuple):
    """The verdict on one box, and the work that it took."""

    verdict: Verdict
    cause: Cause | None
    reason: Reason | None
    arithmetic: str
    precision_bits: int
    pieces: int
    steps: int
    crossings: int
    seconds: float
    integrate_seconds: float
    search_zero_seconds: float
    propagate_seconds: float
    split: int
    """The input to halve next if the box is undecided and one is to blame, else -1."""
    events: int = 0
    """The jumps and switches taken, by the flowpipe that took most."""
