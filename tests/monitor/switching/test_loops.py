"""Many firings and rows: the looped automaton keeps its size, decides the same ties, and agrees with closed forms."""

import math
import random
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, pairwise

import pytest

from monitor import Model, Problem, Settings, Verdict, trace, verify_boxes
from monitor.answers.tracing.grid import GridEvaluator
from monitor.answers.tracing.outputs import TraceProblem
from monitor.flowpipe.float64.counter_filler import _parts
from monitor.flowpipe.float64.loading import prepare_filter
from monitor.flowpipe.float64.run import _cache_filler
from monitor.flowpipe.interface.accuracy import HIGH_ORDER
from monitor.methods.job import Piece
from monitor.switching.automaton.commands import Opcode

IN_THE_FILTER = Settings(max_flint_steps=1)
COUNT = {"n": "n + 1"}


def decide(model, formula, point=()):
    """Returns the result, and the automaton. The unrolled one must not have been needed."""
    problem = Problem(model, formula)
    (result,) = verify_boxes(problem, [point], [point], IN_THE_FILTER)
    automaton = problem.layout(()).automaton
    assert not automaton._flow_segments
    assert any(node.data.command.opcode == Opcode.SHIFT for node in automaton.looped._nodes)
    return result, automaton.looped


def assert_ends_at(model, time, name, value, point=()):
    low, high = (Fraction(value) + Fraction(side, 10**8) for side in (-1, 1))
    assert decide(model, f"G[{time},{time}] {low} < {name} < {high}", point)[0].verdict is Verdict.VALID


def uneven(count, seed=0):
    draws = random.Random(seed)
    return [Decimal(total) / 100 for total in accumulate(draws.randint(1, 30) for _ in range(count))]


def test_the_automaton_does_not_grow_with_the_doses():
    model = Model({"x": "-x"}, {"x": 0, "n": 0}, events={"dose": {"every": 0.1, "set": {"x": "x + 1", **COUNT}}})
    (few, small), (many, large) = (decide(model, f"G[0,{horizon}] x < 11") for horizon in (10, 100))
    assert (few.verdict, few.events, many.verdict, many.events) == (Verdict.VALID, 101, Verdict.VALID, 1001)
    assert len(large._nodes) <= len(small._nodes)


@pytest.mark.parametrize(("end", "verdict"), [("30.3", Verdict.UNSAT), ("30.299999999", Verdict.VALID)])
def test_a_window_that_ends_on_a_late_dose_sees_it(end, verdict):
    model = Model({"x": "-x"}, {"x": 0}, events={"dose": {"every": 0.1, "set": {"x": "x + 1"}}})
    peak = 1 / (1 - math.exp(-0.1))
    assert decide(model, f"G[30.25,{end}] x < {peak - 0.3}")[0].verdict is verdict


@pytest.mark.parametrize("unit", ["1", "p"])
def test_events_at_the_same_time_fire_in_their_order(unit):
    events = {
        "halve": {"every": f"0.3*{unit}", "set": {"x": "x/2"}},
        "add": {"every": f"0.2*{unit}", "count": 148, "set": {"x": "x + 1"}},
    }
    x = Fraction(0)
    for tenth in range(301):
        x = (x if tenth % 3 else x / 2) + (tenth % 2 == 0 and tenth < 2 * 148)
    assert_ends_at(Model({"x": 0}, {"x": 0}, {"p": (0.5, 2)}, events=events), 30.05, "x", x, [1.0])


@pytest.mark.parametrize("gap", ["0", "1e-25", "-1e-25"])
def test_a_dose_reads_the_row_that_starts_at_its_own_time(gap):
    """Knots that doubles cannot tell from the doses are still told from them."""
    times = [Fraction(time) for time in uneven(60)]
    table = {"x": [time + Fraction(gap) for time in times], "y": list(range(1, 61)), "between": "previous"}
    dose = {"at": times[1:], "set": {"x": "x + size(t)"}}
    model = Model({"x": 0}, {"x": 0}, events={"dose": dose}, tables={"size": table})
    assert_ends_at(model, 20, "x", sum(range(2, 61)) - 59 * (Fraction(gap) > 0))


@pytest.mark.parametrize("between", ["linear", "previous"])
def test_uneven_tables_are_integrated_past_their_ends(between):
    draws, tables, total = random.Random(1), {}, Fraction(0)
    for seed, name in enumerate("fg"):
        x, y = uneven(80, seed), [Decimal(draws.randint(-3, 3)) / 10 for _ in range(80)]
        tables[name] = {"x": x, "y": y, "between": between}
        rows = [(0, y[0]), *zip(x, y, strict=True), (20, y[-1])]
        total += Fraction(
            sum((b - a) * (u + (v if between == "linear" else u)) / 2 for (a, u), (b, v) in pairwise(rows))
        )
    assert_ends_at(Model({"x": "f(t) + g(t)"}, {"x": 0}, tables=tables), 20, "x", total)


def test_a_table_that_just_reaches_a_threshold_at_its_knots():
    table = {"x": uneven(90), "y": [0.1, 0.7, 0.3] * 30}
    model = Model(
        {"x": "f(t)"}, {"x": 0, "n": 0}, events={"top": {"when": "f(t) >= 0.7", "set": COUNT}}, tables={"f": table}
    )
    assert_ends_at(model, 20, "n", 30)
    assert decide(model, "G[0,20] f(t) <= 0.7")[0].verdict is Verdict.VALID


