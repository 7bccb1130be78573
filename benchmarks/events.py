"""The first sample of models with many doses or knots beside SciPy, and the wait with many `when` events or modes.

python benchmarks/events.py [COUNT]
"""

import math
import random
import sys
import time
import tracemalloc
from itertools import accumulate, pairwise

import numpy as np
from scipy.integrate import solve_ivp

import runner
from monitor import verify_boxes
from runner.sampling.sampler import draw_boxes

_SCIPY_RESTARTS = 100
_BATCH = 16
_PATIENT = {
    "parameters": {"k": {"uniform": [0.09, 0.11]}},
    "initial": {"gut": 0, "body": 0},
    "dynamics": {"gut": "-1.5*gut", "body": "1.5*gut - k*body"},
}
_HOUSE = {"parameters": {"k": {"uniform": [0.09, 0.11]}}, "initial": {"wall": 10, "body": 15}}


def uneven(count, usual):
    """Return rising times of two decimals, whose gaps are between half and one and a half times the usual."""
    draws = random.Random(0)
    return [total / 100 for total in accumulate(draws.randint(50 * usual, 150 * usual) for _ in range(count))]


def weather(times, seed=0):
    draws = random.Random(seed)
    return [round(10 + 8 * math.sin(time / 4) + draws.gauss(0, 1), 1) for time in times]


def patient(times, **events):
    """Return an experiment with doses, its times, and the rates and the jump for SciPy."""
    return {**_PATIENT, "events": events}, times, lambda t, x: [-1.5 * x[0], 1.5 * x[0] - 0.1 * x[1]], [50, 0]


def house(times, outside, **tables):
    """Return the same for a house in the weather."""
    experiment = {
        **_HOUSE,
        "dynamics": {"wall": f"0.5*({outside} - wall)", "body": "k*(wall - body)"},
        "tables": tables,
    }
    x, y = np.array(times, float), np.array(weather(times))
    return experiment, times, lambda t, z: [0.5 * (np.interp(t, x, y) - z[0]), 0.1 * (z[0] - z[1])], [0, 0]


def cases(count):
    dose, hours, days, rows = {"set": {"gut": "gut + 50"}}, list(range(count)), uneven(count, 12), uneven(count, 1)
    periods, amounts = [12 * hour for hour in hours], [25 + 5 * (hour % 11) for hour in hours]
    signal = {"x": {"from": 0, "to": count - 1, "count": count}, "y": {"normal": [10, 3]}}
    return {
        "a period": patient(periods, dose={"every": 12, **dose}),
        "two periods": patient(periods, dose={"every": 18, **dose}, other={"every": 24, **dose}),
        "a drawn period": patient(periods, dose={"every": "120*k", **dose}),
        "records": patient(days, dose={"at": days, "columns": {"AMT": amounts}, "set": {"gut": "gut + AMT"}}),
        "an hourly table": house(hours, "air(t)", air={"x": hours, "y": weather(hours)}),
        "two uneven tables": house(
            rows, "air(t) + sun(t)", air={"x": rows, "y": weather(rows)}, sun={"x": rows, "y": weather(rows, 1)}
        ),
        "a signal": house(hours, "air(t)", air=signal),
        "floor": house(hours, "10 + mod(floor(t), 2)"),
    }


def cells_of(experiment, horizon):
    properties = {"high": f"G[0,{horizon}] body < 1000", "low": f"G[0,{horizon}] body > -1000"}
    return runner.Experiment({**experiment, "properties": properties}).cells


def seconds(cell, samples):
    """Return the CPU time of one batch, which must be all Valid."""
    boxes, started = draw_boxes(cell, 0, samples), time.process_time()
    results = verify_boxes(cell.problem, *boxes)
    assert all(result.verdict == "Valid" for result in results), results
    return time.process_time() - started


def scipy_seconds(times, rates, jump):
    """Return the time of LSODA at 1e-10 from one restart to the next."""
    state, started = np.array([10.0, 15.0]), time.process_time()
    for span in pairwise(times[: _SCIPY_RESTARTS + 1]):
        state = solve_ivp(rates, span, state + jump, "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    return (time.process_time() - started) / _SCIPY_RESTARTS


def kept_bytes(count):
    """Return the memory that a first sample with so many doses leaves allocated."""
    experiment, times, *_ = cases(count)["a period"]
    cell = cells_of(experiment, times[-1])[0]
    tracemalloc.start()
    seconds(cell, range(1))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return kept


def thresholds(count):
    """Return an experiment in which a rising state fires so many events, one after the other."""
    events = {f"e{i}": {"when": f"body >= {i + 1}/{count + 1}", "set": {"y": "y + 1/2"}} for i in range(count)}
    dynamics = {"body": "k*(10 - body)", "y": "-y"}
    return {**_PATIENT, "initial": {"body": 0, "y": 0}, "dynamics": dynamics, "events": events}


def offsets(count):
    """Return the same with thresholds that are offsets from a drawn parameter."""
    events = {f"e{i}": {"when": f"body >= k + {i}/{count}", "set": {"y": "y + 1/2"}} for i in range(count)}
    return {**thresholds(count), "events": events}


def modes(count):
    """Return an experiment that passes through so many modes, each with a rate of its own."""
    names = [f"m{i}" for i in range(count)]
    events = {
        f"e{i}": {"when": f"body >= {i + 1}/{count}", "from": source, "to": target}
        for i, (source, target) in enumerate(pairwise(names))
    }
    own = {name: {"start": i == 0, "dynamics": {"body": f"k*(10 + {i}/100 - body)"}} for i, name in enumerate(names)}
    start = {"initial": {"body": 0}, "dynamics": {"body": "0"}}
    return {**_PATIENT, **start, "modes": own, "events": events}


def main(count=8760):
    seconds(cells_of(thresholds(2), 2)[0], range(_BATCH))
    print(f"microseconds for each of {count:,} doses or knots")
    print(f"{'':20}{'SciPy':>8}{'first':>8}{'later':>8}{'other cell':>12}{'SciPy / first':>15}")
    for name, (experiment, times, rates, jump) in cases(count).items():
        cell, other = cells_of(experiment, times[-1])
        first, later, again = (1e6 * seconds(each, range(1)) / count for each in (cell, cell, other))
        scipy = 1e6 * scipy_seconds(times, rates, jump)
        print(f"{name:20}{scipy:8.0f}{first:8.0f}{later:8.0f}{again:12.0f}{scipy / first:15.1f}", flush=True)
    few, many = count // 8, count
    print(f"memory kept for each further dose: {(kept_bytes(many) - kept_bytes(few)) / (many - few):.0f} bytes")
    for family in (thresholds, offsets, modes):
        short, long = (seconds(cells_of(family(size), 2)[0], range(_BATCH)) for size in (20, 200))
        print(f"{family.__name__}: the first batch takes {short:.2f} s with 20, and {long / short:.1f} times with 200")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
