"""An audit: proves a seeded share of the stored verdicts and bounds again, on Flint alone and with more bits.

Results of a release whose rules were faulty are also proved again whole, with their own settings.
"""

import dataclasses
import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from monitor import Cause, InputError, Reason, Result, Settings, Verdict
from runner.cluster.batch import Batch
from runner.cluster.options import ClusterOptions
from runner.experiment.experiment import Cell
from runner.experiment.ranges import proved_ranges
from runner.numeric import Floats
from runner.rare_failures.replay import replayed_boxes
from runner.report.notation import box_text, cell_text
from runner.report.progress import Progress
from runner.sampling.sampler import Boxes
from runner.sampling.specialize import RefutingSettings
from runner.storage.folder import open_results
from runner.storage.manifest import Manifest
from runner.storage.parts import Parts
from runner.storage.schema import job_columns, rare_columns, rows_by_cell, whole_boxes_of
from runner.versions import PROOF_RULES

MIN_BITS, MAX_BITS = 128, 4096

_Rows = Iterator[tuple[Cell, Settings, pa.Table]]
"""Stored rows of a cell, and the settings with which to prove them again."""


@dataclass
class Audit:
    """The counts and findings of an audit."""

    decided: int = 0
    """The number of rows that are Valid or Unsat, or have bounds. Any other claims nothing, so it is not audited."""
    chosen: int = 0
    """The number of rows that are to be proved again."""
    confirmed: int = 0
    not_confirmed: list[str] = field(default_factory=list)
    """A line for each row whose claim could be neither proved again nor refuted."""
    contradicted: list[str] = field(default_factory=list)
    """A line for each row whose claim is refuted."""
    has_bounds: bool = False
    prover: str = "Flint"
    """The name that the findings give to what proved the rows again."""
    recheck: "Audit | None" = None
    """The audit of every row under today's rules, if an earlier release stored some."""

    def status(self) -> tuple[int, int, str]:
        """Returns the rows done, the rows in all, and a few words for the progress bar."""
        audits = [self, self.recheck] if self.recheck else [self]
        confirmed, contradicted = sum(a.confirmed for a in audits), sum(len(a.contradicted) for a in audits)
        done = confirmed + contradicted + sum(len(a.not_confirmed) for a in audits)
        return done, sum(a.chosen for a in audits), f"{confirmed:,} confirmed, {contradicted:,} contradicted"

    @property
    def withdrawn(self) -> list[str]:
        """A line for each row of an earlier release that has no proof under today's rules."""
        return sorted(self.recheck.contradicted + self.recheck.not_confirmed) if self.recheck else []

    def failure(self, folder: Path) -> str | None:
        """Returns the message that the audit of this folder has failed, or None if it has passed."""
        if self.withdrawn:
            return (
                f"the audit failed: do not trust {folder}. The release that made it gave some wrong verdicts on "
                "models with switches, roots or undefined terms. Run it again, with another --out or with --restart."
            )
        if self.contradicted:
            return f"the audit failed: do not trust {folder}. Either its files were altered or this is a bug."
        return None

    def record(self) -> dict[str, object]:
        """Returns what `runner audit --json` prints."""
        return {
            "passed": not (self.contradicted or self.withdrawn),
            "decided": self.decided,
            "audited": self.chosen,
            "confirmed": self.confirmed,
            "not_confirmed": sorted(self.not_confirmed),
            "contradicted": sorted(self.contradicted),
            "withdrawn": self.withdrawn,
        }

    def judge(self, cell: Cell, row: dict, result: Result, bounds: Mapping[str, Floats]) -> None:
        """Compares a stored row with its new result and bounds, and records the outcome."""
        refuted: list[str] = []
        doubted: list[str] = []
        if row["verdict"] in (Verdict.VALID, Verdict.UNSAT) and result.verdict != row["verdict"]:
            found = f"{result.verdict} ({result.reason})" if result.reason else result.verdict
            # `mixed` proves a point of each kind, so it refutes either verdict.
            is_refuted = result.verdict != Verdict.UNKNOWN or result.reason == Reason.MIXED
            (refuted if is_refuted else doubted).append(f"stored as {row['verdict']}, but {self.prover} gives {found}")
        for name, (low, high, some_below, some_above) in bounds.items():
            lo, hi = row[f"{name}_lo"], row[f"{name}_hi"]
            text = f"{name} is stored in [{lo}, {hi}], but {self.prover} gives [{low}, {high}]"
            if not (lo <= some_below and some_above <= hi):
                refuted.append(text)
            elif some_above == -math.inf < lo or hi < some_below == math.inf:
                doubted.append(text)
        if not refuted and not doubted:
            self.confirmed += 1
            return
        lo, hi = ([row[f"{name}_{end}"] for name in cell.named_inputs] for end in ("lo", "hi"))
        where = [cell_text(cell, with_width="width" in row)]
        where += [f"sample {row['sample']}"] if "sample" in row else []
        where += [box_text(proved_ranges(cell, lo, hi), outward=result.reason == Reason.MIXED)] if lo else []
        findings = self.contradicted if refuted else self.not_confirmed
        findings.append(f"{', '.join(where)}: {'; '.join(refuted or doubted)}")


