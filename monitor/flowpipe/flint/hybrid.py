"""Takes the steps on Flint that a switched model's commands ask for."""

import math
from dataclasses import replace
from typing import cast

from flint import arb, fmpq

from monitor.arithmetic.exact import rational
from monitor.arithmetic.spans import Span
from monitor.flowpipe.flint.balls import UNIT, ZERO
from monitor.flowpipe.flint.delayed.step import DelayedStep
from monitor.flowpipe.flint.kinds import STEPS
from monitor.flowpipe.flint.polynomial.approach import ApproachStep
from monitor.flowpipe.flint.polynomial.step import PolynomialStep
from monitor.flowpipe.flint.sets.doubleton import Doubleton
from monitor.flowpipe.flint.sets.interface import ReachSet
from monitor.flowpipe.flint.step import FlintStep, StepContext
from monitor.flowpipe.flint.taylor.curves import NO_DEVIATION, Deviation
from monitor.flowpipe.flint.taylor.inclusion import PerturbationBounds, bound_perturbations
from monitor.flowpipe.flint.taylor.lohner import Expansion
from monitor.flowpipe.flint.taylor.step import TaylorStep, stepper_of
from monitor.flowpipe.hybrid.loop import propose_hybrid_step
from monitor.flowpipe.hybrid.state import HybridRun
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.specs import RunSpec
from monitor.switching.automaton.automaton import Automaton
from monitor.switching.automaton.commands import CommandData, GuardStatus, Opcode
from monitor.switching.system.extended_field import ExtendedField

_UNSURE = (GuardStatus.UNSURE, GuardStatus.LOW_BASE)


class _CommandedStep(TaylorStep):
    """Taylor's step under any command. It may be an inclusion step, bracket a crossing, jump or stay in place."""

    perturbations: PerturbationBounds | None = None

    def __init__(
        self,
        context: StepContext,
        start: ReachSet,
        length: float,
        spec: RunSpec,
        extended_field: ExtendedField,
        data: CommandData,
    ) -> None:
        self._extended_field, self._data, self.moves = extended_field, data, data.command.opcode != Opcode.EXPAND
        self.flows = data.command.opcode in (Opcode.FLOW, Opcode.BRACKET)
        super().__init__(context, start, 0.0, length, spec)

    def expand(self, start: Doubleton, now: float, length: float) -> Expansion:
        opcode, is_inclusion = self._data.command.opcode, self._data.command.is_inclusion
        if opcode in (Opcode.FLOW, Opcode.BRACKET):
            expansion = super().expand(start, now, length)
        else:
            expansion = self.stepper.expand_in_place(start, length, opcode == Opcode.JUMP)
        if not ((is_inclusion or opcode == Opcode.BRACKET) and (expansion.accepted or opcode == Opcode.EXPAND)):
            return expansion
        unsure = [self.first_guard + i for i, guard in enumerate(self._data.guard_specs) if guard.status in _UNSURE]
        self.perturbations = bound_perturbations(self.stepper, expansion, self._extended_field, length, unsure)
        return expansion if self.perturbations.error_ratio < math.inf else replace(expansion, remainder_ratio=math.inf)

    def deviation_of(self, watched: int) -> Deviation:
        is_inclusion = self._data.command.is_inclusion
        return self.perturbations.deviations[watched] if is_inclusion and self.perturbations else NO_DEVIATION

    def inclusion_ratio(self) -> float:
        return self.perturbations.error_ratio if self.perturbations else 0.0

    def is_transversal(self) -> bool:
        return self.perturbations is not None and all(pace.is_finite() for pace in self.perturbations.paces)


class _CommandedPolynomialStep(_CommandedStep, PolynomialStep):
    """The polynomial step under any command."""


class _CommandedApproach(_CommandedStep, ApproachStep):
    """A step towards the guard whose crossing was bracketed."""

    @property
    def guard(self) -> int:
        return self.first_guard + self._data.command.subject


class _CommandedDelayedStep(_CommandedStep, DelayedStep):
    """The delayed step under any command."""


_COMMANDED = {
    StepKind.TAYLOR: _CommandedStep,
    StepKind.POLYNOMIAL: _CommandedPolynomialStep,
    StepKind.DELAYED: _CommandedDelayedStep,
}


