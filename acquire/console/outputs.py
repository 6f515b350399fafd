"""Keeps the report and the maps beside a scan file true to it while an inspector works on it."""

import logging
import time
from pathlib import Path

from acquire.console.summaries import Summaries
from acquire.errors import BackwallError
from acquire.outputs import beside
from acquire.report.page import write_outputs
from acquire.scanfile.reader import ScanReader

log = logging.getLogger(__name__)


class Outputs:
    """Drawing them takes seconds, so it waits until the changes have stopped."""

    def __init__(self, summaries: Summaries) -> None:
        self._summaries = summaries
        self._changed_s: dict[Path, float] = {}

    def write(self, path: Path) -> None:
        self._changed_s.pop(path, None)
        with ScanReader(path) as scan:
            write_outputs(scan, self._summaries.of(scan))

    def outdate(self, path: Path) -> None:
        if beside(path, ".html").exists():
            self._changed_s[path] = time.monotonic()

    def refresh(self, quiet_s: float) -> None:
        for path, changed_s in self._changed_s.copy().items():
            if time.monotonic() - changed_s >= quiet_s:
                try:
                    self.write(path)
                except (BackwallError, OSError) as error:
                    log.warning("the report beside %s is out of date: %s", path.name, error)
