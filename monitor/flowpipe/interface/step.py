"""What the shared code needs of a step, whatever its kind, its set and its backend.

A step encloses the *watched* expressions: first the atoms, then the outputs, and then a switched model's guards. Each
lies in a *curve*: a main polynomial, plus one polynomial times each wide input in [-1, 1]. The polynomials have balls
for terms, and their variable is the fraction of the step.
"""

from typing import NamedTuple, Protocol

from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.specs import RunSpec
from monitor.logic.labels import Label
from monitor.logic.sign_signals import SignSignal
from monitor.logic.timesets import Time
from monitor.signs.search import Curve


class StiffnessIndicators(NamedTuple):
    """What a step shows of the model's stiffness. They only guide."""

    rate: float
    """A guess at the fastest rate of decay."""
    motion: float
    """How far the solution moves in a Taylor step: the greatest term of MOTION_ORDER, over its state's size."""
    worth: float
    """Taylor's steps go on unless so many more of them would be needed."""
    may_switch_back: bool = True
    """Whether stiff steps end once they no longer save work."""


class Step(Protocol):
    """A step that was tried. An error ratio is an error over its tolerance, and is not finite if nothing is proved."""

    @property
    def kind(self) -> StepKind: ...

    @property
    def order(self) -> int:
        """The power of the length with which the remainder grows."""

    @property
    def linear_terms(self) -> int:
        """The power of the length with which the tail's error grows."""

    @property
    def remainder_ratio(self) -> float:
        """The error ratio of the set at the step's end."""

    @property
    def tail_ratio(self) -> float:
        """The error ratio of what is overestimated within the step: in a Taylor step, the terms over the hull."""

    @property
    def indicators(self) -> StiffnessIndicators: ...

    def length_limits(self) -> tuple[float, float]:
        """Return a length that keeps a break in the past out of a delayed step, and the longest for the next step."""

    def label_of(self, atom: int) -> Label:
        """Return a sign that holds throughout, or else what is known without a search."""

    def error_ratio_of(self, atom: int) -> float:
        """Return the error ratio of the atom's curve. If it is finite and the label is UNRESOLVED, there is a curve."""

    def curve_of(self, atom: int) -> Curve: ...

    def width_of(self, atom: int, part: int) -> float:
        """Return how much the set's error (part 0) or a wide input (1 and on) adds to the width of the curve."""

    def range_of(self, output: int, a: float, b: float) -> tuple[float, float]:
        """Enclose an output between two fractions of the step. The bounds are not finite if it may be undefined."""

    def apriori_of(self, watched: int) -> tuple[float, float]:
        """Enclose an expression on the whole step, with no curve. The bounds are not finite if it may be undefined."""

    def curve_ratio_of(self, watched: int) -> float:
        """Return the error ratio of an expression's curve, even if its sign is proved without one."""

    def curve_length(self) -> int:
        """Return the number of terms in each polynomial of a curve."""

    def append_curve(self, watched: int, numbers: list[float]) -> None:
        """Append a radius, and the terms of polynomials in doubles that the curve lies so near."""

    def search(
        self, atom: int, sign_signal: SignSignal, start: Time, length: Time, fraction: float, spec: RunSpec
    ) -> bool:
        """Record the curve's signs from this fraction of the step on. Return whether some part stayed undecided."""


class HybridStep(Step, Protocol):
    """A step of a switched model."""

    @property
    def first_guard(self) -> int:
        """The place of the first guard among the watched expressions."""

    def term_of(self, watched: int, term: int) -> tuple[float, float]:
        """Enclose a Taylor coefficient, even if the step failed. The bounds are not finite if it may be undefined.

        If the kind of step has no Taylor terms, those after the first only guide.
        """

    def clock_after(self) -> tuple[Time, Time]:
        """Enclose the clock at the step's end."""

    def inclusion_ratio(self) -> float:
        """Return the error ratio of what the unsure flags add in an inclusion step."""

    def is_transversal(self) -> bool:
        """Tell whether the guard whose crossing is being bracketed moves one way throughout the step."""

    def fractions_to_guard(self) -> tuple[float, float]:
        """Guess the least and the greatest fraction of this step at which a solution meets the approached guard."""
