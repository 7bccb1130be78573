"""The kinds of step, and all that the shared code knows of each. Each backend has a table that loads them."""

from enum import IntEnum, auto
from typing import NamedTuple


class StepKind(IntEnum):
    """A method for one step. In the filter, lanes wait for those of a later kind."""

    TAYLOR = 0
    STIFF = auto()
    POLYNOMIAL = auto()
    """Taylor's step, sharpened by a polynomial set. A run that starts with this kind or the next takes no other."""
    DISTURBED = auto()
    """The polynomial step for a model with disturbances, whose solutions have no Taylor series."""
    DELAYED = auto()
    """Taylor's step on a set that has a past. A model with delays takes no other."""


class StepTraits(NamedTuple):
    """The cost and the capabilities of one kind of step."""

    work: float
    """What one step counts against the budget, in Taylor steps."""
    max_growth: float
    """The most by which the length may grow from one step to the next."""
    may_be_long: bool
    """Whether a step may be longer than all of the time before it."""
    has_taylor_terms: bool
    """Whether its polynomials' terms enclose Taylor coefficients. If not, the polynomials only give a band."""
    locates_events: bool
    """Whether it can take a set up to a guard. If not, it closes in and hands over to Taylor's step."""
    approaches_guards: bool
    """Whether it can move each solution by its own fraction of a step, and so bring a wide set close to a guard."""
    fills_lanes: bool
    """Whether the filter takes it for all lanes at once. If not, it is called for one lane at a time."""


_TAYLOR = StepTraits(
    work=1.0,
    max_growth=2.0,
    may_be_long=False,
    has_taylor_terms=True,
    locates_events=True,
    approaches_guards=False,
    fills_lanes=True,
)
STEP_TRAITS = (
    _TAYLOR,
    _TAYLOR._replace(
        work=8.0, max_growth=8.0, may_be_long=True, has_taylor_terms=False, locates_events=False, fills_lanes=False
    ),
    _TAYLOR._replace(work=8.0, approaches_guards=True),
    _TAYLOR._replace(work=8.0, has_taylor_terms=False),
    _TAYLOR._replace(work=2.0),
)
"""Indexed by `StepKind`. It is a tuple, since compiled code cannot read a dict."""
