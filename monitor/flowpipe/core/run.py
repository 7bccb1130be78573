"""Integrates one box on Flint, and follows the signs of its atoms until the verdict is settled."""

import time
from fractions import Fraction

import numpy as np
from flint import arb

from monitor.arithmetic.exact import Floats, precision, rational
from monitor.arithmetic.spans import Span
from monitor.flowpipe.attempt import NO_SURVEY, Attempt, Recording, Schedule, Survey, leverage, packed_choices, watches
from monitor.flowpipe.core.helm import Helm
from monitor.flowpipe.core.lohner import Doubleton, Stepper
from monitor.flowpipe.core.step import Step, TaylorStep
from monitor.flowpipe.core.stiff.step import StiffStep
from monitor.flowpipe.course import Brief, Course, ends, follow_atoms, judge, new_progress, propose, why_end
from monitor.flowpipe.steering import Steering, Voyage
from monitor.flowpipe.stiffness import STEP_WORK
from monitor.flowpipe.survey import survey_step
from monitor.flowpipe.voyage import steer
from monitor.problem.layout import Layout
from monitor.problem.problem import Problem
from monitor.signs.recording import new_track

_FEW_BITS = 64
_BITS_PER_ZOOM = 40
_ORDER_OF_UNIT_WORK = 24
_WIDE_STEP_WORK = 2.5


def run_on_flint(
    problem: Problem,
    low: Floats,
    high: Floats,
    schedule: Schedule,
    bits: int,
    budget: float,
    survey: Survey = NO_SURVEY,
    choices: tuple[int, ...] = (),
) -> Attempt:
    """One flowpipe at this precision, within a budget of work."""
    layout = problem.layout(tuple(np.flatnonzero(low < high).tolist()), survey.shown)
    spans = problem.spans_in(low, high)
    # Where few bits were not enough, the box may have a point on an atom's boundary.
    facts = problem.facts_on(spans) if bits > _FEW_BITS and spans else problem.facts
    timing, at_a_point = problem.timing(low, high), problem.timing(low, high, narrowed=True)
    schedule, clauses = schedule.on(problem, timing), problem.clauses(rational, rational, timing)
    narrowed = [] if at_a_point is timing else problem.clauses(rational, rational, at_a_point)
    brief = Brief(
        schedule, clauses, narrowed, watches(problem, schedule, timing), facts, *survey.slices, survey.signals
    )
    tracks, ranges = [new_track(each) for each in facts], survey.no_ranges()
    course = Course(
        new_progress(brief, budget), tracks, [], np.zeros(len(layout.wide)), ranges, [0.0] * len(brief.signals)
    )
    voyage = Voyage(course, Steering(packed_choices(choices)), [])
    with precision(bits):
        stepper = Stepper(layout.tape, schedule.horizon)
        zooms = (bits - _FEW_BITS) // _BITS_PER_ZOOM
        start, bend = _initial_set(layout, spans)
        bend += _integrate(layout, stepper, start, voyage, brief, zooms)
    p = course.progress
    if survey.reader:
        started, ends = time.thread_time(), (rational(p.now), rational(schedule.horizon))
        ranges = survey.reader.read(Recording(course.chronicle, tracks, course.warp, *ends), clauses)
        p.propagate_effort += time.thread_time() - started
    blame = leverage(bend, course.pull, np.array([p.noise]), np.array(p.ending))
    seconds = p.integrate_effort, p.search_effort, p.propagate_effort
    return Attempt(
        p.truth,
        p.ending,
        p.trouble,
        p.crossings,
        p.steps,
        p.work,
        p.now,
        p.events,
        p.cases,
        p.windows_matter,
        p.spared,
        *seconds,
        blame.tolist(),
        tracks,
        ranges,
        course.warp,
        voyage.firings,
        forks_met=p.forks_met,
        forks_replayed=p.forks_replayed,
    )


def _initial_set(layout: Layout, spans: list[Span]) -> tuple[Doubleton, Floats]:
    """And each wide input's part in its nonlinear error."""
    middles = [(Fraction(span.low) + Fraction(span.high)) / 2 for span in spans]
    half_widths = [Fraction(spans[index].high) - middles[index] for index in layout.wide]
    balls = layout.tape.graph.enclose(layout.fixed.values(), {})
    centre = {variable: balls[node] for variable, node in layout.fixed.items()}
    centre |= {variable: arb(rational(middles[index])) for variable, index in layout.inputs.items()}
    slopes = {(variable, column): arb(rational(half_widths[column])) for variable, column in layout.columns.items()}
    bend = np.zeros(len(layout.wide))
    for variable, start in layout.following.on(middles, half_widths).items():
        centre[variable], bend = start.centre, bend + start.bend
        slopes |= {(variable, column): slope for column, slope in enumerate(start.linear)}
    return Doubleton.around(layout.tape, [centre[variable] for variable in sorted(centre)], len(bend), slopes), bend


def _integrate(
    layout: Layout, stepper: Stepper, current: Doubleton, voyage: Voyage, brief: Brief, zooms: int
) -> Floats:
    """Returns each wide input's part in the nonlinear error."""
    automaton, course, started = layout.automaton, voyage.course, time.thread_time()
    progress, helm = course.progress, automaton and Helm(layout, stepper, automaton, voyage)
    bend, peak, over = np.zeros(len(course.pull)), arb(0), False
    step: Step
    while not over:
        work = max(_WIDE_STEP_WORK if len(bend) else 1.0, (stepper.order / _ORDER_OF_UNIT_WORK) ** 1.5)
        progress.work += work * (STEP_WORK if progress.stiff else 1.0)
        if automaton and helm:
            step = switched = helm.try_step(current, brief, zooms)
            progress.seconds = time.thread_time() - started
            over = steer(voyage, automaton, switched, _is_too_wide(switched.following, peak), brief)
            current = helm.commit(switched)
        else:
            length = propose(progress, progress.goal)
            if progress.stiff:
                step = StiffStep(layout, stepper, current, progress.now, length, brief)
            else:
                step = TaylorStep(stepper, stepper.expand_step(current, progress.now, length), brief, zooms)
            if judge(course, step, brief):
                survey_step(course, step, brief)
                follow_atoms(course, step, brief)
                current = step.following
            progress.seconds = time.thread_time() - started
            finished = progress.now == progress.goal
            over = ends(course, why_end(progress, finished, _is_too_wide(current, peak), brief.schedule), brief)
        if current is not step.start and current is step.following:
            bend, peak = bend + step.bend, _peak(current, peak)
    progress.integrate_effort = time.thread_time() - started - progress.search_effort - progress.propagate_effort
    return bend


def _peak(states: Doubleton, so_far: arb) -> arb:
    return max(
        so_far, *((x.abs_upper() - error.rad()).mid() for x, error in zip(states.hull, states.box, strict=False))
    )


def _is_too_wide(states: Doubleton, peak: arb) -> bool:
    """An error that outgrew all that the solution has been so far says nothing."""
    error = max(error.rad() for error in states.box)
    return error > 1e-30 and error > 4 * peak and error > 4 * _peak(states, peak)
