"""What all kinds of step on Flint share. A kind supplies the set at the step's end and the expressions' polynomials."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar, NamedTuple

from flint import arb, arb_poly

from monitor.arithmetic.exact import float_bounds, fraction_bounds, rational
from monitor.flowpipe.control.step_size import width_ratio
from monitor.flowpipe.flint.balls import ZERO
from monitor.flowpipe.flint.curve import Curve, Fit, TaylorCurve, float_range
from monitor.flowpipe.flint.sets.interface import ReachSet
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.readings import Readings
from monitor.flowpipe.interface.specs import RunSpec
from monitor.flowpipe.interface.step import StiffnessIndicators
from monitor.logic.labels import ANY_SIGN, Label
from monitor.logic.sign_signals import SignSignal
from monitor.logic.timesets import Time
from monitor.problem.layout import Layout
from monitor.signs.marking import instant, record
from monitor.signs.search import SignInterval, sign_intervals

_ZOOM_BELOW = 2.0**-20


class StepContext(NamedTuple):
    """What all steps of one run share."""

    layout: Layout
    horizon: float
    zooms: int
    """How often a search for zeros may magnify a curve."""
    workspaces: dict[StepKind, Any]
    """What each kind of step keeps from one of its steps to the next. It makes its entry when it is first taken."""
    unlinked: Collection[int] = ()
    """The watched expressions whose saved curves need no link to the inputs."""
    readings: Readings = Readings()


class FlintStep(ABC):
    """A `HybridStep` on Flint. A subclass tries its step when it is built, and fits a curve when that is first needed.

    Until the subclass has proved its step, the remainder ratio is infinite and `following` is the start.
    """

    kind: ClassVar[StepKind]
    set_type: ClassVar[type[ReachSet]]
    """The kind of set that it works on. It converts the start to that."""
    order: int
    linear_terms: int

    def __init__(self, context: StepContext, start: ReachSet, now: float, length: float, spec: RunSpec) -> None:
        self.following = start
        """The set at the step's end."""
        self.remainder_ratio, self.tail_ratio = math.inf, 0.0
        self.indicators = StiffnessIndicators(rate=0.0, motion=math.inf, worth=math.inf)
        automaton = context.layout.automaton
        self.first_guard = len(automaton.symbolic.model.watched) if automaton else 0
        self._spec, self._zooms = spec, context.zooms
        self._fits: dict[int, Fit] = {}
        self._outputs: dict[int, Curve] = {}

    @abstractmethod
    def polynomials_of(self, watched: int) -> list[list[arb]]:
        """Return the terms of an expression's curve: the main polynomial, and one for each wide input."""

    @abstractmethod
    def fit_of(self, atom: int) -> Fit:
        """Return an expression's sign on the step if one is proved, and else its curve."""

    @abstractmethod
    def apriori_of(self, watched: int) -> tuple[float, float]: ...

    @abstractmethod
    def curve_ratio_of(self, watched: int) -> float: ...

    def saved_polynomials_of(self, watched: int) -> list[list[arb]]:
        """Return the terms of the curve that is saved of an output."""
        return self.polynomials_of(watched)

    def is_too_wide(self, peak: arb) -> bool:
        """Tell whether the error at the step's end is past hope, given the greatest size that any state has had."""
        return bool(width_ratio(max(error.rad() for error in self.following.box), peak) > 1)

    def relative_work(self) -> float:
        """Return the factor by which this step's size changes the work of its kind."""
        return 1.0

    def term_of(self, watched: int, term: int) -> tuple[float, float]:
        return float_range([terms[term] for terms in self.polynomials_of(watched)])

    def clock_after(self) -> tuple[Time, Time]:
        earliest, latest = fraction_bounds(self.following.hull[len(self.following.box) - 1])
        return rational(earliest), rational(latest)

    def inclusion_ratio(self) -> float:
        return 0.0

    def length_limits(self) -> tuple[float, float]:
        return math.inf, math.inf

    def is_transversal(self) -> bool:
        return False

    def fractions_to_guard(self) -> tuple[float, float]:
        return 0.0, 0.0

    def curve_length(self) -> int:
        return len(self.polynomials_of(len(self._spec.atom_windows))[0])

    def append_curve(self, watched: int, numbers: list[float]) -> None:
        length = self.curve_length()
        terms = [x for each in self.saved_polynomials_of(watched) for x in each + [ZERO] * (length - len(each))]
        middles = [float(x.mid()) for x in terms]
        radius = sum((abs(x - middle) for x, middle in zip(terms, middles, strict=True)), ZERO)
        numbers += [float_bounds(radius)[1] if radius.is_finite() else math.inf, *middles]

    def _fit(self, atom: int) -> Fit:
        if atom not in self._fits:
            self._fits[atom] = self.fit_of(atom)
        return self._fits[atom]

    def label_of(self, atom: int) -> Label:
        return self._fit(atom).label

    def error_ratio_of(self, atom: int) -> float:
        return self._fit(atom).error_ratio

    def curve_of(self, atom: int) -> Curve:
        curve = self._fit(atom).curve
        assert curve is not None
        return curve

    def width_of(self, atom: int, part: int) -> float:
        widths = self._fit(atom).widths
        return widths[part] if widths else 0.0

    def range_of(self, output: int, a: float, b: float) -> tuple[float, float]:
        if output not in self._outputs:
            self._outputs[output] = Curve(
                list(map(arb_poly, self.saved_polynomials_of(len(self._spec.atom_windows) + output)))
            )
        return self._outputs[output].range(a, b)

    def search(
        self, atom: int, sign_signal: SignSignal, start: Time, length: Time, fraction: float, spec: RunSpec
    ) -> bool:
        def record_signs(curve: Curve, start: Time, length: Time, fraction: float, zooms: int) -> bool:
            found = sign_intervals(curve, fraction, spec.options.epsilon, spec.options.theta)
            for (a, label), (b, _) in zip(found, [*found[1:], SignInterval(1.0, ANY_SIGN)], strict=True):
                is_worth_zoom = label > ANY_SIGN and zooms > 0 and 0 < b - a < _ZOOM_BELOW and len(found) < 16
                if is_worth_zoom and isinstance(curve, TaylorCurve):
                    first, last = (instant(start, length, end, upward=False) for end in (a, b))
                    record_signs(curve.zoom(a, b), first, last - first, 0.0, zooms - 1)
                else:
                    record(sign_signal, start, length, a, label, spec.facts[atom])
            return any(each.label > ANY_SIGN for each in found)

        return record_signs(self.curve_of(atom), start, length, fraction, self._zooms)
