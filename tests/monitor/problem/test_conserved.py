"""Ties that are no accident: an atom that symbols prove constant."""

import pytest

from monitor import Model, Verdict
from tests.monitor.pinning import verdict

VALID, UNSAT, UNKNOWN = Verdict
RATES = {"S": "-b*S*I/N", "I": "b*S*I/N - I/10", "R": "I/10"}
EPIDEMIC = Model(RATES, {"S": "N - I", "I": (5, 6), "R": 0}, {"N": (999, 1000), "b": 0.4})
CIRCLE = Model({"x": "-y", "y": "x", "u": "-v", "v": "u"}, {"x": 1, "y": 0, "u": 1, "v": 0})
DOSED = Model(
    RATES,
    {"S": 990, "I": 10, "R": 0},
    {"N": 1000, "b": 0.4},
    events={"e": {"at": 5, "set": {"S": "S/2", "R": "R + S/2"}}},
)


@pytest.mark.parametrize(
    ("model", "formula", "expected"),
    [
        (EPIDEMIC, "G[0,30] S + I + R <= N and G[0,30] N - R - I <= S", VALID),
        (EPIDEMIC, "F[0,30] (S + I + R)/N < 1", UNSAT),
        (EPIDEMIC, "F[0,30] S + I + R >= N + 1e-40", UNSAT),
        (EPIDEMIC, "G[10,30] S + I + 0.999*R >= N", UNSAT),
        (CIRCLE, "G[0,9] 1 <= x^2 + y^2 <= 1", VALID),
        (CIRCLE, "G[0,9] x <= u", VALID),
        (CIRCLE, "G[0,9] x <= 1 - y^2", UNSAT),
        (CIRCLE, "G[0,9] y >= v + t^5*1e-9", UNSAT),
        (DOSED, "G[0,30] S + I + R <= N and G[0,30] S + I + R >= N", VALID),
    ],
)
def test_a_tie_is_decided(model, formula, expected, arithmetic):
    assert verdict(model, formula, arithmetic) is expected


def test_a_constant_atom_is_no_proof_that_the_solution_lasts(arithmetic):
    blowing_up = Model({"x": "x^2", "y": "-x^2"}, {"x": 1, "y": 0})
    assert verdict(blowing_up, "G[0,0.9] x + y <= 1", arithmetic) is VALID
    assert verdict(blowing_up, "G[0,2] x + y <= 1", arithmetic, max_bits=64) is UNKNOWN
