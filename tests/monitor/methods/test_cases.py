"""A case of a fork is known by its number alone, so its flowpipe must have met the same fork."""

import pytest

from monitor import Model, Problem, Settings
from monitor.endings import Ending
from monitor.flowpipe.attempt import Schedule, flint_level
from monitor.flowpipe.core.run import run_on_flint
from monitor.methods.cases import Cases


def attempt(level, choices=(), budget=1000):
    """The event's condition may be on either side of its threshold at a timed event."""
    events = {"look": {"at": 1, "set": {"n": f"step(x - {level})"}}}
    problem = Problem(Model({"x": "-x"}, {"x": (1, 2), "n": 0}, events=events), "G[0,2] n < 5")
    schedule = Schedule.of(problem, Settings(), stops_early=True)
    return run_on_flint(problem, *problem.domain, schedule, 64, budget, choices=choices)


def test_a_case_that_met_another_fork_is_an_error():
    first = attempt(0.5)
    assert first.ending == Ending.FORKED
    cases = Cases(first, flint_level(64), for_verdict=True)
    one, two, three = cases.take_pending()
    cases.add(one, attempt(0.5, one))
    cases.add(two, attempt(0.5, two, budget=1))
    with pytest.raises(AssertionError, match="another fork"):
        cases.add(three, attempt("0.5 + step(t - 0.3)/99", three))
