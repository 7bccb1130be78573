"""The accuracies at which a box can be integrated."""

from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.problem.problem import Problem

MAX_POLYNOMIAL_STATES = MAX_POLYNOMIAL_INPUTS = 256
"""The most states and wide inputs of a polynomial set. The filter's bounds on rounding rely on them."""
_MANY_STATES = 64
_BROAD = 2.0**-12


class Tier(IntEnum):
    """A backend and, for the filter, a family of presets. A greater tier is a more costly one."""

    FAST = auto()
    """The filter's first try."""
    TIGHT_STIFF = auto()
    """The first try again with tighter stiff steps, for a point."""
    HIGH_ORDER = auto()
    """High orders and tight tolerances."""
    FINE = auto()
    """The most that the filter can do: functions in double-doubles, and errors far below a double's last digit."""
    FLINT = auto()


class Accuracy(NamedTuple):
    """How accurately to integrate. A greater accuracy is a more costly one."""

    tier: Tier
    bits: int = 0
    """The precision on Flint. It is 0 in the filter, which always works in doubles."""
    only_taylor: bool = False
    """Whether all other kinds of step are ruled out."""
    polynomial: int = 0
    """The effort of a run with polynomial sets, from which their degrees follow. It is 0 for any other run."""

    @property
    def on_flint(self) -> bool:
        """Whether the run takes place on Flint, and not in the filter."""
        return self.tier is Tier.FLINT


FAST, TIGHT_STIFF, HIGH_ORDER = Accuracy(Tier.FAST), Accuracy(Tier.TIGHT_STIFF), Accuracy(Tier.HIGH_ORDER)
FINE = Accuracy(Tier.FINE)


def starts_with_tight_stiff(problem: Problem) -> bool:
    """Return whether a point's first run takes tight stiff steps already.

    With many states, the error of loose stiff steps soon feeds on itself, and a second try is dear.
    """
    return len(problem.system_for().states) >= _MANY_STATES


def are_broad(low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Tell for each box whether some input's range is not narrow beside its size. The last axis is that of inputs."""
    return np.asarray((high / 2 - low / 2 > _BROAD * np.abs(high / 2 + low / 2)).any(axis=-1))


def fits_polynomials(problem: Problem, wide: Sequence[int]) -> bool:
    """Return whether a box with these wide inputs is small enough for a polynomial set."""
    if problem.system.delays:
        return False
    # A switched model gains a few states, such as its clock.
    inputs = len(wide) + len(problem.system.inputs) - len(problem.inputs)
    return inputs <= MAX_POLYNOMIAL_INPUTS and 2 * len(problem.system.states) <= MAX_POLYNOMIAL_STATES


def flint_accuracy(bits: int) -> Accuracy:
    """Return the accuracy of a run on Flint at this precision."""
    return Accuracy(Tier.FLINT, bits)
