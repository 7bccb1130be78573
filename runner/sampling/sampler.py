"""Draws the points of a cell's samples, and puts a box around each."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from monitor import Problem, float_above, float_below
from runner.numeric import Floats
from runner.sampling.choice import Choice
from runner.sampling.coarse_draws import enclose_draw, is_coarse
from runner.sampling.distributions import Distribution
from runner.sampling.draws import Column, Drawn
from runner.sampling.families import Normal
from runner.sampling.inverses import special
from runner.sampling.joint import JointDistribution
from runner.sampling.signals import Signal

_DRAWS_PER_COUNT = 4  # Philox gives four words for each value of its counter.
_STANDARD_NORMAL = Normal((Fraction(0), Fraction(0)), (Fraction(1), Fraction(1)))


class SampledCell(Protocol):
    """The part of an experiment's cell that the sampler reads."""

    @property
    def problem(self) -> Problem:
        """The problem, whose inputs are the sides of a box."""

    @property
    def drawn(self) -> Mapping[str, Drawn]:
        """The source of each drawn value, by name."""

    @property
    def joint(self) -> JointDistribution:
        """The joint distribution of the drawn values that are not columns of a file."""

    @property
    def choices(self) -> Mapping[str, Choice]:
        """The drawn values that are choices, by name."""

    @property
    def half_width(self) -> float:
        """Half of the width of a box around a point, rounded up."""


class Boxes(NamedTuple):
    """The ends of several boxes. Both arrays are indexed by box and input, in the order of `Problem.inputs`."""

    lo: Floats
    hi: Floats


def draw_points(cell: SampledCell, seed: int, samples: range) -> dict[str, Floats]:
    """Returns the points of these consecutive samples, for each drawn value."""
    scores, points = _correlated_scores(cell.joint, seed, samples), {}
    for name, law in cell.drawn.items():
        if isinstance(law, Column):
            points[name] = law.read(samples)
        else:
            points[name] = (
                law.at_scores(scores[name]) if name in scores else law.quantiles(_levels(seed, name, samples))
            )
    return points


def draw_boxes(cell: SampledCell, seed: int, samples: range) -> Boxes:
    """Returns the boxes around the points of these consecutive samples."""
    return boxes_around(cell, seed, samples, draw_points(cell, seed, samples))


def boxes_around(cell: SampledCell, seed: int, samples: range, drawn: Mapping[str, Floats]) -> Boxes:
    """Returns the box of the cell's width around each point, rounded outward.

    An `interval` value is covered whole, and a choice is not widened. The knots of signals are drawn here, and are not
    widened either.

    Where doubles are too coarse for a distribution, the box holds the exact draw too.
    """
    lo, hi = (np.tile(end, (len(samples), 1)) for end in cell.problem.domain)
    for name, points in drawn.items():
        column = cell.problem.inputs.index(name)
        if choice := cell.choices.get(name):
            chosen = choice.indices(points)
            lo[:, column], hi[:, column] = choice.lows[chosen], choice.highs[chosen]
            continue
        lows, highs = _around_draws(cell.drawn[name], points, partial(_level_bounds, cell.joint, seed, name, samples))
        lo[:, column] = np.minimum(lows, _add_outward(points, -cell.half_width))
        hi[:, column] = np.maximum(highs, _add_outward(points, cell.half_width))
    _fill_in_knots(cell, seed, samples, Boxes(lo, hi))
    return Boxes(lo, hi)


def with_knots(cell: SampledCell, seed: int, samples: Sequence[int], stored: Boxes) -> Boxes:
    """Returns the whole boxes of these samples, given the sides that rows store. Those lack the knots of signals."""
    lo, hi = (np.tile(end, (len(stored.lo), 1)) for end in cell.problem.domain)
    lo[:, : stored.lo.shape[1]], hi[:, : stored.hi.shape[1]] = stored
    for row, sample in enumerate(samples if cell.joint.signals else ()):
        _fill_in_knots(cell, seed, range(sample, sample + 1), Boxes(lo[row, None], hi[row, None]))
    return Boxes(lo, hi)


