"""Takes the steps on Flint that a switched model's orders ask for."""

import math
from dataclasses import replace

from flint import arb

from monitor.arithmetic.exact import fraction_bounds, rational
from monitor.flowpipe.core.curve import NO_DEVIATION, Deviation, float_range
from monitor.flowpipe.core.lohner import UNIT, ZERO, Doubleton, Stepper
from monitor.flowpipe.core.rough import Roughness, bound_margins
from monitor.flowpipe.core.step import Step, TaylorStep
from monitor.flowpipe.core.stiff.step import StiffStep
from monitor.flowpipe.course import Brief
from monitor.flowpipe.steering import Voyage
from monitor.flowpipe.voyage import set_out, under_order
from monitor.logic.timesets import Time
from monitor.problem.layout import Layout
from monitor.switching.automaton import Automaton
from monitor.switching.motion import Motion
from monitor.switching.orders import Role, Sheet, Task

_UNSURE = (Role.UNSURE, Role.LOW_BASE)


class SwitchedStep(Step):
    first_guard: int
    margins: Roughness | None = None

    def term_of(self, watched: int, term: int) -> tuple[float, float]:
        return float_range([terms[term] for terms in self.polynomials_of(watched)])

    def clock_after(self) -> tuple[Time, Time]:
        earliest, latest = fraction_bounds(self.following.hull[len(self.following.box) - 1])
        return rational(earliest), rational(latest)

    def roughness(self) -> float:
        return self.margins.excess if self.margins else 0.0

    def is_transversal(self) -> bool:
        return self.margins is not None and all(pace.is_finite() for pace in self.margins.paces)


class _StiffStep(StiffStep, SwitchedStep):
    pass


class _TaylorStep(TaylorStep, SwitchedStep):
    def __init__(
        self, stepper: Stepper, start: Doubleton, length: float, motion: Motion, sheet: Sheet, brief: Brief, zooms: int
    ) -> None:
        task, self.first_guard = sheet.order.task, len(motion.model.watched)
        if task in (Task.FLOW, Task.SCOUT):
            expansion = stepper.expand_step(start, 0.0, length)
        else:
            expansion = stepper.expand_in_place(start, length, task == Task.JUMP)
        self._rough = sheet.order.rough
        if (self._rough or task == Task.SCOUT) and (expansion.accepted or task == Task.LOOK):
            unsure = [self.first_guard + i for i, duty in enumerate(sheet.duties) if duty.role in _UNSURE]
            self.margins = bound_margins(stepper, expansion, motion, length, unsure)
            expansion = expansion if self.margins.excess < math.inf else replace(expansion, remainder_excess=math.inf)
        super().__init__(stepper, expansion, brief, zooms, moves=task != Task.LOOK)

    def deviation_of(self, watched: int) -> Deviation:
        return self.margins.deviations[watched] if self._rough and self.margins else NO_DEVIATION


class Helm:
    def __init__(self, layout: Layout, stepper: Stepper, automaton: Automaton, voyage: Voyage) -> None:
        self._layout, self._stepper, self._automaton, self._voyage = layout, stepper, automaton, voyage
        self._motion = motion = automaton.symbolic.motion
        self._setting_slots = dict(
            zip(motion.model.settings, stepper.tape.slots_of(motion.model.settings), strict=True)
        )
        self._sheet: Sheet | None = None
        self._at_brink: Doubleton | None = None
        self._paces: list[arb] = []
        stepper.assign(stepper.tape.slots_of([motion.unit])[0], UNIT)

    def try_step(self, start: Doubleton, brief: Brief, zooms: int) -> SwitchedStep:
        sheet = self._automaton.sheet(self._voyage.steering.key)
        if sheet is not self._sheet:
            self._take_up(sheet, start)
        length = set_out(self._voyage.course.progress, self._voyage.steering, sheet.order)
        atoms = under_order(brief, sheet._replace(facts=sheet.facts[: len(brief.facts)]))
        if self._voyage.course.progress.stiff:
            step = _StiffStep(self._layout, self._stepper, start, 0.0, length, atoms)
            step.first_guard = len(self._motion.model.watched)
            return step
        return _TaylorStep(self._stepper, start, length, self._motion, sheet, atoms, zooms)

    def commit(self, step: SwitchedStep) -> Doubleton:
        """The set to go on from."""
        steering = self._voyage.steering
        if steering.keeps and self._sheet and self._sheet.order.task == Task.SCOUT and step.margins:
            self._paces = list(map(arb.union, self._paces, step.margins.paces)) or step.margins.paces
        if steering.returns and self._at_brink:
            self._sheet = None
            return self._at_brink
        return step.following if steering.keeps else step.start

    def _take_up(self, sheet: Sheet, start: Doubleton) -> None:
        self._sheet, settings = sheet, sheet.settings or {}
        for setting, slot in self._setting_slots.items():
            self._stepper.assign(slot, arb(settings[setting]) if setting in settings else ZERO)
        for slot, pace in zip(self._stepper.tape.slots_of(self._motion.paces), self._paces, strict=False):
            self._stepper.assign(slot, pace)
        if sheet.order.task == Task.SCOUT:
            self._at_brink, self._paces = start, []
