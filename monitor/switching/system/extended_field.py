"""One vector field for flows and for jumps, so that a jump is one more step of Lohner's method.

A jump is Euler's step of length 1, along the change that it makes. It is either an event's reset, or a *slide*: the
move along the flow onto a guard G. In a slide each state changes by -pace * G, where its *pace* is its speed over that
of G on the way.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from monitor.arithmetic.functions import Function
from monitor.switching.system.deviation import Deviations
from monitor.switching.system.switched_system import Kink, Power, SwitchedSystem
from monitor.switching.system.zero_invariants import may_stay_zero
from monitor.tape.derivatives import rate
from monitor.tape.graph import Graph, Op

_ON = fmpq(1)


class PerturbationNodes(NamedTuple):
    """The expressions that inclusion steps and crossings need, only as ranges over a step's a priori enclosure.

    A *deviation* is an expression's true value less its expanded one: see `Deviations`.
    """

    drifts: list[int]
    """The deviation of each state's velocity."""
    paces: list[int]
    """Each state's speed over that of the chosen guard. It is undefined where the guard's speed may vanish."""
    shifts: list[int]
    """The deviation of each watched expression that has an unsure flag in it, and 0 for the others."""
    tilts: list[int]
    """The deviation of each other watched expression. It counts only by the fraction of the step that has passed."""


