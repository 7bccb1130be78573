"""Simulates a disturbed problem that uses measures by name, so that the search for signals can follow them.

It only guides.
"""

from collections.abc import Mapping

import numpy as np

from monitor.answers.measuring.functionals import Measures, stages_of
from monitor.arithmetic.exact import Floats
from monitor.language.measures import MeasureFormula, Operator
from monitor.methods.job import Piece
from monitor.methods.signals.margins import estimate_clauses, margins_of
from monitor.methods.signals.search import SignalSearch
from monitor.methods.signals.simulation import Simulator
from monitor.problem.measured_parts import stand_in_estimates
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing

_NEVER = 1e6
"""A condition that never holds counts as so many horizons late, and later if it is far off. Infinity has no slope."""


def signal_search(problem: Problem, box: Piece) -> SignalSearch | None:
    """Return the search for signals on a box, or None if a window or the start is not known before a run.

    A simulation keeps no past, so a model with a delay has no search either.
    """
    if problem.steady_states is not None or any(each.system.delays for each in (problem, *stages_of(problem))):
        return None
    if not all(each.timing(box.low, box.high).is_defined for each in (problem, *stages_of(problem))):
        return None
    return SignalSearch(problem, box, StagedSimulator(problem))


class StagedSimulator(Simulator):
    """Simulates once for each stage of measures, and once more for the problem's own atoms."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._stages = [(stage, Simulator(stage, stage.save_at.outputs)) for stage in stages_of(problem)]
        self.problems += stages_of(problem)
        self.effort += sum(simulator.effort for _, simulator in self._stages)

    def atoms(self, inputs: Floats, levels: Floats, step: float, steps_per_part: int, stride: int = 1) -> Floats:
        known: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            for stage, simulator in self._stages:
                values = simulator.atoms(_filled(stage, inputs, known), levels, step, steps_per_part, stride)
                # The search does not move the inputs of a window, so any simulation's will do.
                known |= _estimates(stage, stage.timing(inputs[:, 0], inputs[:, 0]), values, step * stride)
            return super().atoms(_filled(self.problems[0], inputs, known), levels, step, steps_per_part, stride)


def _filled(problem: Problem, inputs: Floats, measures: Mapping[str, Floats]) -> Floats:
    """Return the inputs of some simulations, followed by those of the problem's stand-ins."""
    parts = problem.parts.estimate(inputs, measures)
    rows = [row for each in map(stand_in_estimates, parts, problem.stand_in_roles) for row in each]
    return np.array(np.broadcast_arrays(*inputs, *rows)) if rows else inputs


def _estimates(stage: Measures, timing: Timing, values: Floats, spacing: float) -> dict[str, Floats]:
    """Return a stage's measures. `values` has its atoms and then its signals, indexed by those, time and simulation."""
    formula = stage.formula
    assert isinstance(formula, MeasureFormula)
    signals, times = values[len(formula.atoms) :], np.arange(values.shape[1]) * spacing
    margins, found = margins_of(timing.clauses, values), {}
    for name, (operator, clause, signal) in zip(stage.names, formula.measures, strict=True):
        window = timing.clauses[clause]
        opens, closes = float(window.opens[0]), float(window.closes[0])
        inside = times[(opens < times) & (times < closes)]
        places = np.concatenate([[opens], inside, [closes]])
        if operator is Operator.FIRST:
            margin = estimate_clauses(timing.clauses, margins, spacing, values.shape[1:])[window.operands[1]]
            margin = margin[np.rint(places / spacing).astype(int).clip(max=len(times) - 1)]
            best = margin.max(axis=0)
            found[name] = np.where(best >= 0, places[(margin >= 0).argmax(axis=0)], _NEVER * times[-1] * (1 - best))
            continue
        samples = _interpolated(signals[signal], places / spacing)
        if operator is Operator.INTEGRAL:
            found[name] = np.diff(places) @ (samples[1:] + samples[:-1]) / 2
        else:
            found[name] = samples.min(axis=0) if operator is Operator.MIN else samples.max(axis=0)
    return found


def _interpolated(rows: Floats, places: Floats) -> Floats:
    """Return the rows at these fractional indices, on straight lines between the whole ones."""
    before = places.astype(int).clip(max=len(rows) - 2)
    share = (places - before)[:, None]
    return np.asarray((1 - share) * rows[before] + share * rows[before + 1])
