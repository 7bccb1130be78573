"""One lane of a step in the filter, as the shared code sees it. It serves every kind of step."""

import math
from typing import NamedTuple

from monitor.arithmetic.balls import widened
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled, compiled_methods
from monitor.arithmetic.simd.tables import one_lane, read
from monitor.flowpipe.float64.curve import Curve, range_between
from monitor.flowpipe.float64.workspace import Report, Workspace
from monitor.flowpipe.interface.kinds import STEP_TRAITS, StepKind
from monitor.flowpipe.interface.specs import RunSpec
from monitor.flowpipe.interface.step import StiffnessIndicators
from monitor.logic.labels import ANY_SIGN, POSITIVE, Label
from monitor.logic.sign_signals import SignSignal
from monitor.logic.timesets import Time
from monitor.signs.marking import record
from monitor.signs.search import sign_intervals

ALL_LANES = -1
"""The kernel passes this in place of a lane, to a kind of step that fills the lanes."""


@compiled_methods
class LaneStep(NamedTuple):
    """One lane of the report, as a `HybridStep`."""

    report: Report
    lane: int
    first_output: int
    first_guard: int
    order: int
    linear_terms: int
    remainder_ratio: float
    tail_ratio: float
    kind: StepKind
    indicators: StiffnessIndicators

    def label_of(self, atom: int) -> Label:
        return int(read(self.report.labels, atom, self.lane))  # type: ignore[return-value]

    def error_ratio_of(self, atom: int) -> float:
        return self.curve_ratio_of(atom) if read(self.report.labels, atom, self.lane) > POSITIVE else 0.0

    def curve_ratio_of(self, watched: int) -> float:
        return read(self.report.atom_ratio, watched, self.lane)

    def apriori_of(self, watched: int) -> tuple[float, float]:
        values = one_lane(self.report.apriori_ranges, watched, self.lane)
        return number(values.low, 0), number(values.high, 0)

    def curve_length(self) -> int:
        return len(self.report.curves[0, 0])

    def curve_terms(self) -> int:
        """Return how many terms are filled in. Taylor's step has a lower order for some purposes."""
        return self.order if self.kind == StepKind.TAYLOR else self.curve_length()

    def append_curve(self, watched: int, numbers: list[float]) -> None:
        polynomials, place, radius = self.report.curves[watched], len(numbers), 0.0
        numbers.append(0.0)
        for j in range(len(polynomials)):
            for k in range(len(polynomials[j])):
                term, is_filled = one_lane(polynomials, (j, k), self.lane), k < self.curve_terms()
                numbers.append(number(term.mid, 0) if is_filled else 0.0)
                radius += number(term.rad, 0) if is_filled else 0.0
        numbers[place] = radius * (1 + 2.0**-30)

    def curve_of(self, atom: int) -> Curve:
        is_band, steady = not STEP_TRAITS[self.kind].has_taylor_terms, int(read(self.report.steady, atom, self.lane))
        return Curve(self.report.curves[atom], self.lane, self.curve_terms() - 1, is_band, steady)

    def width_of(self, atom: int, part: int) -> float:
        width = 0.0
        for k in range(self.curve_terms()):
            term = one_lane(self.report.curves, (atom, part, k), self.lane)
            width += number(term.magnitude if part else term.rad, 0)
        return width

    def range_of(self, output: int, a: float, b: float) -> tuple[float, float]:
        return range_between(self.curve_of(self.first_output + output), 0, False, a, b)

    def search(
        self, atom: int, sign_signal: SignSignal, start: Time, length: Time, fraction: float, spec: RunSpec
    ) -> bool:
        undecided = False
        for each in sign_intervals(self.curve_of(atom), fraction, spec.options.epsilon, spec.options.theta):
            record(sign_signal, start, length, each.fraction, each.label, spec.facts[atom])
            undecided |= each.label > ANY_SIGN
        return undecided

    def term_of(self, watched: int, term: int) -> tuple[float, float]:
        total = one_lane(self.report.curves, (watched, 0, term), self.lane)
        for j in range(1, len(self.report.curves[watched])):
            total = widened(total, one_lane(self.report.curves, (watched, j, term), self.lane).magnitude)
        return number(total.low, 0), number(total.high, 0)

    def clock_after(self) -> tuple[Time, Time]:
        clock = one_lane(self.report.clock, 0, self.lane)
        return number(clock.low, 0), number(clock.high, 0)

    def inclusion_ratio(self) -> float:
        return read(self.report.drift_ratio, 0, self.lane)

    def fractions_to_guard(self) -> tuple[float, float]:
        return read(self.report.to_guard, 0, self.lane), read(self.report.to_guard, 1, self.lane)

    def length_limits(self) -> tuple[float, float]:
        return read(self.report.limits, 0, self.lane), read(self.report.limits, 1, self.lane)

    def is_transversal(self) -> bool:
        return read(self.report.pace, 0, self.lane) < math.inf


@compiled
def step_in_lane(w: Workspace, lane: int, kind: StepKind, first_output: int, first_guard: int) -> LaneStep:
    """Return the step that this lane has just tried."""
    report = w.report
    return LaneStep(
        report=report,
        lane=lane,
        first_output=first_output,
        first_guard=first_guard,
        order=int(read(report.order, 0, lane)),
        linear_terms=int(read(report.linear_terms, 0, lane)),
        remainder_ratio=read(report.remainder_ratio, 0, lane),
        tail_ratio=read(report.tail_ratio, 0, lane),
        kind=kind,
        indicators=StiffnessIndicators(
            read(report.rate, 0, lane),
            read(report.motion, 0, lane),
            w.program.stiff_worth,
            w.program.may_switch_back > 0,
        ),
    )
