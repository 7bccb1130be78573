"""What a trace and measures of a stiff model cost, in verdicts on the same point.

python benchmarks/traces.py [FILE ...]

A file is an experiment whose first property needs the whole horizon. Its first state is measured.
"""

import sys
import time
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from stiff import CASES, case

import monitor
import runner
from runner.checking.questions import questions_about
from runner.experiment.selection import Selection

_REPEATS, _TIMES = 5, 101
CHAIN = case({"B": "1e4*A - drive*B", "A": "-1e4*A", "C": "drive*B"}, [0, 1, 0], "G[0,100] B + sin(C) < 2", 100, None)


def best(work):
    """Return the least CPU time of some runs, and the result. The first run also prepares the problem."""
    seconds = []
    for _ in range(1 + _REPEATS):
        started = time.process_time()
        result = work()
        seconds.append(time.process_time() - started)
    return min(seconds), result


def cell(seconds, verdict, low, high):
    """Return the cost in verdicts, and the widest bounds over their size plus a thousandth of their column's peak."""
    sizes = np.maximum(-low, high)
    return f"{seconds / verdict:.1f} ({np.nanmax((high - low) / (sizes + sizes.max(axis=0) / 1000 + 1e-120)):.0e})"


def row(name, experiment):
    question = questions_about(experiment, Selection([], {}, None), 0)[0]
    problem, lo, hi = question.cell.problem, question.lo, question.hi
    model, horizon, state = problem.model, problem.horizon, next(iter(problem.model.initial))
    times = [Fraction(horizon) * index / (_TIMES - 1) for index in range(_TIMES)]
    windows = {"peak": f"max[0,{horizon}]", "area": f"integral[0,{horizon}]", "last": f"at[{horizon}]"}
    measures = monitor.Measures(model, {key: f"{window} {state}" for key, window in windows.items()})
    verdict, _ = best(partial(monitor.verify_boxes, problem, [lo], [hi], question.settings))
    cells = []
    for settings in (question.settings, replace(question.settings, digits=6)):
        seconds, traced = best(partial(monitor.trace, model, times, None, (lo, hi), settings))
        cells.append(cell(seconds, verdict, traced.low, traced.high))
        seconds, (found,) = best(partial(monitor.measure_boxes, measures, [lo], [hi], settings))
        cells.append(cell(seconds, verdict, found.low[None], found.high[None]))
    return f"| {name} | {1000 * verdict:.3g} ms | {' | '.join(cells)} |"


def main():
    cases = CASES | {"a chain that decays to 1e-43": CHAIN}
    experiments = {name: runner.Experiment(each.experiment) for name, each in cases.items()}
    print("| model | verdict | trace | measures | trace, 6 digits | measures, 6 digits |\n|---|--:|--:|--:|--:|--:|")
    for name, experiment in ({file: runner.read_experiment(file) for file in sys.argv[1:]} or experiments).items():
        print(row(name, experiment), flush=True)


if __name__ == "__main__":
    main()
