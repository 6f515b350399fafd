"""Saves all that is readable of a scan file to a new one."""

from collections.abc import Iterator
from pathlib import Path

from acquire.config.schema import Config
from acquire.errors import InputError
from acquire.scanfile.carving import carve_traces
from acquire.scanfile.damaged import DamagedScan, parses
from acquire.scanfile.database import Database, creating, write_lock
from acquire.scanfile.records import State, StoredFindings
from acquire.scanfile.spares import make_spares
from acquire.scanfile.traces import StoredTrace, checksum
from acquire.scanfile.verify import marked_attempts
from acquire.scanfile.writer import LOG_WAS_MISSING, ScanWriter

_COPIED_AS_THEY_ARE = ("points", "results", "derived", "events")
_ON_RASTER_MM = 1e-4


def rescue(source: Path, path: Path) -> None:
    """The new file has the present format, and keeps every id. The source is left as it is."""
    with (
        DamagedScan(source) as old,
        old.snapshot(),
        write_lock(path),
        creating(path) as db,
        (new := ScanWriter(path, db)).transaction(),
    ):
        _copy_settings(old, db)
        for table in _COPIED_AS_THEY_ARE:
            _copy_table(old, db, table)
        _drop_unreadable_texts(old, db)
        _copy_attempts(old, db, lost=_copy_traces(old, db))
        if "points" in old.incomplete:
            _rebuild_points(old, db, new.config)
        _match_points_to_traces(old, db)
        if not new.planned_count():
            raise InputError(f"{source} is damaged beyond repair: no point can be read")
        for loss in _losses(old, new):
            new.log("note", loss)
        new.log("rescued", f"All that was readable of {source.name} was saved to this file.")


def _losses(old: DamagedScan, new: ScanWriter) -> Iterator[str]:
    """Those that no point's status shows. As notes they reach every report of the new file."""
    if old.warnings:
        yield LOG_WAS_MISSING
    if "events" in old.incomplete:
        yield "The file was once damaged, and notes or an inspector's entries may have been lost."
    if "points" in old.incomplete:
        yield "The file was once damaged, and points or the outcomes of retests may have been lost."
    if "free_head" in old.incomplete and new.free_head is None:
        yield "The file was once damaged, and any free-head reference was lost."


def _copy_settings(old: DamagedScan, db: Database) -> None:
    meta = old.readable_meta()
    meta.pop("recording", None)
    for key in ("header", "first_config", "config"):
        if value := old.vital(key):
            meta[key] = value.decode(errors="replace")
    if "first_config" not in meta or "config" not in meta:
        raise InputError(f"{old.path} is damaged beyond repair: its settings are lost")
    db.executemany("INSERT INTO meta VALUES (?, ?)", meta.items())
    spare = old.spare("free_head")
    free_head = [(spare,)] if spare else old.readable_rows("free_head", "samples")
    db.executemany("INSERT INTO free_head VALUES (?)", free_head)
    make_spares(db)


def _copy_table(old: DamagedScan, db: Database, table: str) -> None:
    if columns := old.columns_of(table):  # format 1 lacks some columns and tables
        names, marks = ", ".join(columns), ", ".join("?" for _ in columns)
        rows = old.readable_rows(table, names)
        db.executemany(f"INSERT OR IGNORE INTO {table} ({names}) VALUES ({marks})", rows)


def _drop_unreadable_texts(old: DamagedScan, db: Database) -> None:
    for (text,) in db.execute("SELECT value FROM derived WHERE key = 'findings'").fetchall():
        if text and not parses(text, StoredFindings):
            db.execute("DELETE FROM derived WHERE key = 'findings'")
    for event_id, data in db.execute("SELECT id, data FROM events").fetchall():
        if data and not parses(data):
            db.execute("DELETE FROM events WHERE id = ?", [event_id])
            old.incomplete.add("events")