def _fill_in_knots(cell: SampledCell, seed: int, samples: range, boxes: Boxes) -> None:
    for signal in cell.joint.signals:
        first = cell.problem.inputs.index(signal.knots[0])
        for ends, own in zip(boxes, _draw_knots(signal, seed, samples), strict=True):
            ends[:, first : first + len(signal.knots)] = own.reshape(len(signal.knots), len(samples)).T


def _draw_knots(signal: Signal, seed: int, samples: range) -> tuple[Floats, Floats]:
    """Returns the lower and the upper ends of a signal's draws, knot by knot and within that sample by sample."""
    law, levels = signal.law, np.array([_levels(seed, knot, samples) for knot in signal.knots])
    scores = signal.scores(special().ndtri(levels)).ravel() if signal.correlation_time else None
    points = law.quantiles(levels.ravel()) if scores is None else law.at_scores(scores)
    if isinstance(law, Choice):
        return law.lows[law.indices(points)], law.highs[law.indices(points)]
    if scores is None:
        return _around_draws(law, points, lambda rows: [(level,) for level in levels.ravel()[rows].tolist()])
    return _around_draws(law, points, lambda rows: _levels_around(scores[rows]))


def _around_draws(
    law: Drawn, points: Floats, level_bounds: Callable[[NDArray[np.intp]], list[tuple[float, ...]]]
) -> tuple[Floats, Floats]:
    """Returns the points as lower and upper ends, which hold the exact draws too where doubles are too coarse."""
    lows, highs = points.copy(), points.copy()
    if isinstance(law, Distribution) and len(coarse := np.flatnonzero(is_coarse(law, points))):
        for row, levels in zip(coarse, level_bounds(coarse), strict=True):
            ends = [end for level in levels for end in enclose_draw(law, float(points[row]), level)]
            lows[row], highs[row] = min(ends), max(ends)
    return lows, highs


def _correlated_scores(joint: JointDistribution, seed: int, samples: range) -> dict[str, Floats]:
    """Returns the normal scores of these samples, for each correlated value."""
    independent = {name: special().ndtri(_levels(seed, name, samples)) for name in joint.shared_scores}
    return {name: joint.score_of(name, independent) for name in joint.loadings}


def _level_bounds(
    joint: JointDistribution, seed: int, name: str, samples: range, rows: NDArray[np.intp]
) -> list[tuple[float, ...]]:
    """Returns the exact level of a value's draw in each of these rows, or two doubles around it if it is correlated."""
    if name not in joint.loadings:
        return [(level,) for level in _levels(seed, name, samples)[rows].tolist()]
    return _levels_around(_correlated_scores(joint, seed, samples)[name][rows])


def _levels_around(scores: Floats) -> list[tuple[float, ...]]:
    return [(float_below(lo), float_above(hi)) for lo, hi in map(_STANDARD_NORMAL.cdf, scores.tolist())]


def _levels(seed: int, name: str, samples: range) -> Floats:
    """Returns a uniform number in (0, 1) for each sample.

    The stream is keyed by the value's name, so that the order of the file's lines changes no draw.
    """
    key = int.from_bytes(hashlib.sha256(f"{seed:x}:{name}".encode()).digest()[:16])
    counter, skip = divmod(samples.start, _DRAWS_PER_COUNT)
    words = np.random.Philox(key=key, counter=counter).random_raw(skip + len(samples))[skip:]
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52


def _add_outward(points: Floats, offset: float) -> Floats:
    """Returns points + offset, rounded in the direction of the offset."""
    total = points + offset
    if not offset:
        return total
    # Knuth's TwoSum: total + error is the exact sum.
    added = total - points
    error = (points - (total - added)) + (offset - added)
    fell_short = error * np.sign(offset) > 0
    return np.where(fell_short, np.nextafter(total, np.copysign(np.inf, offset)), total)
