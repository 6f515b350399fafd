"""What is worked out from the traces: the basis, each point's result, and the point table."""

import math
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.scanfile.connection import Queries, Transactions, adapter
from acquire.scanfile.records import Basis, Result, Shown, State, StoredFindings, Verdict
from analysis.bayes.posterior import Posterior

PointTable = NDArray[np.void]  # a structured array with the fields below, one row for each point

_NO_POSTERIOR = (None,) * len(Posterior._fields)
_RESULT_NUMBERS = ("b", "c", "r_squared", *Posterior._fields)
_POINT_FIELDS: list[tuple[str, Any]] = [
    *[("id", int), ("x_mm", float), ("y_mm", float), ("step_mm", float), ("fine", bool)],
    *[("attempt_id", int), ("attempts", int), ("retest", "U12"), ("revision", int)],
    *[("status", "U12"), ("verdict", "U14"), *((name, float) for name in _RESULT_NUMBERS)],
    *[("reported_x_mm", float), ("reported_y_mm", float)],
    *((name, np.float32) for name in Shown._fields),
]
_SHOWN = struct.Struct(f"<{len(Shown._fields)}f")
# The first release stored a trace even if the table said that it stood in another point's cell.
_MISPLACED = """coalesce(
    max(abs(a.reported_x_mm - x_mm), abs(a.reported_y_mm - y_mm)) > max(step_mm, 1), 0
)"""
# A result counts only if it is of the point's present trace and the present settings.
_POINTS = f"""
    SELECT p.id, x_mm, y_mm, step_mm, fine, coalesce(p.attempt_id, 0),
        (SELECT count(*) FROM attempts n WHERE n.point_id = p.id AND n.purpose != 'check'),
        retest, coalesce(revision, 0),
        CASE WHEN state != 'measured' THEN state WHEN retest = 'unsettled' THEN retest
            WHEN {_MISPLACED} THEN 'misplaced' ELSE coalesce(status, 'not_analysed') END,
        CASE WHEN retest = 'unsettled' THEN 'irregular' ELSE coalesce(verdict, 'none') END,
        {", ".join(_RESULT_NUMBERS)}, a.reported_x_mm, a.reported_y_mm, {{echoes}}, gates
    FROM points p LEFT JOIN attempts a ON a.id = p.attempt_id LEFT JOIN results r
        ON r.point_id = p.id AND r.attempt_id = p.attempt_id AND fit_key = ?
            AND retest != 'unsettled' AND NOT {_MISPLACED}
"""


class ResultReader(Queries):
    @property
    def basis(self) -> Basis:
        return self._meta("basis", Basis) or Basis()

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
            query = _POINTS.format(echoes="echoes" if self.version > 1 else "NULL") + clause
            readings = struct.Struct(f"<{len(basis.gate_columns)}d")
            rows = (
                row[:-2] + _unpacked(_SHOWN, row[-2]) + _unpacked(readings, row[-1])
                for row in self._rows(query, self._meta("fit_key", str), *values)
            )
            return self._without_spoilt_results(np.fromiter(rows, _fields(basis)))

    def _without_spoilt_results(self, points: PointTable) -> PointTable:
        """A reader cannot mark a point in the file, but shows it as a writer would leave it."""
        if not self.spoilt_attempts:
            return points
        spoilt = np.isin(points["attempt_id"], list(self.spoilt_attempts))
        for name in points.dtype.names or ():
            if points.dtype[name].kind == "f" and name not in ("x_mm", "y_mm", "step_mm"):
                points[name][spoilt] = math.nan
        points["status"][spoilt] = State.SPOILT
        points["verdict"][spoilt] = Verdict.NONE
        points["attempt_id"][spoilt] = 0
        return points

    def measured(self) -> NDArray[np.void]:
        """The points that have a trace to analyse, in the order planned."""
        query = (
            "SELECT p.id, x_mm, y_mm, step_mm, fine, p.attempt_id"
            " FROM points p JOIN attempts a ON a.id = p.attempt_id"
            f" WHERE state = ? AND retest != 'unsettled' AND NOT {_MISPLACED} ORDER BY p.id"
        )
        points = np.fromiter(self._rows(query, State.MEASURED), _POINT_FIELDS[:6])
        return points[~np.isin(points["attempt_id"], list(self.spoilt_attempts))]

    @property
    def findings(self) -> StoredFindings | None:
        """None until the points have been grouped, which is after the first pass."""
        stored = self.derived("findings")
        return self._parsed("findings", stored, StoredFindings) if stored else None

    def derived(self, key: str) -> bytes | None:
        if self.version < 2:
            return None
        rows = self._all("SELECT value FROM derived WHERE key = ?", key)
        return rows[0][0] if rows else None


class ResultWriter(ResultReader, Transactions):
    def store_basis(self, basis: Basis) -> None:
        with self.transaction():
            self._store("basis", basis)
            # Kept as text, so that results stay current if a later release digests otherwise.
            self._store("fit_key", basis.fit_key)

    def put_results(self, results: Iterable[Result]) -> None:
        self._write_many(
            f"INSERT OR REPLACE INTO results VALUES (NULL{', ?' * 22})", map(_result_row, results)
        )

    def put_findings(self, findings: StoredFindings | None) -> None:
        self.put_derived(
            "findings", adapter(StoredFindings).dump_json(findings) if findings else None
        )

    def put_derived(self, key: str, value: bytes | None) -> None:
        self._write_many("INSERT OR REPLACE INTO derived VALUES (?, ?)", [(key, value)])


def empty_points(count: int, basis: Basis) -> PointTable:
    points = np.zeros(count, _fields(basis))
    for name, kind in _fields(basis):
        if np.dtype(kind).kind == "f":
            points[name] = math.nan
    return points


def _fields(basis: Basis) -> list[tuple[str, Any]]:
    return _POINT_FIELDS + [(name, float) for name in basis.gate_columns]


def _unpacked(layout: struct.Struct, blob: bytes | None) -> tuple[float, ...]:
    if blob and len(blob) == layout.size:
        return layout.unpack(blob)
    return (math.nan,) * int(layout.format[1:-1])


def _result_row(result: Result) -> tuple[Any, ...]:
    fit, gates = result.fit, [value for reading in result.gates for value in reading]
    return (
        *(result.point_id, result.attempt_id, result.fit_key, ""),
        *(fit.status.value, fit.bound, fit.b, fit.c, fit.r_squared),
        *(b"", struct.pack(f"<{len(gates)}d", *gates)),
        *(result.verdict.value, *(result.posterior or _NO_POSTERIOR)),
        _SHOWN.pack(*result.shown),
    )