class ExtendedField:
    """A switched system's field, extended by mode variables that turn a step into a reset or a slide."""

    def __init__(self, model: SwitchedSystem) -> None:
        graph, self.model = model.graph, model
        self.watched = [*model.watched, *model.guards]
        """The system's watched expressions, followed by its guards."""
        self.jumping, self._sliding = model.new_mode_variable(), model.new_mode_variable()
        self._bits = [model.new_mode_variable() for _ in range(max(len(model.guards), len(model.jumps)).bit_length())]
        """The mode variables that spell, in binary, the index of the chosen jump or guard."""
        self.exact_paces = [(model.new_mode_variable(), model.new_mode_variable()) for _ in model.states]
        """Two mode variables for each state: whether its pace is known exactly, and that pace."""
        self.has_unsure_flag = {root: model.new_mode_variable() for root in dict.fromkeys(self.watched)}
        """A mode variable for each watched expression, which is 1 while an unsure flag is in it."""
        self.paces = [graph.variable(f"#pace {i}") for i in range(len(model.states))]
        """The variables that give a slide the enclosure of each state's pace."""
        self.errors = [graph.variable(f"#error {i}") for i in range(len(model.states))]
        """The variables that hold how far each state of a true solution may be from the expanded one."""
        self.unit = graph.variable("#unit")
        """The variable that stands for all of [-1, 1]."""
        self._shapes: dict[int, Kink | Power] = {**model.kinks, **model.powers}
        self.zero_invariants = {state: model.new_mode_variable() for state in sorted(may_stay_zero(model))}
        """A mode variable for each state that may stay at 0, which is 1 while it is proved to.

        The state's velocity is then multiplied by 0. Otherwise rounding would push it off a 0 that is unstable.
        """
        self.flows = [
            graph.multiply(graph.subtract(graph.one, self.zero_invariants.get(state, graph.zero)), velocity)
            for state, velocity in zip(model.states, model.velocities, strict=True)
        ]
        """Each state's velocity during a flow."""
        flows = zip(self._changes(), self.flows, strict=True)
        self.velocities = [graph.select(self.jumping, change, velocity) for change, velocity in flows]
        """Each state's velocity during a flow, or its change during a jump."""
        self.perturbations = self._perturbations()

    def for_jump(self, index: int) -> dict[int, fmpq]:
        """Return the mode values under which a step of length 1 is this jump."""
        return self.for_guard(index) | {self.jumping: _ON}

    def for_guard(self, index: int) -> dict[int, fmpq]:
        """Return the mode values under which the paces are those toward this guard."""
        return {bit: _ON for place, bit in enumerate(self._bits) if index >> place & 1}

    def for_slide(self, index: int) -> dict[int, fmpq]:
        """Return the mode values under which a step of length 1 is the slide onto this guard."""
        return self.for_jump(index) | {self._sliding: _ON}

    def _changes(self) -> list[int]:
        """Return each state's change in the chosen reset or slide."""
        graph, model = self.model.graph, self.model
        frozen = self._freeze([*model.guards, *(value for resets in model.jumps for value in resets.values())])
        guard = _pick(graph, self._bits, [frozen[each] for each in model.guards])
        changes = []
        for state, pace in zip(model.states, self.paces, strict=True):
            name = graph.nodes[state].name
            resets = [
                graph.subtract(frozen[jump[name]], frozen[state]) if name in jump else graph.zero
                for jump in model.jumps
            ]
            slide = graph.negate(graph.multiply(pace, guard))
            changes.append(graph.select(self._sliding, slide, _pick(graph, self._bits, resets)))
        return changes

    def _freeze(self, roots: Sequence[int]) -> dict[int, int]:
        """Map nodes to their values at the start of a step. These have no higher terms, so they cost a flow little."""
        graph = self.model.graph
        new = {state: graph.frozen(state) for state in self.model.states}
        for index in graph.needed_by(roots):
            if index not in new:
                new[index] = graph.rebuild(index, [new[operand] for operand in graph.nodes[index].operands])
            if index in self.model.kinks and graph.nodes[index].op is Op.SELECT:
                guard, gain = self.model.kinks[index]
                self._shapes[new[index]] = Kink(new[guard], gain)
            if index in self.model.powers:
                guard, exponent, flat = self.model.powers[index]
                base, flat = new[graph.nodes[guard].operands[-1]], flat and flat.mapped(graph, new.__getitem__)
                self._shapes[new[index]] = Power(base, new.get(exponent, exponent), flat)
        return new

    def _perturbations(self) -> PerturbationNodes:
        graph, model = self.model.graph, self.model
        errors = dict(zip(model.states, self.errors, strict=True))
        deviations = Deviations(graph, errors, model.flags, self._shapes, self.unit)
        rates = dict(zip(model.states, model.velocities, strict=True))
        speed = deviations.true_value(_pick(graph, self._bits, [rate(graph, guard, rates) for guard in model.guards]))
        # The factor 0 keeps a speed that may vanish from going unnoticed.
        vanishing = graph.divide(graph.zero, speed)
        paces = [
            graph.select(is_exact, graph.add(pace, vanishing), graph.divide(deviations.true_value(velocity), speed))
            for (is_exact, pace), velocity in zip(self.exact_paces, model.velocities, strict=True)
        ]
        own = [(self.has_unsure_flag[root], deviations.of(root)) for root in self.watched]
        drifts = [deviations.of(velocity) for velocity in self.velocities]
        for select, (base, *_) in model.powers.items():
            # A base that is not proved to stay at 0 or above must be seen to rise, or the clock's drift is undefined.
            flag, _, proviso = graph.nodes[select].operands
            if not model.bases[base].stays_defined:
                rising = graph.apply(Function.LOG, deviations.true_value(rate(graph, base, rates)))
                proviso = graph.multiply(graph.zero, rising)
            drifts[-1] = graph.add(drifts[-1], graph.select(model.flags[flag].unsure, proviso, graph.zero))
        return PerturbationNodes(
            drifts=drifts,
            paces=paces,
            shifts=[graph.select(is_unsure, deviation, graph.zero) for is_unsure, deviation in own],
            tilts=[graph.select(is_unsure, graph.zero, deviation) for is_unsure, deviation in own],
        )


def _pick(graph: Graph, bits: Sequence[int], options: Sequence[int]) -> int:
    """Return an expression for the option whose index the bits spell, lowest bit first."""
    for bit in bits:
        pairs = (options[i : i + 2] for i in range(0, len(options), 2))
        options = [graph.select(bit, pair[-1], pair[0]) for pair in pairs]
    return options[0] if options else graph.zero
