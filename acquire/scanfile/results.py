"""What is worked out from the traces: the basis, each point's result, and the point table."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.scanfile.connection import Queries, Transactions
from acquire.scanfile.records import Basis, Point, Result, State, Verdict
from analysis import Fit, Status
from analysis.bayes.posterior import Posterior

PointTable = NDArray[np.void]  # a structured array with the fields below, one row for each point

_NO_POSTERIOR = (None,) * len(Posterior._fields)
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
            no_readings = (math.nan,) * len(basis.gate_columns)
            rows = (
                (*row[:-1], *(np.frombuffer(row[-1], "<f8").tolist() if row[-1] else no_readings))
                for row in self._rows(_POINTS + clause, self._meta("fit_key", str), *values)
            )
            fields = _POINT_FIELDS + [(name, float) for name in basis.gate_columns]
            return self._without_spoilt_results(np.fromiter(rows, fields))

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

    def accepted(self, without_fit: str | None = None) -> list[tuple[Point, int]]:
        """Each measured point with its attempt, but for those that have a result with this key."""
        rows = self._rows(
            "SELECT p.id, x_mm, y_mm, fine, p.attempt_id FROM points p LEFT JOIN results r"
            " ON r.point_id = p.id AND r.attempt_id = p.attempt_id AND fit_key = ?"
            " WHERE state = ? AND revision IS NULL ORDER BY p.id",
            *(without_fit, State.MEASURED),
        )
        return [
            (Point._make(row[:4]), row[4]) for row in rows if row[4] not in self.spoilt_attempts
        ]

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

    def forget_results(self) -> None:
        """Results are derived data. Their rows stay, so that revision numbers keep rising."""
        self._write_many("UPDATE results SET fit_key = '', verdict_key = ''", [()])

    def put_derived(self, key: str, value: bytes | None) -> None:
        self._write_many("INSERT OR REPLACE INTO derived VALUES (?, ?)", [(key, value)])


def _result_row(result: Result) -> tuple[Any, ...]:
    fit = result.fit
    return (
        *(result.point_id, result.attempt_id, result.fit_key, result.verdict_key),
        *(fit.status, fit.bound, fit.b, fit.c, fit.r_squared),
        *(np.array(fit.transfer, "<c16").tobytes(), np.array(result.gates, "<f8").tobytes()),
        *(result.verdict, *(result.posterior or _NO_POSTERIOR)),
        None,  # echoes
    )
