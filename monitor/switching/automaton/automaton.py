"""All that a switched model can do, as a graph of commands that grows as runs walk it.

A command depends only on the answers before it, never on a box. So each is worked out once, in Python, and compiled
code follows the graph at its own speed. In an *unrolled* automaton, each firing of a timer and each row of a lookup has
commands of its own. In a *looped* one they share theirs: see `loops.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from monitor.arithmetic.exact import precision
from monitor.arithmetic.spans import Span
from monitor.switching.automaton.commands import ANSWERS, START, Command, CommandData, Opcode, Script, Stop
from monitor.switching.automaton.deadlines import find_deadline
from monitor.switching.automaton.flow_segment import FlowSegment
from monitor.switching.automaton.loops import Location, leave, start_looping
from monitor.switching.automaton.transitions import Flow, begin
from monitor.switching.exact.counters import Question
from monitor.switching.exact.symbolic import SymbolicSystem
from monitor.switching.system.data import QuestionKind

_BITS = 256

Place = FlowSegment | Location
"""Where a script ends, and the next one starts."""


@dataclass(slots=True)
class _Node:
    """One command in the graph, with what is needed to work out those that follow it."""

    data: CommandData
    origin: "int | Callable[[], Script[Place]]"
    """The key that led to this node or, if it is the first of its script, the function that starts the script."""
    script: Script[Place] | None
    """The script, paused at this command, until the first answer takes it on. Any other answer needs a replay."""


class Automaton:
    """The hybrid automaton of a switched system, unfolded on demand into a graph of commands and answers."""

    def __init__(self, symbolic: SymbolicSystem, inputs: Mapping[str, Span], has_loops: bool = False) -> None:
        self.symbolic, self.has_loops = symbolic, has_loops
        self._nodes: list[_Node] = [_Node(CommandData(Command(Opcode.STOP)), START, None)]
        self._flow_segments: dict[Place, CommandData] = {}
        """The first command of each flow segment. Paths that reach equal flow segments join there."""
        with precision(_BITS):
            self._at_start = symbolic.at_start(inputs)
            script = self._begin()
            self._edges = {START: self._add(next(script), self._begin, script)}
        can_loop = bool(symbolic.counters.sources) and not has_loops
        self.looped: Automaton = Automaton(symbolic, inputs, has_loops=True) if can_loop else self
        """The looped automaton of the same system. It is this one if no counter can be looped."""

    def command_data(self, key: int, counters: Sequence[int] = ()) -> CommandData:
        """Return the command that a key leads to, and work it out if no run has come this way before.

        A looped automaton then needs the counters of the run that has got there.
        """
        if key not in self._edges:
            # Arb's precision is also the lock that a worker's threads take turns with.
            with precision(_BITS):
                self.symbolic.counters.values = list(counters)
                self._edges.update(self._grow_past_data(key))
        return self._edges[key]

    def _grow_past_data(self, key: int) -> dict[int, CommandData]:
        """Return the new edges from a key up to the first command that is no ASK or SHIFT, for the run in hand."""
        counters, edges = self.symbolic.counters, {}
        try:
            while key not in self._edges:
                edges[key] = self._grow(key)
                command, answer = edges[key].command, 0
                if command.opcode == Opcode.ASK:
                    question = Question(QuestionKind(command.term), counters.polynomials[command.subject])
                    answer = counters.answer(question, counters.values)
                elif command.opcode == Opcode.SHIFT:
                    counters.values[command.subject] += command.term
                else:
                    break
                key = command.node * ANSWERS + answer
        except BaseException:
            # A script that is paused at an ASK has been answered for this run, and is of no use to another.
            self._nodes[-1].script = None
            raise
        return edges

    def _grow(self, key: int) -> CommandData:
        """Send a key's answer to its node's script, and return the next command. A script that stops gives a STOP."""
        node, answer = self._nodes[key // ANSWERS], key % ANSWERS
        script, node.script = node.script or self._replay(node), None
        try:
            return self._add(script.send(answer), key, script)
        except Stop as stop:
            return self._add(CommandData(Command(Opcode.STOP, stop.termination)), key, None)
        except StopIteration as finished:
            place = finished.value
        return self._enter(place)

    def _enter(self, place: Place) -> CommandData:
        """Return the first command from a place on. Its own script may have none."""
        if place not in self._flow_segments:
            script = self._leave(place)
            try:
                self._flow_segments[place] = self._add(next(script), lambda: self._leave(place), script)
            except StopIteration as finished:
                self._flow_segments[place] = self._enter(finished.value)
        return self._flow_segments[place]

    def _begin(self) -> Script[Place]:
        script = begin(self.symbolic, self._at_start)
        return start_looping(self.symbolic, script) if self.has_loops else script

    def _leave(self, place: Place) -> Script[Place]:
        if isinstance(place, Location):
            return leave(self.symbolic, place)
        return Flow(self.symbolic, place).follow(find_deadline(self.symbolic, place))

    def _add(
        self, data: CommandData, origin: int | Callable[[], Script[Place]], script: Script[Place] | None
    ) -> CommandData:
        """Add a node for a command, and return the command with that node's index."""
        data = data._replace(command=data.command._replace(node=len(self._nodes)))
        self._nodes.append(_Node(data, origin, script))
        return data

    def _replay(self, node: _Node) -> Script[Place]:
        """Return a new script that is paused at this node, by sending it the answers that led there."""
        steps = []
        while isinstance(node.origin, int):
            steps.append((node.origin % ANSWERS, node.data.command))
            node = self._nodes[node.origin // ANSWERS]
        script = node.origin()
        next(script)
        for answer, command in reversed(steps):
            again = script.send(answer).command
            assert again._replace(node=command.node) == command, "a script did not repeat itself"
        return script
