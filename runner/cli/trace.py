"""The command `runner trace`."""

import logging
import shutil
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from runner.cli import options
from runner.cli.interrupts import resumable

_PAGE = (120, 24)


class Form(StrEnum):
    """A format in which the bounds can be printed."""

    TEXT = "text"
    CSV = "csv"


def trace(
    source: Annotated[
        Path,
        Argument(
            metavar="FILE|DIR",
            callback=options.local,
            help="An experiment file, an SBML file, or the results of a sweep.",
            show_default=False,
        ),
    ],
    times: Annotated[
        str | None,
        Option(
            metavar="A:B:N|LIST",
            help="N times from A to B, or a list such as 0,1.5,4.  [default: 101 up to the properties' horizon]",
        ),
    ] = None,
    show: Annotated[
        list[str] | None,
        Option(metavar="NAME[=EXPR]", help="What to bound. May be repeated.  [default: every state]"),
    ] = None,
    assignments: options.Assignments = None,
    properties: options.Properties = None,
    width: options.Width = None,
    sample: options.Sample = None,
    arithmetic: options.Arithmetic = None,
    digits: Annotated[
        int | None,
        Option(metavar="N", help="The significant digits to aim at, from 1 to 15.  [default: 10, and 4 for bands]"),
    ] = None,
    form: Annotated[Form, Option("--format", metavar="text|csv", help="How to print the bounds.")] = Form.TEXT,
    as_json: Annotated[bool, Option("--json", help="Print a list with one object for each row of the CSV.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", callback=options.local, help="Draw the bounds.")] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Instead of the file's seed.")] = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="Bound the quantiles of so many samples. The options below need it.")
    ] = None,
    quantiles: Annotated[
        str | None, Option(metavar="LIST", help="The quantiles, as percentages.  [default: 5,50,95]")
    ] = None,
    confidence: Annotated[
        float | None, Option(metavar="LEVEL", help="Also bound the population's quantiles, with this confidence.")
    ] = None,
    out: options.CheckpointFolder = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    scheduler_file: options.SchedulerFile = None,
) -> None:
    """Print proved bounds on one solution, or bands of many.

    Without --samples, drawn values that are not set are those of sample 0. Where a jump may fall on a time, the bounds
    hold both sides.
    """
    from monitor import InputError
    from runner.checking.questions import questions_from_results
    from runner.checking.tracing import (
        check_band_options,
        check_drawable,
        first_box,
        questions_to_trace,
        read_outputs,
        read_times,
        trace_box,
        trace_densely,
    )
    from runner.experiment.experiment import read_experiment
    from runner.experiment.selection import Selection
    from runner.plots.picture import check_picture_path, save_picture
    from runner.report.trace_table import trace_csv, trace_json, trace_text, why_empty

    log = logging.getLogger(__name__)
    if plot:
        check_picture_path(plot, "--plot")
    selection, solver = Selection.parse(properties, assignments, width), {"arithmetic": arithmetic, "digits": digits}
    outputs = read_outputs(show, "--show")
    for_bands = {"--quantiles": quantiles, "--confidence": confidence, "--out": out, "--workers": workers}
    for_bands |= {"--scheduler": scheduler, "--scheduler-file": scheduler_file}
    check_band_options(samples, sample, for_bands, "--")
    if as_json and form is Form.CSV:
        raise InputError("--json", "cannot be combined with --format csv")
    for_programs = trace_json if as_json else trace_csv if form is Form.CSV else None
    if samples is not None:
        from runner.cluster.options import ClusterOptions
        from runner.report.band_table import bands_text
        from runner.runs.bands import band_request, run_bands
        from runner.statistics.levels import read_levels
        from runner.storage.folder import open_results

        experiment = open_results(source)[0].experiment if source.is_dir() else read_experiment(source)
        experiment = experiment.replace(samples=samples, seed=seed, solver=solver)
        levels = read_levels(quantiles, "--quantiles")
        cluster = ClusterOptions(None, workers, scheduler, scheduler_file)
        request = band_request(experiment, selection, times, "--times", outputs, levels, confidence)
        with resumable(out):
            bands = run_bands(request, cluster, out, show_progress=True)
        print(for_programs(bands.columns) if for_programs else bands_text(bands, request.times), flush=True)
        if plot:
            from runner.plots.bands import draw_bands

            save_picture(draw_bands(bands), plot)
            log.info("The picture is in %s", plot)
        return
    if source.is_dir():
        if seed is not None:
            raise InputError("--seed", f"the boxes in {source} are drawn already")
        questions = questions_from_results(source, selection, sample, solver)
    else:
        experiment = read_experiment(source).replace(seed=seed, solver=solver)
        questions = questions_to_trace(experiment, selection, sample or 0)
        if sample is None and (drawn := questions[0].cell.random_names):
            log.info("Drawn as in sample 0: %s. Choose values with --set NAME=VALUE.", ", ".join(drawn))
    question = first_box(questions)
    asked = read_times(times, question, "--times")
    if plot:
        check_drawable(asked, "--plot")
    trajectory = trace_box(question, asked, outputs)
    page_width = shutil.get_terminal_size(_PAGE).columns
    print(for_programs(trajectory.columns) if for_programs else trace_text(trajectory, page_width), flush=True)
    for sentence in why_empty(trajectory):
        log.warning("%s", sentence)
    if plot:
        from runner.plots.trajectory import draw_trajectory

        left_out = draw_trajectory(trace_densely(trajectory, outputs), plot)
        log.info("The picture is in %s%s", plot, f". It leaves out the last {left_out:,} names." * bool(left_out))
