"""Measures and robustness on random models, against the generated tests' own solver. GENERATED_CASES scales the run."""

import os
import random
from collections import Counter

import pytest

from monitor import Measures, Problem, Robustness, Settings, measure_boxes
from tests.monitor.generated.measures import Measure, robustness_fits
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.stiff import StiffScenario
from tests.monitor.generated.switched.scenario import SwitchedScenario
from tests.monitor.generated.syntax import spell

pytestmark = pytest.mark.slow

COUNT, FIRST = int(os.environ.get("GENERATED_CASES", "8")), int(os.environ.get("GENERATED_FIRST", "0"))
MEASURES, FORMULAS = 6, 3


def claims(scenario, seed):
    """For each: its text, its bounds, and whether they fit at each of the box's points."""
    rng, box = random.Random(seed), ([scenario.low], [scenario.high])
    arithmetic = "flint" if seed % 4 == 3 else "auto"
    settings = Settings(arithmetic=arithmetic, max_pieces=3, max_steps=20_000, max_flint_steps=150, max_bits=64)
    measures = [Measure.drawn(scenario, number, rng) for number in range(MEASURES)]
    texts = {f"m{index}": measure.text(rng) for index, measure in enumerate(measures)}
    (found,) = measure_boxes(Measures(scenario.model, texts), *box, settings)
    for measure, text, low, high in zip(measures, texts.values(), found.low, found.high, strict=True):
        yield text, low, high, [measure.fits(scenario, point, low, high) for point in scenario.points]
    for formula in map(scenario.formula, range(MEASURES, MEASURES + FORMULAS)):
        (found,) = measure_boxes(Robustness(Problem(scenario.model, text := spell(formula, rng))), *box, settings)
        low, high = found.low[0], found.high[0]
        yield text, low, high, [robustness_fits(scenario, formula, point, low, high) for point in scenario.points]


@pytest.mark.parametrize("kind", [Scenario, SwitchedScenario, StiffScenario])
def test_the_bounds_hold_the_reference_and_are_tight(kind):
    tally, misses = Counter(), []
    for seed in range(FIRST, FIRST + COUNT):
        scenario = kind(seed)
        for text, low, high, fits in claims(scenario, seed):
            misses += [f"seed {seed}: {text} is not in [{low}, {high}]"] * (False in fits)
            tally["claims"] += 1
            if True in fits:
                tally["checked"] += 1
                tally["bounded"] += bool(low == high or high - low < 1e9)
                tally["of a point"] += scenario.low == scenario.high
                tally["tight"] += scenario.low == scenario.high and bool(low == high or high - low < 1e-6)
    print(dict(tally))
    assert not misses
    if COUNT >= 8:
        assert tally["bounded"] > 0.5 * tally["checked"] > 0.3 * tally["claims"]
        assert tally["tight"] > 0.5 * tally["of a point"]
