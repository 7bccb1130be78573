"""The search in one cell, a generation to a batch."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor import Reason, Verdict
from runner.cluster.numbers import HIGH, LOW
from runner.experiment.distributions import Floats
from runner.experiment.experiment import Cell
from runner.experiment.sampler import Boxes
from runner.falsifying.optimiser import generations
from runner.falsifying.space import Point, Space, around

_WORST = 1e300
_NEAR = 0.01
"""The digits of a nearest miss may cost this share of its robustness."""


class Trial(NamedTuple):
    verdict: Verdict
    bounds: Floats
    reason: Reason | None = None
    """Why the robustness lacks a bound, if it does."""

    @property
    def value(self) -> float:
        """With no upper bound a point leads nowhere."""
        lo, hi = self.bounds[[LOW, HIGH]].tolist()
        return max(-_WORST, min(_WORST, hi if lo == -math.inf else lo / 2 + hi / 2))


@dataclass(frozen=True)
class Finding:
    cell: Cell
    verdict: Verdict
    point: Point
    robustness: tuple[float, float]
    """These three are of the counterexample, or else of the nearest miss."""
    evaluations: int
    undecided: int
    robustness_reason: Reason | None = None

    @property
    def found(self) -> bool:
        return self.verdict is Verdict.UNSAT


class Search:
    def __init__(self, cell: Cell, seed: int, budget: int) -> None:
        self.cell, self._space, self.evaluations = cell, Space(cell), 0
        self.budget = budget if self._space.dimension else 1
        self._seed = seed

    def batches(self) -> Generator[Boxes, list[Trial], Finding]:
        optimiser, undecided = generations(self._space.dimension, [self._seed]), 0
        units, best = next(optimiser), None
        while True:
            boxes = self._space.boxes(units[: self.budget - self.evaluations])
            trials = yield boxes
            self.evaluations += len(trials)
            undecided += sum(trial.verdict is Verdict.UNKNOWN for trial in trials)
            row = min(range(len(trials)), key=lambda row: _rank(trials[row]))
            if best is None or _rank(trials[row]) < _rank(best):
                best, points = trials[row], self._space.spellings(boxes.lo[row], boxes.hi[row])
            if best.verdict is Verdict.UNSAT or self.evaluations == self.budget:
                break
            units = optimiser.send(np.array([trial.value for trial in trials]))
        # What is printed is proved itself, in as few digits as will do.
        proofs = list(zip(points, [*(yield around(points[:-1])), best], strict=True))
        point, trial = next(proof for proof in proofs if _is_as_good(proof[1], best))
        lo, hi = trial.bounds[[LOW, HIGH]].tolist()
        return Finding(self.cell, trial.verdict, point, (lo, hi), self.evaluations, undecided, trial.reason)


def _rank(trial: Trial) -> tuple[bool, float]:
    return trial.verdict is not Verdict.UNSAT, trial.value


def _is_as_good(trial: Trial, best: Trial) -> bool:
    if Verdict.UNSAT in (trial.verdict, best.verdict):
        return trial.verdict is Verdict.UNSAT
    return trial.verdict is best.verdict and trial.value <= best.value + _NEAR * abs(best.value)
