"""What has changed between two scans of one part."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from shapely.geometry.base import BaseGeometry

from acquire.errors import InputError
from acquire.evaluate.summary import Summary
from acquire.review.alignment import MOST_SHIFT_MM, Shift, find_shift, same_place
from acquire.review.extent import line_axis
from acquire.review.figures import figure
from acquire.review.findings import Finding
from acquire.review.review import Review
from acquire.review.shapes import Ring, shape_of, shifted
from acquire.review.wording import word_finding
from acquire.scanfile.records import INDICATING, Verdict

ChangeKind = Literal["new", "grown", "unchanged", "shrunk", "gone"]

CHANGES: tuple[ChangeKind, ...] = ("new", "grown", "unchanged", "shrunk", "gone")

# As ratios of the larger area to the smaller.
_SAME_AREA = 1.25  # two scans of one flaw differ by less
_CLEAR_CHANGE = 1.6  # however doubtful the two sizings, this is reported
_SAMPLES_ACROSS = 24
_JUDGED = (Verdict.SOUND, *INDICATING)


@dataclass(frozen=True)
class Change:
    """`new` is None if it is gone. `old` are the findings that were there, moved by the shift."""

    change: ChangeKind
    new: Finding | None
    old: list[Finding]
    note: str = ""

    @property
    def finding(self) -> Finding:
        return self.new or self.old[0]

    @property
    def old_area_mm2(self) -> float | None:
        return sum(finding.area_mm2 for finding in self.old) if self.old else None

    @property
    def text(self) -> str:
        text = _named(self.new) if self.new else f"old {_named(self.old[0])}"
        if self.new and self.old:
            numbers = " and ".join(str(finding.number) for finding in self.old)
            text += f", was no. {numbers} with {figure(self.old_area_mm2)} mm²"
        return f"{text}; {self.note}" if self.note else text


@dataclass(frozen=True)
class Comparison:
    """All places are in the new scan's coordinates.

    `not_compared` are old findings that the new scan neither shows nor rules out.
    """

    old: Review
    new: Review
    shift: Shift
    changes: list[Change]
    not_compared: list[Finding]
    caveats: list[str]

    @property
    def headline(self) -> str:
        counts = Counter(change.change for change in self.changes)
        parts = [f"{counts[change]} {change}" for change in CHANGES if counts[change]]
        if self.not_compared:
            parts.append(f"{len(self.not_compared)} that could not be compared")
        return ", ".join(parts) or "No indication in either scan"

    @property
    def not_compared_lines(self) -> list[str]:
        return [f"old {_named(finding)}" for finding in self.not_compared]

    def as_json(self) -> dict[str, Any]:
        return {
            "headline": self.headline,
            "old_created": self.old.summary.header.created,
            "new_created": self.new.summary.header.created,
            "shift_mm": self.shift.mm,
            "alignment": self.shift.text,
            "caveats": self.caveats,
            "indications": [_change_json(change) for change in self.changes],
            "not_compared": [
                _figures(finding) | {"old_numbers": [finding.number], "text": line}
                for finding, line in zip(self.not_compared, self.not_compared_lines, strict=True)
            ],
        }


def compare(
    old: Review,
    new: Review,
    shift_mm: tuple[float, float] | None = None,
    most_shift_mm: float = MOST_SHIFT_MM,
) -> Comparison:
    """`shift_mm` takes old positions to new ones. It is found from the indications if not given."""
    if shift_mm:
        shift = Shift(shift_mm, "as given")
    else:
        shift = find_shift(old.findings, new.findings, most_shift_mm)
    _require_overlap(old.summary, new.summary, shift)
    before = [_moved(finding, shift) for finding in old.findings]
    changes, not_compared = list[Change](), list[Finding]()
    for were, are in _groups(before, new.findings):
        if were and are:
            changes += _resized(were, are, old.summary, new.summary, shift)
        elif are:
            seen = _share_with(old.summary, _back(are[0], shift), _JUDGED)
            note = "" if seen == 1 else "the old scan did not inspect all of this place"
            changes.append(Change("new", are[0], [], note))
        elif _is_gone(were[0], new.summary):
            changes.append(Change("gone", None, were))
        else:
            not_compared += were
    changes.sort(key=lambda change: (change.new is None, change.finding.number))
    return Comparison(old, new, shift, changes, not_compared, _caveats(old.summary, new.summary))


def _named(finding: Finding) -> str:
    words = word_finding(finding, [])
    title = words.title[0].lower() + words.title[1:]
    return f"no. {finding.number}, {title} at {words.place}: {words.area}"


def _is_gone(was: Finding, new: Summary) -> bool:
    """Only if the new scan looked for it in the way that found it, and calls all of it sound."""
    if was.source in ("inspector", "earlier_analysis"):
        return False
    if was.source == "gate" and was.gate_readings[0].gate not in [g.name for g in new.config.gates]:
        return False
    return _share_with(new, was.shape, (Verdict.SOUND,)) == 1


def _require_overlap(old: Summary, new: Summary, shift: Shift) -> None:
    x0, y0, x1, y1 = old.raster.extent_mm
    covered = shapely.MultiPoint(shifted(((x0, y0), (x1, y1)), shift.mm)).envelope
    if not covered.intersects(shapely.box(*new.raster.extent_mm)):
        raise InputError(
            "the two scans cover no place in common. If the part lay elsewhere on the table, "
            "say how far it moved, as --shift DX,DY"
        )


def _moved(finding: Finding, shift: Shift) -> Finding:
    outline_mm = shifted(finding.outline_mm, shift.mm)
    return replace(
        finding,
        x_mm=finding.x_mm + shift.mm[0],
        y_mm=finding.y_mm + shift.mm[1],
        outline_mm=outline_mm,
        bounds_mm=shape_of(outline_mm).bounds,
    )


def _back(finding: Finding, shift: Shift) -> BaseGeometry:
    """Its shape in the old scan's coordinates."""
    return shape_of(shifted(finding.outline_mm, (-shift.mm[0], -shift.mm[1])))


