"""One switched case by its number: python -m tests.monitor.generated.switched.replay NUMBER"""

import sys

from tests.monitor.generated.cross_checks import cases
from tests.monitor.generated.switched.scenario import SwitchedScenario


def case_by_number(number):
    """It has `text`, `model`, `problem`, and a `scenario` with `low`, `high` and `points`."""
    return next(cases(SwitchedScenario, number, 1))


def describe(case):
    """A script that builds the case. Its comments have the reference's answer and events at each point."""
    scenario = case.scenario
    answers = case.ask_oracle(scenario.points)
    lines = [str(case)]
    for point, answer in zip(scenario.points, answers, strict=True):
        run = scenario.trajectory(point)
        lines.append(f"# At {point}: {answer}")
        lines += [f"#   {_summary(moment, scenario.states)}" for moment in run.moments if moment.fired]
        if run.abstention:
            lines.append(f"#   cut short: {run.abstention}")
    return "\n".join(lines)


def _summary(moment, states):
    seen = [f"{name} = {float(moment.values[name]):.9g}" for name in states] + [moment.mode] * bool(moment.mode)
    return f"t = {moment.time:.20f}: {', '.join(moment.fired)}; formulas see {', '.join(seen)}"


if __name__ == "__main__":
    print(describe(case_by_number(int(sys.argv[1]))))
