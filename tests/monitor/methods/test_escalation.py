"""The escalation policy and its driver, on made-up runs. Nothing is integrated."""

import math
import random
from itertools import pairwise

import pytest

from monitor import Model, Problem, Reason, Settings
from monitor.flowpipe.interface.accuracy import FAST, FINE, HIGH_ORDER, TIGHT_STIFF
from monitor.flowpipe.interface.accuracy import flint_accuracy as flint
from monitor.flowpipe.interface.results import RunCost, RunResult
from monitor.flowpipe.interface.specs import RunOptions
from monitor.logic.propagate import Truth
from monitor.methods.bisection import Leaf, Question, bisect
from monitor.methods.escalation import (
    Budget,
    Done,
    GiveUp,
    Goal,
    Retry,
    Split,
    Trial,
    next_action,
    polynomials_may_help,
)
from monitor.methods.job import Job, Piece
from monitor.methods.splitting import best_split
from monitor.termination import Termination as End

VERDICT = Goal(finest=flint(512), min_bits=64, all_or_nothing=True, tries_tight_stiff=True)
BOUNDS = Goal(finest=flint(512), min_bits=64, tolerated=10, tolerated_if_long=1e5, long_run=1000)
AMPLE = Budget(splits=100, steps=1000)
STIFF = {"taylor_steps_saved": 100}


def point(accuracy, termination=End.FINISHED, error_ratio=math.inf, reached=10.0, **others):
    return Trial(accuracy, termination, error_ratio, reached, horizon=10.0, **others)


def box(accuracy, termination=End.FINISHED, **others):
    return point(accuracy, termination, is_point=False, can_split=True, **others)


def taylor(accuracy):
    return accuracy._replace(only_taylor=True)


def broken(accuracy, reached):
    return point(accuracy, End.TOO_WIDE, reached=reached)


