"""Reads a scan file, also while it is being written."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from acquire.config.schema import Config
from acquire.scanfile.connection import adapter
from acquire.scanfile.database import has_log
from acquire.scanfile.failures import translated_errors
from acquire.scanfile.journal import uses_log
from acquire.scanfile.records import Attempt, Event, Frame, Point, State
from acquire.scanfile.results import PointTable, ResultReader
from acquire.scanfile.spares import intact_spare
from acquire.scanfile.traces import TraceReader
from analysis.arrays import Floats

__all__ = ["PointTable", "ScanReader", "adapter"]

_ATTEMPTS = """
    SELECT a.id, point_id, x_mm, y_mm, purpose, time_s, fault, reason
    FROM attempts a LEFT JOIN points p ON p.id = point_id
"""


class ScanReader(ResultReader, TraceReader):
    @property
    def config(self) -> Config:
        """The settings in force, which `analyze` and `resume` can change."""
        return self._required("config", Config)

    @property
    def first_config(self) -> Config:
        """The settings with which the scan was started."""
        return self._required("first_config", Config)

    @property
    def frame(self) -> Frame | None:
        return self._meta("frame", Frame)

    @property
    def finished(self) -> bool:
        """Nothing is left to measure, and the verdicts are final."""
        return bool(self._meta("finished", bool))

    @cached_property
    def free_head(self) -> Floats | None:
        with translated_errors(self.path):
            spare = intact_spare(self._db, "free_head")  # the copy that has a checksum
        rows = [(spare,)] if spare else self._all("SELECT samples FROM free_head")
        return np.frombuffer(rows[0][0], "<f8") if rows else None

    @property
    def log_is_missing(self) -> bool:
        """True of a running or killed scan that was copied without NAME-wal."""
        if has_log(self.path):
            return False
        with translated_errors(self.path):
            if not uses_log(self._db):
                return False
        # Format 1 left no mark of a recording.
        was_recording = (
            bool(self._meta("recording", bool)) if self.version > 1 else not self.finished
        )
        return was_recording and not has_log(self.path)  # a recording may have just begun

    @property
    def warnings(self) -> list[str]:
        """Whole sentences about the state of the file."""
        if not self.log_is_missing:
            return []
        return [
            f"Points may be missing: the scan was not closed, and {self.path.name}-wal is not "
            "beside it. If you have that file, put it there before anything writes to the scan."
        ]

    def points_with_spoilt_traces(self) -> dict[int, Point]:
        """By attempt, of those that `check_traces` or any other reading has found."""
        if not self.spoilt_attempts:
            return {}
        rows = self._rows("SELECT attempt_id, id, x_mm, y_mm, fine FROM points ORDER BY id")
        return {row[0]: Point._make(row[1:]) for row in rows if row[0] in self.spoilt_attempts}

    def accepted(self) -> list[tuple[Point, int]]:
        """Each measured point with its attempt, in the order planned."""
        query = "SELECT id, x_mm, y_mm, fine, attempt_id FROM points WHERE state = ? ORDER BY id"
        return [(Point._make(row[:4]), row[4]) for row in self._rows(query, State.MEASURED)]

    def points_where(self, column: str, value: str) -> list[Point]:
        """By `state` or by `retest`, in the order planned."""
        query = f"SELECT id, x_mm, y_mm, fine FROM points WHERE {column} = ? ORDER BY id"
        return [Point._make(row) for row in self._rows(query, value)]

    def point_near(self, x_mm: float, y_mm: float) -> Point | None:
        """The closest point, if it is within its own step."""
        rows = self._all(
            "SELECT id, x_mm, y_mm, fine"
            " FROM (SELECT *, abs(x_mm - ?) AS dx, abs(y_mm - ?) AS dy FROM points)"
            " WHERE dx <= step_mm / 2 AND dy <= step_mm * ? / 2 ORDER BY dx + dy LIMIT 1",
            *(x_mm, y_mm, self.header.y_per_x_step),
        )
        return Point._make(rows[0]) if rows else None

    def attempts(self, point_id: int | None = None, after: int = 0) -> Iterator[Attempt]:
        where, values = ("", []) if point_id is None else ("AND point_id = ?", [int(point_id)])
        query = f"{_ATTEMPTS} WHERE a.id > ? {where} ORDER BY a.id"
        return map(Attempt._make, self._rows(query, after, *values))

    def rejected(self) -> list[Attempt]:
        """The faulty transfers at the scan's points."""
        where = "WHERE fault IS NOT NULL AND purpose IN ('scan', 'retest') ORDER BY a.id"
        return list(map(Attempt._make, self._rows(f"{_ATTEMPTS} {where}")))

    def last_attempt(self) -> Attempt | None:
        rows = self._all(f"{_ATTEMPTS} ORDER BY a.id DESC LIMIT 1")
        return Attempt._make(rows[0]) if rows else None

    def retest_attempts(self, point_id: int) -> tuple[int | None, list[int]]:
        """The point's present attempt, and the good ones of its pending retest."""
        query = "SELECT attempt_id, retest_after FROM points WHERE id = ?"
        present, after = self._all(query, point_id)[0]
        since = self.attempts(point_id, after)
        good = [each.id for each in since if each.purpose == "retest" and not each.fault]
        return present, [repeat for repeat in good if repeat not in self.spoilt_attempts]

    def planned_count(self) -> int:
        return int(self._all("SELECT coalesce(max(id), 0) FROM points")[0][0])

    def events(self, kind: str | None = None) -> list[Event]:
        rows = self._all("SELECT time_s, kind, message, data FROM events ORDER BY id")
        return [
            Event(time_s, its_kind, message, self._parsed("log", data or "null", object))
            for time_s, its_kind, message, data in rows
            if kind in (None, its_kind)
        ]
