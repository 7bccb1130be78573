"""A proof of a loop with a delay beside SciPy's method of steps, and what a longer horizon costs.

python benchmarks/delays.py
"""

import math
import threading
import time
from statistics import median

import numpy as np
from scipy.integrate import solve_ivp

from monitor import Model, Problem, verify_boxes
from monitor.flowpipe.float64 import run
from monitor.flowpipe.float64.presets import DELAYS
from monitor.flowpipe.interface.kinds import StepKind

_LAG, _REPEATS, _BATCH = 0.15, 5, 32
_LOOP = Model({"x": "v", "v": f"sin(t)/10 - 4*delay(x, {_LAG}) - 2.5*delay(v, {_LAG})"}, {"x": None, "v": 0})


def simulate(horizon):
    """Return x at the horizon by the method of steps, with DOP853 at 1e-12."""
    state, before = np.array([1.0, 0.0]), None

    def rates(t, y):
        x, v = before(t - _LAG) if before else (1.0, 0.0)
        return y[1], math.sin(t) / 10 - 4 * x - 2.5 * v

    for count in range(round(horizon / _LAG)):
        span = count * _LAG, (count + 1) * _LAG
        found = solve_ivp(rates, span, state, "DOP853", rtol=1e-12, atol=1e-12, dense_output=True)
        state, before = found.y[:, -1], found.sol
    return state[0]


def problem_up_to(horizon):
    """The formula pins the end to the simulation's, so the proof must be as accurate as that."""
    return Problem(
        _LOOP, f"G[0,{horizon}] x > -0.2 and F[{horizon},{horizon}] abs(x - ({simulate(horizon):.14f})) < 1e-10"
    )


def prove(problem, count=1):
    points = np.ones((count, 1))
    assert all(
        (each.verdict, each.arithmetic) == ("Valid", "float64") for each in verify_boxes(problem, points, points)
    )


def seconds(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def bytes_of_past(problem):
    """Return how much of the room for the past the problem's runs have written to, in the first lane."""
    memory = run._memory(problem.layout(()), DELAYS, threading.get_ident()).step_loader.memory_of(StepKind.DELAYED)
    past = memory.row.past
    pieces = np.count_nonzero(past.headers[:, 0]["length"])
    return pieces * sum(part[0, 0].nbytes for part in past)


def main():
    short, long = problem_up_to(30), problem_up_to(300)
    for problem in (short, long):
        prove(problem)
    works = (simulate, 30), (prove, short), (prove, long), (prove, short, _BATCH)
    scipy, alone, longer, batch = np.array([[seconds(*work) for work in works] for _ in range(_REPEATS)]).T
    print(f"SciPy, 200 lags:          {1000 * median(scipy):.0f} ms")
    print(f"a proof:                  {1000 * median(alone):.1f} ms, {median(scipy / alone):.1f} times as fast")
    batch /= _BATCH
    print(f"a proof in a batch:       {1000 * median(batch):.1f} ms, {median(scipy / batch):.1f} times as fast")
    print(f"a proof of 2,000 lags:    {1000 * median(longer):.0f} ms, {median(longer / alone):.1f} times as long")
    print(f"the past, 200 and 2,000:  {bytes_of_past(short) // 1024} kB and {bytes_of_past(long) // 1024} kB")


if __name__ == "__main__":
    main()
