"""The tape: a problem's expressions as a flat list of Taylor recurrences over numbered slots."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from monitor.arithmetic.functions import QUOTIENTS, Function
from monitor.tape.derivatives import Slopes, outer_derivative
from monitor.tape.graph import Graph, Op

UNBOUNDED = 1 << 20
"""The degree of a series that is no polynomial."""


_KINKED = (Function.ABS, Function.RAMP, Function.NORM, Function.CBRT)


class Instruction(NamedTuple):
    """One Taylor recurrence on slots, which is `out = left op right` but for three operations.

    APPLY has `out = function(argument)` and `out' = left' * right`. SELECT has `out = left` if the `argument` is 1, and
    `out = right` if it is 0. In a COMPOSE, `right` is its number among the tape's COMPOSE instructions, and
    `right_degree` is the order of the function's derivative.
    """

    op: Op
    out: int
    left: int
    right: int
    right_degree: int
    """The degree of `right`. It limits the terms of a product, whose factor of lower degree stands on the right."""
    degree: int
    """The degree of `out`. Coefficients above it are zero and are never computed."""
    function: Function
    argument: int


class Partial(NamedTuple):
    """The slot that holds the slope of output `row` by variable `column`."""

    row: int
    column: int
    slot: int
    degree: int


@dataclass(frozen=True, eq=False)
class Outputs:
    """Some expressions, the instructions that expand them, and the same for their slopes."""

    slots: list[int]
    instructions: list[Instruction]
    partials: list[Partial]
    means: list[Instruction]
    """The MEAN instructions, which run between the other two lists. Each backend fills them from two expansions."""
    partial_instructions: list[Instruction]
    delayed_partials: list[Partial]
    """The slopes by the delayed states. Their columns are those states' slots."""

    @property
    def has_kinks(self) -> bool:
        """True if some instruction applies a function that is defined, but not smooth, at 0."""
        return any(i.op is Op.APPLY and i.function in _KINKED for i in self.instructions)


