"""One numbered list of what the analysis, the gates and the inspector found."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Literal

import shapely
from shapely.geometry.base import BaseGeometry

from acquire.evaluate.indications import GateIndication, Indication
from acquire.evaluate.summary import Summary
from acquire.review.marks import Mark, Seen
from acquire.review.shapes import overlap, radius_mm, ring_of, shape_of, share_within

Source = Literal["analysis", "gate", "inspector", "earlier_analysis"]
ReviewState = Literal["open", "confirmed", "dismissed"]

# What a mark tolerates before the indication counts as another than the one that was judged.
_SAME_SIZE = 0.1
_SAME_DEPTH_SHARE = 0.1
_SAME_PLACE_MM = 2.0


@dataclass(frozen=True, kw_only=True)
class Finding(Indication):
    """An indication with its number and its review. The software's own figures never change.

    `gate_readings` are what gates show at the same place. `lapsed` says why the last decision of
    the inspector no longer holds. `added` is as in `Mark`.
    """

    number: int = 0
    source: Source = "analysis"
    state: ReviewState = "open"
    marks: tuple[Mark, ...] = ()
    lapsed: str | None = None
    gate_readings: tuple[GateIndication, ...] = ()
    added: int | None = None

    @cached_property
    def shape(self) -> BaseGeometry:
        return shape_of(self.outline_mm)

    @cached_property
    def footprint(self) -> BaseGeometry:
        """Where the probe stood when it saw this."""
        blur_mm = max(radius_mm(self.apparent_area_mm2) - radius_mm(self.area_mm2), 0)
        return self.shape.buffer(blur_mm + self.step_mm)

    @property
    def seen(self) -> Seen:
        return Seen(**{field.name: getattr(self, field.name) for field in fields(Seen)})


def list_findings(summary: Summary, marks: list[Mark]) -> list[Finding]:
    """The analysis's come first, then the gates', then the inspector's."""
    findings = [Finding(**vars(indication)) for indication in summary.indications]
    for reading in sorted(summary.gate_indications, key=lambda each: -each.area_mm2):
        _take_gate_reading(findings, reading, max(summary.raster.cell_mm))
    for mark in marks:
        _take_mark(findings, mark)
    return [replace(finding, number=number) for number, finding in enumerate(findings, 1)]


def _take_gate_reading(findings: list[Finding], reading: GateIndication, step_mm: float) -> None:
    """One flaw is one finding, however many gates show it."""
    x0, y0, x1, y1 = reading.bounds_mm
    box = shapely.box(x0, y0, x1, y1)
    centre = shapely.Point(reading.x_mm, reading.y_mm)
    explaining = [
        (overlap(box, finding.footprint), index)
        for index, finding in enumerate(findings)
        if finding.footprint.contains(centre)
        and box.intersection(finding.footprint).area >= reading.area_mm2 / 2
    ]
    if explaining:
        _, index = max(explaining)
        readings = (*findings[index].gate_readings, reading)
        findings[index] = replace(findings[index], gate_readings=readings)
        return
    seen = Seen(
        kind=f"gate_{reading.kind}",
        x_mm=reading.x_mm,
        y_mm=reading.y_mm,
        area_mm2=reading.area_mm2,
        length_mm=reading.length_mm,
        width_mm=reading.width_mm,
        edge_distance_mm=reading.edge_distance_mm,
        outline_mm=ring_of(box),
        step_mm=step_mm,
        sized=False,  # the 6 dB drop gives the beam's size for anything smaller
    )
    findings.append(replace(_as_finding(seen, "gate"), gate_readings=(reading,)))


def _take_mark(findings: list[Finding], mark: Mark) -> None:
    if mark.action == "add":
        added = _as_finding(mark.seen, "inspector")
        findings.append(replace(added, state="confirmed", marks=(mark,), added=mark.added))
    elif (index := _marked(findings, mark)) is not None:
        findings[index] = _with_mark(findings[index], mark)
    elif mark.action == "confirm":
        # What an inspector confirmed does not go away because other settings miss it.
        findings.append(_with_mark(_as_finding(mark.seen, "earlier_analysis"), mark))


def _marked(findings: list[Finding], mark: Mark) -> int | None:
    """The finding that lies most nearly where the marked one did."""
    if mark.added is not None:
        return next((i for i, each in enumerate(findings) if each.added == mark.added), None)
    place = shape_of(mark.seen.outline_mm).buffer(_SAME_PLACE_MM)
    touching = [
        (overlap(place, finding.shape.buffer(_SAME_PLACE_MM)), index)
        for index, finding in enumerate(findings)
        if finding.added is None and finding.shape.intersects(place)
    ]
    return max(touching)[1] if touching else None


def _with_mark(finding: Finding, mark: Mark) -> Finding:
    finding = replace(finding, marks=(*finding.marks, mark))
    if mark.action == "reopen":
        return replace(finding, state="open", lapsed=None)
    if mark.action == "confirm":
        if finding.area_mm2 < (1 - _SAME_SIZE) * mark.seen.area_mm2:
            lapsed = f"confirmed at {mark.seen.area_mm2:.4g} mm², but now sized smaller"
            return replace(finding, state="open", lapsed=lapsed)
        return replace(finding, state="confirmed", lapsed=None)
    if mark.action == "dismiss":
        if change := _change_since(mark.seen, finding):
            return replace(finding, state="open", lapsed=f"dismissed, but {change} since")
        return replace(finding, state="dismissed", lapsed=None)
    return finding


def _change_since(seen: Seen, finding: Finding) -> str | None:
    """A dismissal covers what the inspector saw, and nothing more."""
    if finding.area_mm2 > (1 + _SAME_SIZE) * seen.area_mm2:
        return f"it has grown from {seen.area_mm2:.4g} mm²"
    if finding.length_mm > seen.length_mm + _SAME_PLACE_MM:
        return f"it has grown from a length of {seen.length_mm:.3g} mm"
    if finding.kind != seen.kind:
        return "it has become another kind"
    if share_within(finding.shape, shape_of(seen.outline_mm).buffer(_SAME_PLACE_MM)) < 0.95:
        return "it has moved"
    before, now = seen.depth_share, finding.depth_share
    if now is not None and (before is None or abs(now - before) > _SAME_DEPTH_SHARE):
        return "its depth has changed"
    return None


def _as_finding(seen: Seen, source: Source) -> Finding:
    return Finding(
        **asdict(seen),
        source=source,
        bounds_mm=shape_of(seen.outline_mm).bounds,
        apparent_area_mm2=seen.area_mm2,
        lost_back_wall_mm2=0.0,
        worst_b=None,
        worst_c=None,
    )
