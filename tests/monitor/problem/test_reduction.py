"""What a run leaves out must have no bearing on its verdict, nor on whether the solution exists."""

import math

import pytest

from monitor import Model, Problem, Settings, Verdict, explain, trace, verify, verify_boxes

DECAY = "G[2,2] 0.1353352 < x < 0.1353353"
"""It holds for x = exp(-t)."""
BRIEF = Settings(max_pieces=2, max_steps=2000, max_flint_steps=50, max_bits=64)
IDLE = {"idle": {"at": 1.5, "set": {"x": "x"}}}


def _model(rates, starts, events=None):
    starts = {"x": 1} | dict.fromkeys(rates, 1) | starts
    return Model({"x": "-x"} | rates, starts, {"k": (1, 2)}, events=events or {})


def _verdict(problem):
    (result,) = verify_boxes(problem, [problem.domain[0]], [problem.domain[1]], BRIEF)
    return result.verdict


@pytest.mark.parametrize(
    ("rates", "starts"),
    [
        ({"w": "x^3"}, {}),
        ({"w": "1e6*w"}, {}),
        ({"w": "x*w/k + sin(w^2)", "v": "w^2*v"}, {}),
        ({"w": "v*x", "v": "-w*exp(x)"}, {"w": (0, 1), "v": "2*w"}),
        ({"w": "x - 3*w/(k + w)"}, {}),
        ({"w": "w*(1 - w)"}, {"w": 1}),
        ({"x": "-x + 0*w", "w": "x"}, {}),
        ({"x": "-x + r*w", "r": "r*x", "w": "r*w^2 + 1"}, {"r": 0}),
        ({"x": "-x*r", "r": "1e3*(r - 1)"}, {}),
        ({"x": "-x + 0*log(2 + t - x)", "w": "log(2 + t - x)"}, {}),
    ],
)
def test_a_state_that_cannot_matter_is_left_out(rates, starts):
    problem = Problem(_model(rates, starts), DECAY)
    assert problem.system_for().states == ["x"] and _verdict(problem) is Verdict.VALID


@pytest.mark.parametrize("events", [None, IDLE], ids=["smooth", "switched"])
@pytest.mark.parametrize(
    ("rates", "starts"),
    [
        ({"w": "w^2"}, {}),
        ({"w": "w*w*w/(2 + sin(w))"}, {}),
        ({"w": "exp(w)"}, {}),
        ({"w": "w*v", "v": "u", "u": "w"}, {"w": 9, "v": 9, "u": 9}),
        ({"w": "v^2", "v": "w^2"}, {}),
        ({"w": "1/(x - 0.5)"}, {}),
        ({"w": "1/(0.5 - x)"}, {}),
        ({"w": "1/v", "v": "1"}, {"v": 0}),
        ({"w": "sqrt(v)", "v": "-1"}, {}),
        ({"w": "tan(t)"}, {}),
        ({"w": "if(t > 1, log(-x), 0)"}, {}),
        ({"w": "1"}, {"w": "log(-k)"}),
        ({"x": "-x + 0*log(w)", "w": "-1"}, {}),
        ({"x": "-x + r*w", "r": "0", "w": "w^2"}, {"r": 0}),
        ({"r": "r*log(w)", "w": "-1"}, {"r": 0}),
    ],
)
def test_a_state_whose_solution_ends_allows_no_later_verdict(rates, starts, events):
    assert _verdict(Problem(_model(rates, starts, events), DECAY)) is Verdict.UNKNOWN


def test_a_singular_part_that_a_switch_skips_is_not_taken_as_checked():
    rates = {"x": "-x + if(t < 0.5, 0*log(1 - t), 0)", "w": "log(1 - t)"}
    assert _verdict(Problem(_model(rates, {}), DECAY)) is Verdict.UNKNOWN


@pytest.mark.parametrize(("rate", "start"), [("-3*cbrt(r^2)", 0), ("-acos(r)", 1)])
def test_a_state_at_rest_on_a_singularity_is_not_taken_to_stay(rate, start):
    """One solution rests, and another falls: as -t^3, or about as 1 - t^2/2."""
    model = Model({"x": f"r - {start}", "r": rate}, {"x": 0, "r": start})
    assert verify(model, "G[0,1] x > -0.1", BRIEF).verdict is Verdict.UNKNOWN


@pytest.mark.parametrize(
    ("event", "states"),
    [
        ({"at": 3, "set": {"x": "2*x"}}, ["x"]),
        ({"when": "w > 9", "set": {"x": "2*x"}}, ["x", "w"]),
        ({"at": 3, "set": {"x": "v"}}, ["x", "w", "v"]),
        ({"at": 3, "set": {"w": "0"}}, ["x", "w"]),
    ],
)
def test_a_state_that_an_event_reads_or_sets_stays(event, states):
    problem = Problem(_model({"w": "x/k", "v": "w"}, {}, {"e": event}), DECAY)
    assert problem.system_for().states == states and _verdict(problem) is Verdict.VALID


@pytest.mark.parametrize("events", [None, IDLE], ids=["smooth", "switched"])
def test_a_start_may_be_computed_from_an_input_that_is_left_out(events, arithmetic):
    model = Model({"x": "-x", "w": "x"}, {"x": "2*w", "w": (1, 2)}, events=events or {})
    settings, low, high = Settings(arithmetic=arithmetic), 2 * math.exp(-2), 4 * math.exp(-2)
    assert verify(model, f"G[2,2] {low - 1e-6} < x < {high + 1e-6}", settings).verdict is Verdict.VALID
    assert verify(model, f"G[2,2] x < {high - 1e-3}", settings).reason == "mixed"


def test_a_state_is_followed_where_it_is_shown():
    bounds = trace(Model({"x": "-x", "w": "x", "v": "w"}, {"x": 1, "w": 0, "v": 0}), [2], {"w": "w"})
    assert bounds.low[0, 0] - 1e-15 <= 1 - math.exp(-2) <= bounds.high[0, 0] + 1e-15 < bounds.low[0, 0] + 1e-12


@pytest.mark.parametrize(("rate", "count"), [("exp(n)", "n + 1"), ("n", "4*n")])
def test_a_state_that_reads_a_count_of_endless_impacts_allows_no_later_verdict(rate, count):
    """The bounces pile up at t = 3, where w diverges."""
    bounce = {"when": "h <= 0 and v < 0", "set": {"v": "-v/2", "n": count}}
    dynamics, starts = {"h": "v", "v": -2, "n": 0, "w": rate}, {"h": 1, "v": 0, "n": 1, "w": 0}
    result = verify(Model(dynamics, starts, events={"bounce": bounce}), "G[4,5] h < 0.1")
    assert (result.verdict, result.reason) == (Verdict.UNKNOWN, "zeno")


def test_each_run_gets_its_own_copy_of_a_start():
    """The root's base may start at 0, so lowering keeps x(0). The solution is (1 - t/2)^2."""
    model = Model({"x": "-sqrt(x)", "w": "x"}, {"x": None, "w": 0}, events=IDLE)
    bounds = trace(model, [1], box=([1], [1]))
    assert bounds.low[0].tolist() == pytest.approx([1 / 4, 7 / 12])


@pytest.mark.parametrize(("rate", "shown"), [("-w", ["x", "w"]), ("1e3*w", ["x"])])
def test_an_explanation_leaves_out_an_unread_state_only_if_it_cannot_follow_it(rate, shown):
    found = explain(Problem(Model({"x": "-x", "w": rate}, {"x": 1, "w": 1}), "G[1,2] x < 0.5"), [], [])
    assert (found.result.verdict, found.states, found.reached) == (Verdict.VALID, shown, 2)
