"""Which kind of step a flowpipe takes, and when it leaves the work to a more accurate one."""

from fractions import Fraction

import pytest

from monitor import Model, Verdict, verify
from monitor.flowpipe import stiffness
from monitor.flowpipe.attempt import QUICK
from monitor.flowpipe.progress import Progress
from tests.monitor.surveying import survey


def test_a_second_try_keeps_to_stiff_steps():
    """Van der Pol's jumps magnify the first try's error beyond use. The most careful pass would take 500 steps more."""
    model = Model({"x": "y", "y": "1050*(1 - x^2)*y - x"}, {"x": 2, "y": 0})
    result = verify(model, "G[0,2000] abs(x) < 2.1")
    assert (result.verdict, result.arithmetic) == (Verdict.VALID, "float64")
    assert result.steps < 500


@pytest.mark.parametrize("width", [0, 2e-6, 2e-3])
def test_a_smooth_spiral_takes_no_stiff_step(width):
    """So its sweep never waits for that to compile."""
    model = Model({"x": "u*x - y", "y": "x + u*y"}, {"x": 1, "y": 0}, {"u": (0.05, 0.05 + width)})
    attempt = survey(model, [Fraction(100)], QUICK).attempt
    assert attempt.work == attempt.steps


@pytest.mark.parametrize(
    ("rate", "motion", "tail_excess", "gives_up"),
    [(0.03, 1e-25, 0.7, True), (1e6, 1e-25, 0.7, False), (0.03, 1e-3, 0.7, False), (0.03, 1e-25, 1e-9, False)],
    ids=["for the set's width", "for stability", "for a fast solution", "for a fast comparison"],
)
def test_a_long_run_of_tiny_steps(rate, motion, tail_excess, gives_up):
    """Only the first is a case for more accuracy. The others are left to the budget."""
    progress = Progress(budget=2e6, length=1e-6, check=0, goal=1e5, now=1.0, end=1.0 + 1e-6)
    outgrown = []
    for _ in range(2000):
        stiffness.note_crawl(progress, stiffness.Symptoms(rate, motion, 100.0), tail_excess)
        outgrown.append(stiffness.is_outgrown(progress))
    assert (any(outgrown[:500]), outgrown[-1]) == (False, gives_up)
