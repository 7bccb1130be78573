"""The paper's method: one flowpipe at 53 bits over the whole horizon, and Unknown at the first error."""

import time

from monitor.exact import rational
from monitor.flowpipe import control
from monitor.flowpipe.attempt import QUICK
from monitor.language.formula import Connective
from monitor.logic.canonical import AmbiguousBounds, Bound, Canonical, consistent_at_init_time, propagate
from monitor.logic.propagate import OPEN, timed_clauses
from monitor.logic.timesets import Time
from monitor.methods.job import Job, Piece, Plan
from monitor.methods.splitting import best_split
from monitor.signs.labels import ANY_SIGN
from monitor.signs.track import Track


def monitor_stl(job: Job, box: Piece) -> Plan:
    """Algorithm 1. The flowpipe has already run SearchZero on every atom, and left its errors in `trouble`."""
    box = box if box.level == QUICK else box._replace(level=53)
    (attempt,) = yield from job.run([box])
    truth = OPEN
    if attempt.ending == control.FINISHED and not attempt.trouble:
        started = time.thread_time()
        clauses = timed_clauses(job.problem.formula, rational, rational)
        try:
            atoms = {
                index: monitor_ap(attempt.tracks[clause.left], clause.right, rational(attempt.reached))
                for index, clause in enumerate(clauses)
                if clause.connective == Connective.ATOM
            }
            truth = consistent_at_init_time(propagate(clauses, atoms))
        except AmbiguousBounds:
            truth = OPEN
        job.propagate_seconds += time.thread_time() - started
    return job.decided(truth) if truth != OPEN else job.undecided(attempt, box, split=best_split(box, attempt, box))


def monitor_ap(track: Track, accepted: int, horizon: Time) -> Canonical:
    """Algorithm 2, for a track of proved signs and certified crossings that reaches the horizon."""
    truths = [_truth(label & ANY_SIGN, accepted) for _, _, label in track]
    times = [cut_time for cut_time, _, _ in track] + [horizon]
    holds = initially = bool(truths[0])
    bounds: list[Bound] = []
    open_since = None
    for index, truth in enumerate(truths):
        if truth is None:
            open_since = times[index] if open_since is None else open_since
            continue
        if index and truths[0] is None and not bounds:
            # Nothing is proved ahead of this stretch, so the bound may have either polarity.
            holds = initially = not truth
        if truth != holds:
            bounds.append(Bound(times[index] if open_since is None else open_since, times[index], truth))
        elif open_since is not None:
            raise AmbiguousBounds
        holds, open_since = truth, None
    if open_since is not None:
        bounds.append(Bound(open_since, horizon, not holds))
    return Canonical(initially, bounds)


def _truth(signs: int, accepted: int) -> bool | None:
    return True if signs & accepted == signs else None if signs & accepted else False
