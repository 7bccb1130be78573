"""Runs a problem that uses measures by name: first those measures, stage by stage, and then the problem itself.

All of that is one run of one piece, to whoever asks. So pieces and points are always those of the model's own inputs.
"""

import logging
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from monitor.answers.measuring.bounded import (
    Bounded,
    better,
    is_sure,
    of_expression,
    read_rows,
    showing_obstacle,
    table_of,
)
from monitor.answers.measuring.functionals import Functional, Measures, stages_of
from monitor.answers.steady.job import SteadyJob
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.spans import Span
from monitor.errors import InputError
from monitor.flowpipe.interface.accuracy import Accuracy
from monitor.flowpipe.interface.results import Cuts, RunResult
from monitor.flowpipe.interface.save_at import SAVE_NOTHING, SaveAt
from monitor.flowpipe.interface.specs import RunOptions
from monitor.logic.propagate import Truth
from monitor.methods.driver import first_accuracy
from monitor.methods.job import Piece, Plan, Stage, of_stage
from monitor.methods.splitting import centre, fraction_left
from monitor.problem.measured_parts import as_doubles, is_open, stand_in_ranges
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing
from monitor.settings import Settings

Known = Mapping[str, tuple[float, float]]
"""A lower and an upper bound on some measures, by name, which are proved for every point of a box."""

_NOTICE = "Compiling a kernel for measures. This happens once per installation and takes up to 30 s."
_LEAST_INFLUENCE, _OWN_SHARE = 1e-3, 1 / 64

log = logging.getLogger(__name__)


def staged_accuracy(problem: Problem, settings: Settings) -> Accuracy:
    """Return the accuracy to start at, and load the filter for the problem and for all of its stages."""
    functionals = [*stages_of(problem), *([problem] if isinstance(problem, Functional) else [])]
    return first_accuracy(problem, settings, partial(log.info, _NOTICE) if functionals else None, functionals)


def checked_known(known: Sequence[Known] | None, boxes: int) -> Sequence[Known]:
    """Return what is known of each box, or raise `InputError` if that is malformed."""
    if known is None:
        return [{}] * boxes
    if len(known) != boxes or not all(low <= high for each in known for low, high in each.values()):
        raise InputError("known", "needs an entry for each box, with a lower and an upper bound for each name in it")
    return [{name: (float(low), float(high)) for name, (low, high) in each.items()} for each in known]


