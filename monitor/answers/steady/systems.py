"""The systems that prove a steady state: the flow towards it, and the field or the period's map with its slopes."""

import copy
import threading
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, reduce

import numpy as np

from monitor.flowpipe.interface.save_at import SaveAt
from monitor.language.events import Event
from monitor.language.model import Model, read_model
from monitor.language.system import System
from monitor.problem.problem import Problem
from monitor.problem.rewrites import rewritten
from monitor.problem.steady.before import firings_per_period, model_before, obstacles, zero_states
from monitor.problem.steady.periodicity import ratio
from monitor.problem.steady.sums import conserved_sums
from monitor.problem.system_problem import SystemProblem
from monitor.rules import Rule, applied
from monitor.tape.graph import ABOVE, ON, Graph, Op
from monitor.tape.jacobian import BallProgram, jacobian
from monitor.tape.limits import with_limits

DURATION = "#duration"
"""The input that says how long the flow towards an equilibrium lasts."""


class Flow:
    """A problem whose run bounds all states of a system at a whole time."""

    def __init__(self, system: System, end: int) -> None:
        self.problem, self.end = SystemProblem(system, f"F[0,{end}] true"), end
        own, times = self.problem.system, np.array([float(end)])
        self.save_at = SaveAt.on_grid(self.problem, tuple(map(own.graph.variable, own.states)), times, times)


