"""Counts a cell's verdicts as its rows come by, and applies its stop rule."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor import Cause, Reason, Verdict
from runner.experiment.goals import StopRule
from runner.statistics.bounds import Sampling, anytime_bounds, clopper_pearson
from runner.statistics.stopping import Stop, confidence_of, first_stop, stop_text
from runner.storage.sample_set import SampleSet

_OUTCOMES = (Verdict.VALID, Verdict.UNSAT, Cause.SEARCH_ZERO, Cause.PROPAGATE, Cause.ABORTED)
_VALID, _UNSAT, _SEARCH_ZERO, _PROPAGATE, _ABORTED = range(len(_OUTCOMES))
_JOB = np.dtype([("sample", np.int64), ("outcome", np.int8), ("reason", np.int8), ("seconds", np.float64)])
_REASONS = tuple(Reason)


class Summary(TypedDict):
    """A cell's counts and probability bounds, under the names of the aggregate table's columns."""

    samples: int
    valid: int
    unsat: int
    unknown: int
    unknown_search_zero: int
    unknown_propagate: int
    unknown_aborted: int
    mean_valid_seconds: float
    p_lo: float
    p_hi: float
    stop: NotRequired[str]


class Unknowns(NamedTuple):
    """The jobs that stayed Unknown for one reason."""

    jobs: int
    first_sample: int


class Tally:
    """The counts of one cell's verdicts.

    Under a stop rule only an unbroken prefix of samples counts, up to the one that ends the cell. Quick verdicts arrive
    first, so any other choice would be biased and would depend on the cluster.
    """

    def __init__(self, rule: StopRule | None) -> None:
        self.rule = rule
        self.seen = SampleSet()
        self.rows = 0
        """The number of rows that were added, whether they count or not."""
        self.stop: Stop | None = None
        self.unknowns: dict[Reason, Unknowns] = {}
        self._counts = np.zeros(len(_OUTCOMES), np.int64)
        self._valid_seconds = 0.0
        self._held: dict[int, NDArray] = {}
        """The runs of consecutive jobs that lie past a gap, by their first sample."""

    @property
    def samples(self) -> int:
        """The number of samples that count."""
        return int(self._counts.sum())

    @property
    def valid(self) -> int:
        """The number of counted samples that are Valid."""
        return int(self._counts[_VALID])

    @property
    def unsat(self) -> int:
        """The number of counted samples that are Unsat."""
        return int(self._counts[_UNSAT])

    @property
    def aborted(self) -> int:
        """The number of counted samples that were Aborted."""
        return int(self._counts[_ABORTED])

    @property
    def outcomes(self) -> dict[str, int]:
        """The counts of Valid, Unsat and each cause of Unknown."""
        return dict(zip(map(str, _OUTCOMES), self._counts.tolist(), strict=True))

    def add(self, rows: pa.Table) -> None:
        """Takes in more of the cell's rows, in any order, and applies the stop rule."""
        jobs = _jobs(rows)
        self.seen.add(jobs["sample"])
        self.rows += len(jobs)
        if self.rule is not None:
            jobs = self._admit(jobs, self.rule)
        self._counts += np.bincount(jobs["outcome"], minlength=len(_OUTCOMES))
        self._valid_seconds += float(jobs["seconds"][jobs["outcome"] == _VALID].sum())
        unknown = jobs[jobs["reason"] > 0]
        for code in np.unique(unknown["reason"]).tolist():
            reason, samples = _REASONS[code - 1], unknown["sample"][unknown["reason"] == code]
            count, first = self.unknowns.get(reason, (0, samples[0]))
            self.unknowns[reason] = Unknowns(count + len(samples), int(min(first, samples.min())))

    def counted(self, rows: pa.Table) -> pa.Table:
        """Returns the rows that count, among some that have been added."""
        return rows.filter(np.asarray(rows["sample"]) < self.samples) if self.rule else rows

    def is_finished(self, cap: int) -> bool:
        """Tells whether the stop rule has ended the cell, or all `cap` samples are counted."""
        return self.stop is not None or (self.samples >= cap and not self.seen.has_gaps)

    def outcome(self, cap: int) -> Stop:
        """Returns why a cell under a stop rule has no more samples."""
        return self.stop or (Stop.CAP if self.samples > 0 and self.is_finished(cap) else Stop.UNFINISHED)

    def sampling(self, planned: int, confidence: float | None) -> Sampling:
        """Returns the basis of confidence statements. Without a stop rule, it has at least the `planned` samples."""
        samples = self.samples if self.rule else max(planned, self.samples)
        return Sampling(samples, confidence_of(self.rule, confidence), self.rule is not None)

    def summary(self, cap: int, confidence: float | None) -> Summary:
        """Returns the cell's part of a row of the aggregate table."""
        counts = (self.valid, self.unsat, self.samples)
        level = confidence_of(self.rule, confidence)
        p_lo, p_hi = (anytime_bounds if self.rule else clopper_pearson)(*counts, level)
        summary: Summary = {
            "samples": self.samples,
            "valid": self.valid,
            "unsat": self.unsat,
            "unknown": self.samples - self.valid - self.unsat,
            "unknown_search_zero": int(self._counts[_SEARCH_ZERO]),
            "unknown_propagate": int(self._counts[_PROPAGATE]),
            "unknown_aborted": self.aborted,
            "mean_valid_seconds": self._valid_seconds / self.valid if self.valid else float("nan"),
            "p_lo": p_lo,
            "p_hi": p_hi,
        }
        if self.rule:
            summary["stop"] = stop_text(self.rule, self.stop, counts, level) if self.stop else str(self.outcome(cap))
        return summary

    def _admit(self, jobs: NDArray, rule: StopRule) -> NDArray:
        """Returns the new and held jobs that extend the prefix, up to a stop. Holds those past a gap for later."""
        if self.stop:
            return jobs[:0]
        if not len(prefix := self._extension(jobs)):
            return prefix
        found = first_stop(
            rule,
            self.valid + np.cumsum(prefix["outcome"] == _VALID),
            self.unsat + np.cumsum(prefix["outcome"] == _UNSAT),
            prefix["sample"] + 1,
        )
        if found is None:
            return prefix
        last, self.stop = found
        self._held.clear()
        return prefix[: last + 1]

    def _extension(self, jobs: NDArray) -> NDArray:
        """Holds the jobs, and then takes out all that follow the counted samples without a gap."""
        if (np.diff(jobs["sample"]) < 0).any():
            jobs = jobs.take(np.argsort(jobs["sample"], kind="stable"))
        for run in filter(len, np.split(jobs, np.flatnonzero(np.diff(jobs["sample"]) != 1) + 1)):
            # A view would keep all of a stored part's jobs in memory.
            self._held[int(run["sample"][0])] = run if len(run) == len(jobs) else run.copy()
        runs, end = [jobs[:0]], self.samples
        while end in self._held:
            runs.append(self._held.pop(end))
            end += len(runs[-1])
        return np.concatenate(runs)


