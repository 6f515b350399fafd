"""Brings a scan file's results up to date with its traces and its settings."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquire.config.load import Settings, changed_keys, with_settings
from acquire.config.schema import EVALUATION_SECTIONS, Config
from acquire.errors import InputError
from acquire.evaluate import method
from acquire.evaluate.analyser import Analyser, fitted_points, survey_basis, with_reference
from acquire.evaluate.workers import Workers, judge_chunk, measure_chunk
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Basis
from acquire.scanfile.writer import ScanWriter, writing_scan
from analysis import Sampling
from analysis.bayes.reference import FittedPoints

_SURVEYED_TRACES = 15
_MOST_REFERENCE_POINTS = 20_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Assessor:
    """The outcome depends on the file alone, not on what was worked out while it was recorded."""

    def __init__(self, scan: ScanWriter, workers: Workers | None = None) -> None:
        self._scan = scan
        self._config = scan.config
        self._workers = workers or Workers(scan)
        self._surveyed: tuple[list[int], Basis] | None = None
        self._borrowed: Basis | None = None

    def update_fits(self) -> Basis:
        """Fit every trace that has no fit yet. Any reference in the basis is provisional."""
        scan, basis = self._scan, self._survey()
        if (stored := scan.basis).fit_key == basis.fit_key and basis.setup:
            basis = replace(basis, reference=stored.reference, problem=stored.problem)
        stale = [(point.id, attempt) for point, attempt in scan.accepted(basis.fit_key)]
        with scan.transaction():
            scan.store("basis", basis)
            for results in self._workers.run(measure_chunk, basis, stale):
                scan.put_results(results)
        return basis

    def update_verdicts(self) -> Basis:
        scan = self._scan
        with scan.transaction():
            basis = self._with_reference(self.update_fits())
            scan.store("basis", basis)
            stale = scan.without_verdict(basis.verdict_key)
            for results in self._workers.run(
                judge_chunk, basis, stale, lambda point_ids: list(scan.fits(point_ids))
            ):
                scan.put_results(results)
        return basis

    def _survey(self) -> Basis:
        scan = self._scan
        coarse = [attempt for point, attempt in scan.accepted() if not point.fine]
        # Spread by the golden ratio, which cannot fall in step with the raster's rows.
        spread = (0.5 + np.arange(_SURVEYED_TRACES) * _GOLDEN_RATIO) % 1 * len(coarse)
        attempts = [coarse[index] for index in np.unique(spread.astype(int))] if coarse else []
        if self._surveyed is None or self._surveyed[0] != attempts:
            traces = [scan.samples(attempt) for attempt in attempts]
            basis = survey_basis(traces, scan.header.sampling, scan.free_head, self._config)
            self._surveyed = (attempts, basis)
        return self._surveyed[1]

    def _with_reference(self, basis: Basis) -> Basis:
        if self._config.damage.reference.scan is None or basis.setup is None:
            return with_reference(basis, _coarse_points(self._scan), self._config)
        if self._borrowed is None or self._borrowed.fit_key != basis.fit_key:
            self._borrowed = borrow_reference(basis, self._config, self._scan.header.sampling)
        return self._borrowed


def borrow_reference(basis: Basis, config: Config, sampling: Sampling) -> Basis:
    """From another scan's traces, fitted exactly as this scan's are."""
    assert config.damage.reference.scan is not None
    with ScanReader(Path(config.damage.reference.scan)) as other:
        require_same_record(other, sampling, "reference scan")
        analyser = Analyser(basis, other.header.sampling, other.free_head)
        return with_reference(basis, _coarse_points(other, analyser), config)


def require_same_record(other: ScanReader, sampling: Sampling, role: str) -> None:
    def describe(record: Sampling) -> str:
        return f"{record.count} samples at {record.rate_mhz:g} MS/s from {record.start_us:g} µs"

    if (theirs := describe(other.header.sampling)) != describe(sampling):
        raise InputError(
            f"the {role} {other.path} has traces of {theirs}, and this scan of "
            f"{describe(sampling)}. Use one that was recorded with the same settings"
        )


def _coarse_points(scan: ScanReader, analyser: Analyser | None = None) -> FittedPoints:
    """Only the first pass: fine points crowd round the damage, and would bias the reference."""
    coarse = [(point, attempt) for point, attempt in scan.accepted() if not point.fine]
    stride = -(-len(coarse) // _MOST_REFERENCE_POINTS) or 1
    coarse = coarse[::stride]
    if analyser:
        fits = [analyser.fit(scan.samples(attempt)) for _, attempt in coarse]
    else:
        fits = [result.fit for result in scan.fits([point.id for point, _ in coarse])]
    positions_mm = np.array([point.position for point, _ in coarse]).reshape(-1, 2)
    return fitted_points(positions_mm, stride * scan.config.scan.step_mm, fits)


def reanalyse(path: Path, settings: Settings, cores: int = 1) -> None:
    """Recompute every result from the raw traces. If that fails, the file keeps its old ones."""
    with writing_scan(path) as scan:
        config = with_settings(scan.config, settings)
        for key in changed_keys(scan.config, config):
            if not key.startswith(EVALUATION_SECTIONS):
                raise InputError(
                    f"{key} is about measuring, so it cannot change a recorded scan. "
                    "`backwall replay` shows what other checks or steps would have done"
                )
        recompute(scan, config, cores)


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


def recompute(scan: ScanWriter, config: Config, cores: int = 1) -> None:
    method.require_windows_in_record(config, scan.header.sampling)
    with scan.transaction(), contextlib.closing(Workers(scan, cores)) as workers:
        changes = ", ".join(changed_keys(scan.config, config))
        if changes:
            scan.log("analyze", f"analysed again, with changes to {changes}")
        scan.store("config", config)
        scan.forget_results()
        Assessor(scan, workers).update_verdicts()
