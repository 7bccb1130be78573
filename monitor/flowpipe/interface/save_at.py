"""What a caller wants saved of a run, besides its verdict."""

from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from monitor.arithmetic.exact import Floats, float_above, float_below
from monitor.flowpipe.interface.dense_output import Solution
from monitor.flowpipe.interface.readings import Readings
from monitor.flowpipe.interface.specs import ActiveWindow
from monitor.logic.clauses import TimedClause
from monitor.problem.problem import Problem


class Evaluator(Protocol):
    """Computes numbers from a run's dense output. They become the `values` of the run's result."""

    def evaluate(self, solution: Solution, clauses: Sequence[TimedClause]) -> Floats:
        """Return the numbers for one run on Flint."""

    @property
    def evaluate_packed(self) -> Callable[[Sequence[Floats], Sequence[Sequence[TimedClause]]], Floats]:
        """The compiled function that does the same for several of the filter's runs, each packed in one array."""

    @property
    def evaluator_loader(self) -> Callable[[], object]:
        """A function that compiles what `evaluate_packed` runs. It holds nothing of the model."""

    @property
    def is_switched(self) -> bool: ...


class SaveAt(NamedTuple):
    """Some expressions, the *outputs*, and the form in which a run is to save them: on a grid, or as dense output."""

    outputs: tuple[int, ...]
    slice_starts: Floats = np.zeros(0)
    """Where each slice of the grid starts on the clock. The starts are in order, and so are the ends."""
    slice_ends: Floats = np.zeros(0)
    dense_windows: Sequence[ActiveWindow] = ()
    """Where each output's dense output must be sharp. Empty if none is to be kept."""
    evaluator: Evaluator | None = None
    unlinked: Collection[int] = ()
    """The places of the outputs whose readers take each step by itself. Their curves need no link to the inputs."""
    readings: Readings = Readings()

    @staticmethod
    def on_grid(problem: Problem, outputs: tuple[int, ...], first: Floats, last: Floats) -> "SaveAt":
        """Ask for the outputs' ranges on slices of the model's time."""
        starts = [float_below(Fraction(time) * problem.ticks) for time in first.tolist()]
        ends = [float_above(Fraction(time) * problem.ticks) for time in last.tolist()]
        return SaveAt(outputs, slice_starts=np.array(starts), slice_ends=np.array(ends), unlinked=range(len(outputs)))

    def empty_grid(self, *boxes: int) -> Floats:
        """Return empty ranges for a run to widen, indexed by box if there are several, then by slice and output."""
        return np.full((*boxes, len(self.slice_starts), len(self.outputs), 2), (np.inf, -np.inf))


SAVE_NOTHING = SaveAt(())
