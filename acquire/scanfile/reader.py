"""Reads a scan file, also while it is being written."""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from acquire.config.schema import Config
from acquire.errors import InputError
from acquire.scanfile.database import open_checked, translated_errors
from acquire.scanfile.records import (
    Attempt,
    Basis,
    Event,
    Frame,
    Header,
    Point,
    Result,
    State,
)
from analysis import Fit, Status
from analysis.arrays import Floats, Samples
from analysis.bayes.posterior import Posterior

PointTable = NDArray[np.void]  # a structured array with the fields below, one row for each point
T = TypeVar("T")

_RESULT_NUMBERS = ("b", "c", "r_squared", *Posterior._fields)
_POINT_FIELDS = [
    *[("id", int), ("x_mm", float), ("y_mm", float), ("step_mm", float), ("fine", bool)],
    *[("attempt_id", int), ("attempts", int), ("retest", "U12"), ("revision", int)],
    *[("status", "U12"), ("verdict", "U14"), *((name, float) for name in _RESULT_NUMBERS)],
]
# A result counts only if it is of the point's present trace and the present settings.
_POINTS = f"""
    SELECT p.id, x_mm, y_mm, step_mm, fine, coalesce(p.attempt_id, 0),
        (SELECT count(*) FROM attempts a WHERE a.point_id = p.id AND purpose != 'check'),
        retest, coalesce(revision, 0),
        CASE WHEN state != 'measured' THEN state WHEN retest = 'unsettled' THEN retest
            ELSE coalesce(status, 'not_analysed') END,
        CASE WHEN retest = 'unsettled' THEN 'irregular' ELSE coalesce(verdict, 'none') END,
        {", ".join(f"CASE WHEN retest != 'unsettled' THEN {name} END" for name in _RESULT_NUMBERS)},
        gates
    FROM points p LEFT JOIN results r
        ON r.point_id = p.id AND r.attempt_id = p.attempt_id AND fit_key = ?
"""
_ATTEMPTS = """
    SELECT a.id, point_id, x_mm, y_mm, purpose, time_s, fault, reason
    FROM attempts a LEFT JOIN points p ON p.id = point_id
"""


@cache
def adapter(kind: type[T]) -> TypeAdapter[T]:
    return TypeAdapter(kind)


class ScanReader:
    def __init__(self, path: Path, db: sqlite3.Connection | None = None) -> None:
        self.path = path
        self._db = db or open_checked(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @cached_property
    def header(self) -> Header:
        return self._required("header", Header)

    @property
    def config(self) -> Config:
        """The settings in force, which `analyze` and `resume` can change."""
        return self._required("config", Config)

    @property
    def first_config(self) -> Config:
        """The settings with which the scan was started."""
        return self._required("first_config", Config)

    @property
    def basis(self) -> Basis:
        return self._meta("basis", Basis) or Basis()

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

    def points(self) -> PointTable:
        """In the order planned. Each gate adds the fields NAME_amplitude and NAME_time_us."""
        return self._points("ORDER BY p.id")

    def point(self, point_id: int) -> PointTable:
        """A table of that one point, or an empty one."""
        return self._points("WHERE p.id = ?", point_id)

    def points_planned_after(self, point_id: int) -> PointTable:
        return self._points("WHERE p.id > ? ORDER BY p.id", point_id)

    def points_revised_after(self, revision: int) -> PointTable:
        return self._points("WHERE revision > ? ORDER BY revision", revision)

    def _points(self, clause: str, *values: int) -> PointTable:
        with self.snapshot():
            basis = self.basis
            no_readings = (math.nan,) * len(basis.gate_columns)
            rows = (
                (*row[:-1], *(np.frombuffer(row[-1], "<f8").tolist() if row[-1] else no_readings))
                for row in self._rows(_POINTS + clause, self._meta("fit_key", str), *values)
            )
            return np.fromiter(rows, _POINT_FIELDS + [(name, float) for name in basis.gate_columns])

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

    def accepted(self, without_fit: str | None = None) -> list[tuple[Point, int]]:
        """Each measured point with its attempt, but for those that have a result with this key."""
        rows = self._rows(
            "SELECT p.id, x_mm, y_mm, fine, p.attempt_id FROM points p LEFT JOIN results r"
            " ON r.point_id = p.id AND r.attempt_id = p.attempt_id AND fit_key = ?"
            " WHERE state = ? AND revision IS NULL ORDER BY p.id",
            *(without_fit, State.MEASURED),
        )
        return [(Point._make(row[:4]), row[4]) for row in rows]

    def fits(self, point_ids: Sequence[int]) -> Iterator[Result]:
        """The stored fits and gate readings of these points, without their verdicts."""
        for point_id in point_ids:
            for row in self._all(
                "SELECT attempt_id, fit_key, status, b, c, r_squared, bound, transfer, gates"
                " FROM results WHERE point_id = ?",
                point_id,
            ):
                attempt_id, fit_key, status, *numbers, bound, transfer, gates = row
                b, c, r_squared = (math.nan if value is None else value for value in numbers)
                features = tuple(np.frombuffer(transfer, "<c16").tolist())
                fit = Fit(Status(status), b, c, r_squared, bound, features)
                readings = np.frombuffer(gates, "<f8").reshape(-1, 2).tolist()
                yield Result(point_id, attempt_id, fit_key, fit, readings)

    def without_verdict(self, verdict_key: str) -> list[int]:
        query = "SELECT point_id FROM results WHERE verdict_key != ? ORDER BY point_id"
        return [point_id for (point_id,) in self._rows(query, verdict_key)]

    def samples(self, attempt_id: int) -> Samples:
        """Empty for a transfer that could not be parsed."""
        (blob,) = self._all("SELECT samples FROM traces WHERE attempt_id = ?", int(attempt_id))[0]
        return np.frombuffer(blob or b"", np.dtype(self.header.dtype).newbyteorder("<"))

    def received(self, attempt_id: int) -> bytes:
        (blob,) = self._all("SELECT received FROM traces WHERE attempt_id = ?", attempt_id)[0]
        return bytes(blob or b"")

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

    def _meta(self, key: str, kind: type[T]) -> T | None:
        rows = self._all("SELECT value FROM meta WHERE key = ?", key)
        try:
            return adapter(kind).validate_json(rows[0][0]) if rows else None  # type: ignore[arg-type]
        except ValidationError:
            raise InputError(
                f"{self.path}: its {key} cannot be read. It is damaged, or from a newer Backwall"
            ) from None

    def _required(self, key: str, kind: type[T]) -> T:
        if (value := self._meta(key, kind)) is None:
            raise InputError(f"{self.path} is damaged: it has no {key}")
        return value

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        self._all("SAVEPOINT snapshot")
        try:
            yield
        finally:
            if self._db.in_transaction:
                self._all("RELEASE snapshot")

    def _rows(self, query: str, *values: Any) -> Iterator[Any]:
        with translated_errors(self.path):
            yield from self._db.execute(query, values)

    def _all(self, query: str, *values: Any) -> list[Any]:
        return list(self._rows(query, *values))
