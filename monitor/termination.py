"""The ways in which a run, which is one integration of one box, can end."""

from enum import IntEnum, auto


class Termination(IntEnum):
    """The reason for which a run ended. What it proved up to there holds in any case."""

    RUNNING = 0
    """The run has not ended."""
    FINISHED = auto()
    """The run reached its horizon or settled its verdict. The paper's method also ends so at its first error."""
    TOO_WIDE = auto()
    """The set grew too wide to be of use, or too wide to find its row in a table."""
    STALLED = auto()
    """The steps shrank below the least length, or a guard, a jump or a period may have no valid value."""
    OUT_OF_STEPS = auto()
    """The budget of steps is spent, or the steps are so short that it could not last to the horizon."""
    OUT_OF_TIME = auto()
    """The job passed its limit of CPU time."""
    ENOUGH = auto()
    """The run took the `enough_steps` at which its options ask it to stop, though it could go on."""
    GRAZING = auto()
    """It cannot be told whether a guard is crossed or which event fires, or the cases of a fork disagree."""
    ZENO = auto()
    """Events pile up in finite time, or set each other off for ever at one instant."""
    CHATTERING = auto()
    """No choice of a switch's branches is proved consistent, as along two switches at once."""
    FORKED = auto()
    """The solutions fall into several cases, each of which needs a run of its own."""
    VOID = auto()
    """No solution is in the case that this run was to follow."""
    NO_WINDOW = auto()
    """The run never began, since a window may be reversed, negative or undefined at some point of the box."""
    UNSTEADY = auto()
    """The run never began, since the model is not proved to approach the steady state that it starts from."""
    TOO_MANY_PENDING = auto()
    """A delayed event fired while as many of its firings were pending as its limit allows."""
    OUT_OF_ROOM = auto()
    """A delayed event had no free slot, but is below its limit. A run with more room may get further."""