def _groups(old: list[Finding], new: list[Finding]) -> list[tuple[list[Finding], list[Finding]]]:
    """Findings at one place belong together, since flaws merge and split."""
    links = np.zeros((len(old) + len(new),) * 2, bool)
    links[: len(old), len(old) :] = same_place(old, new)
    count, labels = connected_components(links, directed=False) if links.size else (0, [])
    groups: list[tuple[list[Finding], list[Finding]]] = [([], []) for _ in range(count)]
    for index, (finding, label) in enumerate(zip([*old, *new], labels, strict=True)):
        groups[label][0 if index < len(old) else 1].append(finding)
    return groups


def _resized(
    were: list[Finding], are: list[Finding], old: Summary, new: Summary, shift: Shift
) -> list[Change]:
    """Only what both scans inspected counts, so a scan that was cut short shrinks nothing."""
    again = [_share_with(new, finding.shape, _JUDGED) for finding in were]
    before = [_share_with(old, _back(finding, shift), _JUDGED) for finding in are]
    measure, how = _common_measure([*were, *are], old, new)
    was = sum(getattr(each, measure) * share for each, share in zip(were, again, strict=True))
    now = sum(getattr(each, measure) * share for each, share in zip(are, before, strict=True))
    tolerance = min(max(_doubt_of_ratio(were, are), _SAME_AREA), _CLEAR_CHANGE)
    change: ChangeKind = "unchanged"
    notes = []
    if now > tolerance * was:
        change = "grown"
    elif was > tolerance * now:
        change = "shrunk"
    elif max(now, was) > _SAME_AREA * min(now, was):
        notes.append("the areas differ by less than their own doubt")
    if min(*again, *before) < 1:
        notes.append("compared only where both scans inspected")
    elif how:
        notes.append(how)
    if len(are) > 1:
        notes.append(f"no. {' and '.join(str(each.number) for each in are)} count together")
    if {finding.kind for finding in were} != {finding.kind for finding in are}:
        notes.append(f"it was called {word_finding(were[0], []).title.lower()}")
    return [Change(change, finding, were, "; ".join(notes)) for finding in are]


