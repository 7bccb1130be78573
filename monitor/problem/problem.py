"""A model and a formula, prepared once for any number of boxes."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from monitor.arithmetic.exact import Floats, float_above, float_below
from monitor.arithmetic.spans import EVERYTHING, Span
from monitor.errors import InputError
from monitor.language.delays import NO_STEADY_START
from monitor.language.expressions import Scope
from monitor.language.formula import Formula
from monitor.language.limits import MAX_MAGNITUDE, TOO_MANY_NODES
from monitor.language.measure_names import MeasureNames
from monitor.language.model import Model, read_model
from monitor.language.system import System
from monitor.logic.clauses import TimedClause, timed_clauses
from monitor.logic.labels import ANY_SIGN, UNSEEN
from monitor.logic.timesets import Time
from monitor.problem.facts import atom_facts
from monitor.problem.layout import Layout
from monitor.problem.measured_parts import NO, MeasuredParts
from monitor.problem.reduction import without_unread_states, without_zero_terms
from monitor.problem.region import with_safe_roots
from monitor.problem.rewrites import rewritten
from monitor.problem.smooth import SmoothModel
from monitor.problem.steady.before import check_steady, states_with_ranges, whole_meaning
from monitor.problem.windows import Timing, Windows, inner_point
from monitor.signs.marking import AtomFacts
from monitor.switching.automaton.automaton import Automaton
from monitor.switching.exact.symbolic import SymbolicSystem
from monitor.switching.system.contact import ContactSystem
from monitor.switching.system.extended_field import ExtendedField
from monitor.switching.system.impacts import find_impacts
from monitor.switching.system.pending import rooms
from monitor.switching.system.switched_system import SwitchedSystem, is_switched, ticks_per_unit
from monitor.tape.graph import GraphTooLarge
from monitor.tape.powers import with_cube_roots_as_powers

_NO_FACTS = AtomFacts(
    signs=ANY_SIGN,
    conclusive=False,
    start_signs=UNSEEN,
    defined_at_start=True,
    nonnegative_terms=0,
    nonpositive_terms=0,
)
"""The facts of every atom of a switched model, where each flow segment brings its own."""
_ANY_HORIZON = 1000.0
"""The horizon that sets the clock where windows have no bound.

