"""Random models with switches, events and modes: no two ways to an answer may contradict each other.

GENERATED_CASES=20000 pytest -s tests/monitor/test_generated_switches.py  scales the run up and prints its tally.
python -m tests.monitor.generated.switched.replay 123  shows one case, and what the reference makes of it.
"""

from collections import Counter
from itertools import pairwise

import pytest

from tests.monitor.generated.census import untested_rules
from tests.monitor.generated.cross_checks import ENOUGH_FOR_SHARES, cases, cross_check
from tests.monitor.generated.switched.replay import case_by_number, describe
from tests.monitor.generated.switched.scenario import SwitchedScenario

pytestmark = pytest.mark.slow


def test_no_contradiction():
    tally, failures = cross_check(SwitchedScenario, default_count=260)
    assert not failures, "\n\n".join(failures[:5])
    assert not tally["Unknown: time_limit"]
    # Silence contradicts nothing, so both sides must speak.
    if tally["cases"] >= ENOUGH_FOR_SHARES:
        assert not untested_rules(SwitchedScenario, tally)
        assert min(tally["Valid"], tally["Unsat"]) > 0.25 * tally["cases"]
        assert tally["took events"] > 0.25 * tally["cases"]
        assert tally["decided, but the oracle abstained at every point"] < 0.1 * (tally["Valid"] + tally["Unsat"])
        assert tally["mixed, but not confirmed"] <= 0.02 * tally["Unknown: mixed"]


def test_the_cases_are_eventful_and_the_reference_answers_most():
    answers, moments = Counter(), []
    for case in cases(SwitchedScenario, 0, 300):
        centre = case.scenario.points[0]
        answers.update(case.ask_oracle([centre]))
        moments += case.scenario.trajectory(centre).moments
    assert min(answers[True], answers[False]) > 0.35 * answers.total() > 2 * answers[None]
    assert {len(moment.fired) for moment in moments} >= {0, 1, 2}
    assert {moment.mode for moment in moments} >= {None, "on", "off"}
    assert any(0 < later.time - moment.time < 1e-8 for moment, later in pairwise(moments))


def test_a_case_is_replayed_from_its_number_or_its_description():
    *_, in_turn = cases(SwitchedScenario, 15, 10)
    script = {}
    exec(describe(case_by_number(24)), script)
    assert (script["model"], script["formula"]) == (in_turn.model, in_turn.text)
