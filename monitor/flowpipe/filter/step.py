"""One lane of a step in the filter, as a flowpipe's course sees it."""

import math
from typing import NamedTuple

from monitor.arithmetic.balls import widened
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled, compiled_methods
from monitor.arithmetic.simd.tables import one_lane, read
from monitor.flowpipe.course import Brief
from monitor.flowpipe.filter.curve import Curve, range_between
from monitor.flowpipe.filter.workspace import Report, Workspace
from monitor.flowpipe.stiffness import DEGREE, Symptoms, error_orders
from monitor.logic.labels import ANY_SIGN, POSITIVE, Label
from monitor.logic.timesets import Time
from monitor.logic.tracks import Track
from monitor.signs.recording import record
from monitor.signs.search import sign_pieces


@compiled_methods
class Step(NamedTuple):
    report: Report
    lane: int
    first_shown: int
    first_guard: int
    order: int
    linear_terms: int
    remainder_excess: float
    tail_excess: float
    stiff: bool
    symptoms: Symptoms

    def label_of(self, atom: int) -> Label:
        return int(read(self.report.labels, atom, self.lane))  # type: ignore[return-value]

    def excess_of(self, atom: int) -> float:
        return self.looseness_of(atom) if read(self.report.labels, atom, self.lane) > POSITIVE else 0.0

    def looseness_of(self, watched: int) -> float:
        return read(self.report.atom_excess, watched, self.lane)

    def tube_of(self, watched: int) -> tuple[float, float]:
        values = one_lane(self.report.tubes, watched, self.lane)
        return number(values.low, 0), number(values.high, 0)

    def curve_length(self) -> int:
        return len(self.report.curves[0, 0])

    def note_curve(self, watched: int, chronicle: list[float]) -> None:
        polynomials, place, radius = self.report.curves[watched], len(chronicle), 0.0
        chronicle.append(0.0)
        for j in range(len(polynomials)):
            for k in range(len(polynomials[j])):
                term = one_lane(polynomials, (j, k), self.lane)
                chronicle.append(number(term.mid, 0))
                radius += number(term.rad, 0)
        chronicle[place] = radius * (1 + 2.0**-30)

    def curve_of(self, atom: int) -> Curve:
        return Curve(self.report.curves[atom], self.lane, self.stiff, int(read(self.report.steady, atom, self.lane)))

    def width_of(self, atom: int, part: int) -> float:
        width = 0.0
        for k in range(len(self.report.curves[atom, part])):
            term = one_lane(self.report.curves, (atom, part, k), self.lane)
            width += number(term.magnitude if part else term.rad, 0)
        return width

    def range_of(self, shown: int, a: float, b: float) -> tuple[float, float]:
        return range_between(self.curve_of(self.first_shown + shown), 0, False, a, b)

    def search(self, atom: int, track: Track, start: Time, length: Time, share: float, brief: Brief) -> bool:
        undecided = False
        for piece in sign_pieces(self.curve_of(atom), share, brief.schedule.epsilon, brief.schedule.theta):
            record(track, start, length, piece.share, piece.label, brief.facts[atom])
            undecided |= piece.label > ANY_SIGN
        return undecided

    def term_of(self, watched: int, term: int) -> tuple[float, float]:
        total = one_lane(self.report.curves, (watched, 0, term), self.lane)
        for j in range(1, len(self.report.curves[watched])):
            total = widened(total, one_lane(self.report.curves, (watched, j, term), self.lane).magnitude)
        return number(total.low, 0), number(total.high, 0)

    def clock_after(self) -> tuple[Time, Time]:
        clock = one_lane(self.report.clock, 0, self.lane)
        return number(clock.low, 0), number(clock.high, 0)

    def roughness(self) -> float:
        return read(self.report.drift_excess, 0, self.lane)

    def is_transversal(self) -> bool:
        return read(self.report.pace, 0, self.lane) < math.inf


@compiled
def step_in_lane(w: Workspace, lane: int, first_shown: int, first_guard: int, stiff: bool) -> Step:
    report, program = w.report, w.program
    orders = error_orders(DEGREE) if stiff else (program.order, program.linear_terms)
    excesses = read(report.remainder_excess, 0, lane), read(report.tail_excess, 0, lane)
    symptoms = Symptoms(read(report.rate, 0, lane), read(report.motion, 0, lane), program.stiff_worth)
    return Step(report, lane, first_shown, first_guard, *orders, *excesses, stiff, symptoms)
