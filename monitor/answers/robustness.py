"""Proved bounds on STL robustness.

Tightening every atom by a margin is monotone. If the tightened formula is Valid the robustness is at least
the margin, and if it is Unsat at most. So bisection on the margin, with the monitor as its judge, brackets it.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.language.formula import Formula
from monitor.methods.driver import DEFAULTS, checked_boxes, verify_boxes
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.verdicts import Verdict

_TOLERANCE = 2.0**-23
# Round margins would often hit the robustness exactly, and a tie is the most costly case.
_OFF_CENTRE = 0.4871
_FIRST_MARGIN = 0.0137


class _Tightened(Problem):
    """The problem with the margin as one more parameter, its first input."""

    def __init__(self, problem: Problem) -> None:
        longest = max(map(len, problem.system.scope.names))
        self._margin = "margin".ljust(longest + 1, "_") + "_"
        model = replace(problem.model, parameters={self._margin: None, **problem.model.parameters})
        super().__init__(model, problem.text, problem.name)

    def _read_formula(self, key: str) -> Formula:
        scope = self.system.scope
        return Formula(scope, key, self.text, self.system.parameters, margin=scope.names[self._margin])


def robustness(problem: Problem, lo: ArrayLike, hi: ArrayLike, settings: Settings = DEFAULTS) -> tuple[float, float]:
    """Encloses the robustness of every point of one box. An end is infinite where no bound could be proved.

    The ends are within 2e-7 of the best that the monitor can prove, unless the step budgets run out first.
    """
    low, high = checked_boxes(problem, np.atleast_2d(lo), np.atleast_2d(hi))
    tightened = _Tightened(problem)
    verdicts: dict[float, Verdict] = {}
    for sign, wanted in ((1.0, Verdict.VALID), (-1.0, Verdict.UNSAT)):
        spent = 0.0
        while (margin := _next_margin({sign * m: v is wanted for m, v in verdicts.items()}, spent < 1)) is not None:
            box = (np.insert(ends, 0, sign * margin, axis=1) for ends in (low, high))
            (result,) = verify_boxes(tightened, next(box), next(box), settings)
            verdicts[sign * margin] = result.verdict
            spent += result.steps / (settings.max_flint_steps if result.arithmetic == "flint" else settings.max_steps)
    return (
        max((m for m, verdict in verdicts.items() if verdict is Verdict.VALID), default=-math.inf),
        min((m for m, verdict in verdicts.items() if verdict is Verdict.UNSAT), default=math.inf),
    )


def _next_margin(tried: dict[float, bool], may_refine: bool) -> float | None:
    """Searches for the largest margin that passes. Returns None when done."""
    if not tried:
        return _FIRST_MARGIN
    passed = max((margin for margin, passes in tried.items() if passes), default=-math.inf)
    failed = min((margin for margin, passes in tried.items() if not passes and margin > passed), default=math.inf)
    if math.isinf(passed) or math.isinf(failed):
        margin = failed - (1.3 + 7 * failed**2) if math.isinf(passed) else passed + (1.3 + 7 * passed**2)
        return margin if abs(margin) < 1e150 else None
    # Halving the logarithm first closes a bracket of many orders of magnitude quickly.
    margin = math.sinh(math.asinh(passed) + _OFF_CENTRE * (math.asinh(failed) - math.asinh(passed)))
    return margin if may_refine and failed - passed > _TOLERANCE and passed < margin < failed else None