def test_a_state_stays_at_zero_while_its_table_does():
    model = Model({"x": "rain(t) + x"}, {"x": 0}, tables={"rain": {"x": list(range(60)), "y": [0] * 51 + [1] * 9}})
    assert decide(model, "G[0,50] x <= 0 and F[50,51] x > 0.5")[0].verdict is Verdict.VALID


def test_a_floor_of_the_time():
    assert_ends_at(Model({"x": "mod(floor(t/0.1), 3)"}, {"x": 0}), 30, "x", 30)


def test_a_state_that_runs_down_a_table_and_jumps_back():
    table = {"x": list(range(100)), "y": [row * row for row in range(100)], "between": "previous"}
    model = Model(
        {"h": "-1", "x": "f(h)"},
        {"h": 99, "x": 0},
        events={"up": {"when": "h <= 10", "set": {"h": 80}}},
        tables={"f": table},
    )
    assert_ends_at(model, 99, "x", sum(row * row for row in (*range(10, 99), *range(70, 80))))


def test_each_box_has_its_own_knots_and_counters():
    model = Model({"x": "f(t*p)"}, {"x": 0}, {"p": (1, 2)}, tables={"f": {"x": list(range(50)), "y": None}})
    draws = random.Random(2)
    boxes = [[1 + box / 32, *(draws.randint(0, 9) for _ in range(49)), 0] for box in range(20)]
    areas = [sum((a + b) / 2 for a, b in pairwise(knots)) / speed for speed, *knots in boxes]
    limit = sorted(areas)[10] + 1e-6
    results = verify_boxes(Problem(model, f"G[0,50] x < {limit}"), boxes, boxes, IN_THE_FILTER)
    assert [result.verdict for result in results] == [Verdict.VALID if a < limit else Verdict.UNSAT for a in areas]


def test_a_tie_that_the_loop_forgets_is_decided_unrolled():
    model = Model({"x": 0}, {"x": 0}, events={"dose": {"every": 1, "count": 60, "set": {"x": "x + 0.1"}}})
    (result,) = verify_boxes(Problem(model, "G[0,70] x <= 6"), [[]], [[]], IN_THE_FILTER)
    assert result.verdict is Verdict.VALID


@pytest.mark.parametrize(
    ("push", "box", "max_pieces"),
    [({"disturbance": [0, 1]}, ([], []), 64), ({"disturbance": [0, 1]}, ([], []), 1), ((0, 1), ([0], [1]), 1)],
)
def test_a_forgotten_tie_is_decided_where_the_accuracy_cannot_rise(push, box, max_pieces):
    dose = {"every": 1, "count": 30, "set": {"n": "n + 0.1"}}
    model = Model({"x": "w - x"}, {"x": 0, "n": 0}, {"w": push}, events={"dose": dose})
    low, high = box
    (result,) = verify_boxes(
        Problem(model, "G[0,32] (n <= 3 and x < 2)"), [low], [high], Settings(max_pieces=max_pieces)
    )
    assert result.verdict is Verdict.VALID


def test_a_trace_encloses_the_sum_of_the_doses():
    model = Model({"x": "-x"}, {"x": 0}, events={"dose": {"every": 0.5, "set": {"x": "x + 1"}}})
    found = trace(model, [Fraction(501, 10), Fraction(201, 4)], settings=IN_THE_FILTER)
    peak = 1 / (1 - math.exp(-0.5))
    for low, high, value in zip(
        found.low[:, 0], found.high[:, 0], (peak * math.exp(-0.1), peak * math.exp(-0.25)), strict=True
    ):
        assert value - 1e-9 < low <= value + 1e-14 and value - 1e-14 <= high < value + 1e-9


def test_a_new_cache_of_commands_finds_nothing_left_of_an_inexact_row():
    """The first row is exact in doubles, and the second is not. A run ends in the second."""
    table = {"x": [0, 1, 2], "y": [0, Decimal("1000000.1"), 0], "between": "previous"}
    problem = TraceProblem(Model({"x": "f(t)"}, {"x": 0}, tables={"f": table}), None, Fraction(3, 2))
    assert prepare_filter(problem=problem)
    slices, nodes, bounds = [(Fraction(k, 2),) * 2 for k in (1, 3)], list(problem.roots.values()), []
    for _ in range(2):
        _cache_filler.cache_clear()
        bounds.append(GridEvaluator(problem, IN_THE_FILTER, slices, nodes).run([Piece((), (), HIGH_ORDER)])[0].ranges)
    assert (bounds[0] == bounds[1]).all() and abs(bounds[1][0]).max() < 1e-100


def test_the_parts_of_an_entry_enclose_it_tightly():
    draws = random.Random(3)
    for _ in range(300):
        exact = Fraction(
            draws.randint(-(10 ** draws.randint(1, 40)), 10**20), draws.randint(1, 10 ** draws.randint(0, 40))
        )
        head, tail, radius, *_ = map(Fraction, _parts(*exact.as_integer_ratio()))
        assert abs(exact - head - tail) <= radius <= abs(exact) / 2**100