ROWS = {
    "a met goal is done, even late": ([point(FAST, End.OUT_OF_TIME, 1)], VERDICT, Done()),
    "the filter's best comes before Flint": ([point(FAST)], VERDICT, Retry(HIGH_ORDER)),
    "stiff steps are tightened first": ([point(FAST, **STIFF)], VERDICT, Retry(TIGHT_STIFF)),
    "unless that changes nothing": ([point(FAST, **STIFF)], BOUNDS, Retry(HIGH_ORDER)),
    "Flint starts at 128 bits": ([point(HIGH_ORDER)], VERDICT, Retry(flint(128))),
    "or at the least allowed": ([point(HIGH_ORDER)], VERDICT._replace(min_bits=200), Retry(flint(200))),
    "a tie doubles the bits": ([point(HIGH_ORDER), point(flint(128))], VERDICT, Retry(flint(256))),
    "up to the most allowed": ([point(flint(384))], VERDICT, Retry(flint(512))),
    "and no further": ([point(flint(512))], VERDICT, GiveUp()),
    "chaos gets bits by how far it got": ([broken(flint(128), 4.4)], VERDICT, Retry(flint(320))),
    "unless the goal has its own start": ([point(HIGH_ORDER)], BOUNDS._replace(first_bits=96), Retry(flint(96))),
    "from which the bits double": ([broken(flint(96), 4.4)], BOUNDS._replace(first_bits=96), Retry(flint(192))),
    "Taylor's steps come before Flint": ([point(HIGH_ORDER, **STIFF)], VERDICT, Retry(taylor(HIGH_ORDER))),
    "and before more bits": ([point(flint(64), **STIFF)], BOUNDS, Retry(taylor(flint(64)))),
    "but not twice": ([point(HIGH_ORDER), point(flint(128), **STIFF)], VERDICT, Retry(flint(256))),
    "nor if they are too many": ([point(HIGH_ORDER, taylor_steps_saved=250)], VERDICT, Retry(flint(128))),
    "their failure is passed over": (
        [point(HIGH_ORDER, **STIFF), point(taylor(HIGH_ORDER), End.OUT_OF_STEPS)],
        VERDICT,
        Retry(flint(128)),
    ),
    "unless time ran out": (
        [point(HIGH_ORDER, **STIFF), point(taylor(HIGH_ORDER), End.OUT_OF_TIME)],
        VERDICT,
        GiveUp(),
    ),
    "steps that ran out end it": ([point(FAST, End.OUT_OF_STEPS)], VERDICT, GiveUp()),
    "after a tie, the tie is blamed": (
        [point(HIGH_ORDER), point(flint(128), End.OUT_OF_STEPS)],
        VERDICT,
        GiveUp(blamed=-2),
    ),
    "no bits mend a window": ([point(FAST, End.NO_WINDOW)], VERDICT, GiveUp()),
    "Zeno gets a second try": ([point(FAST, End.ZENO)], VERDICT, Retry(HIGH_ORDER)),
    "but not Flint": ([point(HIGH_ORDER, End.ZENO)], VERDICT, GiveUp()),
    "grazing ends at 128 bits": ([point(HIGH_ORDER, End.GRAZING), point(flint(128), End.GRAZING)], VERDICT, GiveUp()),
    "a singularity stays put": ([broken(HIGH_ORDER, 8), broken(flint(128), 8)], BOUNDS, GiveUp(Reason.UNDEFINED)),
    "the filter alone does not show one": ([broken(HIGH_ORDER, 8), broken(FINE, 8)], BOUNDS, Retry(flint(144))),
    "a run that broke down gets the filter's finest": ([broken(HIGH_ORDER, 8)], VERDICT, Retry(FINE)),
    "and then Taylor's steps alone": ([point(FINE, End.TOO_WIDE, **STIFF)], VERDICT, Retry(taylor(FINE))),
    "unless it is trusted": (
        [broken(FAST, 8), broken(HIGH_ORDER, 8)],
        BOUNDS._replace(trusts_filter=True),
        GiveUp(Reason.UNDEFINED),
    ),
    "rounding gives way": ([broken(HIGH_ORDER, 5), broken(flint(128), 8)], BOUNDS, Retry(flint(192))),
    "undefined twice is undefined": (
        [point(HIGH_ORDER, is_undefined=True), point(flint(128), is_undefined=True)],
        VERDICT,
        GiveUp(Reason.UNDEFINED),
    ),
    "bounds go on while they tighten": (
        [point(flint(64), error_ratio=50), point(flint(128), error_ratio=5)],
        BOUNDS,
        Retry(flint(256)),
    ),
    "and no longer": ([point(flint(64), error_ratio=50), point(flint(128), error_ratio=20)], BOUNDS, GiveUp()),
    "a near miss is not worth Flint": ([point(HIGH_ORDER, error_ratio=9)], BOUNDS, GiveUp()),
    "a wide miss is": ([point(HIGH_ORDER, error_ratio=99)], BOUNDS, Retry(flint(128))),
    "unless the run is long": ([point(HIGH_ORDER, error_ratio=99, steps=1000)], BOUNDS, GiveUp()),
    "a box is split": ([box(FAST, End.TOO_WIDE, **STIFF)], VERDICT, Split(FAST)),
    "unless its steps ran out": ([box(FAST, End.OUT_OF_STEPS)], VERDICT, GiveUp()),
    "it first gets what its centre needed": ([box(FAST, centre_accuracy=flint(128))], VERDICT, Retry(flint(128))),
    "which is never tight stiff steps": ([box(FAST, centre_accuracy=TIGHT_STIFF)], VERDICT, Retry(HIGH_ORDER)),
    "a sliver's halves get more accuracy": ([box(flint(64), is_sliver=True)], VERDICT, Split(flint(128))),
    "if the goal allows it": ([box(FAST, is_sliver=True)], BOUNDS._replace(finest=FAST), Split(FAST)),
}


@pytest.mark.parametrize(("history", "goal", "action"), ROWS.values(), ids=ROWS)
def test_the_next_action(history, goal, action):
    assert next_action(history, goal, AMPLE) == action


@pytest.mark.parametrize(
    ("trial", "budget", "action"),
    [
        (box(FAST), AMPLE._replace(splits=0), GiveUp(Reason.BUDGET)),
        (box(FAST, End.GRAZING), AMPLE._replace(splits=0), GiveUp()),
        (point(FAST), AMPLE._replace(splits=0), Retry(HIGH_ORDER)),
        (box(FAST), AMPLE._replace(effort=0), GiveUp()),
        (point(FAST), AMPLE._replace(effort=0), GiveUp()),
    ],
)
def test_the_next_action_once_a_budget_is_spent(trial, budget, action):
    assert next_action([trial], VERDICT, budget) == action


PROBLEM = Problem(Model({"x": "0"}, {"x": None}), "G[0,10] x > 0")
ENDS = [End.FINISHED] * 12 + [End.TOO_WIDE] * 6 + [end for end in End if end not in (End.RUNNING, End.VOID)]


