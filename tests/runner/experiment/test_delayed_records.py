"""Records of events that take effect after a delay."""

import pytest

import runner


def dosed(**keys):
    event = {"at": [0, 1, 2], "columns": {"AMT": [1, 20, 300]}, "set": {"x": "x + AMT"}, **keys}
    return {"initial": {"x": 0}, "parameters": {"lag": {"interval": [1.25, 1.5]}}, "events": {"dose": event}}


@pytest.mark.parametrize(
    ("keys", "amounts"),
    [
        ({"delay": 1.5}, [0, 1, 21, 321]),
        ({"delay": "lag"}, [0, 1, 21, 321]),
        ({"delay": "1.5 + 0*x", "values_when_due": True}, [0, 1, 20, 301]),
    ],
)
def test_each_firing_keeps_its_own_row(keys, amounts):
    found = runner.trace(dosed(**keys), [1.1, 2.1, 3.1, 4.1])
    assert list(found["x_lo"]) == pytest.approx(amounts) == list(found["x_hi"])


def test_a_delay_that_changes_could_not_tell_the_row():
    with pytest.raises(runner.InputError, match=r"dose\.delay: .* only constants and parameters, not 'x'"):
        runner.trace(dosed(delay="1 + x"), [1])
