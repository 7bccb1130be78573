"""Which kind of step a flowpipe takes, and when it leaves the work to a more accurate one."""

from fractions import Fraction

import pytest

from monitor import Model, Problem, Settings, Verdict, verify, verify_boxes
from monitor.flowpipe.control.step_choice import _after_stiff_step, count_stalled_steps, is_outgrown
from monitor.flowpipe.interface.accuracy import FAST
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.state import RunStats, StepControl, StiffnessHistory
from monitor.flowpipe.interface.step import StiffnessIndicators
from tests.monitor.single_run import grid_bounds


def test_a_second_try_keeps_to_stiff_steps():
    """Van der Pol's jumps magnify the first try's error beyond use. The highest order would take 500 steps more."""
    model = Model({"x": "y", "y": "1050*(1 - x^2)*y - x"}, {"x": 2, "y": 0})
    result = verify(model, "G[0,2000] abs(x) < 2.1")
    assert (result.verdict, result.arithmetic) == (Verdict.VALID, "float64")
    assert result.steps < 500


@pytest.mark.parametrize("width", [0, 2e-6, 2e-3])
def test_a_smooth_spiral_takes_no_stiff_step(width):
    """So its sweep never waits for that to compile."""
    model = Model({"x": "u*x - y", "y": "x + u*y"}, {"x": 1, "y": 0}, {"u": (0.05, 0.05 + width)})
    run = grid_bounds(model, [Fraction(100)], FAST).run
    assert run.cost.work == run.cost.steps


WAYS = {
    "default": Settings(),
    "one piece": Settings(max_pieces=1),
    "paper": Settings(method="paper"),
    "flint": Settings(arithmetic="flint"),
    "paper on flint": Settings(method="paper", arithmetic="flint"),
}


@pytest.mark.parametrize("way", ["default", "one piece", "paper"])
@pytest.mark.parametrize("loss", ["0", "x/1000"])
def test_a_box_that_moves_fast_about_a_still_centre_is_not_given_up(way, loss):
    """|x| is at most the integral of exp(-t). The steps are short only at first."""
    model = Model({"x": f"u*cos(30*t)*exp(-t) - {loss}"}, {"x": 0}, {"u": (-1, 1)})
    result = verify(model, "G[0,1e5] x < 1.5", WAYS[way])
    assert (result.verdict, result.pieces) == (Verdict.VALID, 1)


@pytest.mark.slow_cases("flint")
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("other", [1, 6e23])
def test_a_fading_oscillation_is_followed_whatever_stiff_steps_make_of_it(way, other):
    """3 atan(x/3) moves by less than 0.2. Stiff steps fail here, and beside a huge state they are coarse."""
    model = Model({"x": "cos(10*t)*exp(-t)*(1 + x^2/9)", "n": "0"}, {"x": 1, "n": other})
    assert verify(model, "G[0,1e5] (x < 3 and n > 0)", WAYS[way]).verdict == Verdict.VALID


@pytest.mark.slow_cases("flint", "one piece")
@pytest.mark.parametrize(
    ("way", "width", "rate"),
    [("default", 0, 100), ("default", 1e-6, 100), ("one piece", 1e-3, 100), ("paper", 0, 100), ("flint", 0, 40)],
)
@pytest.mark.parametrize(("comparison", "verdict"), [(">", Verdict.VALID), ("<", Verdict.UNSAT)])
def test_taylor_s_steps_decide_what_has_decayed_below_a_stiff_step_s_accuracy(way, width, rate, comparison, verdict):
    """y = exp(-t), and x / y tends to u rate / (rate - 1), which is above 1."""
    model = Model({"x": f"{rate}*(u*y - x)", "y": "-y"}, {"x": 1, "y": 1}, {"u": (1, 1 + width)})
    result = verify(model, f"G[150,160] x {comparison} y", WAYS[way])
    assert (result.verdict, result.arithmetic) == (verdict, "flint" if way == "flint" else "float64")


@pytest.mark.parametrize("way", ["one piece", "paper"])
def test_a_truly_stiff_model_is_not_tried_with_taylor_s_steps(way):
    """They would spend a 32nd of the budget before they gave up."""
    model = Model({"x": "1e9*(u - x)"}, {"x": 0}, {"u": (1, 2)})
    result = verify(model, "G[1,2] x < 1.5", WAYS[way])
    assert (result.verdict, result.steps < WAYS[way].max_steps / 100) == (Verdict.UNKNOWN, True)


@pytest.mark.parametrize(
    ("rate", "motion", "tail_ratio", "gives_up"),
    [(0.03, 1e-25, 0.7, True), (1e6, 1e-25, 0.7, False), (0.03, 1e-3, 0.7, False), (0.03, 1e-25, 1e-9, False)],
    ids=["for the set's width", "for stability", "for a fast solution", "for a fast comparison"],
)
def test_a_long_run_of_tiny_steps(rate, motion, tail_ratio, gives_up):
    """Only the first is a case for more accuracy. The others are left to the budget."""
    control = StepControl(budget=2e6, length=1e-6, next_check=0, goal=1e5, now=1.0, end=1.0 + 1e-6)
    history, outgrown = StiffnessHistory(patience=2), []
    for _ in range(2000):
        count_stalled_steps(control, history, StiffnessIndicators(rate, motion, 100.0), tail_ratio)
        outgrown.append(is_outgrown(control, history))
    assert (any(outgrown[:500]), outgrown[-1]) == (False, gives_up)


@pytest.mark.parametrize(("may_switch_back", "kind"), [(True, StepKind.TAYLOR), (False, StepKind.STIFF)])
def test_stiff_steps_that_gain_nothing_end_only_if_that_is_allowed(may_switch_back, kind):
    control = StepControl(budget=2e6, length=0.1, next_check=0, goal=1e5, now=1.0, end=1.1, kind=StepKind.STIFF)
    history = StiffnessHistory(patience=2, rate=1.0, taylor_span=1.0)
    for _ in range(300):
        _after_stiff_step(control, history, RunStats(), True, StiffnessIndicators(1.0, 1.0, 100.0, may_switch_back))
    assert control.kind == kind


def test_a_small_budget_lasts_through_the_transient_of_a_stiff_box():
    model = Model({"x": "-k*(x - cos(t))"}, {"x": 2}, {"k": (1e4, 1.1e4)})
    assert verify(model, "G[0,10] x < 3", Settings(max_steps=2000)).verdict == Verdict.VALID


def test_a_slow_passage_that_magnifies_the_rounding_of_exp_stays_in_the_filter():
    """x = 1/3 throughout. It attracts until t = 1, and then any error grows by exp(42), or 1.7e18."""
    model = Model({"x": "84*(t - 1)*(exp(x) - exp(u))*exp(-u)", "y": "-1e4*(y - x)"}, {"x": "u", "y": 0}, {"u": (0, 1)})
    (result,) = verify_boxes(
        Problem(model, "G[1,2] abs(y - 1/3) < 0.01"), [[1 / 3]], [[1 / 3]], Settings(max_flint_steps=1)
    )
    assert (result.verdict, result.arithmetic) == (Verdict.VALID, "float64")
