"""Bounds on the expressions of a trace, its outputs, for one piece of a box.

The flowpipe encloses the states and the modes, and the expressions are evaluated on those enclosures. Two more
sources sharpen that, and all three are intersected:

- Over a box or an interval of time, an expression's own polynomial keeps what cancels in it.
- No enclosure tells the side of a switch that a state rests on. A second run, which watches the switch, can.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.answers.tracing.evaluation import Evaluation, Number, between, hull, intersection, is_switch
from monitor.answers.tracing.grid import GridBounds, GridEvaluator
from monitor.answers.tracing.outputs import TraceProblem
from monitor.arithmetic.exact import Bounds, Floats, float_above, float_below, precision
from monitor.arithmetic.functions import NAN
from monitor.arithmetic.spans import EVERYTHING
from monitor.methods.job import Piece
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.tape.derivatives import IN_A_RATE
from monitor.tape.graph import Op

_BITS = 128
_DIGITS = 10
_NUMBERS_AT_ONCE = 2**18
_NEARBY = Fraction(1, 2**60)
_LOOK_UP_COST = 20
_SPARE_STEPS, _MAX_WATCH_TRIES = 2000, 16


class Traced(NamedTuple):
    """The bounds on a trace's outputs for one piece."""

    grid_bounds: GridBounds
    ranges: Floats
    """The bounds, indexed by slice, output and end. They are nan where nothing is proved."""
    undecided: Mapping[int, NDArray[np.bool_]]
    """The slices in which each switch may be on either side, keyed by the switch's node."""


class _Enclosed(NamedTuple):
    ranges: dict[int, Floats]
    undecided: dict[int, NDArray[np.bool_]]


