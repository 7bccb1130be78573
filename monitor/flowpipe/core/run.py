"""Integrates one box on Flint, and follows the signs of its atoms until the verdict is settled."""

import math
import time
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import arb, fmpq

from monitor.exact import precision, rational
from monitor.flowpipe import control
from monitor.flowpipe.attempt import Attempt, Schedule, leverage, watched_times
from monitor.flowpipe.core.curve import AtomStep, Curve
from monitor.flowpipe.core.lohner import Doubleton, Step, Stepper
from monitor.logic.propagate import OPEN, timed_clauses, truth_at_start
from monitor.problem import Floats, Layout, Problem
from monitor.signs.facts import AtomFacts
from monitor.signs.labels import ANY_SIGN, TANGENT, UNSEEN
from monitor.signs.search import leave_boundary, sign_pieces
from monitor.signs.spans import Span
from monitor.signs.track import instant, new_track, open_step, record, trouble_and_crossings

_FEW_BITS = 64
_BITS_PER_ZOOM = 40
_ZOOM_BELOW = 2.0**-20
_ORDER_OF_UNIT_WORK = 24
_WIDE_STEP_WORK = 2.5

Observer = Callable[[Stepper, Step, float, float], None]
"""Is shown each accepted step, with its start and end in time."""


def run_on_flint(
    problem: Problem,
    low: Floats,
    high: Floats,
    schedule: Schedule,
    bits: int,
    budget: float,
    seconds: float,
    observer: Observer | None = None,
) -> Attempt:
    """One flowpipe at this precision, within a budget of work and a limit of CPU time."""
    layout = problem.layout(tuple(np.flatnonzero(low < high).tolist()))
    spans = problem.spans_in(low, high)
    # Where few bits were not enough, the box may have a point on an atom's boundary.
    facts = problem.facts_on(spans) if bits > _FEW_BITS and spans else problem.facts
    with precision(bits):
        run = _Run(problem, layout, schedule, facts, (bits - _FEW_BITS) // _BITS_PER_ZOOM, observer)
        return run.integrate(_initial_set(layout, spans), budget, seconds)


def _initial_set(layout: Layout, spans: list[Span]) -> Doubleton:
    balls = layout.tape.graph.enclose(layout.fixed.values(), {})
    centre = {variable: balls[node] for variable, node in layout.fixed.items()}
    half_widths = dict.fromkeys(layout.wide_variables, arb(0))
    for variable, index in layout.inputs.items():
        a, b = Fraction(spans[index].low), Fraction(spans[index].high)
        centre[variable] = arb(rational((a + b) / 2))
        if variable in half_widths:
            half_widths[variable] = arb(rational((b - a) / 2))
    return Doubleton.around(layout.tape, [centre[variable] for variable in sorted(centre)], half_widths)


class _Run:
    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        schedule: Schedule,
        facts: list[AtomFacts],
        zooms: int,
        observer: Observer | None,
    ) -> None:
        self.schedule, self.facts, self.zooms, self.observer = schedule, facts, zooms, observer
        self.stepper = Stepper(layout.tape, schedule.horizon)
        self.clauses = timed_clauses(problem.formula, rational, rational)
        self.watched = watched_times(problem, schedule)
        self.tracks = [new_track(fmpq(0), facts) for facts in self.facts]
        self.now, self.length = 0.0, control.first_length(schedule.horizon)
        self.bend, self.pull, self.noise = np.zeros(len(layout.wide)), np.zeros(len(layout.wide)), np.zeros(1)
        self.search_seconds = self.propagate_seconds = 0.0
        self.peak = arb(0)

    def integrate(self, enclosure: Doubleton, budget: float, seconds: float) -> Attempt:
        started = time.thread_time()
        ending, truth, steps, work = control.RUNNING, OPEN, 0, 0.0
        check = control.next_check(steps, len(self.clauses))
        while ending == control.RUNNING:
            work += max(_WIDE_STEP_WORK if len(self.bend) else 1.0, (self.stepper.order / _ORDER_OF_UNIT_WORK) ** 1.5)
            enclosure, steps = self._step(enclosure), steps + 1
            ending = control.ending(self.now, self.length, self._is_too_wide(enclosure), work, budget, self.schedule)
            if time.thread_time() - started > seconds:
                ending = control.OUT_OF_TIME
            if ending != control.RUNNING or steps >= check:
                truth = self._truth() if self.schedule.stops_early else OPEN
                failed = self.schedule.stops_at_error and trouble_and_crossings(self.tracks)[0]
                if truth != OPEN or (failed and ending == control.RUNNING):
                    ending = control.FINISHED
                check = control.next_check(steps, len(self.clauses))
        blame = leverage(self.bend, self.pull, self.noise, np.array(float(ending == control.FINISHED)))
        others = self.search_seconds + self.propagate_seconds
        return Attempt(
            truth, ending, *trouble_and_crossings(self.tracks), steps, work, self.now,
            time.thread_time() - started - others, self.search_seconds, self.propagate_seconds,
            blame.tolist(), self.tracks,
        )  # fmt: skip

    def _truth(self) -> int:
        started = time.thread_time()
        truth = truth_at_start(self.clauses, self.tracks, rational(self.now), rational(self.schedule.horizon))
        self.propagate_seconds += time.thread_time() - started
        return truth

    def _is_too_wide(self, enclosure: Doubleton) -> bool:
        """Whether the error outgrew all that the solution has been so far."""
        errors = [error.rad() for error in enclosure.box]
        self.peak = max(self.peak, *((x.abs_upper() - e).mid() for x, e in zip(enclosure.hull, errors, strict=False)))
        return max(errors) > 4 * self.peak and max(errors) > 1e-30

    def _step(self, enclosure: Doubleton) -> Doubleton:
        """Tries a step and picks the length of the next. Returns the set at the new `now`."""
        end = control.step_end(self.now, self.length, self.schedule.horizon)
        length = end - self.now
        step = self.stepper.attempt(enclosure, self.now, length)
        factor = min(
            control.resize(step.remainder_excess, step.order), control.resize(step.tail_excess, step.linear_terms)
        )
        self.length = length * factor
        if not step.accepted:
            return enclosure
        atoms = [
            AtomStep(self.stepper, step, atom, facts.conclusive) if first <= end and self.now <= last else None
            for atom, facts, (first, last) in zip(self.stepper.tape.each_atom, self.facts, self.watched, strict=True)
        ]
        excess = self._atom_excess(atoms, length)
        self.length = length * min(factor, control.resize(excess, step.order - 1))
        if excess > control.MAX_EXCESS:
            return enclosure
        if (advanced := self.stepper.advance(step)) is None:
            self.length = length * control.resize(math.inf, step.order)
            return enclosure
        started = time.thread_time()
        for index, atom in enumerate(atoms):
            self._record(index, atom, step, rational(self.now), rational(length))
        self.search_seconds += time.thread_time() - started
        if self.observer:
            self.observer(self.stepper, step, self.now, end)
        self.now = end
        if advanced[1]:
            self.bend += advanced[1]
        return advanced[0]

    def _atom_excess(self, atoms: list[AtomStep | None], length: float) -> float:
        wide, worst = len(self.bend) > 0, 0.0
        for atom, track in zip(atoms, self.tracks, strict=True):
            if atom and atom.excess > worst and length > control.atom_floor(track, self.now, self.schedule, wide):
                worst = atom.excess
        return worst

    def _record(self, index: int, atom: AtomStep | None, step: Step, start: fmpq, length: fmpq) -> None:
        track, facts = self.tracks[index], self.facts[index]
        label = open_step(track, start, atom.label if atom else UNSEEN, facts)
        if atom is None or atom.curve is None or label != TANGENT:
            record(track, start, length, 0.0, label, facts)
            self.noise += label == TANGENT
            return
        first = 0.0
        if start == 0:
            first = leave_boundary(track, start, atom.curve, facts, step.order - 1, self.schedule.epsilon)
        if self._search(index, atom.curve, start, length, first, self.zooms) and atom.pull:
            self.pull += atom.pull
            self.noise += atom.noise

    def _search(self, index: int, curve: Curve, start: fmpq, length: fmpq, share: float, zooms: int) -> bool:
        """Records the signs from this share of the curve on. Returns whether a stretch stayed undecided."""
        pieces = sign_pieces(curve, share, self.schedule.epsilon, self.schedule.theta)
        for (a, label), (b, _) in zip(pieces, [*pieces[1:], (1.0, 0)], strict=True):
            if label > ANY_SIGN and zooms > 0 and 0 < b - a < _ZOOM_BELOW and len(pieces) < 16:
                first, last = (instant(start, length, end, upward=False) for end in (a, b))
                self._search(index, curve.zoom(a, b), first, last - first, 0.0, zooms - 1)
            else:
                record(self.tracks[index], start, length, a, label, self.facts[index])
        return any(label > ANY_SIGN for _, label in pieces)
