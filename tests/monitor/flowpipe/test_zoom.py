"""Magnifying a curve tells close zeros apart, and must not claim more of its function than the curve did."""

from types import SimpleNamespace

import pytest
from flint import arb, arb_poly, fmpq

from monitor.arithmetic.exact import precision
from monitor.flowpipe.core.curve import TaylorCurve
from monitor.flowpipe.core.step import Step
from monitor.flowpipe.core.stiff.collocation import PARTS
from monitor.flowpipe.core.stiff.curves import Band
from monitor.logic.labels import ANY_SIGN, CROSSING, NEGATIVE, POSITIVE, TANGENT
from monitor.signs.recording import AtomFacts, new_track

FACTS = AtomFacts(ANY_SIGN, False, NEGATIVE, True, 0, 0)
BRIEF = SimpleNamespace(facts=[FACTS], schedule=SimpleNamespace(epsilon=1e-14, theta=0.01))


@pytest.mark.parametrize("is_band", [False, True])
def test_only_a_slope_of_the_function_itself_certifies_a_crossing(is_band):
    """A function may cross 0 many times within a band about 3s - 1, if its own slope is not known."""
    with precision(256):
        line = [arb_poly([arb(-1, 1e-30), 3])]
        curve = Band(line, lambda: [arb(0, 1)] * PARTS) if is_band else TaylorCurve(line)
        step, track = SimpleNamespace(curve_of=lambda _: curve, _zooms=2), new_track(FACTS)
        Step.search(step, 0, track, fmpq(0), fmpq(1), 0.0, BRIEF)
    assert [entry.label for entry in track] == [NEGATIVE, TANGENT if is_band else CROSSING, POSITIVE]
    start, end = (entry.since.time for entry in track[1:])
    assert start < fmpq(1, 3) < end < start + fmpq(1, 10 ** (12 if is_band else 25))
