"""Keeps the summary of the scan that is open, which takes seconds to make for a large one."""

import threading
from dataclasses import replace
from pathlib import Path

from acquire.config.inspection import TEXT_KEYS
from acquire.config.load import flat_settings
from acquire.evaluate.summary import Summary, summarise
from acquire.scanfile.reader import ScanReader


def results_key(scan: ScanReader) -> object:
    """It changes whenever all of a scan's results do. Limits and labels change no result."""
    settings = {
        key: value
        for key, value in flat_settings(scan.config).items()
        if key not in TEXT_KEYS and not key.startswith("acceptance.")
    }
    basis, finished = scan.basis, scan.finished
    return scan.header, settings, finished, basis.verdict_key if finished else basis.fit_key


class Summaries:
    """It holds one at most, since that of a million points is hundreds of megabytes."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._path: Path | None = None
        self._spoilt: set[int] = set()
        self._key: object = None
        self._summary: Summary | None = None

    def of(self, scan: ScanReader) -> Summary:
        with self._lock:
            key = (scan.path, results_key(scan), scan.last_attempt_id())
            if self._summary is None or key != self._key or not scan.finished:
                self._summary = None  # so that two are never held at once
                self._summary, self._key = self._summarise(scan), key
            elif self._summary.config != scan.config:
                self._summary = replace(self._summary, config=scan.config)
            return self._summary

    def _summarise(self, scan: ScanReader) -> Summary:
        """The traces are checked when a scan is opened, and not again at each change."""
        if scan.path != self._path:
            scan.check_traces()
            self._path, self._spoilt = scan.path, set(scan.spoilt_attempts)
        scan.spoilt_attempts.update(self._spoilt)
        return summarise(scan, check_traces=False)

    def recent(self, scan: ScanReader) -> Summary:
        """It may be behind a large scan that is running, which a fresh one would slow down."""
        summary = self._summary
        if summary and self._path == scan.path and not scan.finished and summary.points.size > 5000:
            return summary
        return self.of(scan)