def totals(tallies: Iterable[Tally]) -> tuple[int, int, int]:
    """Returns the numbers of Valid, Unsat and Unknown samples in several cells together."""
    counts = sum((tally._counts for tally in tallies), np.zeros(len(_OUTCOMES), np.int64))
    return int(counts[_VALID]), int(counts[_UNSAT]), int(counts[_SEARCH_ZERO:].sum())


def _jobs(rows: pa.Table) -> NDArray:
    jobs = np.empty(len(rows), _JOB)
    jobs["sample"], jobs["seconds"] = rows["sample"], rows["seconds"]
    # `Unknown` gets the code of the first cause.
    verdict, cause = (_codes(rows[name], _OUTCOMES, _SEARCH_ZERO) for name in ("verdict", "cause"))
    jobs["reason"] = _codes(rows["reason"], (None, *_REASONS), 0) if "reason" in rows.column_names else 0
    jobs["outcome"] = np.where(verdict <= _UNSAT, verdict, cause)
    return jobs


def _codes(column: pa.ChunkedArray, known: Sequence[str | None], other: int) -> NDArray[np.int8]:
    """Returns each label's index in `known`, or `other` for a label that is not in it."""
    if column.null_count == len(column):
        return np.full(len(column), known.index(None) if None in known else other, np.int8)
    labels = column.combine_chunks().dictionary_encode(null_encoding="encode")
    codes = [known.index(x) if x in known else other for x in labels.dictionary.to_pylist()]
    return np.array(codes, np.int8)[labels.indices.to_numpy()]
