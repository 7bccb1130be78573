"""Sampled controllers, whose events come at drawn times, against closed forms."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mpf

from monitor import Model, Problem, Settings, Verdict, verify_boxes
from monitor.flowpipe.interface.accuracy import FAST, flint_accuracy
from tests.monitor.results import without_times
from tests.monitor.single_run import grid_bounds

TICKS = 10
IN_FILTER = Settings(max_flint_steps=1)


def loop(lag):
    """The plant rests until the first output arrives, which is what short steps of a stiff model look like too."""
    events = {
        "sample": {"every": "0.1", "set": {"next": "clamp(3*(1 - x), -2, 2)"}},
        "apply": {"at": "lag", "every": "0.1", "set": {"u": "next"}},
    }
    dynamics = {"x": "clamp(u - x, -5, 5)", "u": "0", "next": "0"}
    return Model(dynamics, dict.fromkeys(dynamics, 0), {"lag": lag}, events=events)


def final_level(lag):
    with mpmath.workdps(40):
        x = held = mpf(0)
        for _ in range(TICKS):
            output = min(3 * (1 - x), 2)
            for u, span in ((held, mpf(lag)), (output, mpf("0.1") - lag)):
                x = u + (x - u) * mpmath.exp(-span)
            held = output
        return x


@pytest.mark.parametrize("level", [FAST, flint_accuracy(64)], ids=["filter", "flint"])
@pytest.mark.parametrize("lag", [0.003, 0.0371, 0.0999])
def test_one_run_follows_the_loop_with_no_stiff_step(lag, level):
    bounds = grid_bounds(loop((0, 1)), [Fraction(TICKS, 10)], level, show={"x": "x"}, box=([lag], [lag]))
    low, high = bounds.ranges[0, 0].tolist()
    assert low <= final_level(lag) <= high < low + 1e-12
    assert bounds.run.cost.work == bounds.run.cost.steps or level.on_flint


def test_the_error_that_a_jump_makes_is_carried_through_the_next():
    """The second reset magnifies the rounding of the first far beyond that of its own result."""
    events = {
        "round": {"at": "0.1", "set": {"x": "sin(x)", "y": "exp(x)"}},
        "magnify": {"at": "0.2", "set": {"x": "1e12*(x - 0.841470984807)", "y": "1e12*(y - 2.718281828459)"}},
    }
    model = Model({"x": "0", "y": "0"}, {"x": 1, "y": 1}, {}, events=events)
    ranges = grid_bounds(model, [Fraction(3, 10)], FAST, show={"x": "x", "y": "y"}).ranges[0].tolist()
    with mpmath.workdps(40):
        values = [10**12 * (mpmath.sin(1) - mpf("0.841470984807")), 10**12 * (mpmath.e - mpf("2.718281828459"))]
        assert all(low <= value <= high < low + 0.1 for value, (low, high) in zip(values, ranges, strict=True))


def test_no_step_is_spent_on_finding_a_timer():
    """An event takes a flow, a bracket, two jumps and two expansions on average."""
    drawn = [verify_boxes(Problem(loop((0, 1)), f"G[0,{end}] x < 2"), [[0.0371]], [[0.0371]])[0] for end in (2, 4)]
    assert drawn[1].verdict == Verdict.VALID
    assert drawn[1].steps - drawn[0].steps <= 6.25 * (drawn[1].events - drawn[0].events)


def test_each_sample_is_decided_by_its_first_run_whatever_the_other_lanes_do():
    problem, lags = Problem(loop((0, 1)), "G[0,1] x < 2"), np.random.default_rng(2).uniform(0, 0.3, (40, 1))
    together = verify_boxes(problem, lags, lags, IN_FILTER)
    alone = [verify_boxes(problem, lag[None], lag[None], IN_FILTER)[0] for lag in lags]
    assert without_times(together) == without_times(alone)
    assert {(each.verdict, each.arithmetic) for each in together} == {(Verdict.VALID, "float64")}
    assert max(each.steps for each in together) < 250


@pytest.mark.parametrize(("push", "verdict"), [(0.5, Verdict.VALID), (-0.5, Verdict.UNSAT)])
def test_a_guard_leaves_by_its_fourth_derivative(push, verdict):
    """x is sin(push) t^4 / 24. Only an enclosure tells the sign of that factor."""
    dynamics = {"x": "a", "a": "b", "b": "c", "c": "sin(push)", "n": "0"}
    events = {"rises": {"when": "x > 0", "set": {"n": "1"}}}
    problem = Problem(Model(dynamics, dict.fromkeys(dynamics, 0), {"push": (-1, 1)}, events=events), "F[0,1] n > 0.5")
    (result,) = verify_boxes(problem, [[push]], [[push]], IN_FILTER)
    assert (result.verdict, result.arithmetic) == (verdict, "float64")
    assert result.steps < 20


def test_a_clamp_in_a_reset_takes_no_more_steps_than_one_limit_while_it_is_within_both():
    def steps(command):
        events = {"tick": {"every": 0.125, "set": {"u": command}}}
        model = Model({"x": "u - sin(x)"}, {"x": (0, 1), "u": 0}, events=events)
        (result,) = verify_boxes(Problem(model, "G[0,2] x > -1"), [[0.5]], [[0.5]])
        assert result.verdict is Verdict.VALID
        return result.steps

    assert steps("clamp(-x, -2, 2)") == steps("max(-x, -2)")
