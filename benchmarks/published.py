"""Proofs about the SBML models in a folder, beside one simulation of each by CVODE.

python benchmarks/published.py FOLDER [HORIZON]

It needs libroadrunner. A model NAME.xml is swept with NAME.toml if that exists, and the first property is timed.
Otherwise the property is that its most mobile species stays within its simulated range, widened by a hundredth.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import roadrunner

import runner
from runner.experiment.experiment import read_experiment

_SAMPLES, _SECONDS, _SIMULATIONS = 16, 20, 5


def simulate(model, horizon):
    """Return the least CPU time of CVODE at a tolerance of 1e-8, and the species' time courses by name."""
    simulator, seconds = roadrunner.RoadRunner(str(model)), []
    for _ in range(_SIMULATIONS):
        simulator.resetAll()
        simulator.integrator.relative_tolerance, simulator.integrator.absolute_tolerance = 1e-8, 1e-14
        simulator.integrator.maximum_num_steps = 2_000_000
        started = time.process_time()
        courses = simulator.simulate(0, horizon, 101)
        seconds.append(time.process_time() - started)
    return min(seconds), {name.strip("[]"): np.array(courses[name]) for name in courses.colnames[1:]}


def with_own_property(model, horizon, scratch):
    """Write an experiment that bounds the species with the widest simulated range."""
    name, course = max(simulate(model, horizon)[1].items(), key=lambda item: np.ptp(item[1]))
    margin = np.ptp(course) / 100 + 1e-12
    formula = f"G[0,{horizon}] ({course.min() - margin:.9g} < {name} < {course.max() + margin:.9g})"
    (file := scratch / "model.toml").write_text(
        f"model = '{model.resolve()}'\nsamples = {_SAMPLES}\nproperties.bounded = '{formula}'\n"
        f"solver.time_limit = {_SECONDS}\n"
    )
    return file


def ratio_of(model, horizon):
    """Return a proof's mean CPU time over a simulation's, which is infinite unless all samples are decided."""
    with tempfile.TemporaryDirectory() as scratch:
        file = model.with_suffix(".toml")
        file = file if file.exists() else with_own_property(model, horizon, Path(scratch))
        cell = read_experiment(file).cells[0]
        rows = runner.sweep(file, properties=[cell.property], workers=1, progress=False)
    if (rows["verdict"] == "Unknown").any():
        return np.inf
    return rows["seconds"].mean() / simulate(model, float(cell.problem.horizon))[0]


def main(folder, horizon=100):
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    ratios = []
    for model in sorted(Path(folder).glob("*.xml")):
        try:
            ratios.append(ratio_of(model, float(horizon)))
            print(f"{model.stem:24} {ratios[-1]:.3g}", flush=True)
        except runner.InputError as error:
            print(f"{model.stem:24} is refused: {error}", flush=True)
    decided = [ratio for ratio in ratios if ratio < np.inf]
    if not decided:
        sys.exit(f"No model in {folder} was decided.")
    quartiles = " | ".join(f"{ratio:.2g}" for ratio in np.quantile(ratios, [0.25, 0.5, 0.75], method="nearest"))
    print("| models | decided | lower quartile | median | upper quartile | the slowest that is decided |")
    print(f"|--:|--:|--:|--:|--:|--:|\n| {len(ratios)} | {len(decided)} | {quartiles} | {max(decided):.0f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
