"""The limits and tolerances of the stiff step, which both backends share. No proof depends on their values."""

from typing import NamedTuple

MAX_STATES = 512
"""The most states for which stiff steps are taken. Memory grows with their square, and time with their cube."""
MAX_LEVELS = 60
"""The most squarings in one stiff step."""
MAX_WIDENINGS = 6
"""How often a step may raise its guess at the distance from its collocation polynomial to the solutions."""
CARRIED_FRACTION = 2.0**-14
"""A step may add this fraction of the error so far. Oscillators compound a larger one."""
INSIDE_WIDTH_FRACTION = 2.0**-12
"""Inside a step, the collocation polynomial may be off by this fraction of the set's radius."""
FLOW_FRACTION = 2.0**-10
"""A state's size counts as at least this fraction of the flows into it, over its own rate."""
REACTION_LEVELS, REACTION_GAIN = 7, 4.0
"""The reactions are bounded apart from so many squarings on, if that promises so much less error."""
CUTOFF_FRACTION = 2.0**-6
"""The series for the shortest propagator may leave out this fraction of a step's tolerance."""
DEGREE = 7
"""The degree of the collocation polynomial in the filter, and its least degree on Flint."""


class Tolerances(NamedTuple):
    """The accuracy of stiff steps. The first three are fractions of a state's size."""

    end: float
    """The error at a step's end."""
    inside: float
    """The error within a step, where the collocation polynomial is far less accurate."""
    memory: float
    """A state's size counts as at least this fraction of its greatest so far."""
    worth: float
    """Taylor's steps are more accurate, so they go on unless so many more would be needed."""
    may_switch_back: bool = True
    """Whether the filter returns to Taylor's steps once stiff ones no longer save work."""
    carried: float = CARRIED_FRACTION
    """The fraction of the error so far that a step may add."""
    leniency: float = 1.0
    """A step is kept with so many times the usual limit on its errors, where it is not worth taking again."""
    cutoff: float = CUTOFF_FRACTION
    """The greatest fraction of the tolerance at the end that the filter's propagators aim to leave out."""
    truncation: float = 0.0
    """While the propagators' truncation error is below so many tolerances, it hardly shortens the filter's steps."""
    is_fine: bool = False
    """Whether the filter's stiff steps take the values of functions to more digits than a double has."""


def on_flint(bits: int) -> tuple[int, Tolerances]:
    """Return the degree and the tolerances at this precision.

    Cost grows with the degree's fourth power, so the accuracy rises no further after 128 bits.
    """
    used = min(bits, 128)
    end, inside, memory = (2.0 ** (-exponent * used) for exponent in (0.75, 0.55, 0.4))
    return max(DEGREE, used // 10), Tolerances(end=end, inside=inside, memory=memory, worth=bits**2)


def generators_for(states: int) -> int:
    """Return the most generators of the zonotope that carries the error. With fewer it is wrapped more often."""
    return max(min(32 * states, 512), 8 * states)


def error_orders(degree: int) -> tuple[int, int]:
    """Return the powers of a step's length with which the errors at its end and inside it grow."""
    return 2 * degree - 2, degree + 1
