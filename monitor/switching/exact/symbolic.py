"""A switched system in polynomials. All that is worked out here is cached, since a run meets it again and again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from flint import fmpq

from monitor.arithmetic.exact import rational
from monitor.arithmetic.functions import is_total
from monitor.arithmetic.spans import EVERYTHING, Span
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO
from monitor.switching.exact.counters import Counters
from monitor.switching.exact.equalities import Equalities, invariants_among
from monitor.switching.exact.facts import ExactFacts, SignFact
from monitor.switching.exact.polynomials import Algebra, Polynomial, Symbol, SymbolKind, number, single
from monitor.switching.system.extended_field import ExtendedField
from monitor.tape.graph import Op


class SymbolicField:
    """The vector field on one choice of branches, as polynomials."""

    def __init__(
        self, algebra: Algebra, velocities: Mapping[int, Polynomial], largest: fmpq, due_times: frozenset[int]
    ) -> None:
        """Take each state's velocity by its symbol, and a number that is well beyond all those in the model.

        `due_times` has the states that hold the times of pending firings, which may tie however large they are.
        """
        self._due_times = due_times
        self.velocities = list(velocities.values())
        self._algebra, self._rates, self._largest = algebra, dict(velocities), largest
        self._moving = {state for state, velocity in velocities.items() if velocity}
        self._invariants: dict[tuple[Equalities, tuple[Polynomial, ...]], Equalities] = {}
        self.perturbed = {s for s, velocity in velocities.items() if algebra.mentions(velocity, SymbolKind.UNSURE)}
        """The states that an unsure flag can move, directly or through others."""
        while (
            more := {s for s, v in velocities.items() if not self.perturbed.isdisjoint(algebra.inside(v))}
            - self.perturbed
        ):
            self.perturbed |= more

    def rate(self, p: Polynomial) -> Polynomial:
        """Return the derivative of p along this field."""
        return self._algebra.rate(p, self._rates)

    def invariants(self, equalities: Equalities, zeros: tuple[Polynomial, ...]) -> Equalities:
        """Return the equations that this field keeps, among the `equalities` and further polynomials that are zero."""
        if (equalities, zeros) not in self._invariants:
            # A counter beyond all of the model's numbers ties with none. Forgetting it lets a long run repeat itself.
            kept = [
                p
                for p in equalities.equations
                if len(p.terms) != 2 or abs(p.offset) <= self._largest or not self._is_constant(p)
            ]
            self._invariants[equalities, zeros] = invariants_among(
                self._algebra, [*kept, *zeros], self._rates, self._moving
            )
        return self._invariants[equalities, zeros]

    def is_steady(self, p: Polynomial, invariants: Equalities) -> bool:
        """Tell whether p is proved to keep its value along this field, given the field's invariants."""
        algebra = self._algebra
        smooth = not algebra.mentions(p, SymbolKind.UNSURE) and algebra.is_smooth(p, self._moving)
        return smooth and not invariants.reduced(self.rate(p))

    def _is_constant(self, p: Polynomial) -> bool:
        """Tell whether no state in p moves under this field, or holds a time."""
        return (self._moving | self._due_times).isdisjoint(self._algebra.inside(p))


