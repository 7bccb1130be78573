"""Delays and priorities of SBML's events, on models that are worked out by hand."""

import pytest

import runner
from tests.runner.sbml.writing import compartment, composed, event, math, parameter, rate, sbml, species, submodel

CLOCK = parameter("x", 0), rate("x", "1"), parameter("n", 0)
CELL = compartment(), species("S", initialConcentration=1), *CLOCK


def delay(formula):
    return f"<delay>{math(formula)}</delay>"


def priority(formula):
    return f"<priority>{math(formula)}</priority>"


def digit(number, rank):
    return event("time > 1", {"n": f"10*n + {number}"}, from_trigger_time=False, more=priority(rank))


@pytest.mark.parametrize(
    ("elements", "values"),
    [
        ([event("x > 1", {"n": "x"}, more=delay("2*x"))], {"n": 1}),
        ([event("x > 1", {"n": "x"}, from_trigger_time=False, more=delay("2*x"))], {"n": 3}),
        ([event("x > 1 && x < 2", {"n": "1"}, persistent=False, more=delay("2"))], {"n": 0}),
        ([event("x < 1", {"n": "time"}, initial=False, from_trigger_time=False, more=delay("2"))], {"n": 2}),
        ([digit(1, "1"), digit(2, "3*x"), digit(3, "2")], {"n": 231}),
        # A concentration is set for the size that the compartment has when the event takes effect.
        ([event("x > 1", {"S": "5*x"}, more=delay("2")), event("x > 2", {"cell": "4"})], {"S": 5}),
        ([event("x > 1", {"S": "5"}, more=delay("x + 1")), event("x > 2", {"cell": "4"})], {"S": 5}),
        ([event("x > 1", {"S": "5*x"}), event("x > 1", {"cell": "4"}, more=priority("1"))], {"S": 5}),
        ([event("time > 1", {"cell": "4"}, more=delay("1")), event("time > 2", {"S": "x"})], {"S": 2}),
    ],
)
def test_the_values_at_the_end(elements, values, check):
    check(sbml(*CELL, *elements), 4, values)


def test_a_delay_is_in_the_time_of_its_submodel(check):
    inner = parameter("n", 0), event("time > 1", {"n": "time"}, from_trigger_time=False, more=delay("2"))
    check(composed(parameter("slow", 10), submodel("sub", "inner", time="slow"), inner=inner), 40, {"sub__n": 3})


def test_equal_priorities_go_in_any_order(load):
    row = runner.trace(load(sbml(*CLOCK, digit(1, "1"), digit(2, "1"))), [2], show=["n"]).iloc[0]
    assert [row["n_lo"], row["n_hi"]] == pytest.approx([12, 21])


def test_the_experiment_may_give_an_event_its_limit(load):
    text = sbml(*CLOCK, event("x >= 1", {"n": "1"}, more=delay("2.5")), event("x >= 1", {"x": "0"}))
    for most, reason in ((2, "too_many_pending"), (3, None)):
        experiment = load(text, events={"event1": {"max_pending": most}}, properties={"set": "F[4,4] n > 0.5"})
        assert runner.check(experiment)[0]["reason"] == reason


def test_a_concentration_with_a_priority_is_refused_if_the_size_may_change_first(load):
    events = event("x > 1", {"S": "x"}, more=priority("1")), event("x > 1", {"cell": "4"}, more=priority("2"))
    with pytest.raises(runner.InputError, match="it has a priority, and sets a concentration"):
        runner.trace(load(sbml(*CELL, *events)), [2])
