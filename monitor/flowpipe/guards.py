"""What a step proves about the guards of a switched model. The filter compiles these functions too."""

import math
from collections.abc import Sequence
from typing import Protocol

from monitor.flowpipe.course import Step
from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, SINGULAR, TANGENT, ZERO, Label
from monitor.logic.timesets import Time
from monitor.signs.search import reduce_bound
from monitor.switching.orders import FINDINGS, Duty, Finding, Role

NO_GUARD = PENDING = -1
CONTRADICTED = -1.0
"""In place of a share: every solution starts with the wrong sign."""
_LEAST_CLEARANCE = 2.0**-8


class SwitchedStep(Step, Protocol):
    @property
    def first_guard(self) -> int:
        """The guards are watched after the atoms and a survey's expressions."""

    def term_of(self, watched: int, term: int) -> tuple[float, float]:
        """Encloses a Taylor coefficient, even if the step failed. Not finite if it may be undefined.

        On a stiff step, those after the first are the path's, and only guide.
        """

    def clock_after(self) -> tuple[Time, Time]:
        """Encloses the clock at the step's end."""

    def roughness(self) -> float:
        """What the unsure flags add to the error, over its target."""

    def is_transversal(self) -> bool:
        """Whether the guard that is scouted moves one way throughout."""


def signs_at_start(step: SwitchedStep, watched: int, term: int) -> Label:
    """A label above ANY_SIGN if the coefficient is not finite."""
    label = step.label_of(watched) if term == 0 else SINGULAR
    low, high = step.term_of(watched, term)
    if label <= ANY_SIGN or (step.stiff and term > 0) or not -math.inf < low <= high < math.inf:
        return label
    return NEGATIVE * (low < 0) | ZERO * (low <= 0 <= high) | POSITIVE * (high > 0)  # type: ignore[return-value]


def worst_excess(step: SwitchedStep, duties: Sequence[Duty]) -> float:
    worst = 0.0
    for guard in range(len(duties)):
        role, watched = duties[guard].role, step.first_guard + guard
        if role == Role.WATCHED or (role != Role.IDLE and step.label_of(watched) >= SINGULAR):
            worst = max(worst, step.excess_of(watched))
    return worst


def has_undefined(step: SwitchedStep, duties: Sequence[Duty]) -> bool:
    for guard in range(len(duties)):
        if duties[guard].role != Role.IDLE and step.label_of(step.first_guard + guard) >= SINGULAR:
            return True
    return False


def unsure_movement(step: SwitchedStep, duties: Sequence[Duty]) -> float:
    """How far an unsure guard moves over the step, in its own widths. Below 1, a shorter step gains little."""
    worst = 0.0
    for guard in range(len(duties)):
        watched = step.first_guard + guard
        if duties[guard].role in (Role.UNSURE, Role.LOW_BASE):
            (low, high), movement = step.term_of(watched, 0), 0.0
            for term in (1, 2):
                least, most = step.term_of(watched, term)
                movement += max(-least, most)
            worst = max(worst, movement / (high - low + 1e-300))
    return worst


def first_doubt(
    step: SwitchedStep, duties: Sequence[Duty], from_instant: bool, skipped: int, epsilon: float
) -> tuple[int, float]:
    """The watched guard whose sign is proved least far, and that share; NO_GUARD if all last the step."""
    doubted, least = NO_GUARD, 1.0
    for guard in range(len(duties)):
        duty = duties[guard]
        if duty.role == Role.WATCHED and guard != skipped:
            terms = min(duty.terms, step.order - 1 if from_instant else 1)
            share = _lasting(step, step.first_guard + guard, duty.sign, terms, epsilon)
            if share < least:
                doubted, least = guard, share
    return doubted, least


def _lasting(step: SwitchedStep, watched: int, sign: Label, terms: int, epsilon: float) -> float:
    """The share up to which a sign is proved, given that the first `terms` coefficients do not have the other."""
    if step.label_of(watched) == sign:
        return 1.0
    if is_past(step, watched, sign, 0.0):
        return CONTRADICTED
    share = 0.0
    if _has_curve(step, watched):
        curve = step.curve_of(watched)
        for skip in range(terms + 1):
            if _clearance(curve.value(skip, 0.0), sign) > 0:
                share = reduce_bound(curve, skip, 0.0, 1.0, epsilon)
                if skip > 0 and share < 1 and _clearance(curve.value(0, share), sign) > 0:
                    share = reduce_bound(curve, 0, share, 1.0, epsilon)
                break
    return share