class Tape:
    """The instructions that expand a model's dynamics, its atoms and their slopes in Taylor series.

    Slots hold the states, the wide parameters, the other parameters, time, and then all else. The states and the wide
    parameters are the `directions` by which the flow is differentiated.
    """

    def __init__(
        self,
        graph: Graph,
        variables: Sequence[int],
        directions: int,
        dynamics: Sequence[int],
        atoms: Sequence[int],
        ranges: Sequence[int] = (),
        path_degree: int = 0,
        delayed: Sequence[int] = (),
    ) -> None:
        """Lay out the tape. `ranges` are further expressions that are wanted only as ranges, with no slopes.

        With a `path_degree`, the directions follow polynomials of that degree, and not the dynamics. The `delayed`
        variables are no directions, but have slopes too, and a step gives them whole series.
        """
        self.graph = graph
        self.states = len(dynamics)
        self.directions = directions
        self.time = len(variables)
        self._slots = {node: slot for slot, node in enumerate([*variables, graph.time])}
        moving, degree = (directions, path_degree) if path_degree else (self.states, UNBOUNDED)
        self._degrees = {node: degree * (slot < moving) for slot, node in enumerate(variables)}
        self._degrees[graph.time] = 1
        self._degrees |= dict.fromkeys(delayed, UNBOUNDED)
        self.delayed = self.slots_of(delayed)
        self._slopes = Slopes(graph, [*variables[:directions], *delayed])
        self.composed: dict[int, int] = {}
        """The number of each COMPOSE instruction, by its node."""
        self.constants: dict[int, int] = {}
        """The node of each constant, by its slot."""
        self.dynamics = self._outputs(dynamics, set())
        done = {i.out for i in self.dynamics.instructions}
        self.atoms = self._outputs(atoms, done)
        self.each_atom = [self._outputs([atom], done) for atom in atoms]
        done |= {i.out for i in self.atoms.instructions}
        self.range_instructions = self._instructions(ranges, done)
        """The instructions for `ranges`. They run after those of the dynamics and the atoms."""
        self.size = len(self._slots)

    def slots_of(self, nodes: Iterable[int]) -> list[int]:
        """Return the slot of each node. Raise KeyError for one that is not on the tape."""
        return [self._slots[node] for node in nodes]

    def _outputs(self, roots: Sequence[int], done: set[int]) -> Outputs:
        instructions = self._instructions(roots, done)
        entries = sorted(
            (row, self._slots[variable], partial)
            for row, root in enumerate(roots)
            for variable, partial in self._slopes.of(root).items()
        )
        partial_instructions = self._instructions(
            [partial for _, _, partial in entries], done | {i.out for i in instructions}
        )
        partials = [Partial(row, column, self._slots[node], self._degrees[node]) for row, column, node in entries]
        means = [i for i in partial_instructions if i.op is Op.MEAN]
        others = [i for i in partial_instructions if i.op is not Op.MEAN]
        own, delayed = (
            [each for each in partials if (each.column < self.directions) == side] for side in (True, False)
        )
        return Outputs([self._slots[root] for root in roots], instructions, own, means, others, delayed)

    def _instructions(self, roots: Iterable[int], done: set[int]) -> list[Instruction]:
        """Return the instructions that the roots need, less those whose slots an earlier part of the tape fills."""
        needed: set[int] = set()
        pending = set(roots)
        while pending:
            fresh = self._place(pending)
            needed |= fresh
            # The recurrence of f(u) reads f'(u), which may bring in further functions.
            functions = [node for node in sorted(fresh) if self._needs_chain_rule(node)]
            pending = {outer_derivative(self.graph, node) for node in functions} - needed
        computed = [n for n in sorted(needed) if self.graph.nodes[n].operands and not self.graph.is_constant(n)]
        return [self._instruction(node) for node in computed if self._slots[node] not in done]

    def _needs_chain_rule(self, node: int) -> bool:
        op, function = self.graph.nodes[node].op, self.graph.nodes[node].function
        return op is Op.APPLY and function not in QUOTIENTS and self._degrees[node] > 0

    def _place(self, roots: set[int]) -> set[int]:
        """Give a slot and a degree to the roots and all below them, and return those. A constant takes one slot."""
        graph = self.graph
        varying = [node for node in graph.needed_by(roots) if not graph.is_constant(node)]
        placed = roots.union(varying, *(graph.nodes[node].operands for node in varying))
        for node in sorted(placed - self._slots.keys()):
            self._slots[node] = len(self._slots)
            self._degrees[node] = self._degree(node)
            if graph.is_constant(node):
                self.constants[self._slots[node]] = node
        return placed

    def _degree(self, node: int) -> int:
        op, operands = self.graph.nodes[node][:2]
        if self.graph.is_constant(node) or op is Op.FROZEN:
            return 0
        degrees = [self._degrees[operand] for operand in operands]
        factor = {Op.SQUARE: 2, Op.APPLY: UNBOUNDED}.get(op, 1)
        return min(UNBOUNDED, sum(degrees) if op is Op.MULTIPLY else factor * max(degrees))

    def _instruction(self, index: int) -> Instruction:
        node = self.graph.nodes[index]
        left, right = node.operands[0], node.operands[-1]
        if self._needs_chain_rule(index):
            left, right = right, outer_derivative(self.graph, index)
        elif node.op is Op.MULTIPLY and self._degrees[left] < self._degrees[right]:
            left, right = right, left
        elif node.op is Op.SELECT:
            left = node.operands[1]
        slots, degrees = self._slots, self._degrees
        instruction = Instruction(
            op=node.op,
            out=slots[index],
            left=slots[left],
            right=slots[right],
            right_degree=degrees[right],
            degree=degrees[index],
            function=node.function,
            argument=slots[node.operands[0]],
        )
        if node.op is Op.APPLY and node.function in QUOTIENTS:
            number = self.composed.setdefault(index, len(self.composed))
            return instruction._replace(op=Op.COMPOSE, left=slots[right], right=number, right_degree=node.order)
        return instruction
