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

_REPEATS, _TIMES = 20, 101
CHAIN = case({"B": "1e4*A - drive*B", "A": "-1e4*A", "C": "drive*B"}, [0, 1, 0], "G[0,100] B + sin(C) < 2", 100, None)


def least_seconds(works):
    """Return the least CPU time of each. They take turns, so that a change in the machine's speed affects all."""

    def seconds(work):
        started = time.process_time()
        work()
        return time.process_time() - started

    return np.min([list(map(seconds, works)) for _ in range(_REPEATS)], axis=0)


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
    works, bounds = [partial(monitor.verify_boxes, problem, [lo], [hi], question.settings)], []
    for settings in (question.settings, replace(question.settings, digits=6)):
        works.append(partial(monitor.trace, model, times, None, (lo, hi), settings))
        works.append(partial(monitor.measure_boxes, measures, [lo], [hi], settings))
        traced, (found,) = works[-2](), works[-1]()
        bounds += [(traced.low, traced.high), (found.low[None], found.high[None])]
    verdict, *others = least_seconds(works)
    cells = [cell(seconds, verdict, *ends) for seconds, ends in zip(others, bounds, strict=True)]
    return f"| {name} | {1000 * verdict:.3g} ms | {' | '.join(cells)} |"


def main():
    cases = CASES | {"a chain that decays to 1e-43": CHAIN}
    experiments = {name: runner.Experiment(each.experiment) for name, each in cases.items()}
    print("| model | verdict | trace | measures | trace, 6 digits | measures, 6 digits |\n|---|--:|--:|--:|--:|--:|")
    for name, experiment in ({file: runner.read_experiment(file) for file in sys.argv[1:]} or experiments).items():
        print(row(name, experiment), flush=True)


if __name__ == "__main__":
    main()