def is_past(step: SwitchedStep, watched: int, sign: Label, share: float) -> bool:
    """Whether every solution has the other sign at this share."""
    other = _other(sign)
    if not _has_curve(step, watched):
        return step.label_of(watched) == other
    return _clearance(step.curve_of(watched).value(0, share), other) > 0


def crossing_window(step: SwitchedStep, watched: int, sign: Label, share: float, epsilon: float) -> float:
    """A guess at the further share that all solutions need to cross. Zero unless they are all about to."""
    if not _has_curve(step, watched):
        return 0.0
    low, high = step.curve_of(watched).value(0, share)
    speed = _clearance(step.curve_of(watched).slope(0, share, share), _other(sign))
    nearest = _clearance((low, high), sign)
    if speed > 0 and nearest <= 4 * (high - low) + 64 * epsilon * speed:
        return 1.25 * max(nearest + (high - low), 0.0) / speed + epsilon
    return 0.0


def unsure_finding(step: SwitchedStep, duties: Sequence[Duty]) -> int:
    """An answer about the first unsure guard that has news, or else PENDING."""
    for guard in range(len(duties)):
        watched, duty = step.first_guard + guard, duties[guard]
        if duty.role == Role.UNSURE:
            label = step.label_of(watched)
            if label in (POSITIVE, NEGATIVE):
                # One that is about to be in doubt again stays unsure.
                low, high = step.term_of(watched, 0)
                nears = _clearance(step.term_of(watched, 1), _other(label)) > 0
                if not nears or _clearance((low, high), label) > 16 * (high - low):
                    return guard * FINDINGS + (Finding.LIES_ABOVE if label == POSITIVE else Finding.LIES_BELOW)
            elif _has_curve(step, watched):
                low, high = step.curve_of(watched).value(0, 1.0)
                if _clearance((low, high), duty.sign) < -0.625 * (high - low):
                    return guard * FINDINGS + Finding.TURNS
    return PENDING


def base_movement(step: SwitchedStep, duties: Sequence[Duty]) -> float:
    """How far the base of an unsure power surely moves over the step, in its own widths. Negative if there is none."""
    worst = -1.0
    for guard in range(len(duties)):
        if duties[guard].role == Role.LOW_BASE:
            (low, high), movement = step.term_of(step.first_guard + guard, 0), 0.0
            for term in range(1, step.linear_terms):
                least, most = step.term_of(step.first_guard + guard, term)
                movement += max(0.0, least, -most)
            worst = max(worst, movement / (high - low + 1e-300))
    return worst


def base_finding(step: SwitchedStep, duties: Sequence[Duty], floor: float) -> int:
    """An answer about the first power's base that nears 0 or is clear of it, or else PENDING.

    `floor` is the length of the rough steps that pass 0, as a share of this step. These rules only guide.
    """
    for guard in range(len(duties)):
        role, watched = duties[guard].role, step.first_guard + guard
        if role == Role.CLEAR_BASE or role == Role.LOW_BASE:
            (low, high), (least, most), label = (
                step.term_of(watched, 0),
                step.term_of(watched, 1),
                step.label_of(watched),
            )
            if role == Role.CLEAR_BASE and low < -least * floor / 8 and least < 0:
                return guard * FINDINGS + Finding.TOUCHES
            if role == Role.LOW_BASE and label == NEGATIVE:
                return guard * FINDINGS + Finding.LIES_BELOW
            is_clear = low > max(-least * floor, most * floor / 16, (high - low) * _LEAST_CLEARANCE)
            if role == Role.LOW_BASE and label == POSITIVE and is_clear:
                return guard * FINDINGS + Finding.LIES_ABOVE
    return PENDING


def _has_curve(step: SwitchedStep, watched: int) -> bool:
    return step.label_of(watched) == TANGENT and step.excess_of(watched) < math.inf


def _other(sign: Label) -> Label:
    return POSITIVE if sign == NEGATIVE else NEGATIVE


def _clearance(bounds: tuple[float, float], sign: Label) -> float:
    """Positive if all between the bounds has this sign."""
    return bounds[0] if sign == POSITIVE else -bounds[1]
