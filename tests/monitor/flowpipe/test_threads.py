"""Threads of one process neither trip over each other nor use up each other's time."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import monitor
from monitor import Model, Reason, Settings, verify

pytestmark = pytest.mark.slow

RACE = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from monitor import Model, verify

def prove(_):
    gate.wait()
    return verify(Model({"x": "-x"}, {"x": 1}), "F[0,2] x < 0.5").verdict

sys.setswitchinterval(1e-5)
gate = threading.Barrier(8)
print(*set(ThreadPoolExecutor(8).map(prove, range(8))))
"""
ENDLESS = "G[0,1e7] x0 < 2"


def ring(states):
    dynamics = {f"x{i}": f"x{(i + 1) % states} - x{(i - 1) % states}" for i in range(states)}
    return Model(dynamics, {name: int(name == "x0") for name in dynamics})


def test_threads_may_load_the_filter_at_once():
    assert monitor.prepare_filter()
    for _ in range(3):
        run = subprocess.run([sys.executable, "-c", RACE], cwd=Path(monitor.__file__).parents[1], capture_output=True)
        assert run.stdout.split() == [b"Valid"], run.stderr.decode()


def test_a_job_is_charged_its_own_threads_time_alone():
    settings = Settings(time_limit=0.3, max_steps=10**12)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: verify(ring(3), ENDLESS, settings), range(3)))
    assert {result.reason for result in results} == {Reason.TIME_LIMIT}
    assert min(result.seconds for result in results) >= settings.time_limit


def test_a_large_model_looks_at_the_clock_after_few_steps():
    result = verify(ring(60), ENDLESS, Settings(time_limit=1e-4, max_steps=10**12))
    assert (result.reason, result.steps < 50) == (Reason.TIME_LIMIT, True)
