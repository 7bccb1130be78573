"""Random models with switches, events and modes: no two ways to an answer may contradict each other.

GENERATED_CASES=20000 pytest -s tests/monitor/test_generated_switches.py  scales the run up and prints its tally.
"""

from tests.monitor.generated.cross_checks import ENOUGH_FOR_SHARES, cross_check
from tests.monitor.generated.switched.scenario import SwitchedScenario


def test_no_contradiction():
    tally, failures = cross_check(SwitchedScenario, default_count=400)
    assert not failures, "\n\n".join(failures[:5])
    assert not tally["Unknown: time_limit"]
    # Silence contradicts nothing, so both sides must speak.
    if tally["cases"] >= ENOUGH_FOR_SHARES:
        assert min(tally["Valid"], tally["Unsat"]) > 0.25 * tally["cases"]
        assert tally["took events"] > 0.25 * tally["cases"]
        assert tally["decided, but the oracle abstained at every point"] < 0.1 * (tally["Valid"] + tally["Unsat"])
        assert tally["mixed, but not confirmed"] <= 0.02 * tally["Unknown: mixed"]