def _copy_traces(old: DamagedScan, db: Database) -> set[int]:
    """Returns the attempts whose traces are lost. Each of those gets an empty one."""

    def keep(attempt_id: int, trace: StoredTrace) -> None:
        row = (attempt_id, *trace, checksum(attempt_id, *trace))
        db.execute("INSERT INTO traces VALUES (?, ?, ?, ?)", row)

    listed = {attempt_id for (attempt_id,) in old.readable_rows("attempts", "id")}
    in_use = db.execute("SELECT attempt_id FROM points WHERE typeof(attempt_id) = 'integer'")
    lost = set()
    for attempt_id, trace in old.stored_traces(sorted(listed | {each for (each,) in in_use})):
        if trace is None:
            lost.add(attempt_id)
        else:
            keep(attempt_id, trace)
    if lost and old.version > 1:
        late_checksums = dict(old.readable_rows("late_checksums", "attempt_id, checksum"))
        for attempt_id, trace in carve_traces(old.path, lost, late_checksums):
            lost.remove(attempt_id)
            keep(attempt_id, trace)
    for attempt_id in lost:
        keep(attempt_id, StoredTrace(None, None))
    return lost


def _copy_attempts(old: DamagedScan, db: Database, lost: set[int]) -> None:
    def add(attempt_id: int, *row: object) -> None:
        if attempt_id in lost:
            row = (*row[:-2], "spoilt", "the stored trace was spoilt")
        db.execute(
            "INSERT OR IGNORE INTO attempts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (attempt_id, *row)
        )

    for row in old.readable_rows("attempts", "*"):
        add(*row)
    # A point knows its attempt, so only the time and the reported position are lost with the row.
    for attempt_id, point_id in db.execute(
        "SELECT attempt_id, id FROM points WHERE typeof(attempt_id) = 'integer'"
        " AND attempt_id NOT IN (SELECT id FROM attempts)"
    ).fetchall():
        add(attempt_id, point_id, "scan", 0.0, None, None, None, None)


def _rebuild_points(old: DamagedScan, db: Database, config: Config) -> None:
    """From the index of positions, which is a second copy of them, and from the attempts."""
    (x0_mm, y0_mm, *_), step_mm = config.scan.area_mm, config.scan.step_mm
    (least_step_mm,) = db.execute("SELECT min(step_mm) FROM points WHERE fine").fetchone()

    def is_on_raster(offset_mm: float, pitch_mm: float) -> bool:
        return abs(offset_mm - round(offset_mm / pitch_mm) * pitch_mm) < _ON_RASTER_MM

    kept = {point_id for (point_id,) in db.execute("SELECT id FROM points")}
    for point_id, x_mm, y_mm in old.up_to_damage(
        "SELECT id, x_mm, y_mm FROM points ORDER BY x_mm, y_mm"
    ):
        if point_id in kept:
            continue
        coarse = (old.header.origin == "import" and least_step_mm is None) or (
            is_on_raster(x_mm - x0_mm, step_mm)
            and is_on_raster(y_mm - y0_mm, step_mm * old.header.y_per_x_step)
        )
        own_step_mm = step_mm if coarse else least_step_mm or config.refine.step_mm
        tried, last_good = db.execute(
            "SELECT count(*), max(CASE WHEN fault IS NULL THEN id END) FROM attempts"
            " WHERE point_id = ? AND purpose != 'check'",
            [point_id],
        ).fetchone()
        state = State.MEASURED if last_good else State.FAILED if tried else State.UNMEASURED
        db.execute(
            "INSERT OR IGNORE INTO points VALUES (?, ?, ?, ?, ?, ?, ?, '', NULL)",
            (point_id, x_mm, y_mm, own_step_mm, not coarse, state, last_good),
        )


def _match_points_to_traces(old: DamagedScan, db: Database) -> None:
    """A trace that was given up may have been found again. One that is lost is given up."""
    db.executemany(
        "UPDATE points SET state = 'measured', attempt_id = :id WHERE state = 'spoilt'"
        " AND id = (SELECT point_id FROM attempts WHERE id = :id AND fault IS NULL)",
        ({"id": attempt_id} for attempt_id in marked_attempts(old)),
    )
    db.execute(
        "UPDATE points SET state = 'spoilt', attempt_id = NULL, retest = ''"
        " WHERE attempt_id IS NOT NULL AND NOT EXISTS (SELECT 1 FROM attempts a"
        " WHERE a.id = points.attempt_id AND a.point_id = points.id AND fault IS NULL)"
    )
