"""Writes a scan file. One process at a time, and each transaction is on disk when it ends."""

import contextlib
import json
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

from acquire.config.schema import Config
from acquire.scanfile.database import (
    FORMAT_VERSION,
    connect,
    creating,
    open_checked,
    require_unused,
    translated_errors,
    write_lock,
)
from acquire.scanfile.migration import begin_with_migration
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import (
    Basis,
    Header,
    Position,
    Purpose,
    Retest,
    State,
    Transfer,
)
from acquire.scanfile.results import ResultWriter
from acquire.scanfile.traces import checksum
from analysis.arrays import Floats

_READERS_LEAVE_S = 1.0


class ScanWriter(ScanReader, ResultWriter):
    """Use `writing_scan` or `new_scan` to get one."""

    def store(self, key: Literal["config", "basis", "frame", "finished"], value: object) -> None:
        if isinstance(value, Basis):
            self.store_basis(value)
        else:
            self._store(key, value)

    def plan(self, positions: Iterable[Position], step_mm: float, fine: bool = False) -> None:
        """Positions that the file already has are left as they are."""
        self._write_many(
            "INSERT OR IGNORE INTO points (x_mm, y_mm, step_mm, fine) VALUES (?, ?, ?, ?)",
            ((x_mm, y_mm, step_mm, fine) for x_mm, y_mm in positions),
        )

    def add_attempt(self, point_id: int | None, purpose: Purpose, transfer: Transfer) -> int:
        samples, time_s, reported_mm, fault, reason, received = transfer
        blob = None if samples is None else samples.astype(self._sample_type, copy=False).tobytes()
        with self.transaction():
            attempt_id = self._db.execute(
                "INSERT INTO attempts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                (point_id, purpose, time_s, *(reported_mm or (None, None)), fault, reason),
            ).lastrowid
            assert attempt_id is not None
            self._db.execute(
                "INSERT INTO traces VALUES (?, ?, ?, ?)",
                (attempt_id, blob, received, checksum(attempt_id, blob, received)),
            )
        return attempt_id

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

    def log(self, kind: str, message: str, data: Any = None) -> None:
        row = (time.time(), kind, message, None if data is None else json.dumps(data))
        self._write_many("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", [row])

    def close(self) -> None:
        """Fold the log into the file, so that it is the only one to copy."""
        deadline = time.monotonic() + _READERS_LEAVE_S
        with contextlib.suppress(sqlite3.Error):  # on a full disk the log stays, and is still read
            self._db.execute("PRAGMA busy_timeout = 200")
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            while time.monotonic() < deadline:
                with contextlib.suppress(sqlite3.OperationalError):
                    self._db.execute("PRAGMA journal_mode = DELETE")
                    break
                time.sleep(0.02)
        super().close()

    def _begin(self) -> None:
        if self.version < FORMAT_VERSION:
            begin_with_migration(self, self._db)
        else:
            super()._begin()


@contextlib.contextmanager
def writing_scan(path: Path) -> Iterator[ScanWriter]:
    open_checked(path).close()
    with write_lock(path), _open(path) as scan:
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
        with (
            creating(path) as draft,
            contextlib.closing(connect(draft, "rw")) as db,
            (scan := ScanWriter(path, db)).transaction(),
        ):
            for key, value in (("header", header), ("config", config), ("first_config", config)):
                scan._store(key, value)
            if free_head is not None:
                db.execute("INSERT INTO free_head VALUES (?)", [free_head.astype("<f8").tobytes()])
            fill(scan)
        with _open(path) as scan:
            yield scan


def _open(path: Path) -> ScanWriter:
    with translated_errors(path, writing=True), contextlib.ExitStack() as on_failure:
        db = on_failure.enter_context(contextlib.closing(connect(path, "rw")))
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # so that a commit survives a power cut
        db.execute("PRAGMA fullfsync = ON")  # macOS otherwise leaves it in the drive's cache
        on_failure.pop_all()
    return ScanWriter(path, db)