class HybridStepper:
    """Sets the tape's mode variables for each command, and keeps what a crossing needs: its start and its paces."""

    def __init__(self, context: StepContext, automaton: Automaton, run: HybridRun, inputs: list[Span]) -> None:
        self._context, self._automaton, self._run, self._inputs = context, automaton, run, inputs
        self._extended_field = extended_field = automaton.symbolic.extended_field
        tape = context.layout.tape
        self._mode_slots = dict(
            zip(extended_field.model.mode_variables, tape.slots_of(extended_field.model.mode_variables), strict=True)
        )
        self._data: CommandData | None = None
        self._at_t_safe: ReachSet | None = None
        self._paces: list[arb] = []
        self._swept: list[arb] = []
        """Each state's range over the steps that bracketed the last crossing."""
        stepper_of(context).assign(tape.slots_of([extended_field.unit])[0], UNIT)

    def command_data(self, key: int, box: int) -> CommandData:
        """Return the command with this key. The automaton is unrolled, so no command depends on a run's counters."""
        return self._automaton.command_data(key)

    def next_key(self, key: int, box: int) -> int:
        """Return the key as it is, since an unrolled automaton has no ASK and no SHIFT."""
        return key

    def try_step(self, start: ReachSet, spec: RunSpec) -> FlintStep:
        """Try the step that the command in hand needs. The clock is one of the states, so each step starts at 0."""
        run, data = self._run, self._automaton.command_data(self._run.hybrid.key)
        if data is not self._data:
            self._start_command(data, start)
        length = propose_hybrid_step(run.state.control, run.state.stiffness, run.hybrid, run.event_search, data.command)
        spec = spec._replace(facts=data.facts[: len(spec.facts)])
        if run.event_search.approach != 0:
            return _CommandedApproach(self._context, start, length, spec, self._extended_field, data)
        if commanded := _COMMANDED.get(run.state.control.kind):
            return commanded(self._context, start, length, spec, self._extended_field, data)
        return STEPS[run.state.control.kind](self._context, start, 0.0, length, spec)

    def commit(self, start: ReachSet, step: FlintStep) -> ReachSet:
        """Return the set to go on from, once the hybrid loop has taken in the step."""
        hybrid, is_bracket = self._run.hybrid, self._data and self._data.command.opcode == Opcode.BRACKET
        if hybrid.keeps_step and is_bracket and isinstance(step, _CommandedStep) and step.perturbations:
            paces = step.perturbations.paces
            self._paces = list(map(arb.union, self._paces, paces)) or paces
            ranges = [terms[0] for terms in step.stepper.apriori.coefficients[: len(paces)]]
            self._swept = list(map(arb.union, self._swept, ranges)) or ranges
        if hybrid.returns_to_safe and self._at_t_safe:
            at_t_safe, self._at_t_safe, self._data = self._at_t_safe, None, None
            return at_t_safe
        following = step.following if hybrid.keeps_step else start
        is_slide = self._data and self._data.command.opcode == Opcode.JUMP and self._data.command.term == 1
        if is_slide and hybrid.keeps_step and isinstance(following, Doubleton) and self._context.layout.wide:
            return following.within(self._swept)
        return following

    def _start_command(self, data: CommandData, start: ReachSet) -> None:
        # An unrolled automaton has no data.
        values = cast(dict[int, fmpq], data.mode_values or {})
        self._data, stepper = data, stepper_of(self._context)
        for variable, slot in self._mode_slots.items():
            stepper.assign(slot, arb(values[variable]) if variable in values else ZERO)
        for pick, loaded in self._extended_field.model.loads.items():
            knot = self._inputs[self._context.layout.places.get(int(values.get(pick, 0)), 0)]
            stepper.assign(stepper.tape.slots_of([loaded])[0], arb(rational(knot.low)).union(arb(rational(knot.high))))
        for slot, pace in zip(stepper.tape.slots_of(self._extended_field.paces), self._paces, strict=False):
            stepper.assign(slot, pace)
        # An approach goes on under the bracket's command. Its paces join the bracket's, and its steps are kept.
        if data.command.opcode == Opcode.BRACKET and self._run.event_search.approach == 0:
            self._at_t_safe, self._paces, self._swept = start, [], []