def _common_measure(findings: list[Finding], old: Summary, new: Summary) -> tuple[str, str]:
    """The figure that means the same in both scans, and a note if it is not the flaw's area."""
    if line_axis(old) or line_axis(new):
        return "length_mm", "compared by length, since a line scan shows no area"
    if not all(finding.sized for finding in findings):
        return "apparent_area_mm2", "compared by what the probe saw"
    return "area_mm2", ""


def _doubt_of_ratio(were: list[Finding], are: list[Finding]) -> float:
    """The ratio that two sizings of one flaw stay within, 9 times in 10."""

    def log_doubt(findings: list[Finding]) -> float:
        highs_mm2 = [(each.area_interval_mm2 or (0, each.area_mm2))[1] for each in findings]
        area_mm2 = sum(each.area_mm2 for each in findings)
        return math.log(sum(highs_mm2) / area_mm2) if area_mm2 else 0.0

    return math.exp(math.hypot(log_doubt(were), log_doubt(are)))


def _share_with(summary: Summary, shape: BaseGeometry, verdicts: tuple[Verdict, ...]) -> float:
    """How much of a shape has one of these verdicts in that scan."""
    x0, y0, x1, y1 = shape.bounds
    middles = (np.arange(_SAMPLES_ACROSS) + 0.5) / _SAMPLES_ACROSS
    grid_x, grid_y = np.meshgrid(x0 + (x1 - x0) * middles, y0 + (y1 - y0) * middles)
    inside, anchor = shapely.intersects_xy(shape, grid_x, grid_y), shape.representative_point()
    x_mm, y_mm = np.append(grid_x[inside], anchor.x), np.append(grid_y[inside], anchor.y)

    raster = summary.raster
    columns = np.rint((x_mm - raster.x_mm[0]) / raster.cell_mm[0]).astype(int)
    rows = np.rint((y_mm - raster.y_mm[0]) / raster.cell_mm[1]).astype(int)
    if raster.y_mm.size == 1 and y0 <= raster.y_mm[0] <= y1:  # a line scan has no width
        rows[:] = 0
    if raster.x_mm.size == 1 and x0 <= raster.x_mm[0] <= x1:
        columns[:] = 0
    scanned = (columns >= 0) & (columns < raster.x_mm.size) & (rows >= 0)
    scanned &= rows < raster.y_mm.size
    owners = raster.owner[rows[scanned], columns[scanned]]
    return float(
        np.isin(summary.points["verdict"][owners[owners >= 0]], verdicts).sum() / rows.size
    )


def _caveats(old: Summary, new: Summary) -> list[str]:
    caveats = []
    old_part, new_part = old.config.inspection.part, new.config.inspection.part
    if old_part and new_part and old_part != new_part:
        caveats.append(f"The scans name different parts: {old_part}, and {new_part}.")
    if old.header.created > new.header.created:
        caveats.append("The scan given as old was made after the one given as new.")
    for name, summary in (("old", old), ("new", new)):
        if not summary.complete:
            caveats.append(f"The {name} scan is incomplete.")
        if summary.outcome == "no_verdict":
            caveats.append(f"The {name} scan has no verdict.")
        elif summary.finished and summary.basis.echoes is None:
            caveats.append(
                f"The {name} scan's results are of an earlier Backwall, which found fewer flaws "
                "and sized them otherwise. Run `backwall analyze` on it first."
            )
    return caveats


def _figures(finding: Finding) -> dict[str, Any]:
    names = ("kind", "x_mm", "y_mm", "area_mm2", "length_mm", "width_mm", "depth_share")
    return {name: getattr(finding, name) for name in (*names, "depth_mm", "state", "outline_mm")}


def _change_json(change: Change) -> dict[str, Any]:
    old_outlines_mm: list[Ring] = [finding.outline_mm for finding in change.old]
    return {
        "change": change.change,
        "number": change.new and change.new.number,
        **_figures(change.finding),
        "old_numbers": [finding.number for finding in change.old],
        "old_area_mm2": change.old_area_mm2,
        "old_outlines_mm": old_outlines_mm,
        "note": change.note,
        "text": change.text,
    }
