"""The bounds on random models hold the values of the generated tests' own solver. GENERATED_CASES scales the run."""

import decimal
import os
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from monitor import Settings, TimeCourse, measure_boxes, trace
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.stiff import TIMES, StiffScenario
from tests.monitor.generated.switched.saturating import SaturatingScenario
from tests.monitor.generated.switched.scenario import SwitchedScenario
from tests.monitor.generated.syntax import spell
from tests.monitor.generated.trajectory import DIGITS

pytestmark = pytest.mark.slow

COUNT, FIRST = int(os.environ.get("GENERATED_CASES", "14")), int(os.environ.get("GENERATED_FIRST", "0"))
MARGIN = Decimal("1e-20")
"""Far above the reference's error."""


def draw_times(scenario, rng):
    """Round ones fall on timed events. Others are at the reference's instants, or a hair beside them."""
    times = {Decimal(n) / 10 for n in range(25)} | {Decimal(f"{rng.uniform(0, 2.4):.9f}") for _ in range(5)}
    for moment in getattr(scenario.trajectory(scenario.points[0]), "moments", [])[:30]:
        times |= {Decimal(f"{moment.time + Decimal(shift):.17f}") for shift in ("-1e-9", "0", "1e-9")}
    return sorted(time for time in times if 0 <= time < scenario.horizon)


def true_values(run, observable, time):
    """What formulas see, if the time is an instant of the run; and else the value on its step."""
    for moment in getattr(run, "moments", []):
        if abs(moment.time - time) < MARGIN:
            return [moment.values[observable]] if moment.time == time else []
    value = run.value(observable, time)
    return [] if value is None else [value]


def compare(scenario, seed, tally):
    rng = random.Random(seed)
    times, observables = draw_times(scenario, rng), list(dict.fromkeys(scenario.observables))
    show = {f"c{index}": spell(each, rng) for index, each in enumerate(observables)}
    arithmetic = "flint" if seed % 4 == 3 else "auto"
    settings = Settings(arithmetic=arithmetic, max_pieces=4, max_steps=5000, max_flint_steps=150, max_bits=128)
    found = trace(scenario.model, list(map(Fraction, times)), show, (scenario.low, scenario.high), settings)
    course = TimeCourse(scenario.model, list(map(Fraction, times)), show)
    (followed,) = measure_boxes(course, [scenario.low], [scenario.high], settings) if seed % 4 == 0 else [None]
    for point in scenario.points:
        for (row, column), low in np.ndenumerate(found.low):
            high = found.high[row, column]
            for value in true_values(scenario.trajectory(point), observables[column], times[row]):
                tally["known"] += 1
                if followed:
                    least, most = (ends[column * len(times) + row] for ends in (followed.low, followed.high))
                    assert Decimal(least) - MARGIN <= value <= Decimal(most) + MARGIN, f"seed {seed}: {row}, {column}"
                    tally["in a course"] += bool(most < np.inf)
                if not np.isnan(low):
                    where = f"seed {seed}: {show[f'c{column}']} at t = {times[row]} from {point}"
                    assert Decimal(low) - MARGIN <= value <= Decimal(high) + MARGIN, f"{where}: {value}, {low}, {high}"
                    tally["bounded"] += 1
                    if scenario.low == scenario.high and not found.may_jump[row, column]:
                        tally["of a point"] += 1
                        tally["tight"] += high - low <= 1e-10 * (1 + abs(high))


@pytest.mark.parametrize(
    ("kind", "factor", "share"), [(Scenario, 1, 0.6), (SwitchedScenario, 1, 0.6), (SaturatingScenario, 2, 0.4)]
)
def test_the_bounds_hold_the_reference_and_are_tight(kind, factor, share):
    """Many saturating boxes lie across a kink, and outlast the small budgets."""
    tally = Counter()
    for seed in range(FIRST, FIRST + factor * COUNT):
        scenario = kind(seed)
        with decimal.localcontext(DIGITS):
            compare(scenario, seed, tally)
    print(dict(tally))
    assert tally["bounded"] > share * tally["known"] > 100 * COUNT
    assert tally["in a course"] > 10 * COUNT
    assert tally["tight"] > 0.95 * tally["of a point"] > 10 * COUNT


def test_the_bounds_on_a_stiff_point_hold_the_reference_with_any_digits():
    through = 0
    for seed in range(FIRST, FIRST + COUNT):
        scenario = StiffScenario(seed)
        if scenario.low == scenario.high:
            show = {f"c{index}": spell(each) for index, each in enumerate(scenario.followed)}
            for digits in (1, 6, None):
                settings = Settings(digits=digits, max_steps=100_000, max_flint_steps=1)
                found = trace(scenario.model, list(map(Fraction, TIMES)), show, (scenario.low, scenario.high), settings)
                assert not scenario.misses(SimpleNamespace(ranges=np.stack([found.low, found.high], axis=-1))), seed
                through += found.rows == len(TIMES)
    assert through > COUNT / 2
