"""Checks a whole scan file, and says what is wrong with it."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from acquire.errors import InputError
from acquire.scanfile.damaged import DamagedScan, parses
from acquire.scanfile.records import Position, State
from acquire.scanfile.spares import ORIGINALS

_WHAT = {
    "header": "The header",
    "config": "The settings",
    "first_config": "The first settings",
    "free_head": "The free-head reference",
}
_FORMAT_1_NOTE = (
    "Format 1 has no checksums, so a changed sample would go unnoticed. "
    "`backwall analyze` adds them."
)


@dataclass(frozen=True)
class Findings:
    """`points` have an intact trace. `spoilt_points` have lost theirs, now or at an earlier check.

    `problems` are sentences, and there is none if the file is intact.
    """

    format: int
    planned_points: int
    points: int
    traces: int
    spoilt_traces: int
    spoilt_points: list[Position]
    problems: list[str]
    notes: list[str]

    @property
    def intact(self) -> bool:
        return not self.problems

    def as_json(self) -> dict[str, Any]:
        places = [{"x_mm": x_mm, "y_mm": y_mm} for x_mm, y_mm in self.spoilt_points]
        return {"intact": self.intact, **asdict(self), "spoilt_points": places}

    def lines(self, most_listed: int) -> list[str]:
        lines = [
            f"{'Intact' if self.intact else 'Damaged'}: {self.points:,} of "
            f"{self.planned_points:,} points have a good trace.",
            *self.problems,
        ]
        if never := self.planned_points - self.points - len(self.spoilt_points):
            lines.append(f"Points that were not measured, or failed: {never:,}.")
        if self.spoilt_points:
            lines.append("Points whose traces are spoilt, which `backwall retest` measures again:")
            lines += [f"  ({x:g}, {y:g}) mm" for x, y in self.spoilt_points[:most_listed]]
        if (unlisted := len(self.spoilt_points) - most_listed) > 0:
            lines.append(f"  and {unlisted:,} more, which --json lists")
        return lines + self.notes


def verify_scan(path: Path) -> Findings:
    """Reads all of the file, and changes nothing."""
    with DamagedScan(path) as scan, scan.snapshot():
        owners = dict(scan.readable_rows("attempts", "id, point_id"))
        points = list(scan.readable_rows("points", "id, x_mm, y_mm, state, attempt_id"))
        in_use = {row[-1]: row[0] for row in points if isinstance(row[-1], int)}
        attempt_ids = sorted(owners.keys() | in_use.keys())
        spoilt = {attempt for attempt, trace in scan.stored_traces(attempt_ids) if trace is None}
        spoilt |= {
            attempt for attempt, point in in_use.items() if owners.get(attempt, point) != point
        }
        spoilt_points = {
            point_id: (x_mm, y_mm)
            for point_id, x_mm, y_mm, state, attempt_id in points
            if attempt_id in spoilt or state == State.SPOILT
        }
        # A spoilt trace stays in the file for good, but is no problem once its point has another.
        replaced = {each for each in marked_attempts(scan) if owners.get(each) not in spoilt_points}

        problems = list(_structural_problems(scan))
        if bad := len(spoilt - replaced):
            problems.insert(0, f"Spoilt traces: {bad:,} of {len(attempt_ids):,}.")
        notes = []
        if scan.version == 1:
            notes.append(_FORMAT_1_NOTE)
        if mended := len(spoilt & replaced):
            notes.append(f"Spoilt traces whose points have been measured again: {mended:,}.")
        return Findings(
            format=scan.version,
            planned_points=len(points),
            points=len(in_use.keys() - spoilt),
            traces=len(attempt_ids),
            spoilt_traces=len(spoilt),
            spoilt_points=list(spoilt_points.values()),
            problems=problems,
            notes=notes,
        )


def marked_attempts(scan: DamagedScan) -> list[int]:
    """Those that a writer has found spoilt, and has taken from their points."""
    events = scan.readable_rows("events", "kind, data")
    marks = [json.loads(data) for kind, data in events if kind == "spoilt" and parses(data, dict)]
    return [mark.get("attempt_id") for mark in marks]


def _structural_problems(scan: DamagedScan) -> Iterator[str]:
    if not scan.is_well_formed():
        yield "The file is truncated, or has a damaged page."
    scan.readable_meta()
    if not scan.incomplete and not _shows_results(scan):
        yield "Its stored results or notes cannot be read."
    for table in sorted(scan.incomplete):
        yield f"Part of its table `{table}` cannot be read."
    if scan.version > 1:
        for key in ORIGINALS:
            if scan.original(key) != scan.spare(key):
                yield f"{_WHAT[key]}: one of the two copies is damaged."
    yield from scan.warnings


def _shows_results(scan: DamagedScan) -> bool:
    try:
        _ = scan.point(1), scan.findings, scan.events()
    except InputError:
        return False
    return True
