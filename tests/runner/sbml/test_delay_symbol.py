"""SBML's delay symbol, and the values before time 0 that it reads."""

from tests.runner.sbml.writing import composed, initially, parameter, rate, rule, sbml, submodel

LATE = parameter("x"), initially("x", "2 + 3*time"), parameter("y"), rule("y", "delay(x, 2)")


def test_a_rate_reads_the_past(check):
    check(sbml(parameter("x", 2), rate("x", "-0.8*delay(x, 1.5) + delay(x, 0) - x")), 3, {"x": -1.36})


def test_an_initial_assignment_that_reads_the_time_gives_the_history(check):
    check(sbml(*LATE), 1, {"x": 2, "y": -1})
    check(sbml(*LATE, rate("x", "1")), 2.5, {"x": 4.5, "y": 2.5})


def test_the_experiment_may_replace_that_value_or_its_history(check):
    check(sbml(*LATE), 1, {"y": 7}, parameters={"x": 7})
    check(sbml(*LATE), 1, {"x": 2, "y": 5}, history={"x": "-5*t"})


def test_a_lag_is_in_the_time_of_its_submodel(check):
    inner = parameter("x", 0), rate("x", "1"), parameter("y"), rule("y", "delay(x, 1)")
    check(composed(parameter("slow", 4), submodel("a", "inner", time="slow"), inner=inner), 10, {"a__y": 1.5})