class Arbitrary(Question):
    """Makes up each run. A leaf's `found` has the accuracies of all runs that led to it."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        least = rng.choice([53, 64, 100, 300])
        settings = Settings(min_bits=least, max_bits=least + rng.choice([0, 1, 100, 3000]))
        self.goal = rng.choice([VERDICT, BOUNDS])._replace(finest=flint(settings.max_bits), min_bits=least)
        root = Piece((1.0,), (1 + rng.choice([0, 2.0**-49, 1]),), rng.choice([FAST, flint(least)]))
        job = Job(PROBLEM, settings, RunOptions.of(PROBLEM, settings, stops_early=True))
        super().__init__(job, root, max_pieces=rng.choice([1, 2, 7, 60]))
        self.success, self.chains = rng.choice([0, 0.3, 0.6]), []

    def run(self, pieces):
        yield from ()
        return list(map(self._leaf, pieces))

    def _leaf(self, piece):
        rng = self.rng
        cost = RunCost(steps=rng.choice([10, 10**4]), taylor_steps_saved=rng.choice([0, 100, 1e9]))
        run = RunResult(Truth.OPEN, rng.choice(ENDS), reached=rng.uniform(0, 10), cost=cost)
        error_ratio = 0 if rng.random() < self.success else rng.choice([math.inf, 10 ** rng.uniform(0, 9)])
        split = best_split(piece, [1.0] * len(piece.wide), self.box)
        needed = rng.choice([FAST] * 9 + [TIGHT_STIFF, self.goal.finest]) if piece.wide else FAST
        return Leaf(piece, run, [piece.accuracy], error_ratio, split, centre_accuracy=needed)

    def merged(self, leaf, parent):
        self.chains.append(parent.found + leaf.found)
        assert len(self.chains) < 30 * self.max_pieces, "it does not end"
        return leaf._replace(found=self.chains[-1])

    def leaves(self):
        with pytest.raises(StopIteration) as finished:
            next(bisect(self, self._leaf(self.box), self.goal))
        return finished.value.value


@pytest.mark.parametrize(
    ("trial", "splits", "action"),
    [
        (box(FAST._replace(polynomial=1)), 9, Retry(FAST._replace(polynomial=2))),
        (box(FAST._replace(polynomial=2)), 9, Split(FAST._replace(polynomial=2))),
        (box(FAST._replace(polynomial=2), is_sliver=True), 9, GiveUp()),
        (box(FAST._replace(polynomial=1), End.OUT_OF_STEPS), 9, GiveUp()),
        (box(FAST._replace(polynomial=1), error_fraction=0.9), 0, Retry(FAST._replace(polynomial=2))),
        (box(FAST._replace(polynomial=1), error_fraction=0.01), 0, GiveUp(Reason.BUDGET)),
    ],
)
def test_polynomial_sets_raise_their_degrees_and_then_split(trial, splits, action):
    assert next_action([trial], VERDICT, Budget(splits=splits, steps=1000)) == action


def test_polynomial_sets_join_only_where_doubletons_are_dear_or_have_failed():
    broad = box(FAST, suits_polynomials=True, error_fraction=0.5)
    assert not polynomials_may_help(broad, open_pieces=2, is_given_up=False, max_pieces=100)
    assert polynomials_may_help(broad, open_pieces=16, is_given_up=False, max_pieces=100)
    assert polynomials_may_help(broad, open_pieces=1, is_given_up=True, max_pieces=100)
    assert not polynomials_may_help(box(FAST), open_pieces=16, is_given_up=True, max_pieces=100)
    assert polynomials_may_help(broad, open_pieces=1, is_given_up=False, max_pieces=1)
    assert not polynomials_may_help(broad._replace(error_fraction=0.01), open_pieces=1, is_given_up=True, max_pieces=1)


def test_any_runs_lead_to_an_end_within_the_limits():
    longest = most_pieces = 0
    for seed in range(300):
        question = Arbitrary(seed)
        leaves = question.leaves()
        assert all(leaf.given_up or leaf.error_ratio <= 1 for leaf in leaves)
        assert len(leaves) <= question.job.pieces <= question.max_pieces
        for chain in question.chains:
            assert all((a.tier, a.bits) <= (b.tier, b.bits) for a, b in pairwise(chain))
            assert not chain[-1].on_flint or question.goal.min_bits <= chain[-1].bits <= question.goal.finest.bits
            longest = max(longest, len(set(chain)))
        most_pieces = max(most_pieces, len(leaves))
    assert longest >= 5 and most_pieces == 60, "the made-up runs are too easy"


def test_the_leaves_cover_the_box_unless_a_verdict_is_given_up():
    for seed in range(300, 500):
        question = Arbitrary(seed)
        leaves = question.leaves()
        if question.goal.all_or_nothing and any(leaf.given_up for leaf in leaves):
            assert len(leaves) == 1
            continue
        ends = sorted((leaf.piece.low, leaf.piece.high) for leaf in leaves)
        assert (ends[0][0], ends[-1][1]) == (question.box.low, question.box.high)
        assert all(a[1] == b[0] for a, b in pairwise(ends))
