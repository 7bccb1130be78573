"""The bisection that measures and traces share: a box is split until its bounds lie near the values at its points.

Points only guide. Any pieces that cover the box would give proved bounds.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from monitor.arithmetic.exact import Floats
from monitor.flowpipe.interface.accuracy import flint_accuracy
from monitor.methods.bisection import Found, Leaf, Question, bisect
from monitor.methods.escalation import Goal
from monitor.methods.job import Job, Piece, Plan
from monitor.methods.splitting import (
    MAX_CORNER_INPUTS,
    best_split,
    centre,
    corner,
    extremes,
    face_centres,
    fraction_left,
)
from monitor.settings import Settings
from monitor.termination import Termination

EFFORT = 1e8
"""The effort that tighter bounds are worth, a few seconds. Its unit is one slot of the tape on a filter step."""
FLINT_EFFORT = 500
"""The effort of one slot of the tape on one step on Flint."""
LEAST_WIDTH = 1e-130
"""A width that every target allows. It is above what the filter adds for underflow."""
_POLYNOMIAL_WORK = 50_000
"""The work with polynomial sets that tighter bounds are worth, a few seconds."""
_LEAST_INFLUENCE = 1e-3
_PROGRESS = 0.9
_FEWEST_DIGITS = 3


def point_goal(
    first: Leaf[Found], settings: Settings, tape_size: int, first_bits: int, tolerated: float, tolerated_if_long: float
) -> Goal:
    """Return the goal for the bounds of a point, given its first run.

    A run is long if repeating it on Flint would take all of `EFFORT`. Digits that the user asked for are all wanted.
    """
    if settings.digits:
        tolerated, tolerated_if_long = 1.0, if_long(settings.digits)
    return Goal(
        finest=flint_accuracy(settings.max_bits),
        min_bits=settings.min_bits,
        # Where a run broke down, the highest order is the better guess.
        tries_tight_stiff=first.run.termination == Termination.FINISHED and first.error_ratio < math.inf,
        first_bits=first_bits,
        tolerated=tolerated,
        tolerated_if_long=tolerated_if_long,
        long_run=EFFORT / (FLINT_EFFORT * max(1, tape_size)),
    )


def if_long(digits: int) -> float:
    """Return the error ratio that is not worth repeating a long run on Flint, for a goal of so many digits."""
    return 10.0 ** max(0, digits - _FEWEST_DIGITS)


class RangeQuestion(Question[Found]):
    """Asks for the ranges of some quantities over a box.

    A piece's error ratio is its *overhang*, by which its bounds lie beyond those of all probed points, over a target.
    """

    _influences: Floats
    """The greatest fraction of some quantity's spread that each wide input causes."""
    _inner: Floats
    """The hull of the probed points' bounds, or a guess at that of all corners."""
    _corners: list[Piece]
    """The corners that are still to be probed."""
    _probed: set[Piece]
    """The pieces whose centres have been probed."""
    _first_effort: float
    _worst: list[float]
    """The worst overhang of each round."""

    def __init__(self, job: Job, box: Piece, max_pieces: int, patience: float = math.inf) -> None:
        """The bisection ends once the worst overhang has hardly fallen in `patience` rounds for each wide input."""
        super().__init__(job, box, max_pieces)
        self._patience = patience

    @abstractmethod
    def bounds(self, found: Found) -> Floats:
        """Return the bounds, indexed by slice of time, quantity and end. They are infinite where nothing is proved."""

    @abstractmethod
    def targets(self, inner: Floats) -> Floats:
        """Return the overhang that each bound may have, where `inner` is the hull of the points' bounds."""

    def probe(self, points: Sequence[Piece]) -> Plan[list[Found]]:
        """Run points of the box."""
        return [leaf.found for leaf in (yield from self.run(points))]

    def subdivide(self, whole: Leaf[Found], middle: Found) -> Plan[list[Leaf[Found]]]:
        """Return leaves that cover the box, given the runs of the whole box and of its centre."""
        problem, box, at_centre = self.job.problem, self.box, self.bounds(middle)
        faces = np.array(list(map(self.bounds, (yield from self.probe(face_centres(problem, box))))))
        along = _hull([faces[::2], faces[1::2], np.broadcast_to(at_centre, faces[::2].shape)])
        with np.errstate(invalid="ignore", over="ignore"):
            spreads = finite_or_zero(along[..., 1] / 2 - along[..., 0] / 2).mean(axis=1)
            slopes = finite_or_zero((faces[1::2] / 2 - faces[::2] / 2).mean(axis=-1))
            added = at_centre + (along - at_centre).sum(axis=0)
        self._influences = (spreads / (spreads.sum(axis=0) + LEAST_WIDTH)).max(axis=1, initial=_LEAST_INFLUENCE)
        self._inner, self._corners = _hull(list(along)), extremes(problem, box, self._influences.tolist())
        if len(box.wide) == 1:
            self._corners = []
        elif len(box.wide) > MAX_CORNER_INPUTS:
            # There are too many corners to try. Take those at which some bound seems least or greatest, or, if even
            # these are many, guess that the inputs' effects add up.
            signs = slopes.reshape(len(box.wide), -1).T
            sides = np.unique(np.concatenate([signs > 0, signs < 0]), axis=0)
            if len(sides) <= 2 * at_centre.shape[1]:
                self._corners = [
                    corner(problem, box, dict(zip(box.wide, each, strict=True))) for each in sides.tolist()
                ]
            else:
                self._inner = added
        self._probed, self._worst = {box}, []
        work = _POLYNOMIAL_WORK * max(1, self.job.settings.max_pieces / Settings.max_pieces)
        goal = Goal(finest=box.accuracy, min_bits=self.job.settings.min_bits, polynomial_work=work)
        self._first_effort = self.effort_left
        return (yield from bisect(self, whole, goal))

    def restarted(self) -> Self:
        again = super().restarted()
        again._probed, again._worst, again.effort_left = set(self._probed), [], self._first_effort
        return again

    def review(self, leaves: list[Leaf[Found]]) -> Plan[list[Leaf[Found]]]:
        """Probe the centres of new pieces, and rank all pieces by their overhang."""
        if self.effort_left <= 0 or self.pieces >= self.max_pieces:
            targets = self.targets(self._inner)
            return [self._assessed(leaf, targets) for leaf in leaves]
        fresh = [leaf.piece for leaf in leaves if leaf.piece not in self._probed]
        points, self._corners = self._corners + [centre(self.job.problem, piece) for piece in fresh], []
        self._probed.update(fresh)
        self._inner = _hull([self._inner, *map(self.bounds, (yield from self.probe(points)))])
        targets = self.targets(self._inner)
        leaves = sorted((self._assessed(leaf, targets) for leaf in leaves), key=lambda leaf: -leaf.error_ratio)
        self._worst.append(leaves[0].error_ratio)
        rounds = self._patience * len(self.box.wide)
        if len(self._worst) > rounds and _PROGRESS * self._worst[-1 - int(rounds)] < self._worst[-1] < math.inf:
            self.effort_left = 0
        return leaves

    def _assessed(self, leaf: Leaf[Found], targets: Floats) -> Leaf[Found]:
        """Return the leaf with its overhang and its input to halve. A bound that some point lacks does not count."""
        own, inner, box = self.bounds(leaf.found), self._inner, self.box
        with np.errstate(invalid="ignore", over="ignore"):
            beyond = np.fmax(inner[..., 0] - own[..., 0], own[..., 1] - inner[..., 1]) / targets
        scores = self._influences * [fraction_left(leaf.piece, box, i) for i in box.wide]
        overhang = float(np.fmax.reduce(beyond, axis=None, initial=0))
        return leaf._replace(error_ratio=overhang, split=best_split(leaf.piece, scores.tolist(), box))


def finite_or_zero(values: Floats) -> Floats:
    """Return the values, with 0 in place of each infinity and nan."""
    return np.where(np.isfinite(values), values, 0.0)


def _hull(bounds: Sequence[Floats]) -> Floats:
    stacked = np.array(bounds)
    return np.stack([stacked[..., 0].min(axis=0), stacked[..., 1].max(axis=0)], axis=-1)