Short decimals still tie exactly on far longer and shorter horizons.
"""

Ends = Sequence[float] | Floats
Rounding = Callable[[Fraction], Time]


class Problem:
    """The question whether a model satisfies an STL formula, prepared once for any number of boxes.

    - `model`: the `Model`.
    - `formula`: the formula's text, such as `"G[0,10] x < 1"`. It may use all of the model's names, and its measures.
    - `name`: what error messages call the formula.

    A box gives a range to each of `inputs`, and `verify_boxes` returns a verdict for each box. A problem can be
    pickled, and threads can share it. Raises `InputError` if the formula has a mistake, or if the problem is too large.

    >>> problem = Problem(Model({"x": "-k*x"}, {"x": 1}, {"k": (1, 2)}), "G[0,2] F[0,1] x < 0.5")
    >>> problem.inputs, problem.horizon
    (('k',), 3.0)
    """

    model: Model
    """The model that the formula is about."""
    text: str
    """The formula as it was written."""
    name: str
    """The formula's name, which error messages give as `properties.NAME`."""
    inputs: tuple[str, ...]
    """The names that a box gives ranges to, in the order of its columns. They are the model's `inputs`."""
    horizon: float
    """An upper bound on the last time that a verdict can depend on, for all boxes.

    It is infinite if windows use parameters, and are not proved to be bounded and valid on the whole domain.
    """
    stages: list[list[str]]
    """The names of the measures that must be bounded first, in groups that share a run. It is empty if none is used."""
    is_switched: bool
    """Whether the problem is run as a switched one, as it is if the model has events or its dynamics can jump."""
    steady_states: Sequence[str] | None = None
    """The states that start from their steady values, or None if the model has no steady start."""
    _lowering = SwitchedSystem

    def __init__(self, model: Model, formula: str, name: str = "formula") -> None:
        self.model = model
        read = read_model(model)
        if read.steady:
            check_steady(read)
            self.steady_states = states_with_ranges(model, read)
        self._prepare(read.system, read.scope, formula, name)

    def _prepare(self, system: System, scope: Scope, formula: str, name: str) -> None:
        """Read the formula in the scope, and do all the work that boxes share. This rewrites the system."""
        self.system, self.scope, self.text, self.name = system, scope, formula, name
        self.inputs = system.inputs
        system.set_initial_aside(self.steady_states or ())
        self._layouts: dict[tuple[tuple[int, ...], tuple[int, ...]], Layout] = {}
        self._automata: dict[tuple[int, ...], Automaton] = {}
        self._systems: dict[tuple[int, ...], System] = {}
        self._off_tape: dict[tuple[int, ...], frozenset[int]] = {}
        self._room, self._roomier = 1, dict[int, Problem]()
        # Layouts add nodes to the graph, and a worker's threads share one problem.
        self._graph_lock = threading.Lock()
        self.region: dict[int, Span] = {}
        """A range that no solution leaves, indexed by the variable's node. It is empty for a switched model."""
        key = self._key
        try:
            self.measure_names = MeasureNames(scope, self._measure_texts(), system.parameters)
            self.formula = self._read_formula(key)
            if system.delays and self.steady_states is not None:
                raise InputError("steady", NO_STEADY_START)
            self._add_stand_ins()
            # Only the box of a run has the steady states' ranges, after those of the stand-ins.
            system.free_states(self.steady_states or ())
            self._read_windows(key)
            # The meaning is that of the atoms before their removable singularities are filled in.
            self._written_atoms, graph = self.formula.atoms, self.system.graph
            self.formula.atoms = rewritten(system, self.formula.atoms)
            fixed = self.system.parameters
            self.system.rewrite(lambda roots: with_cube_roots_as_powers(graph, rewritten(system, roots), fixed))
            self.is_switched = self._has_switches()
            self.rooms = rooms(graph, system.events, system.parameters)
            """The states that pending firings add, for each room that they may get. It is empty if there are none."""
            tables = self.system.tables.values()
            self.ticks = ticks_per_unit(self._usual_horizon, tables) if self.is_switched else Fraction(1)
            """How many ticks of the clock that flowpipes run on make one unit of the model's time."""
            if self.is_switched:
                self.facts = [_NO_FACTS] * len(self.formula.atoms)
                self.layout(tuple(range(len(system.inputs))))
            else:
                self._use_exact_facts()
        except GraphTooLarge:
            raise InputError(key, TOO_MANY_NODES) from None

    @property
    def _key(self) -> str:
        """The key under which mistakes in the formula are reported."""
        return f"properties.{self.name}"

    @property
    def _own_inputs(self) -> tuple[str, ...]:
        """The names that `inputs` have in the system."""
        return self.system.inputs[: len(self.inputs)]

    def empty_table(self) -> Floats | None:
        """Return the numbers that a run has proved before it begins, if the problem asks for any."""
        return None

    def with_model(self, model: Model) -> "Problem":
        """Return the problem with the same formula and name for another model."""
        return Problem(model, self.text, self.name)

    def with_signals(self, signals: Mapping[str, str]) -> "Problem":
        """Return the problem in which some disturbances are given signals, as `Model.with_signals` does."""
        return _with_signals(self, tuple(signals.items())) if signals else self

    def _read_formula(self, key: str) -> Formula:
        return Formula(self.scope, key, self.text, self.system.parameters)

    def _measure_texts(self) -> Mapping[str, str]:
        """Return the measures that the formula may use."""
        return self.model.measures

    def _measures_used(self) -> list[str]:
        """Return the names of the measures that must be bounded before the problem's own run."""
        return self.formula.stand_ins.used

    def _add_stand_ins(self) -> None:
        """Give the system the inputs of the stand-ins. Only the box of a run has them, after `inputs`."""
        system, stand_ins = self.system, self.formula.stand_ins.numbers
        self.stages = self.measure_names.stages(self._measures_used())
        self.stand_in_roles = [role for _, role in stand_ins]
        self.parts = self._measured_parts([part for part, _ in stand_ins])
        for number in stand_ins.values():
            system.add_input(system.graph.nodes[number.value].name)
            system.add_input(system.graph.nodes[number.exists].name)

    def _measured_parts(self, roots: Sequence[int]) -> MeasuredParts:
        return MeasuredParts(self.system, roots, self.scope.measures, list(map(self._span, self._own_inputs)))

    def _read_windows(self, key: str) -> None:
        """Set the windows and the horizon. A window that uses a state's initial value reads it from the box."""
        graph, clauses = self.system.graph, self.formula.up_to_root
        if Timing.of(clauses).horizon > MAX_MAGNITUDE:
            raise InputError(key, f"its windows are too long: the limit is {MAX_MAGNITUDE:g}")
        originals = self.system.originals
        clauses = [c._replace(window=tuple(graph.substitute(end, originals) for end in c.window)) for c in clauses]
        self.windows = Windows(graph, clauses, [graph.variable(name) for name in self.system.inputs])
        self._timing = self.windows.timing(dict(enumerate(self.input_spans)))
        self.horizon = self._timing.horizon if self._timing.is_defined else math.inf
        self._usual_horizon = self.horizon if self._timing.is_defined else _ANY_HORIZON
        self.horizon = max(self.horizon, self.measure_names.horizon(self._measures_used()))

    def _has_switches(self) -> bool:
        return is_switched(self.system, self.formula.atoms)

    def _use_exact_facts(self) -> None:
        """Simplify a smooth model's expressions by what holds on all solutions, and then find the atoms' facts."""
        system, graph, formula = self.system, self.system.graph, self.formula
        self._smooth = SmoothModel(system)
        self.region = region = self._smooth.region(self.input_spans, formula.atoms)
        self._written_atoms, formula.atoms = (
            [with_safe_roots(graph, atom, region) for atom in atoms] for atoms in (self._written_atoms, formula.atoms)
        )
        system.dynamics = without_zero_terms(graph, self._smooth.velocities, region)
        self._symbolic_facts = self._smooth.symbolic_facts(formula.atoms)
        self._widest = self.layout(tuple(range(len(system.inputs))))
        self.facts = self.facts_on(self.input_spans, region)

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_problem, (repr(self.model), self.model, self.text, self.name)

    @property
    def atoms(self) -> int:
        """The number of different pairs of expressions that the formula compares."""
        return len(self.formula.compared)

    @property
    def meaning(self) -> str:
        """A canonical text of the formula. Spacing, and the spelling of operators and numbers, do not change it."""
        return self.formula.meaning(self._written_atoms)

    @cached_property
    def model_meaning(self) -> dict[str, str]:
        """The model's `meaning`, which here also tells apart models that differ only before a steady start."""
        return whole_meaning(self.model)

    @cached_property
    def domain(self) -> tuple[Floats, Floats]:
        """The arrays of the inputs' low and high ends, rounded outward to doubles. A free input has infinite ends."""
        spans = self.input_spans[: len(self.inputs)]
        low = [float_below(Fraction(span.low)) if span != EVERYTHING else -math.inf for span in spans]
        high = [float_above(Fraction(span.high)) if span != EVERYTHING else math.inf for span in spans]
        return np.array(low), np.array(high)

    @cached_property
    def inner_domain(self) -> tuple[Floats, Floats]:
        """The arrays of the inputs' low and high ends, rounded inward. A range that holds no double is reversed."""
        bounds = self.system.graph.bounds
        ranges = [self.system.values[name] for name in self._own_inputs]
        low = [float_above(bounds(ends[0])[1]) if ends else -math.inf for ends in ranges]
        high = [float_below(bounds(ends[1])[0]) if ends else math.inf for ends in ranges]
        return np.array(low), np.array(high)

    @cached_property
    def input_spans(self) -> list[Span]:
        """The range of each input and stand-in, with rational ends that enclose it. A free one has infinite ends."""
        return [self._span(name) for name in self.system.inputs]

    def spans_in(self, low: Floats, high: Floats) -> list[Span]:
        """Return each input's range within the box from `low` to `high`, whose doubles may overhang the domain."""
        boxed = zip(
            self.input_spans[: len(low)], map(Fraction, low.tolist()), map(Fraction, high.tolist()), strict=True
        )
        return [_within(*each) for each in boxed]

    def facts_on(self, inputs: list[Span], region: dict[int, Span] | None = None) -> list[AtomFacts]:
        """Return what exact arithmetic proves of each atom, for inputs in these ranges.

        `region` is an invariant region for those ranges, if one is known already.
        """
        if self.is_switched:
            return self.facts
        start, region = self._smooth.start(inputs), region or self._smooth.region(inputs, self.formula.atoms)
        on_tape = {variable: start[variable] for variable in map(self.system.graph.variable, self._widest.names)}
        is_disturbed = bool(self.system.disturbances)
        return atom_facts(self._widest.tape, self.formula, on_tape, region, self._symbolic_facts, is_disturbed)

    def system_for(self, outputs: tuple[int, ...] = ()) -> System:
        """Return the part of the system that a run with these `outputs` integrates."""
        if self._lowering is ContactSystem:
            return self.system  # Where impacts pile up, a state that they set may have no bound.
        with self._graph_lock:
            if outputs not in self._systems:
                system, graph = self.system, self.system.graph
                inputs = zip(system.inputs, self.input_spans, strict=True)
                region = self.region or {
                    graph.variable(name): span for name, span in inputs if name in system.parameters
                }
                watched = [*self.formula.atoms, *rewritten(system, outputs)]
                self._systems[outputs] = without_unread_states(system, watched, region, not self.is_switched)
        return self._systems[outputs]

    def layout(self, wide: tuple[int, ...], outputs: tuple[int, ...] = ()) -> Layout:
        """Return the layout for boxes that have a width in the inputs with the indices `wide`.

        On its tape, the expressions whose nodes are `outputs` follow the atoms. Each layout is made only once.
        """
        system, wide = self.system_for(outputs), self.followed(wide, outputs)
        with self._graph_lock:
            if (wide, outputs) in self._layouts:
                return self._layouts[wide, outputs]
            inputs = self.system.inputs
            atoms, saved = self.formula.atoms, rewritten(self.system, outputs)
            if self.is_switched and outputs not in self._automata:
                switched = self._lowering(system, [*atoms, *saved], self.ticks, self._room)
                symbolic = SymbolicSystem(ExtendedField(switched))
                self._automata[outputs] = Automaton(symbolic, dict(zip(inputs, self.input_spans, strict=True)))
            automaton, off_tape = self._automata.get(outputs), self._off_tape[outputs]
            self._layouts[wide, outputs] = Layout(system, inputs, atoms, saved, wide, automaton, off_tape)
        return self._layouts[wide, outputs]

    def with_room(self, room: int) -> "Problem":
        """Return the problem whose layouts have this much room for pending firings. It shares all else with this."""
        if room == self._room:
            return self
        with self._graph_lock:
            if room not in self._roomier:
                self._roomier[room] = roomier = object.__new__(type(self))
                vars(roomier).update(vars(self), _room=room, _layouts={}, _automata={})
        return self._roomier[room]

    @cached_property
    def has_impacts(self) -> bool:
        """Whether some event reverses the speed of its own guard, so that its firings could come to rest."""
        with self._graph_lock:
            return bool(find_impacts(self.system, self.formula.atoms))

    @cached_property
    def with_contact(self) -> "Problem":
        """The same problem on larger tapes, whose runs go on where a state slides or its impacts pile up."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _layouts={}, _automata={}, _roomier={}, _lowering=ContactSystem)
        return twin

    def followed(self, wide: tuple[int, ...], outputs: tuple[int, ...] = ()) -> tuple[int, ...]:
        """Return those of the `wide` inputs on which a run with these `outputs` follows the set's dependence.

        It leaves out the knots of signals that are only loaded. Their width counts as an error of each step.
        """
        if outputs not in self._off_tape:
            with self._graph_lock:
                system, graph = self.system, self.system.graph
                loaded = {knot for signal in system.signals if signal.is_loaded for knot in signal.variables}
                if loaded:
                    loaded -= system.knots_in_use([*self.formula.atoms, *rewritten(system, outputs)])
                places = (index for index, name in enumerate(self.inputs) if graph.variable(name) in loaded)
                self._off_tape[outputs] = frozenset(places)
        off_tape = self._off_tape[outputs]
        return tuple(index for index in wide if index not in off_tape) if off_tape else wide

    def timing(self, low: Ends = (), high: Ends = (), narrowed: bool = False) -> Timing:
        """Return the formula's windows on the box from `low` to `high`, or by default on the whole domain.

        With `narrowed`, return those of just one point near the middle of the box.
        """
        if not self.windows.inputs or not len(low):
            return self._timing
        # A stand-in that the box gives no range has no value, and neither has a window that uses it.
        ends = tuple((float(low[i]), float(high[i])) if i < len(low) else NO for i in self.windows.inputs)
        return _timing(self, ends, narrowed and any(a < b for a, b in ends))

    def reach(self, low: Ends, high: Ends) -> float:
        """Return about the last time that the windows reach on a box. One that uses a measure is left out."""
        return self.timing(low, high).horizon

    def window_ranges(self, ends: Iterable[tuple[float, float]]) -> dict[int, Span]:
        """Return the range of each input that a window uses, given its two ends in a box, cut to the domain."""
        boxed = zip(self.windows.inputs, ends, strict=True)
        return {i: _within(self.input_spans[i], Fraction(a), Fraction(b)) for i, (a, b) in boxed}

    def clauses(self, below: Rounding, above: Rounding, timing: Timing | None = None) -> list[TimedClause]:
        """Return the formula's clauses, with their windows in ticks of the flowpipes' clock.

        `below` and `above` round a fraction to a backend's own times. `timing` is by default that of the whole domain.
        """
        return timed_clauses((timing or self._timing).clauses, below, above, self.ticks)

    def _span(self, name: str) -> Span:
        """Enclose an input's range in rationals."""
        ends: list[Fraction] = [end for node in self.system.values[name] for end in self.system.graph.bounds(node)]
        return Span(min(ends), max(ends)) if ends else EVERYTHING


def _within(span: Span, low: Fraction, high: Fraction) -> Span:
    """Return the part of a range that lies between `low` and `high`."""
    return Span(max(span.low, low), min(span.high, high))


@lru_cache(maxsize=2048)
def _timing(problem: Problem, ends: tuple[tuple[float, float], ...], narrowed: bool) -> Timing:
    """Return the windows on a box, given the ends of the inputs that they use. Many boxes share those ends."""
    box = problem.window_ranges(ends)
    return problem.windows.timing(inner_point(box) if narrowed else box)


@lru_cache(maxsize=256)
def _shared_problem(_model_text: str, model: Model, formula: str, name: str) -> Problem:
    """Return one problem for all batches that unpickle it. The model's text tells apart equal ones in another order."""
    return Problem(model, formula, name)


@lru_cache(maxsize=32)
def _with_signals(problem: Problem, signals: tuple[tuple[str, str], ...]) -> Problem:
    """Preparing a problem costs more than most proofs, and the boxes of a run often need the same signals."""
    return problem.with_model(problem.model.with_signals(dict(signals)))
