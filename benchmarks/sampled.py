"""Sampled controllers beside SciPy's DOP853 at 1e-12, restarted at each event. Times are CPU times for one sample.

python benchmarks/sampled.py
"""

import math
import time
from collections import Counter

import numpy as np
from scipy.integrate import solve_ivp

from monitor import Model, Problem, verify_boxes

_SAMPLES, _SIMULATED, _TICKS = 400, 12, 100
_PERIOD = 0.05


def clamp(x, limit):
    return min(max(x, -limit), limit)


def servo(delay, latency):
    """A motor with an elastic load and a limited drive. The controller's output takes effect after a delay."""
    return Problem(
        Model(
            {
                "angle": "speed",
                "speed": "gain*current - 2*speed - spring*sin(angle)",
                "current": "clamp((held - current)/0.08, -12, 12)",
                "held": "0",
                "computed": "0",
            },
            dict.fromkeys(("angle", "speed", "current", "held", "computed"), 0),
            {"gain": (4, 6), "spring": (0.5, 1.5), "latency": latency},
            events={
                "measure": {"every": _PERIOD, "set": {"computed": "clamp(3*(1 - angle) - speed, -2, 2)"}},
                "actuate": {"at": delay, "every": _PERIOD, "set": {"held": "computed"}},
            },
        ),
        f"G[0,{_TICKS * _PERIOD}] angle < 1.1",
    )


def simulate(gain, spring, latency):
    def field(_, x, held):
        angle, speed, current = x
        return [speed, gain * current - 2 * speed - spring * math.sin(angle), clamp((held - current) / 0.08, 12)]

    state, held = np.zeros(3), 0.0
    for tick in range(_TICKS):
        now, computed = tick * _PERIOD, clamp(3 * (1 - state[0]) - state[1], 2)
        for span, u in (((now, now + latency), held), ((now + latency, now + _PERIOD), computed)):
            state = solve_ivp(field, span, state, "DOP853", args=(u,), rtol=1e-12, atol=1e-12).y[:, -1]
        held = computed


def seconds(function, *arguments):
    started = time.process_time()
    answer = function(*arguments)
    return time.process_time() - started, answer


def main():
    verify_boxes(servo("0.01", (0.01, 0.03)), *[[[5, 1, 0.02]]] * 2)
    print("| latency | SciPy | first batch | later batch | SciPy / first | SciPy / later | verdicts |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for name, delay, latency in (("drawn", "latency", (0.01, 0.03)), ("fixed", "0.02", (0.02, 0.02))):
        problem = servo(delay, (0.01, 0.03))
        points = np.random.default_rng(1).uniform((4, 0.5, latency[0]), (6, 1.5, latency[1]), (_SAMPLES, 3))
        first, results = seconds(verify_boxes, problem, points, points)
        scipy = sum(seconds(simulate, *point)[0] for point in points[:_SIMULATED].tolist()) / _SIMULATED
        first, later = first / _SAMPLES, seconds(verify_boxes, problem, points, points)[0] / _SAMPLES
        counts = Counter(f"{each.verdict} in {each.arithmetic}" for each in results)
        times = " | ".join(f"{1000 * each:.3g} ms" for each in (scipy, first, later))
        verdicts = ", ".join(f"{count} {what}" for what, count in counts.items())
        print(f"| {name} | {times} | {scipy / first:.3g} | {scipy / later:.3g} | {verdicts} |", flush=True)


if __name__ == "__main__":
    main()
