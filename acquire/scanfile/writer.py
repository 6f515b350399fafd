"""Writes a scan file. One process at a time, and each transaction is on disk when it ends."""

import contextlib
import json
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

from acquire.config.schema import Config
from acquire.errors import BackwallError
from acquire.outputs import require_writable
from acquire.scanfile import journal
from acquire.scanfile.database import FORMAT_VERSION, creating, require_unused, write_lock
from acquire.scanfile.migration import begin_with_migration
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Basis, Header, Position, Purpose, Retest, State, Transfer
from acquire.scanfile.results import ResultWriter
from acquire.scanfile.spares import make_spares
from acquire.scanfile.traces import checksum
from analysis.arrays import Floats, Samples

_ADD_TRACE = "INSERT INTO traces VALUES (?, ?, ?, ?)"
LOG_WAS_MISSING = (
    "The file was once copied without its -wal file, so points or entries from before that may "
    "have been lost."
)


class ScanWriter(ScanReader, ResultWriter):
    """Use `writing_scan`, `recording_scan` or `new_scan` to get one.

    The file is left as it is until the first transaction, which also migrates it.
    """

    _wants_log = False
    _is_up_to_date = False

    def store(self, key: Literal["config", "basis", "frame", "finished"], value: object) -> None:
        if isinstance(value, Basis):
            self.store_basis(value)
            return
        with self.transaction():
            self._store(key, value)
            if key == "config":
                make_spares(self._db, [key])

    def plan(self, positions: Iterable[Position], step_mm: float, fine: bool = False) -> None:
        """Positions that the file already has are left as they are."""
        self._write_many(
            "INSERT OR IGNORE INTO points (x_mm, y_mm, step_mm, fine) VALUES (?, ?, ?, ?)",
            ((x_mm, y_mm, step_mm, fine) for x_mm, y_mm in positions),
        )

    def add_attempt(self, point_id: int | None, purpose: Purpose, transfer: Transfer) -> int:
        samples, time_s, reported_mm, fault, reason, received = transfer
        with self.transaction():
            attempt_id = self._db.execute(
                "INSERT INTO attempts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                (point_id, purpose, time_s, *(reported_mm or (None, None)), fault, reason),
            ).lastrowid
            assert attempt_id is not None
            self._db.execute(_ADD_TRACE, self._trace_row(attempt_id, samples, received))
        return attempt_id

    def add_traces(self, point_ids: Iterable[int], samples: Samples, time_s: float) -> None:
        """Many points at once, each measured by its row of `samples` at the first attempt."""
        with self.transaction():
            numbered = list(enumerate(map(int, point_ids), self.last_attempt_id() + 1))
            self._write_many(
                "INSERT INTO attempts (id, point_id, purpose, time_s) VALUES (?, ?, 'scan', ?)",
                ((attempt_id, point_id, time_s) for attempt_id, point_id in numbered),
            )
            rows = zip(numbered, samples, strict=True)
            self._write_many(_ADD_TRACE, (self._trace_row(ids[0], trace) for ids, trace in rows))
            self._write_many(
                "UPDATE points SET state = 'measured', attempt_id = ? WHERE id = ?", numbered
            )

    def set_point(
        self, point_id: int, state: State, attempt_id: int | None = None, retest: Retest = ""
    ) -> None:
        self._write_many(
            "UPDATE points SET state = ?, attempt_id = ?, retest = ? WHERE id = ?",
            [(state, attempt_id, retest, point_id)],
        )

    def set_retest(self, point_ids: Iterable[int], retest: Retest) -> None:
        self._write_many(
            "UPDATE points SET retest = ?,"
            " retest_after = (SELECT coalesce(max(id), 0) FROM attempts) WHERE id = ?",
            ((retest, int(point_id)) for point_id in point_ids),
        )

    def mark_spoilt_points(self) -> None:
        """Each point whose trace is spoilt gives it up, and so its result, until it is retested."""
        self.check_traces()
        if not (spoilt := self.points_with_spoilt_traces()):
            return
        with self.transaction():
            for attempt_id, point in spoilt.items():
                self.set_point(point.id, State.SPOILT)
                message = f"The trace at ({point.x_mm:g}, {point.y_mm:g}) mm was found spoilt."
                self.log("spoilt", message, {"attempt_id": attempt_id})

    def log(self, kind: str, message: str, data: Any = None) -> None:
        row = (time.time(), kind, message, None if data is None else json.dumps(data))
        self._write_many("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", [row])

    def close(self) -> None:
        # On a full disk the log stays, and is still read.
        with contextlib.suppress(sqlite3.Error, BackwallError):
            if self._meta("recording", bool):
                self._store("recording", False)
        with contextlib.suppress(sqlite3.Error):
            journal.fold_log(self._db)
        super().close()

    def _trace_row(
        self, attempt_id: int, samples: Samples | None, received: bytes | None = None
    ) -> tuple[Any, ...]:
        blob = None if samples is None else samples.astype(self._sample_type, copy=False).tobytes()
        return attempt_id, blob, received, checksum(attempt_id, blob, received)

    def _begin(self) -> None:
        if self._wants_log:
            self._start_log()
        self._is_up_to_date = self._is_up_to_date or self.version == FORMAT_VERSION
        if self._is_up_to_date:
            super()._begin()
        else:
            begin_with_migration(self, self._db)

    def _start_log(self) -> None:
        self._db.execute("PRAGMA journal_mode = WAL")
        self._wants_log = False
        # The mark goes into the file itself, where a copy without the log will show it.
        self._store("recording", True)
        self._db.execute("PRAGMA wal_checkpoint(FULL)")


@contextlib.contextmanager
def writing_scan(path: Path, check_traces: bool = True) -> Iterator[ScanWriter]:
    """For results and entries. Work that uses no trace can skip the check, which reads them all."""
    with ScanReader(path) as found:
        log_is_missing = found.log_is_missing
    require_writable(path)
    with write_lock(path):
        journal.fold_abandoned_log(path)
        with ScanWriter(path, journal.open_for_writing(path)) as scan:
            if log_is_missing:
                scan.log("note", LOG_WAS_MISSING)
            if check_traces:
                scan.mark_spoilt_points()
            yield scan


@contextlib.contextmanager
def recording_scan(path: Path) -> Iterator[ScanWriter]:
    """For measuring further points."""
    with writing_scan(path) as scan:
        scan._wants_log = True
        yield scan


@contextlib.contextmanager
def new_scan(
    path: Path,
    header: Header,
    config: Config,
    free_head: Floats | None,
    fill: Callable[[ScanWriter], None],
) -> Iterator[ScanWriter]:
    """The file appears only once `fill` has added its plan and whatever else it starts with."""
    require_unused(path)
    with write_lock(path):
        with creating(path) as db, (scan := ScanWriter(path, db)).transaction():
            for key, value in (("header", header), ("config", config), ("first_config", config)):
                scan._store(key, value)
            if free_head is not None:
                db.execute("INSERT INTO free_head VALUES (?)", [free_head.astype("<f8").tobytes()])
            make_spares(db)
            fill(scan)
        with ScanWriter(path, journal.open_for_writing(path)) as scan:
            scan._wants_log = header.origin != "import"
            yield scan
