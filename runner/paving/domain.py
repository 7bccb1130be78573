"""The domain of a paving: how its boxes are cut, and what each weighs."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from monitor import float_below
from runner.experiment.distributions import Bounds, Distribution
from runner.experiment.experiment import Cell
from runner.experiment.ranges import Range, proved_ranges


class Box(NamedTuple):
    """Its ends, in the order of `Problem.inputs`."""

    lo: tuple[float, ...]
    hi: tuple[float, ...]


class Domain:
    """Drawn values are cut. `interval` values are covered whole, as in a sweep; but where nothing is
    drawn they are cut instead, and weighed by length."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        inputs = cell.problem.inputs
        self._laws: dict[int, Distribution] = {
            inputs.index(name): law for name, law in (cell.distributions("a paving") or cell.intervals).items()
        }
        self._side_probability = functools.cache(lambda side, lo, hi: self._laws[side].probability(lo, hi))
        self._cut = functools.cache(lambda side, lo, hi: self._laws[side].cut(lo, hi))

    @property
    def covers_intervals(self) -> bool:
        return len(self._laws) < len(self._cell.problem.inputs)

    def whole(self) -> Box:
        lo, hi = (end.tolist() for end in self._cell.problem.domain)
        for side, law in self._laws.items():
            lo[side], hi[side] = law.domain()
        return Box(tuple(lo), tuple(hi))

    def probability(self, box: Box) -> float:
        """Rounded down, so that a sum over proved boxes never overstates."""
        return float_below(math.prod((self._side(box, side) for side in self._laws), start=Fraction(1)))

    def probability_of(self, sides: Sequence[Bounds]) -> Fraction:
        """A lower bound for a box with exact ends."""
        return math.prod((law.probability(*sides[side]) for side, law in self._laws.items()), start=Fraction(1))

    def ranges(self, box: Box) -> dict[str, Range]:
        """The part of a box that lies in the domain, whose ends its doubles may overhang."""
        ranges = proved_ranges(self._cell, *box)
        for side, law in self._laws.items():
            name, (low, high) = self._cell.problem.inputs[side], law.ends()
            ranges[name] = ranges[name].within(low or ranges[name].lo, high or ranges[name].hi)
        return ranges

    def side_to_cut(self, box: Box, advised: int | None) -> int | None:
        """The advised side if it can be cut, or else the most probable side that can."""
        sides = [side for side in self._laws if self._cut(side, box.lo[side], box.hi[side])]
        return advised if advised in sides else max(sides, key=lambda side: self._side(box, side), default=None)

    def halves(self, box: Box, side: int) -> tuple[Box, Box]:
        lo, hi = list(box.lo), list(box.hi)
        cut = self._cut(side, lo[side], hi[side])
        assert cut is not None
        hi[side], lo[side] = cut
        return Box(box.lo, tuple(hi)), Box(tuple(lo), box.hi)

    def _side(self, box: Box, side: int) -> Fraction:
        return self._side_probability(side, box.lo[side], box.hi[side])