class Tracer:
    """Turns the runs of a box's pieces into bounds on a trace's outputs."""

    def __init__(self, problem: TraceProblem, settings: Settings, slices: Sequence[Bounds], is_wide: bool) -> None:
        self._problem, self._settings, self._slices = problem, settings, slices
        self._graph = graph = problem.system.graph
        self._roots = list(problem.roots.values())
        self._needed = graph.needed_by(self._roots)
        states = set(map(graph.variable, problem.system.states))
        leaves = [node for node in self._needed if node in states or graph.nodes[node].op is Op.MODE]
        leaves += filter(problem.system.delays.is_delayed_state, self._needed)
        self._moving, timed = self._users_of(leaves), self._users_of([graph.time])
        switches = [node for node in self._needed if is_switch(graph, node)]
        self._may_jump_in_time = self._users_of(timed.intersection(switches))
        jumping = self._users_of(node for node in self._needed if graph.nodes[node].op in (Op.SELECT, Op.LOOK_UP))
        self._leaves = set(leaves)
        self.instants = np.array([first is last or first == last for first, last in slices])
        spread = is_wide or bool(problem.system.disturbances) or not self.instants.all()
        own = [root for root in self._roots if spread and root not in jumping and not graph.is_constant(root)]
        self.leaves = len(leaves)
        """How many states, delayed states and modes the outputs use. They come first among the grid's nodes."""
        self.digits = settings.digits or _DIGITS
        """The significant digits that a point aims at."""
        nodes, digits = list(dict.fromkeys(leaves + own)), 0 if is_wide else self.digits
        self.grid = GridEvaluator(problem, settings, slices, nodes, digits=digits)
        self._watchers: list[GridEvaluator] = []
        signals = [node for node in self._needed if graph.knots_read([node])]
        unknowns = problem.system.parameters + problem.system.disturbances
        varying = self._users_of([*leaves, *signals, *map(graph.variable, unknowns)])
        self._evaluated = [root for root in dict.fromkeys(self._roots) if root in varying and root not in states]
        with precision(_BITS):
            self._in_common = self._enclose([root for root in self._roots if root not in varying], len(slices), {}, {})
            """The bounds of the outputs that depend on time alone, which all pieces share."""

    @cached_property
    def evaluations(self) -> int:
        """How many numbers are worked out for one piece, beyond those that its run saves."""
        nodes = [self._graph.nodes[node] for node in self._graph.needed_by(self._evaluated)]
        return len(self._slices) * sum(_LOOK_UP_COST if node.op is Op.LOOK_UP else 1 for node in nodes)

    def watch_ties(self, point: Traced, prepare: Callable[[Problem], object]) -> bool:
        """Watch the switches that this point leaves undecided from here on. Return whether there are any."""
        if self._problem.system.disturbances:
            return False  # Its solutions really lie on both sides.
        grid_bounds = point.grid_bounds
        plain = self.instants & ~grid_bounds.is_eventful
        ties = [node for node, rows in point.undecided.items() if node in self._moving and (rows & plain).any()]
        groups = [ties] if (ties := [node for node in ties if is_switch(self._graph, node)]) else []
        if groups and self.grid.job.in_contact:
            # During a slide, a rate is that of neither side.
            rates = self._users_of(node for node in ties if self._graph.nodes[node].tag == IN_A_RATE)
            groups[0] = list(dict.fromkeys(ties + [root for root in self._roots if root in rates]))
        problem = self._problem.as_switched() if ties else self._problem
        for _ in range(_MAX_WATCH_TRIES):
            if not groups:
                break
            prepare(problem)
            group, steps = groups.pop(0), 4 * grid_bounds.run.cost.steps + _SPARE_STEPS
            watcher = GridEvaluator(problem, self._settings, self._slices, group, steps)
            if len(group) > 1 and watcher.run([grid_bounds.piece])[0].rows < grid_bounds.rows:
                # One switch that is undefined ends the run for all.
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]
            else:
                self._watchers.append(watcher)
        return bool(self._watchers)

    def evaluate(self, grid_bounds: Sequence[GridBounds]) -> list[Traced]:
        """Return the bounds on the outputs for each piece, from what its run saved."""
        saved = [dict(zip(self.grid.nodes, each.ranges.swapaxes(0, 1), strict=True)) for each in grid_bounds]
        for watcher in self._watchers:
            for known, watched in zip(saved, watcher.run([each.piece for each in grid_bounds]), strict=True):
                known.update(zip(watcher.nodes, watched.ranges.swapaxes(0, 1), strict=True))
        with precision(_BITS):
            return list(map(self._evaluate, grid_bounds, saved))

    def may_jump(self, pieces: Sequence[Traced]) -> NDArray[np.bool_]:
        """Return whether an output may jump in some piece, indexed by slice and output."""
        graph, events = self._graph, self._problem.system.events
        fired = np.any([piece.grid_bounds.firings for piece in pieces], axis=0)
        causes = {node: np.any([piece.undecided[node] for piece in pieces], axis=0) for node in pieces[0].undecided}
        for event, rows in zip(events, fired.T, strict=True):
            for state in map(graph.variable, event.resets):
                causes[state] = causes.get(state, False) | rows
        found = np.zeros((len(self._slices), len(self._roots)), dtype=bool)
        for column, root in enumerate(self._roots):
            for node in causes.keys() & graph.needed_by([root]):
                found[:, column] |= causes[node]
        return found

    def _evaluate(self, grid_bounds: GridBounds, saved: dict[int, Floats]) -> Traced:
        inputs, common = self._inputs(grid_bounds.piece), self._in_common
        for node in saved.keys() & self._problem.region.keys():
            saved[node] = np.clip(saved[node], *self._limits(node))
        own = self._enclose(self._evaluated, grid_bounds.rows, inputs, saved)
        table = np.full((len(self._slices), len(self._roots), 2), np.nan)
        for column, root in enumerate(self._roots):
            sources = [source[root] for source in (saved, common.ranges, own.ranges) if root in source]
            table[: grid_bounds.rows, column] = intersection(sources)[: grid_bounds.rows]
        has_start = self._problem.steady_states is None or self.grid.job.steady_start(grid_bounds.piece) is not None
        if has_start and self._slices[0][1] == 0 and (grid_bounds.rows or not self._problem.system.events):
            table[0] = (hull if grid_bounds.is_eventful[0] else intersection)([table[0], self._at_start(inputs)])
            grid_bounds = grid_bounds._replace(rows=max(1, grid_bounds.rows))
        return Traced(grid_bounds, table, common.undecided | own.undecided)

    def _enclose(self, roots: list[int], count: int, inputs: dict[int, Number], saved: dict[int, Floats]) -> _Enclosed:
        """Enclose the roots on the first `count` slices."""
        graph, needed = self._graph, self._graph.needed_by(roots)
        ranges = {root: np.full((len(self._slices), 2), np.nan) for root in roots}
        choices = (node for node in needed if is_switch(graph, node) or graph.nodes[node].op is Op.MODE)
        undecided = {node: np.zeros(len(self._slices), dtype=bool) for node in choices}
        sided = [root for root in ranges if root in self._may_jump_in_time]
        stride = 1 + _NUMBERS_AT_ONCE // max(1, len(needed))
        for start in range(0, count if roots else 0, stride):
            rows = np.arange(start, min(start + stride, count))
            exactly = self._on_rows(rows, inputs, saved, roots, Fraction(0))
            for root, bounds in ranges.items():
                bounds[rows] = exactly.ranges(root)
            for node, marks in undecided.items():
                marks[rows] = exactly.undecided[node]
            if sided and len(edges := rows[exactly.on_edge]):
                # A jump that falls exactly on a time shows both of its sides, if both are defined.
                nearby = self._on_rows(edges, inputs, saved, sided, _NEARBY)
                for root in sided:
                    both = hull([ranges[root][edges], nearby.ranges(root)])
                    ranges[root][edges] = np.where(np.isnan(both), ranges[root][edges], both)
                for node, marks in nearby.undecided.items():
                    undecided[node][edges] |= marks
        return _Enclosed(ranges, undecided)

    def _on_rows(
        self,
        rows: NDArray[np.int64],
        inputs: dict[int, Number],
        saved: Mapping[int, Floats],
        roots: list[int],
        blur: Fraction,
    ) -> Evaluation:
        """Evaluate the roots on these slices, with each time widened by the fraction `blur`."""
        graph, slices = self._graph, [self._slices[row] for row in rows]
        needed = graph.needed_by(roots)
        given: dict[int, list[Number]] = {knot: [inputs[knot]] for knot in graph.knots_read(needed)}
        for node in needed:
            if node == graph.time:
                given[node] = [between(first * (1 - blur), last * (1 + blur)) for first, last in slices]
            elif node in self._leaves and graph.nodes[node].op is not Op.MODE:
                given[node] = [between(*ends) for ends in saved[node][rows].tolist()]
            elif node in inputs:
                given[node] = [inputs[node]] * len(slices)
        may_slide = saved and self.grid.job.in_contact
        sliding = {node for node in self._moving if is_switch(graph, node)} if may_slide else ()
        own = {node: ranges[rows] for node, ranges in saved.items()}
        return Evaluation(graph, roots, len(slices), given, own, sliding)

    def _at_start(self, inputs: dict[int, Number]) -> Floats:
        """Return the outputs' bounds before any event, from the initial values, which are exact."""
        graph, system = self._graph, self._problem.system
        given = {node: [value] for node, value in inputs.items()} | {graph.time: [between(0.0, 0.0)]}
        fixed = {name: system.values[name][0] for name in system.states if graph.variable(name) not in inputs}
        values = Evaluation(graph, fixed.values(), 1, given, {}).values
        given |= {graph.variable(name): values[node] for name, node in fixed.items()}
        modes = {node: np.full((1, 2), float(name == system.start_mode)) for name, node in system.modes.items()}
        evaluation = Evaluation(graph, self._roots, 1, given, modes)
        return np.array([evaluation.ranges(root) for root in self._roots]).reshape(-1, 2)

    def _inputs(self, piece: Piece) -> dict[int, Number]:
        """Return the inputs at time 0. A parameter that is no input keeps the initial value of a state that is one."""
        problem = self._problem
        spans = zip(problem.system.inputs, problem.spans_in(np.array(piece.low), np.array(piece.high)), strict=False)
        values = {self._graph.variable(name): between(span.low, span.high) for name, span in spans}
        starts = zip(problem.steady_states or (), self.grid.job.steady_start(piece) or (), strict=False)
        values |= {self._graph.variable(name): between(*ends) for name, ends in starts}
        values |= dict.fromkeys(problem.system.symbols.disturbances, between(-1.0, 1.0))
        # The past is known only through the selects that a run saves.
        values |= dict.fromkeys(problem.system.delays, NAN)
        return values | {copy: values[state] for copy, state in problem.system.originals.items()}

    def _limits(self, variable: int) -> tuple[float, float]:
        span = self._problem.region.get(variable, EVERYTHING)
        return (
            span.low if isinstance(span.low, float) else float_below(span.low),
            span.high if isinstance(span.high, float) else float_above(span.high),
        )

    def _users_of(self, nodes: Iterable[int]) -> set[int]:
        """Return these nodes, and all that depend on them."""
        users = set(nodes)
        for node in self._needed:
            if not users.isdisjoint(self._graph.nodes[node].operands):
                users.add(node)
        return users
