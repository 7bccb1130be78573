"""The job of a problem that may start from a steady state: it proves that state for each piece, and then runs it."""

import time
from collections.abc import Collection, Sequence
from functools import lru_cache, partial

import numpy as np
from flint import arb

from monitor.answers.history import time_reached
from monitor.answers.steady.proof import steady_state
from monitor.answers.steady.residuals import BITS, Ends, ball_of
from monitor.answers.steady.systems import Flow, systems_of
from monitor.arithmetic.exact import precision
from monitor.flowpipe.interface.accuracy import Accuracy
from monitor.flowpipe.interface.results import Cuts, RunResult
from monitor.flowpipe.interface.specs import RunOptions
from monitor.language.limits import MAX_MAGNITUDE
from monitor.methods.driver import first_accuracy
from monitor.methods.job import Job, Piece, Plan, Stage, of_stage
from monitor.settings import Settings
from monitor.termination import Termination

_BEYOND = 2.0**-40
"""A switched run goes on by this fraction of its horizon, so that it gets through its last time."""
_FILTER_STEPS, _FLINT_STEPS = 40_000.0, 4000.0
"""The most steps of one flow towards a steady state. A model that never settles would take the whole budget."""
_LEAST_WEIGHT = 1e-3

_Box = tuple[tuple[float, ...], tuple[float, ...]]


class SteadyJob(Job):
    """The ranges of the steady states are the last inputs of a run. Its caller's pieces never have them."""

    _starts: dict[_Box, tuple[Accuracy, list[Ends] | None]] | None = None
    """Each box's steady state, and the accuracy at which it was sought."""

    def steady_start(self, piece: Piece) -> list[Ends] | None:
        """Return the range of each of the problem's `steady_states` on a piece that has been run, if it is proved."""
        return (self._starts or {}).get(self._box(piece), (None, None))[1]

    def _box(self, piece: Piece) -> _Box:
        count = len(self.problem.inputs)
        return piece.low[:count], piece.high[:count]

    def _run_once(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        return super()._run_once(pieces) if self.problem.steady_states is None else self._run_steadily(pieces)

    def _run_steadily(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        yield from self._find_starts(pieces)
        starts = list(map(self.steady_start, pieces))
        filled = [_with_inputs(piece, start) for piece, start in zip(pieces, starts, strict=True) if start is not None]
        runs = iter((yield from super()._run_once(filled)))
        return [
            self._unsteady(piece) if start is None else self._on_own_inputs(piece, next(runs))
            for piece, start in zip(pieces, starts, strict=True)
        ]

    def _find_starts(self, pieces: Sequence[Piece]) -> Plan[None]:
        starts = self._starts = self._starts or {}
        systems, names = systems_of(self.problem), self.problem.steady_states or ()
        for piece in pieces:
            box, accuracy = self._box(piece), piece.accuracy._replace(polynomial=0, only_taylor=False)
            tried, start = starts.get(box, (None, None))
            # Only the runs of a period's map gain from a higher accuracy.
            if (tried and (tried >= accuracy or (start and not systems.is_periodic))) or self._is_late:
                continue
            self._accuracy = max(self._accuracy, accuracy)
            plan = steady_state(systems, list(zip(*box, strict=True)), partial(self._follow, accuracy))
            found = yield from self._timed(plan)
            if found is not None and all(abs(end) <= MAX_MAGNITUDE for ends in found.values() for end in ends):
                start = [found[name] for name in names]
            starts[box] = accuracy, start

    @property
    def _is_late(self) -> bool:
        return self._charged > self.settings.time_limit

    def _timed(self, plan: Plan[dict[str, Ends] | None]) -> Plan[dict[str, Ends] | None]:
        """Carry out a plan, and count the time that it takes outside its runs as integration."""
        runs = None
        while True:
            started, counted = time.thread_time(), self.seconds
            try:
                request = next(plan) if runs is None else plan.send(runs)
            except StopIteration as finished:
                found: dict[str, Ends] | None = finished.value
                return found
            finally:
                self._integrate += max(0.0, time.thread_time() - started - (self.seconds - counted))
            runs = yield request

    def _follow(self, accuracy: Accuracy, flow: Flow, inputs: Sequence[Ends]) -> Plan[list[arb] | None]:
        """Run a flow against this job's budgets, and return its states at the end, or None if it ends early."""
        if self._is_late or not all(abs(end) <= MAX_MAGNITUDE for ends in inputs for end in ends):
            return None
        started = time.thread_time()
        if not accuracy.on_flint:
            accuracy = max(accuracy, first_accuracy(flow.problem, self.settings))
        self._integrate -= time.thread_time() - started  # Compiling is not counted.
        own, events = Stage(self.problem, self.options, self._save_at), self._events
        stage = Stage(flow.problem, _options(flow, self.settings, accuracy.on_flint), flow.save_at)
        self.problem, self.options, self._save_at = stage
        (run,) = yield from of_stage(stage, Job.run(self, [_with_inputs(Piece((), (), accuracy), inputs)]))
        (self.problem, self.options, self._save_at), self._events = own, events
        cases = run.branches or (run,)
        reached = min(time_reached(flow.problem, case) for case in cases)
        if reached < flow.end or (flow.problem.is_switched and reached == flow.end):
            return None
        grids = np.array([case.output.grid for case in cases])[:, 0]
        low, high = grids[..., 0].min(axis=0), grids[..., 1].max(axis=0)
        assert not (low > high).any(), "the end of a flow was passed over"
        with precision(BITS):
            return list(map(ball_of, low.tolist(), high.tolist())) if np.isfinite([low, high]).all() else None

    def _unsteady(self, piece: Piece) -> RunResult:
        """Return the result of a run that could not begin."""
        termination = Termination.OUT_OF_TIME if self._is_late else Termination.UNSTEADY
        shares = self._shares(piece, range(len(self.problem.inputs)))
        return self._not_begun(termination, shares)

    def _on_own_inputs(self, piece: Piece, run: RunResult) -> RunResult:
        """Pass the split scores of the steady states on to the inputs that those depend on."""
        count = len(piece.wide)
        own, passed = run.split_scores[:count], sum(run.split_scores[count:])
        shares = self._shares(piece, systems_of(self.problem).influential) if count else []
        scores = [score + (passed + _LEAST_WEIGHT * sum(own)) * share for score, share in zip(own, shares, strict=True)]
        # A part of the steady states' ranges is no part of the piece.
        cuts = Cuts(critical_points=[point[:count] for point in run.cuts.critical_points])
        return run._replace(split_scores=scores, cuts=cuts)

    def _shares(self, piece: Piece, places: Collection[int]) -> list[float]:
        """Guess each wide input's part in the width of the steady state, by its own relative width."""
        widths = [
            (piece.high[i] - piece.low[i]) / max(-piece.low[i], piece.high[i]) * (i in places) for i in piece.wide
        ]
        return [width / (sum(widths) or 1.0) for width in widths]


def _with_inputs(piece: Piece, inputs: Sequence[Ends]) -> Piece:
    return piece._replace(low=(*piece.low, *(a for a, _ in inputs)), high=(*piece.high, *(b for _, b in inputs)))


@lru_cache(maxsize=256)
def _options(flow: Flow, settings: Settings, on_flint: bool) -> RunOptions:
    options = RunOptions.of(flow.problem, settings, stops_early=False)
    horizon = options.horizon * (1 + _BEYOND * flow.problem.is_switched)
    return options._replace(horizon=horizon, depth=0, enough_steps=_FLINT_STEPS if on_flint else _FILTER_STEPS)
