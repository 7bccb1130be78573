"""Explanations hold the solutions, and cost about what their verdict did."""

import math

import numpy as np
import pytest

from monitor import Model, Problem, Settings, Verdict, explain
from monitor.methods import job

ROBERTSON = Model(
    {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}, {"a": 1, "b": 0, "c": 0}
)


@pytest.mark.parametrize("spread", [0, 0.01])
def test_the_tube_holds_the_solutions(spread, arithmetic):
    problem = Problem(Model({"x": "-k*x"}, {"x": 1}, {"k": (1 - spread, 1 + spread)}), "G[0,3] x > 0")
    explanation = explain(problem, *problem.domain, Settings(arithmetic=arithmetic))
    least, most = np.exp(-(1 + spread) * explanation.times[1:]), np.exp(-(1 - spread) * explanation.times[:-1])
    low, high, slack = explanation.low[:, 0], explanation.high[:, 0], spread + 1e-5
    assert np.all((least - slack < low) & (low <= least) & (most <= high) & (high < most + slack))


def test_the_timelines_are_those_of_the_solution(arithmetic):
    problem = Problem(Model({"x": "-x"}, {"x": 1}), "F[0,2] x < 0.5")
    atom = explain(problem, *problem.domain, Settings(arithmetic=arithmetic)).timelines[0]
    assert [truth for _, _, truth in atom.stretches] == [False, None, True]
    start, end, _ = atom.stretches[1]
    assert start <= math.log(2) <= end < start + 1e-13


def test_what_the_filter_proved_is_explained_without_flint(monkeypatch):
    monkeypatch.setattr(job, "run_on_flint", None)
    problem = Problem(ROBERTSON, "G[0,5] b < 1e-4")
    explanation = explain(problem, *problem.domain)
    assert (explanation.result.verdict, explanation.reached, explanation.cut_short) == (Verdict.VALID, 5, False)


def test_an_early_verdict_is_not_followed_by_a_long_integration():
    problem = Problem(Model({"x": "-y", "y": "x"}, {"x": 1, "y": 0}), "F[0,1e6] x < 0")
    explanation = explain(problem, *problem.domain)
    assert (explanation.result.verdict, explanation.cut_short) == (Verdict.VALID, True)
    assert 100 < explanation.reached < 1e5


def test_a_box_that_its_proof_split_finer_is_not_said_to_end_early(monkeypatch):
    monkeypatch.setattr("monitor.answers.explanation._MAX_PIECES", 1)
    problem = Problem(Model({"x": "k*x*(1 - x)"}, {"x": (0.01, 0.5)}, {"k": (1, 3)}), "G[0,10] x < 1.5")
    explanation = explain(problem, *problem.domain)
    assert (explanation.result.verdict, explanation.reached < 10, explanation.cut_short) == (Verdict.VALID, True, True)


def test_a_solution_that_blows_up_after_the_verdict_does_end_early():
    explanation = explain(Problem(Model({"x": "x^2"}, {"x": 1}), "F[0,2] x > 2"), [], [])
    assert (explanation.result.verdict, explanation.cut_short) == (Verdict.VALID, False)
    assert explanation.reached == pytest.approx(1)