def run_audit(folder: Path, cluster: ClusterOptions, share: float, seed: int, show_progress: bool = False) -> Audit:
    """Proves a `share` of each cell's decided rows again, chosen by the `seed`, and returns the findings.

    Raises InputError if the share is out of range or the folder has no rows.
    """
    if not 0 < share <= 1:
        raise InputError("--share", f"must be above 0 and at most 1, and it is {share:g}")
    manifest, parts = open_results(folder)
    if not any(map(len, parts)):
        raise InputError(str(folder), "it holds no rows yet, so there is nothing to audit")
    audit = Audit(has_bounds=bool(manifest.quantities))
    for _, decided in _decided_rows(manifest, parts):
        audit.decided += len(decided)
        audit.chosen += math.ceil(share * len(decided))
    if not audit.chosen:
        return audit
    work = [(audit, _sampled_rows(manifest, parts, share, seed))]
    if not manifest.versions or any(PROOF_RULES not in versions for versions in manifest.versions):
        audit.recheck = Audit(decided=audit.decided, chosen=audit.decided, prover="this release")
        settings = manifest.experiment.settings
        work.append((audit.recheck, ((cell, settings, rows) for cell, rows in _decided_rows(manifest, parts))))
    claims: dict[int, tuple[Audit, dict]] = {}
    with cluster.connect() as dispatcher, Progress(audit.status, show_progress) as progress:
        for finished in dispatcher.run(_batches(manifest, parts, work, claims)):
            if finished is not None:
                batch, results, _, bounds, _ = finished
                for job, result, own in zip(batch.jobs, results, bounds, strict=True):
                    judge, row = claims.pop(job)
                    judge.judge(batch.cell, row, result, dict(zip(manifest.quantities, own, strict=True)))
            progress.tick()
    return audit


def _decided_rows(manifest: Manifest, parts: Parts) -> Iterator[tuple[Cell, pa.Table]]:
    for cell, rows in rows_by_cell(manifest.experiment.cells, parts):
        column, silent = ("cause", Cause.ABORTED) if manifest.quantities else ("verdict", Verdict.UNKNOWN)
        yield cell, rows.filter(np.asarray(rows[column]) != silent.value)


def _sampled_rows(manifest: Manifest, parts: Parts, share: float, seed: int) -> _Rows:
    """Yields the chosen rows in groups of one cell and one precision, each with stricter settings."""
    experiment = manifest.experiment
    for cell, decided in _decided_rows(manifest, parts):
        chosen = _choose(decided, manifest, share, f"{seed} {cell.key}")
        bits = np.asarray(chosen["precision_bits"])
        for stored_bits in np.unique(bits).tolist():
            yield cell, _stricter(experiment.settings, stored_bits), chosen.filter(bits == stored_bits)


def _batches(
    manifest: Manifest, parts: Parts, work: Iterable[tuple[Audit, _Rows]], claims: dict[int, tuple[Audit, dict]]
) -> Iterator[Batch]:
    """Yields the batches to run, and notes in `claims` each job's stored row and the audit that is to judge it."""
    jobs = range(0)
    for audit, groups in work:
        for cell, settings, rows in groups:
            if manifest.kind == "rare" and cell.signals:
                rows, boxes = _with_replayed_boxes(manifest, parts, cell, rows, audit)
            else:
                boxes = whole_boxes_of(rows, cell, manifest.experiment.seed)
            jobs = range(jobs.stop, jobs.stop + len(rows))
            claims.update((job, (audit, row)) for job, row in zip(jobs, rows.to_pylist(), strict=True))
            functionals = cell.functionals(manifest.robustness) if manifest.quantities else ()
            if jobs:
                yield Batch(
                    cell=cell,
                    settings=settings,
                    jobs=jobs,
                    boxes=boxes,
                    functionals=functionals,
                )


def _with_replayed_boxes(
    manifest: Manifest, parts: Parts, cell: Cell, rows: pa.Table, audit: Audit
) -> tuple[pa.Table, Boxes]:
    """Returns those rows of rare failures whose knots can be found again, and their boxes. The rest are doubted."""
    names = rare_columns(manifest.experiment)
    checksums = rows[names.checksum].to_pylist()
    found = replayed_boxes(manifest.experiment, cell, parts, checksums)
    for job, checksum in zip(rows[names.job].to_pylist(), checksums, strict=True):
        if checksum not in found:
            audit.not_confirmed.append(
                f"{cell_text(cell, with_width=False)}, job {job}: its knots cannot be found again"
            )
    ends = np.array([found[each] for each in checksums if each in found]).reshape(-1, 2, len(cell.problem.inputs))
    return rows.filter([each in found for each in checksums]), Boxes(ends[:, 0], ends[:, 1])


def _choose(rows: pa.Table, manifest: Manifest, share: float, seed: str) -> pa.Table:
    """Draws a share of the rows, rounded up so that no cell escapes. The order of the rows makes no difference."""
    order = np.lexsort([np.asarray(rows[key]) for key in job_columns(manifest)])
    generator = np.random.default_rng(list(hashlib.sha256(seed.encode()).digest()))
    return rows.take(generator.choice(order, math.ceil(share * len(rows)), replace=False))


def _stricter(settings: Settings, stored_bits: int) -> Settings:
    """Returns settings for Flint at a higher precision. The method is `refined`, as the paper's is tied to 53 bits."""
    bits = min(max(MIN_BITS, 2 * stored_bits), MAX_BITS)
    refuting = RefutingSettings(**dataclasses.asdict(settings))
    return dataclasses.replace(
        refuting, method="refined", arithmetic="flint", min_bits=bits, max_bits=max(bits, settings.max_bits)
    )
