"""A worker's own part in a batch."""

import math

import numpy as np
import pytest

from monitor import Model, Problem, Settings, verify_boxes
from monitor.arithmetic.simd.lanes import LANES
from runner.cluster.batch_size import fewest_jobs
from runner.cluster.task import _verify_slow_points
from tests.monitor.results import without_times

# The filter cannot tell the second and the last margin from a tie.
PROBLEM = Problem(Model({"x": "-x"}, {"x": 1}, {"margin": None}), "F[0,1] x < exp(-1) + margin")
POINTS = np.array([[0.1], [1e-30], [-0.1], [-1e-30]])


@pytest.mark.parametrize(("deadline", "done"), [(math.inf, 4), (-math.inf, 1)])
def test_slow_points_get_the_usual_results_or_are_handed_back(deadline, done):
    usual = verify_boxes(PROBLEM, POINTS, POINTS)
    assert [result.arithmetic for result in usual] == ["float64", "flint"] * 2
    assert [result.verdict for result in usual] == ["Valid", "Valid", "Unsat", "Unsat"]
    found = _verify_slow_points(PROBLEM, Settings(), POINTS, POINTS, deadline)
    assert without_times(found) == without_times(usual[:done])


def test_only_points_in_the_filter_wait_for_a_full_set_of_lanes():
    assert fewest_jobs(Settings(), POINTS, POINTS) == LANES
    assert fewest_jobs(Settings(), POINTS, POINTS + 1) == 1
    assert fewest_jobs(Settings(arithmetic="flint"), POINTS, POINTS) == 1
