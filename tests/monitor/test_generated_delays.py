"""Single runs and verdicts on random models with delays, against the method of steps.

GENERATED_CASES=10000 pytest -s tests/monitor/test_generated_delays.py  scales the run up.
"""

import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from monitor import Problem, Settings, Verdict, verify_boxes
from monitor.flowpipe.interface.accuracy import FAST, flint_accuracy
from monitor.rules import recording
from tests.monitor.generated.census import untested_rules
from tests.monitor.generated.cross_checks import is_flints_turn, run_size
from tests.monitor.generated.delayed import HORIZON, TOLERANCE, DelayedScenario, Reference
from tests.monitor.single_run import grid_bounds

pytestmark = pytest.mark.slow

TIMES = [Fraction(count * HORIZON, 29) for count in range(1, 30)]
SETTINGS = Settings(max_steps=4000, max_flint_steps=1, max_pieces=4)
ON_FLINT = 12
"""One case in so many is also run on Flint."""


def values_of(scenario, reference, times):
    """By time and expression. Beside a jump the reference abstains with nan."""
    rows = [[term.value(reference, t) for term in scenario.shown.values()] for t in times]
    return np.where([[reference.is_near_a_break(t)] for t in times], np.nan, rows)


def misses(scenario, references, level, tally):
    """The times at which the bounds of a single run miss a solution."""
    show = {name: term.text for name, term in scenario.shown.items()}
    found = grid_bounds(scenario.model, TIMES, level, show, scenario.box, steps=1500.0)
    low, high = found.ranges[: found.rows, :, 0], found.ranges[: found.rows, :, 1]
    tally["runs"] += 1
    tally["runs to the end"] += found.rows == len(TIMES)
    if len(references) == 1:
        tally["points"] += 1
        tally["tight points"] += found.rows == len(TIMES) and np.nanmedian(high - low) < 1e-9
    for reference in references:
        values = values_of(scenario, reference, list(map(float, TIMES)))[: found.rows]
        slack = TOLERANCE * np.maximum(1, abs(values))
        for row, column in np.argwhere((values < low - slack) | (values > high + slack))[:1]:
            yield f"{level}: {values[row, column]} is not in {found.ranges[row, column]} at {TIMES[row]}"


def wrong_verdicts(scenario, references, rng, tally):
    """The threshold lies a little to one side of the greatest value that some solution was seen to take."""
    column, times = rng.randrange(len(scenario.shown)), np.linspace(0.01, HORIZON, 150).tolist()
    peak = max(np.nanmax(values_of(scenario, reference, times)[:, column]) for reference in references)
    level = round(peak + rng.choice([-1e-2, -1e-5, 0.05]), 7)
    with recording() as rules:
        problem = Problem(scenario.model, f"G[0,{HORIZON}] {list(scenario.shown.values())[column].text} < {level:.7f}")
    (result,) = verify_boxes(problem, *([ends] for ends in scenario.box), SETTINGS)
    tally[str(result.verdict)] += 1
    if result.verdict is Verdict.VALID and level < peak:
        yield f"{problem.text} is Valid, but a solution gets to {peak}"
    if result.verdict is Verdict.UNSAT and level > peak:
        # A peak may be as brief as the time between two breaks.
        beside = [t + side for t in references[0].breaks for side in (-2e-6, 2e-6)]
        times = [t for t in (0, *beside, *np.linspace(0, HORIZON, 20_000).tolist()) if 0 <= t <= HORIZON]
        if (peak := np.nanmax(values_of(scenario, references[0], times)[:, column])) < level - 0.01:
            yield f"{problem.text} is Unsat, but a solution only gets to {peak}"
    if result.verdict is not Verdict.UNKNOWN:
        tally.update(f"judged: {rule.name}" for rule in rules)


def contradictions(number, tally, max_step):
    scenario = DelayedScenario(number)
    references = [Reference(scenario, point, max_step) for point in scenario.points]
    if not all(reference.is_reliable for reference in references):
        return []
    levels = [FAST, flint_accuracy(64)] if is_flints_turn(number, ON_FLINT, 0) else [FAST]
    found = [miss for level in levels for miss in misses(scenario, references, level, tally)]
    found += wrong_verdicts(scenario, references, random.Random(number), tally)
    return [f"case {number}: {each}\n{scenario.model}\n{scenario.box}" for each in found]


def test_no_contradiction_with_delays():
    first, count = run_size(default_count=24)
    tally, failures = Counter(), []
    for number in range(first, first + count):
        # The reference does not locate kinks, and a long step can hide one from its estimate of the error.
        if contradictions(number, tally, max_step=0.1):
            tally["references taken again"] += 1
            failures += contradictions(number, Counter(), max_step=0.004)
    print(dict(tally))
    assert not failures, "\n\n".join(failures[:5])
    if count >= 24:
        assert not untested_rules(DelayedScenario, tally)
        assert tally["runs to the end"] > 0.8 * tally["runs"] and tally["tight points"] > 0.8 * tally["points"]
        assert min(tally["Valid"], tally["Unsat"]) > 0.15 * count
