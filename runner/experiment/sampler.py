"""Draws the points of a cell's samples, and puts a box around each."""

import hashlib
from typing import NamedTuple

import numpy as np

from runner.experiment.distributions import Floats
from runner.experiment.draws import Column
from runner.experiment.experiment import Cell

_DRAWS_PER_COUNT = 4  # Philox gives four words for each value of its counter.


class Boxes(NamedTuple):
    """Arrays of shape (boxes, inputs), in the order of `Problem.inputs`."""

    lo: Floats
    hi: Floats


def draw_points(cell: Cell, seed: int, samples: range) -> dict[str, Floats]:
    """The points of these consecutive samples, for each drawn value."""
    return {
        name: law.read(samples) if isinstance(law, Column) else law.quantiles(_levels(seed, name, samples))
        for name, law in cell.drawn.items()
    }


def draw_boxes(cell: Cell, seed: int, samples: range) -> Boxes:
    """Each point +- width/2, rounded outward. An `interval` value is covered whole, and a choice is not widened."""
    lo, hi = (np.tile(end, (len(samples), 1)) for end in cell.problem.domain)
    for name, points in draw_points(cell, seed, samples).items():
        column = cell.problem.inputs.index(name)
        if choice := cell.choices.get(name):
            chosen = choice.indices(points)
            lo[:, column], hi[:, column] = choice.lows[chosen], choice.highs[chosen]
        else:
            lo[:, column] = _add_outward(points, -cell.half_width)
            hi[:, column] = _add_outward(points, cell.half_width)
    return Boxes(lo, hi)


def _levels(seed: int, name: str, samples: range) -> Floats:
    """Uniform in (0, 1). Keyed by name, so that the order of the file's lines changes no draw."""
    key = int.from_bytes(hashlib.sha256(f"{seed:x}:{name}".encode()).digest()[:16])
    counter, skip = divmod(samples.start, _DRAWS_PER_COUNT)
    words = np.random.Philox(key=key, counter=counter).random_raw(skip + len(samples))[skip:]
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52


def _add_outward(points: Floats, offset: float) -> Floats:
    """points + offset, rounded in the direction of the offset."""
    total = points + offset
    # Knuth's TwoSum: total + error is the exact sum.
    added = total - points
    error = (points - (total - added)) + (offset - added)
    fell_short = error * np.sign(offset) > 0
    return np.where(fell_short, np.nextafter(total, np.copysign(np.inf, offset)), total)
