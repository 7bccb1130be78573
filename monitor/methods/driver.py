"""Runs boxes through a method side by side, and gathers what they ask of the filter into batches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from monitor.arithmetic.exact import Floats
from monitor.errors import InputError
from monitor.flowpipe.float64.loading import prepare_filter
from monitor.flowpipe.interface.accuracy import FAST, MAX_POLYNOMIAL_INPUTS, Accuracy, flint_accuracy
from monitor.flowpipe.interface.results import RunResult
from monitor.flowpipe.interface.save_at import Evaluator, SaveAt
from monitor.flowpipe.interface.specs import BoxBatch, RunOptions, packed_choices
from monitor.language.limits import MAX_MAGNITUDE
from monitor.methods.job import Answer, Plan, Request, Stage
from monitor.problem.problem import Problem
from monitor.settings import Settings

DEFAULTS = Settings()
_JOBS_AT_ONCE = 512


def first_accuracy(
    problem: Problem,
    settings: Settings,
    on_compile: Callable[[], None] | None = None,
    evaluators: Sequence[Evaluator] = (),
) -> Accuracy:
    """Return the accuracy to start at: the filter's, which this loads, or Flint's if the filter may not be used."""
    is_filtered = settings.arithmetic == "auto" and prepare_filter(on_compile, problem, evaluators)
    accuracy = FAST if is_filtered else flint_accuracy(settings.min_bits)
    return accuracy._replace(polynomial=1) if problem.system.disturbances else accuracy


def checked_boxes(problem: Problem, lo: ArrayLike, hi: ArrayLike) -> tuple[Floats, Floats]:
    """Return the boxes' ends as arrays, or raise `InputError` if they are not boxes of this problem."""
    low, high = np.asarray(lo, dtype=float), np.asarray(hi, dtype=float)
    if low.shape != high.shape or low.shape[1:] != (len(problem.inputs),):
        raise InputError("box", f"lo and hi need a row for each box, with a column for each of {problem.inputs}")
    least, most = problem.domain
    inner_least, inner_most = problem.inner_domain
    faults = {
        f"needs finite ends, up to {4 * MAX_MAGNITUDE:g}": ~(np.maximum(abs(low), abs(high)) <= 4 * MAX_MAGNITUDE),
        "is reversed": low > high,
        "leaves the range that the model gives it": (low < least)
        | (high > most)
        | (high < inner_least)
        | (low > inner_most),
    }
    for cause, found in faults.items():
        if found.any():
            raise InputError(f"box.{problem.inputs[np.argwhere(found)[0, 1]]}", cause)
    if problem.system.disturbances and ((low < high).sum(axis=1) > MAX_POLYNOMIAL_INPUTS).any():
        raise InputError("box", f"with a disturbance, at most {MAX_POLYNOMIAL_INPUTS} inputs may have a width")
    return low, high


def checked_seconds(seconds: ArrayLike | None, boxes: int, settings: Settings) -> Floats:
    """Return the CPU time that each box may take."""
    given = np.asarray(settings.time_limit if seconds is None else seconds, dtype=float)
    if given.shape not in ((), (boxes,)) or np.isnan(given).any():
        raise InputError("seconds", "needs a number, or one for each box")
    return np.broadcast_to(np.minimum(given, settings.time_limit), boxes)


def complete(problem: Problem, options: RunOptions, plans: Iterable[Plan[Answer]], save_at: SaveAt) -> list[Answer]:
    """Run the plans to their ends, many side by side, and return their answers in order."""
    waiting, results = iter(plans), []
    while group := list(islice(waiting, _JOBS_AT_ONCE)):
        results += _side_by_side(problem, options, group, save_at)
    return results


def _side_by_side(problem: Problem, options: RunOptions, plans: list[Plan[Answer]], save_at: SaveAt) -> list[Answer]:
    results: dict[int, Answer] = {}
    answers: dict[int, list[RunResult] | None] = dict.fromkeys(range(len(plans)))
    own = Stage(problem, options, save_at)
    while answers:
        requests = {}
        for index, answer in answers.items():
            try:
                requests[index] = next(plans[index]) if answer is None else plans[index].send(answer)
            except StopIteration as finished:
                results[index] = finished.value
        stages = {stage.problem: stage for stage in (request.stage or own for request in requests.values())}
        answers = {}
        for stage in stages.values():
            alike = {index: each for index, each in requests.items() if (each.stage or own).problem is stage.problem}
            answers |= _filter_all(stage.problem, stage.options, alike, stage.save_at)
    return [results[index] for index in range(len(plans))]


def _filter_all(
    problem: Problem, options: RunOptions, requests: dict[int, Request], save_at: SaveAt
) -> dict[int, list[RunResult]]:
    """Run the pieces of all requests in the filter, in one batch for each accuracy, room and set of wide inputs."""
    from monitor.flowpipe.float64.run import run_in_filter

    groups, seconds = defaultdict(list), np.zeros(max(requests) + 1)
    for job, request in requests.items():
        seconds[job] = request.seconds
        for position, piece in enumerate(request.pieces):
            groups[problem.followed(piece.wide, save_at.outputs), piece.accuracy, piece.room].append(
                (job, position, piece.low, piece.high, request.budget, piece.choices)
            )
    done: dict[tuple[int, int], RunResult] = {}
    for (_, accuracy, room), members in groups.items():
        jobs, positions, *columns, choices = zip(*members, strict=True)
        low, high, budgets = (np.array(column, dtype=float) for column in columns)
        batch = BoxBatch(
            low=low,
            high=high,
            budgets=budgets,
            choices=np.array([packed_choices(each) if each else 1 for each in choices]),
            jobs=np.array(jobs, dtype=np.int64),
            seconds=seconds,
        )
        runs = run_in_filter(problem.with_room(room), options, accuracy, batch, save_at)
        done.update(zip(zip(jobs, positions, strict=True), runs, strict=True))
    return {job: [done[job, i] for i in range(len(request.pieces))] for job, request in requests.items()}