class SteadySystems:
    """All that the boxes of one model share. Its time counts in periods, if it has a period."""

    def __init__(self, model: Model) -> None:
        read = read_model(model)
        before, given = model_before(model, read)
        system, self._lock = before.system, threading.Lock()
        self._system, graph = system, system.graph
        self.is_provable = not any(obstacles(before))
        self.inputs, self.states = system.inputs, list(map(graph.variable, system.states))
        self.names = system.states
        self.given = BallProgram(read.system.graph, given.values())
        """Encloses `inputs`, given `model_variables`."""
        self.model_variables = [read.system.graph.variable(name) for name in model.inputs]
        self.model_copies = read.system.originals
        self.variables, self.copies = list(map(graph.variable, system.inputs)), system.originals
        self._period = before.steady and before.steady.period
        self.is_periodic, self.has_events = bool(self._period), bool(system.events)
        self._flows: dict[int, Flow] = {}
        starts = list(map(system.start_of, system.states))
        self.start = BallProgram(graph, starts)
        modes = {node: graph.number(name == system.start_mode) for name, node in system.modes.items()}
        if not self.is_provable:
            return
        # A state that stays 0, as a drug does before its first dose, is conserved once 0 is put in for it.
        zeros = dict.fromkeys(map(graph.variable, zero_states(system)), graph.zero)
        applied(Rule.ZERO_UNTIL_STEADY, zeros)
        system.rewrite(lambda roots: [graph.substitute(root, modes | zeros) for root in with_limits(graph, roots)])
        added = [[_added(graph, event, name) for name in system.states] for event in system.events if self._period]
        self.sums = conserved_sums(graph, [system.dynamics, *added])
        """The weights of the other states in each conserved sum, by the state that follows from it."""
        applied(Rule.STEADY_SUM, self.sums)
        bearing = [*system.dynamics, *(root for each in added for root in each), *(starts if self.sums else ())]
        bearing += [root for event in system.events for root in (*event.times, event.period, event.condition) if root]
        used = {system.originals.get(part, part) for part in graph.needed_by([*bearing, self._period or graph.zero])}
        feeding = read.system.graph.needed_by(node for name, node in given.items() if graph.variable(name) in used)
        self.influential = {place for place, node in enumerate(self.model_variables) if node in feeding}
        """The places of the model's inputs on which the steady state seems to depend. They only guide splitting."""
        requirements = self._count_in_periods(self._period) if self._period else []
        self.requirements = BallProgram(graph, requirements)
        """Conditions on the inputs that the proof needs."""
        field = rewritten(system, system.dynamics)
        self._slopes = jacobian(graph, field, self.states)
        self.entries = [(row, column) for row, slopes in enumerate(self._slopes) for column in slopes]
        conditions = [event.condition for event in system.events if event.condition is not None]
        slopes = [slope for row in self._slopes for slope in row.values()]
        self.field_slopes = BallProgram(graph, [*slopes, *field, *conditions])
        """Encloses the derivatives at `entries`, and then all else that must be finite where they are used."""
        resets = [jacobian(graph, list(event.resets.values()), self.states) for event in system.events]
        slopes += [slope for rows in resets for row in rows for slope in row.values()]
        self._guards = self._guards_in([*field, *(root for event in system.events for root in event.resets.values())])
        look_ups = [part for part in graph.needed_by(field) if graph.nodes[part].op is Op.LOOK_UP]
        self.is_affine = not self._guards and not self._reads_states([*slopes, *look_ups])

    def _reads_states(self, roots: Sequence[int]) -> bool:
        return not set(self.states).isdisjoint(self._system.graph.needed_by(roots))

    def _guards_in(self, roots: Sequence[int]) -> list[int]:
        """Return the arguments of the comparisons and the kinks that read a state."""
        graph = self._system.graph
        nodes = (graph.nodes[index] for index in graph.needed_by(roots))
        arguments = (node.operands[0] for node in nodes if node.op is Op.HOLDS or node.is_kink)
        return [u for u in dict.fromkeys(arguments) if self._reads_states([u])]

    def _count_in_periods(self, period: int) -> list[int]:
        """Make the period the unit of time, with each event's first firing before its second would be due."""
        system, graph = self._system, self._system.graph
        times, requirements = {graph.time: graph.multiply(period, graph.time)}, [graph.holds(period, ABOVE)]
        system.rewrite(lambda roots: [graph.substitute(root, times) for root in roots])
        system.dynamics = [graph.multiply(period, root) for root in system.dynamics]
        for place, event in enumerate(system.events):
            count = firings_per_period(graph, event, period)
            assert count
            gap, phase = Fraction(1, count), ratio(graph, event.times[0], period)
            first = graph.divide(event.times[0], period) if phase is None else graph.number(phase % gap)
            requirements += [
                graph.holds(first, ON | ABOVE),
                graph.holds(graph.subtract(graph.number(gap), first), ABOVE),
            ]
            system.events[place] = event._replace(times=(first,), period=graph.number(gap), firings=count)
        return requirements

    def flow(self, periods: int) -> Flow:
        """Return the flow from the initial values, over so many periods or else over the input DURATION."""
        with self._lock:
            if periods not in self._flows:
                system = copy.deepcopy(self._system)
                if self.is_periodic:
                    system.events = [e._replace(firings=periods * (e.firings or 0)) for e in system.events]
                else:
                    system.add_input(DURATION)
                    system.dynamics = [
                        system.graph.multiply(system.graph.variable(DURATION), v) for v in system.dynamics
                    ]
                self._flows[periods] = Flow(system, periods)
            return self._flows[periods]

    @cached_property
    def map_entries(self) -> list[tuple[int, int]]:
        """The entries of the period's Jacobian that may differ from 0."""
        graph, places = self._system.graph, {state: place for place, state in enumerate(self.states)}
        readers: dict[int, set[int]] = {place: set() for place in places.values()}
        for row, name in enumerate(self.names):
            resets = [event.resets[name] for event in self._system.events if name in event.resets]
            for part in places.keys() & graph.needed_by([self._system.dynamics[row], *resets]):
                readers[places[part]].add(row)
        entries = []
        for column in readers:
            rows, fresh = set[int](), {column}
            while fresh:
                rows |= fresh
                fresh = set().union(*(readers[row] for row in fresh)) - rows
            entries += [(row, column) for row in sorted(rows)]
        return entries

    @cached_property
    def period_map(self) -> Flow:
        """The flow over one period, from states that are further inputs. The Jacobian's entries follow the states."""
        with self._lock:
            system = copy.deepcopy(self._system)
        graph, entries = system.graph, {entry: f"#slope {entry}" for entry in self.map_entries}
        system.free_states(list(self.names))

        def chained(slopes: dict[int, int], column: int) -> int:
            terms = (
                graph.multiply(s, graph.variable(entries[k, column]))
                for k, s in slopes.items()
                if (k, column) in entries
            )
            return reduce(graph.add, terms, graph.zero)

        def off_switches(root: int) -> int:
            """Return the expression, but undefined on each switch in it. There the map may have no derivative."""
            guards = set(graph.needed_by([root])).intersection(self._guards)
            return reduce(graph.add, (graph.divide(graph.zero, guard) for guard in sorted(guards)), root)

        for place, event in enumerate(system.events):
            slopes = dict(zip(event.resets, jacobian(graph, list(event.resets.values()), self.states), strict=True))
            resets = {name: off_switches(root) for name, root in event.resets.items()}
            resets |= {
                name: chained(slopes[self.names[i]], j) for (i, j), name in entries.items() if self.names[i] in slopes
            }
            system.events[place] = event._replace(resets=resets)
        field = rewritten(system, system.dynamics)
        system.dynamics = [*map(off_switches, field), *(chained(self._slopes[i], j) for i, j in entries)]
        system.states = [*system.states, *entries.values()]
        system.values |= {name: (graph.number(i == j),) for (i, j), name in entries.items()}
        return Flow(system, 1)


def _added(graph: Graph, event: Event, state: str) -> int:
    return graph.subtract(event.resets[state], graph.variable(state)) if state in event.resets else graph.zero


@lru_cache(maxsize=256)
def systems_of(problem: Problem) -> SteadySystems:
    """Return the systems of a problem's model. All problems of one model share them."""
    return _of_model(repr(problem.model), problem.model)


@lru_cache(maxsize=64)
def _of_model(_spelling: str, model: Model) -> SteadySystems:
    return SteadySystems(model)
