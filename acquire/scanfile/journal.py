"""How writes reach the disk.

A recording uses SQLite's write-ahead log, so that it never waits for a reader. The log needs
shared memory, which a network share cannot give, so all other writing uses the rollback journal.
"""

import contextlib
import sqlite3
import time
from pathlib import Path

from acquire.scanfile.database import Database, connect, side_file
from acquire.scanfile.failures import translated_errors

_READERS_LEAVE_S = 1.0
_COMMIT_WAIT_S = 60  # a long analysis is not given up for a slow reader
_POLL_S = 0.02


def open_for_writing(path: Path) -> Database:
    with translated_errors(path, writing=True), contextlib.ExitStack() as on_failure:
        db = on_failure.enter_context(contextlib.closing(connect(path, "rw")))
        db.execute("PRAGMA synchronous = EXTRA")  # so that a commit survives a power cut
        db.execute("PRAGMA fullfsync = ON")  # macOS otherwise leaves it in the drive's cache
        db.execute("PRAGMA cache_spill = OFF")  # readers are shut out only during a commit
        db.execute(f"PRAGMA busy_timeout = {1000 * _COMMIT_WAIT_S}")
        on_failure.pop_all()
    return db


def fold_abandoned_log(path: Path) -> None:
    """That of a scan which was killed, or which ended while a reader had it open."""
    with contextlib.suppress(sqlite3.Error, OSError), contextlib.closing(connect(path, "rw")) as db:
        db.execute("PRAGMA busy_timeout = 0")  # with a reader it stays as it is, and that works
        db.execute("PRAGMA locking_mode = EXCLUSIVE")  # which needs no shared memory
        db.execute("PRAGMA fullfsync = ON")
        if db.execute("PRAGMA journal_mode = DELETE").fetchone() == ("delete",):
            side_file(path.resolve(), "-shm").unlink(missing_ok=True)


def uses_log(db: Database) -> bool:
    return db.ignores_log or db.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def fold_log(db: Database) -> None:
    """Into the file, so that it is the only one to copy."""
    deadline = time.monotonic() + _READERS_LEAVE_S
    db.execute("PRAGMA busy_timeout = 200")
    while time.monotonic() < deadline:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with contextlib.suppress(sqlite3.OperationalError):
            db.execute("PRAGMA journal_mode = DELETE")
            return
        time.sleep(_POLL_S)