class StagedJob(SteadyJob):
    """A job whose problem may use measures. Their runs count against the same budgets as its own.

    `known` spares the first run its stages, if it has bounds on all that they would find.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        options: RunOptions,
        save_at: SaveAt = SAVE_NOTHING,
        spent: float = 0.0,
        known: Known | None = None,
    ) -> None:
        super().__init__(problem, settings, options, save_at, spent)
        self._known = known or {}
        self._found: dict[tuple[tuple[float, ...], ...], dict[str, Bounded]] = {}
        self._influences: tuple[Piece, dict[int, float]] | None = None

    def run(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        return self._run_staged(pieces) if self.problem.stages else super().run(pieces)

    def timing(self, piece: Piece) -> Timing:
        return super().timing(self.filled(piece) if self.problem.windows.inputs else piece)

    def filled(self, piece: Piece) -> Piece:
        """Return a piece whose stages have been run, with a range for each input of the stand-ins after its own."""
        problem = self.problem
        if not problem.stand_in_roles:
            return piece
        parts = problem.parts.enclose(piece.low, piece.high, self._spans(piece))
        low, high = zip(*(ends for each in map(stand_in_ranges, parts, problem.stand_in_roles) for ends in each))  # noqa: B905
        return piece._replace(low=piece.low + low, high=piece.high + high)

    def run_stages(self, pieces: Sequence[Piece]) -> Plan[None]:
        """Bound the measures that the problem uses, on each piece."""
        known, self._known = {name: ends for name, ends in self._known.items() if is_sure(*ends)}, {}
        own = Stage(self.problem, self.options, self._save_at)
        found = [self._found.setdefault((piece.low, piece.high), {}) for piece in pieces]
        for measures in stages_of(own.problem):
            if known.keys() >= {*measures.names}:
                for name in measures.names:
                    found[0][name] = Bounded.sure(*known[name])
                continue
            stage = Stage(measures, measures.options(self.settings), measures.saving(self.settings))
            self.problem, self.options, self._save_at = stage
            filled = list(map(self.filled, pieces))
            runs = yield from of_stage(stage, super().run(filled))
            for piece, run, bounded in zip(filled, runs, found, strict=True):
                for row, fresh in read_rows(measures, piece, run, bounded).items():
                    name = measures.names[row]
                    bounded[name] = better(fresh, bounded[name]) if name in bounded else fresh
        self.problem, self.options, self._save_at = own

    def tables(self, pieces: Sequence[Piece]) -> Plan[list[tuple[RunResult, Floats]]]:
        """Run a functional's pieces. Return each one's run, and its table in the model's own time."""
        functional = self.problem
        assert isinstance(functional, Functional)
        if not functional.is_staged:
            runs = yield from super().run(pieces)
            return [(run, table_of(functional, piece, run)) for piece, run in zip(pieces, runs, strict=True)]
        yield from self.run_stages(pieces)
        filled = list(map(self.filled, pieces))
        runs = yield from super().run(filled)
        return [self._completed(functional, *each) for each in zip(pieces, filled, runs, strict=True)]

    def _completed(
        self, functional: Functional, piece: Piece, filled: Piece, run: RunResult
    ) -> tuple[RunResult, Floats]:
        """Return a run's table, with the rows added that earlier stages found, and those that are expressions."""
        found = self._found[piece.low, piece.high]
        rows = read_rows(functional, filled, run, found)
        if isinstance(functional, Measures):
            found = found | {functional.names[row]: each for row, each in rows.items()}
            spans = functional.expressions.enclose(piece.low, piece.high, {n: each.span for n, each in found.items()})
            for row, span in zip(functional.expression_rows, spans, strict=True):
                rows[row] = of_expression(span, run, [found[name] for name in functional.uses[row]])
        ordered = [rows.get(row) or found[name] for row, name in enumerate(functional.names)]
        run = run._replace(split_scores=run.split_scores[: len(piece.wide)])
        return showing_obstacle(run, ordered), np.array([each.row for each in ordered])

    def _run_staged(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        yield from self.run_stages(pieces)
        runs = yield from super().run(list(map(self.filled, pieces)))
        for index, (piece, run) in enumerate(zip(pieces, runs, strict=True)):
            scores = run.split_scores[: len(piece.wide)]
            if run.truth == Truth.OPEN:
                scores = yield from self._split_scores(piece, run.split_scores)
                # An explanation reads the run's signs up to where it ended, so there the run must stay as it is.
                if self.options.stops_early or self.options.stops_at_error:
                    run = showing_obstacle(run, self._found[piece.low, piece.high].values())
            # A part of the stand-ins' ranges is no part of the piece.
            cuts = Cuts(critical_points=[point[: len(piece.wide)] for point in run.cuts.critical_points])
            runs[index] = run._replace(split_scores=scores, cuts=cuts)
        return runs

    def _split_scores(self, piece: Piece, scores: Sequence[float]) -> Plan[list[float]]:
        """Score the piece's wide inputs, by what they do to the run and by what they do to its stand-ins."""
        if len(piece.wide) < 2:
            return [1.0] * len(piece.wide)
        if self._influences is None:
            self._influences = piece, (yield from self._probe_influences(piece))
        root, influences = self._influences
        left = np.array([fraction_left(piece, root, i) if i in influences else 0.0 for i in piece.wide])
        moves, own = left * [influences.get(i, 0.0) for i in piece.wide], np.array(scores[: len(piece.wide)])
        parts = self.problem.parts.enclose(piece.low, piece.high, self._spans(piece))
        if any(map(is_open, parts, self.problem.stand_in_roles)):
            # The run's scores say nothing of a sign or a missing value, which the measures alone can settle.
            return list(moves + _OWN_SHARE * left * own / (own.sum() or 1.0))
        return list(
            own + (sum(scores[len(piece.wide) :]) or _OWN_SHARE * own.sum() or 1.0) * moves / (moves.sum() or 1.0)
        )

    def _probe_influences(self, piece: Piece) -> Plan[dict[int, float]]:
        """Estimate the greatest share of any part's width that each wide input causes, overestimation included."""
        middle = centre(self.problem, piece)
        lines = [
            middle._replace(
                low=(*middle.low[:i], piece.low[i], *middle.low[i + 1 :]),
                high=(*middle.high[:i], piece.high[i], *middle.high[i + 1 :]),
            )
            for i in piece.wide
        ]
        yield from self.run_stages(lines)
        parts = [self.problem.parts.enclose(line.low, line.high, self._spans(line)) for line in lines]
        moves = np.diff(np.clip([list(map(as_doubles, each)) for each in parts], -1e300, 1e300))[..., 0]
        shares = (moves / (moves.sum(axis=0) + 1e-300)).max(axis=1, initial=_LEAST_INFLUENCE)
        return dict(zip(piece.wide, shares.tolist(), strict=True))

    def _spans(self, piece: Piece) -> dict[str, Span]:
        return {name: each.span for name, each in self._found[piece.low, piece.high].items()}
