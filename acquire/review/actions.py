"""What an inspector does to a scan file: marks its indications, and adds others."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import shapely
from pydantic import TypeAdapter, ValidationError

from acquire.config.part import Shape
from acquire.errors import InputError
from acquire.evaluate.summary import Summary, counted
from acquire.review.extent import describe_area
from acquire.review.figures import place
from acquire.review.marks import DONE, EVENT_KIND, Action, Mark, Seen
from acquire.review.review import Review, review_scan
from acquire.review.shapes import length_and_width_mm, ring_of
from acquire.scanfile.writer import ScanWriter, writing_scan

_LONGEST_NAME = 200
_LONGEST_COMMENT = 2000


def mark_findings(
    path: Path,
    numbers: Sequence[int],
    action: Action,
    by: str = "",
    comment: str = "",
    *,
    summary: Summary | None = None,
    at_mm: tuple[float, float] | None = None,
) -> Review:
    """All or none. `at_mm` is the centre that a page showed, in case the numbers have changed."""
    if action not in DONE or action == "add":
        raise InputError(f"cannot {action} an indication. Confirm, dismiss, reopen or comment")
    if action == "comment" and not comment.strip():
        raise InputError("the comment is empty. Say what you saw")
    with writing_scan(path, check_traces=False) as scan:
        review = review_scan(scan, summary)
        marks = []
        for number in dict.fromkeys(numbers):
            if not 1 <= number <= len(review.findings):
                has = counted(len(review.findings), "indication")
                raise InputError(f"there is no indication {number}: {path} has {has}")
            finding = review.findings[number - 1]
            if at_mm and math.dist(at_mm, (finding.x_mm, finding.y_mm)) > 0.1:
                raise InputError("the indications have changed. Look at the list again")
            marks.append(_mark(review, action, by, comment, finding.seen, finding.added))
        return _store(scan, review, marks)


def add_finding(
    path: Path,
    shape_mm: Sequence[Any],
    by: str = "",
    comment: str = "",
    *,
    depth_mm: float | None = None,
    summary: Summary | None = None,
) -> Review:
    """`shape_mm` is [x0, y0, x1, y1], or a polygon [[x, y], …]. It comes last in the list."""
    try:
        polygon = shapely.Polygon(TypeAdapter(Shape).validate_python(shape_mm))
    except ValidationError as invalid:
        problem = invalid.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"the indication's outline: {problem}") from None
    if depth_mm is not None and not 0 <= depth_mm <= 1e4:
        raise InputError("give the depth in mm from the probe's side, as a positive number")
    with writing_scan(path, check_traces=False) as scan:
        review = review_scan(scan, summary)
        seen = _measure(review.summary, polygon, depth_mm)
        added = sum(mark.action == "add" for mark in review.marks)
        return _store(scan, review, [_mark(review, "add", by, comment, seen, added)])


def _measure(summary: Summary, polygon: shapely.Polygon, depth_mm: float | None) -> Seen:
    scanned = shapely.box(*summary.raster.extent_mm)
    if not polygon.intersects(scanned):
        raise InputError(f"that is outside the scan, which covers {describe_area(summary)}")
    length_mm, width_mm = length_and_width_mm(polygon)
    return Seen(
        kind="added",
        x_mm=polygon.centroid.x,
        y_mm=polygon.centroid.y,
        area_mm2=polygon.area,
        length_mm=length_mm,
        width_mm=width_mm,
        edge_distance_mm=_edge_distance_mm(summary, polygon),
        outline_mm=ring_of(polygon),
        step_mm=max(summary.raster.cell_mm),
        sized=True,
        depth_mm=depth_mm,
    )


def _edge_distance_mm(summary: Summary, polygon: shapely.Polygon) -> float:
    """To the part's outline, to where the probe left the part, or else to the scan's edge."""
    raster, outline_mm = summary.raster, summary.config.part.outline_mm
    scanned = shapely.box(raster.x_mm[0], raster.y_mm[0], raster.x_mm[-1], raster.y_mm[-1])
    part = shapely.Polygon(outline_mm) if outline_mm else scanned
    if not part.covers(polygon):
        return 0.0
    off_part = summary.points[["x_mm", "y_mm"]][summary.points["verdict"] == "off_part"]
    edges = [part.boundary, *shapely.points(off_part["x_mm"], off_part["y_mm"])]
    return float(shapely.distance(polygon, edges).min())


def _mark(
    review: Review, action: Action, by: str, comment: str, seen: Seen, added: int | None
) -> Mark:
    by = by.strip() or review.summary.config.inspection.operator
    if not by:
        raise InputError("a review is kept with the inspector's name. Give yours, as --by NAME")
    if len(by) > _LONGEST_NAME or len(comment) > _LONGEST_COMMENT:
        raise InputError(
            f"a name can have {_LONGEST_NAME} characters, and a comment {_LONGEST_COMMENT}. "
            "Shorten it"
        )
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    return Mark(action, _storable(by), now, _storable(comment.strip()), seen, added)


def _storable(text: str) -> str:
    """Bytes that a terminal could not decode arrive as lone surrogates, which UTF-8 cannot hold."""
    return text.encode(errors="replace").decode()


def _store(scan: ScanWriter, review: Review, marks: list[Mark]) -> Review:
    with scan.transaction():
        for mark in marks:
            message = f"indication at {place(mark.seen.x_mm, mark.seen.y_mm)} mm {mark.text}"
            scan.log(EVENT_KIND, message, asdict(mark))
    return review_scan(scan, review.summary)
