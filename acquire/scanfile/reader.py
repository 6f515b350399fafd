"""Reads a scan file, also while it is being written."""

import json
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from acquire.config.schema import Config
from acquire.scanfile.connection import adapter
from acquire.scanfile.records import Attempt, Event, Frame, Point
from acquire.scanfile.results import PointTable, ResultReader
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
        rows = self._all("SELECT samples FROM free_head")
        return np.frombuffer(rows[0][0], "<f8") if rows else None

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
        return present, [each.id for each in since if each.purpose == "retest" and not each.fault]

    def planned_count(self) -> int:
        return int(self._all("SELECT coalesce(max(id), 0) FROM points")[0][0])

    def events(self, kind: str | None = None) -> list[Event]:
        rows = self._all("SELECT time_s, kind, message, data FROM events ORDER BY id")
        events = (Event(*row[:3], json.loads(row[3] or "null")) for row in rows)  # type: ignore[call-arg]
        return [event for event in events if kind in (None, event.kind)]
