"""Brings a scan file's results up to date with its traces and its settings."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from acquire.config.load import Settings, changed_keys, with_settings
from acquire.config.schema import EVALUATION_SECTIONS, Config
from acquire.errors import InputError
from acquire.evaluate import method, pipeline
from acquire.evaluate.learning import Lesson, sampled_rows
from acquire.evaluate.measuring import Numbers, batches, joined, measure_batch
from acquire.evaluate.pipeline import Assessment
from acquire.evaluate.recording import Recording, read_intact, recording_of, require_same_record
from acquire.evaluate.storing import basis_of, results_of
from acquire.evaluate.workers import Workers
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Basis, EchoBasis, StoredFindings
from acquire.scanfile.writer import ScanWriter, writing_scan
from analysis.arrays import Indices

__all__ = ["Assessor", "reanalyse", "recompute", "require_same_record", "restate"]

OnProgress = Callable[[int, int], None]
"""Is told how many traces are done, of how many. It may raise, to stop the analysis."""

_BATCHES_IN_A_JOB = 8


class Assessor:
    """The outcome depends on the file alone, not on what was worked out while it was recorded.

    It remembers its last run only to spare the work that would come out the same.
    """

    def __init__(self, scan: ScanWriter, cores: int = 1) -> None:
        self._scan, self._config, self._cores = scan, scan.config, cores
        self.latest: Assessment | None = None
        self._attempt_ids: Indices = np.empty(0, int)
        self._sampled: list[list[int]] = []

    def update(self, on_progress: OnProgress | None = None) -> None:
        scan, config = self._scan, self._config
        recording, attempt_ids = recording_of(scan)
        if recording.is_fine.all():
            self._store_nothing()
            return
        if self.latest and np.array_equal(attempt_ids, self._attempt_ids):
            return
        sampled = [attempt_ids[rows].tolist() for rows in sampled_rows(recording, config).values()]
        earlier = self.latest if sampled == self._sampled else None
        with contextlib.closing(Workers(self._cores)) as workers:
            lesson = earlier.lesson if earlier else pipeline.learn(recording, config)
            measured = self._measure(recording, attempt_ids, lesson, earlier, workers)
            numbers = joined(measured, attempt_ids.size, on_progress)
            judgement = pipeline.judge(recording, lesson, numbers, config, spread=workers.spread)
        findings = pipeline.group(recording, lesson, numbers, judgement)
        assessment = Assessment(lesson, numbers, judgement, findings)

        basis = basis_of(lesson, judgement.standard)
        rows = self._changed_rows(earlier, assessment, attempt_ids)
        verdicts, shown, stored = findings
        with scan.transaction():
            scan.store("basis", basis)
            scan.put_findings(stored)
            ids = (recording.point_ids, attempt_ids)
            scan.put_results(results_of(basis, rows, *ids, numbers, judgement, verdicts, shown))
        self.latest, self._attempt_ids, self._sampled = assessment, attempt_ids, sampled

    def _store_nothing(self) -> None:
        problem, config = "too few points have a trace", self._config
        echoes = EchoBasis(problem=problem)
        basis = Basis(
            gates=method.gates(config), damage=config.damage, problem=problem, echoes=echoes
        )
        with self._scan.transaction():
            self._scan.store("basis", basis)
            self._scan.put_findings(StoredFindings([], []))

    def _measure(
        self,
        recording: Recording,
        attempt_ids: Indices,
        lesson: Lesson,
        earlier: Assessment | None,
        workers: Workers,
    ) -> Iterator[Numbers]:
        zone = lesson.zone_of(recording.x_mm, recording.y_mm)
        if earlier or not workers.is_worth_it(attempt_ids.size, lesson):
            for rows in batches(recording):
                known = self._attempt_ids[rows[0] : rows[-1] + 1]
                if earlier and np.array_equal(known, attempt_ids[rows]):
                    yield earlier.numbers.take(rows)
                else:
                    yield measure_batch(lesson, recording.read(rows), zone[rows])
            return
        each = [(attempt_ids[rows], zone[rows]) for rows in batches(recording)]
        size = 1 if lesson.is_slow else _BATCHES_IN_A_JOB
        jobs = (
            (self._scan.path, lesson, each[first : first + size])
            for first in range(0, len(each), size)
        )
        for measured in workers.spread(_measure_from_file, jobs):
            yield from measured

    def _changed_rows(
        self, earlier: Assessment | None, now: Assessment, attempt_ids: Indices
    ) -> Indices:
        """Only these are written again, so that a display need not redraw the rest."""
        changed = np.ones(attempt_ids.size, bool)
        count = self._attempt_ids.size
        if earlier and count <= attempt_ids.size:

            def columns(each: Assessment) -> list[np.ndarray]:
                (verdicts, shown, _), fits = each.findings, each.numbers.fits
                posteriors = each.judgement.tested.posteriors
                return [verdicts, *shown, *posteriors.T, fits.b, fits.c, fits.r_squared]

            changed[:count] = attempt_ids[:count] != self._attempt_ids
            for old, new in zip(columns(earlier), columns(now), strict=True):
                changed[:count] |= ~np.isclose(old, new[:count], 0, 0, equal_nan=True)
        return np.flatnonzero(changed)


def _measure_from_file(
    path: Path, lesson: Lesson, some: list[tuple[Indices, Indices]]
) -> list[Numbers]:
    with ScanReader(path) as scan:
        return [measure_batch(lesson, read_intact(scan, ids), zone) for ids, zone in some]


def reanalyse(
    path: Path, settings: Settings, cores: int = 1, on_progress: OnProgress | None = None
) -> None:
    """Recompute every result from the raw traces. If that fails, the file keeps its old ones."""
    with writing_scan(path) as scan:
        config = with_settings(scan.config, settings)
        for key in changed_keys(scan.config, config):
            if not key.startswith(EVALUATION_SECTIONS):
                raise InputError(
                    f"{key} is about measuring, so it cannot change a recorded scan. "
                    "`backwall replay` shows what other checks or steps would have done"
                )
        recompute(scan, config, cores, on_progress)


def restate(path: Path, settings: Settings) -> None:
    """Store settings that change how the results are stated, but not the results."""
    with writing_scan(path) as scan:
        config = with_settings(scan.config, settings)
        changed = changed_keys(scan.config, config)
        for key in changed:
            if not key.startswith(("inspection.", "calibration.", "acceptance.")):
                raise InputError(f"{key} changes the results. Set it with `backwall analyze`")
        if "inspection.probe_diameter_mm" in changed:  # sizes depend on it
            recompute(scan, config)
        elif changed:
            with scan.transaction():
                scan.log("analyze", f"changed {', '.join(changed)}")
                scan.store("config", config)


def recompute(
    scan: ScanWriter, config: Config, cores: int = 1, on_progress: OnProgress | None = None
) -> None:
    method.require_windows_in_record(config, scan.header.sampling)
    with scan.transaction():
        changes = ", ".join(changed_keys(scan.config, config))
        if changes:
            scan.log("analyze", f"analysed again, with changes to {changes}")
        scan.store("config", config)
        Assessor(scan, cores).update(on_progress)