class SymbolicSystem:
    """A switched system in polynomials, with the indexes into it that the automaton needs."""

    def __init__(self, extended_field: ExtendedField) -> None:
        self.extended_field, self.model = extended_field, (model := extended_field.model)
        self.graph = graph = model.graph
        parameters = map(graph.variable, model.system.parameters)
        self.algebra = Algebra([*parameters, *model.delayed.variables, model.clock, *model.states[:-1]])
        self.states = [self.algebra.variables[state] for state in model.states]
        """The symbol of each state. The clock's is the last."""
        self.clock = self.states[-1]
        self.counters = Counters(model, self.algebra)
        self._piecewise_constant = {
            s for s, velocity in zip(self.states, model.velocities, strict=True) if velocity == graph.zero
        }
        """The states that have no velocity on any branch."""
        self.positions = {root: position for position, root in enumerate(extended_field.watched)}
        """An index of each watched expression and guard among those that the tape watches."""
        self.partial: set[int] = set()
        """The expressions that may be undefined somewhere."""
        for index in graph.needed_by(extended_field.watched):
            node = graph.nodes[index]
            if (node.op is Op.APPLY and not is_total(node.function)) or not self.partial.isdisjoint(node.operands):
                self.partial.add(index)
        self.lookup_of = {variable: i for i, lookup in enumerate(model.lookups) for variable in lookup.mode_variables}
        """The index of the lookup that owns each of the lookups' mode variables."""
        self.timer_of = {timer.variable: i for i, timer in reversed(list(enumerate(model.timers)))}
        """The index of the first timer that uses each of the timers' mode variables."""
        self._largest = rational(16 + 2 * max(map(abs, self._compared_numbers()), default=0))
        continuous = {*model.kinks, *model.powers}
        selects = (index for index in graph.needed_by(model.velocities) if graph.nodes[index].op is Op.SELECT)
        self._jumping_flags = {graph.nodes[index].operands[0] for index in selects if index not in continuous}
        """The flags at which a velocity may jump, so that a state may stop on their guards."""
        self._jumping_flags -= {
            f for f, (p, _) in model.flags.items() if not model.never_read.isdisjoint(graph.nodes[p].operands)
        }
        knots = {variable for signal in model.system.signals for variable in signal.variables}
        self._passing = frozenset(self.algebra.variables[knot] for knot in knots - model.knots_in_use)
        """The knots that count only while a look-up is near them."""
        self._enabled: dict[str | None, frozenset[int]] = {}
        self._due_times = frozenset(self.algebra.variables[graph.variable(model.events[i].name)] for i in model.slots)
        self._ranges: frozenset[SignFact] = frozenset()
        self._polynomials: dict[tuple[int, tuple[tuple[int, Polynomial], ...]], Polynomial] = {}
        self._fields: dict[tuple[Polynomial, ...], SymbolicField] = {}

    def _compared_numbers(self) -> Iterator[Fraction]:
        """Yield the numbers with which a counter may tie, including those that a rewrite has taken off the tape."""
        graph, model = self.graph, self.model
        assigned = (value for jump in model.jumps for value in jump.values() if graph.is_constant(value))
        for index in graph.needed_by([*self.extended_field.watched, *assigned]):
            if graph.nodes[index].op is Op.NUMBER:
                yield graph.nodes[index].number
            yield from model.alike_modes.numbers.get(index, {}).values()
        for ladder in model.ladders:
            yield from ladder.knots.x

    @cached_property
    def guarded_states(self) -> frozenset[int]:
        """The symbols of the clock, and of the states that a guard reads, directly or through resets."""
        graph, model = self.graph, self.model
        found, fresh = {model.clock}, list(model.guards)
        while states := set(graph.needed_by(fresh)).intersection(model.states) - found:
            found |= states
            fresh = [value for jump in model.jumps for name, value in jump.items() if graph.variable(name) in states]
        return frozenset(self.algebra.variables[state] for state in found)

    def enabled_in(self, mode: str | None) -> frozenset[int]:
        """Return the events with a condition that can fire in this mode."""
        if mode not in self._enabled:
            events = ((i, event) for i, event in enumerate(self.model.events) if event.condition is not None)
            self._enabled[mode] = frozenset(i for i, event in events if event.sources is None or mode in event.sources)
        return self._enabled[mode]

    def with_known_zeros(self, root: int, p: Polynomial, equalities: Equalities) -> Polynomial:
        """Return an expression's polynomial without the data that are zero, as where a table is flat.

        Each such question can double the automaton. So none is put of a velocity whose state is in no equation.
        """
        algebra = self.algebra
        if not algebra.has_data(p):
            return p
        moved = {state for state, velocity in zip(self.states, self.model.velocities, strict=True) if velocity == root}
        if (
            moved
            and root not in self.positions
            and all(moved.isdisjoint(algebra.inside(q)) for q in equalities.equations)
        ):
            return p
        p = algebra.without_zeros(p, with_constant=False)
        return p if self.clock in algebra.inside(p) else algebra.without_zeros(p)

    def are_equal(self, these: Sequence[Polynomial], those: Sequence[Polynomial]) -> bool:
        """Tell whether two lists of polynomials are the same, given the values of the data in them."""
        gaps = [p - q for p, q in zip(these, those, strict=True) if p != q]
        parts = [part for gap in gaps for part in self.algebra.coefficients(gap).values()]
        return not any(part.is_number for part in parts) and all(map(self.counters.is_zero, parts))

    def polynomial(self, root: int, values: Mapping[int, Polynomial]) -> Polynomial:
        """Return an expression's polynomial, with `values` for its mode variables."""
        key = root, tuple(values.items())
        if key not in self._polynomials:
            self._polynomials[key] = self.algebra.of(self.graph, root, values)
        return self._polynomials[key]

    def unsure(self, flag: int) -> Polynomial:
        """Return the symbol that stands for a flag, or a power, while it is unsure."""
        return single(self.algebra.intern(Symbol(SymbolKind.UNSURE, flag)))

    def has_unsure_flag(self, p: Polynomial) -> bool:
        """Tell whether p has an unsure flag or an unsure power in it."""
        return self.algebra.mentions(p, SymbolKind.UNSURE)

    def may_jump(self, p: Polynomial) -> bool:
        """Tell whether p has an unsure flag at which a velocity may jump, unlike that of a kink or a power."""
        symbols = (self.algebra.symbols[symbol] for symbol in self.algebra.inside(p))
        return any(kind is SymbolKind.UNSURE and flag in self._jumping_flags for kind, flag, _ in symbols)

    def states_in(self, p: Polynomial) -> frozenset[int]:
        """Return the symbols of the states that p depends on."""
        return self.algebra.inside(p).intersection(self.states)

    def is_piecewise_constant(self, p: Polynomial) -> bool:
        """Tell whether only an event can change the states in p."""
        return self.states_in(p) <= self._piecewise_constant

    def field(self, velocities: Sequence[Polynomial]) -> SymbolicField:
        """Return the field with these velocities. Equal velocities give the same object."""
        if (key := tuple(velocities)) not in self._fields:
            by_state = dict(zip(self.states, key, strict=True))
            self._fields[key] = SymbolicField(self.algebra, by_state, self._largest, self._due_times)
        return self._fields[key]

    def without_past_knots(self, facts: ExactFacts, in_force: Iterable[Polynomial]) -> ExactFacts:
        """Forget what was learnt of the knots that are in none of these expressions.

        Otherwise the signs of all knots so far would tell the paths of any two boxes apart, and none would be shared.
        """
        if not self._passing:
            return facts
        current = frozenset[int]().union(*map(self.algebra.inside, in_force))

        def is_current(p: Polynomial) -> bool:
            return self.algebra.inside(p) & self._passing <= current

        equalities = Equalities(self.algebra, filter(is_current, facts.equalities.equations))
        return ExactFacts(equalities, frozenset(f for f in facts.sign_facts if f in self._ranges or is_current(f[0])))

    def at_start(self, inputs: Mapping[str, Span]) -> ExactFacts:
        """Return the facts at time 0: the initial values that have no switch, and the ranges of the inputs."""
        system, equations, facts = self.model.system, [single(self.clock)], []
        loaded = {self.graph.nodes[knot].name for each in system.signals if each.is_loaded for knot in each.variables}
        for name in (name for name in system.states + system.parameters if name not in loaded):
            variable = self.polynomial(self.graph.variable(name), {})
            if name not in inputs:
                if not self.graph.has_switches(system.values[name], kinks=False):
                    equations.append(variable - self.polynomial(system.values[name][0], {}))
            elif (span := inputs[name]) != EVERYTHING:
                facts.append((variable - number(rational(span.low)), ZERO | POSITIVE))
                facts.append((variable - number(rational(span.high)), ZERO | NEGATIVE))
        self._ranges = frozenset(facts)
        return ExactFacts(Equalities(self.algebra, equations), self._ranges)
