"""Brings a file of format 1 up to format 2. It adds to the file, and rewrites no raw row."""

import sqlite3

from acquire.scanfile.spares import make_spares
from acquire.scanfile.traces import TraceReader, checksum

_TO_FORMAT_2 = (
    "ALTER TABLE traces ADD COLUMN checksum INTEGER",
    "ALTER TABLE results ADD COLUMN echoes BLOB",
    "CREATE TABLE late_checksums (attempt_id INTEGER PRIMARY KEY, checksum INTEGER NOT NULL)",
    "CREATE TABLE derived (key TEXT PRIMARY KEY, value BLOB)",
    "CREATE TABLE spares (key TEXT PRIMARY KEY, value BLOB NOT NULL, checksum INTEGER NOT NULL)",
    "PRAGMA user_version = 2",
)


def begin_with_migration(scan: TraceReader, db: sqlite3.Connection) -> None:
    """Starts a transaction, so the file stays in format 1 unless the caller's work is committed."""
    # The traces are read first: SQLite forbids writing in a transaction that met a damaged page.
    traces = scan.stored_traces(range(1, scan.last_attempt_id() + 1))
    checksums = [(attempt, checksum(attempt, *trace)) for attempt, trace in traces if trace]
    db.execute("BEGIN IMMEDIATE")
    for statement in _TO_FORMAT_2:
        db.execute(statement)
    db.executemany("INSERT INTO late_checksums VALUES (?, ?)", checksums)
    make_spares(db)
