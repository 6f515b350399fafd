"""Holds each finding against the user's acceptance limits."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from acquire.evaluate.summary import Summary
from acquire.review.figures import figure
from acquire.review.findings import Finding

_WHAT = {
    "max_area_mm2": ("area", "mm²"),
    "max_length_mm": ("length", "mm"),
    "min_spacing_mm": ("spacing", "mm"),
    "min_edge_distance_mm": ("distance to the edge", "mm"),
    "min_thickness_mm": ("thickness", "mm"),
}
_ENDING_THE_WALL = ("early_echo", "thickness_change")


class Estimate(NamedTuple):
    """With its 90% interval, which has no width where none is known."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Breach:
    """A limit that is broken or, if it is not `certain`, that the 90% interval straddles."""

    limit: str
    allowed: float
    estimate: Estimate
    certain: bool
    neighbour: int | None = None

    @property
    def text(self) -> str:
        (what, unit), (value, low, high) = _WHAT[self.limit], self.estimate
        if self.neighbour:
            what = f"gap to no. {self.neighbour}"
        side = "over" if self.limit.startswith("max") else "under"
        limit = f"the limit of {figure(self.allowed, 6)} {unit}"
        if self.certain:
            return f"the {what} is {self._shown(value)} {unit}, {side} {limit}"
        interval = f"{self._shown(low)} to {self._shown(high)} {unit}"
        return f"the {what} is {interval} (90% interval), so it may be {side} {limit}"

    def _shown(self, value: float) -> str:
        # A value that just breaks the limit must not be rounded onto it.
        return figure(value, 6 if figure(value) == figure(self.allowed) else 3)


def describe_limits(limits: dict[str, float]) -> str:
    phrases = []
    for name, allowed in limits.items():
        (what, unit), side = _WHAT[name], "most" if name.startswith("max") else "least"
        phrases.append(f"{what} at {side} {figure(allowed, 6)} {unit} ({name})")
    return "; ".join(phrases)


def find_breaches(summary: Summary, findings: list[Finding]) -> dict[int, list[Breach]]:
    """By finding number. Dismissed findings are checked too, but crowd no other."""
    limits = summary.config.acceptance.limits
    standing = [finding for finding in findings if finding.state != "dismissed"]
    least_mm = _least_thicknesses_mm(summary, findings) if "min_thickness_mm" in limits else {}
    breaches = {}
    for finding in findings:
        less_mm, more_mm = _outline_doubt_mm(finding)
        area, length, edge = finding.area_mm2, finding.length_mm, finding.edge_distance_mm
        estimates = {
            "max_area_mm2": Estimate(area, *(finding.area_interval_mm2 or (area, area))),
            "max_length_mm": Estimate(length, max(length - 2 * less_mm, 0), length + 2 * more_mm),
            "min_edge_distance_mm": Estimate(edge, max(edge - more_mm, 0), edge + less_mm),
            "min_thickness_mm": _thickness(finding, least_mm.get(finding.number, math.inf)),
        }
        checked = [check(name, limits.get(name), each) for name, each in estimates.items()]
        if "min_spacing_mm" in limits:
            checked.append(_check_spacing(finding, standing, limits["min_spacing_mm"]))
        breaches[finding.number] = [breach for breach in checked if breach]
    return breaches


def check(
    limit: str, allowed: float | None, estimate: Estimate | None, neighbour: int | None = None
) -> Breach | None:
    if allowed is None or estimate is None:
        return None
    beyond = [bound > allowed if limit.startswith("max") else bound < allowed for bound in estimate]
    return Breach(limit, allowed, estimate, all(beyond), neighbour) if any(beyond) else None


def _outline_doubt_mm(finding: Finding) -> tuple[float, float]:
    """How far the outline moves in, and out, at the ends of the area's interval."""
    if finding.area_interval_mm2 is None or not finding.shape.length:
        return 0.0, 0.0
    low, high = finding.area_interval_mm2
    perimeter_mm = finding.shape.length
    return (finding.area_mm2 - low) / perimeter_mm, (high - finding.area_mm2) / perimeter_mm


def _check_spacing(finding: Finding, standing: list[Finding], allowed_mm: float) -> Breach | None:
    others = [other for other in standing if other is not finding]
    if not others:
        return None
    gaps_mm = shapely.distance(finding.shape, [other.shape for other in others])
    less_mm, more_mm = _outline_doubt_mm(finding)
    breaches = []
    for index in np.argsort(gaps_mm)[:8]:
        other, gap_mm = others[index], float(gaps_mm[index])
        their_less_mm, their_more_mm = _outline_doubt_mm(other)
        low_mm, high_mm = gap_mm - more_mm - their_more_mm, gap_mm + less_mm + their_less_mm
        gap = Estimate(gap_mm, max(low_mm, 0), high_mm)
        if breach := check("min_spacing_mm", allowed_mm, gap, other.number):
            breaches.append(breach)
    return max(breaches, key=lambda breach: breach.certain, default=None)


def _least_thicknesses_mm(summary: Summary, findings: list[Finding]) -> dict[int, float]:
    thickness_mm = summary.column("thickness_mm")
    return {
        finding.number: float(np.fmin.reduce(thickness_mm[under(summary, finding)], initial=np.inf))
        for finding in findings
    }


def under(summary: Summary, finding: Finding) -> np.ndarray:
    """The rows of the points at which the probe saw this finding."""
    x_mm, y_mm = summary.points["x_mm"], summary.points["y_mm"]
    x0, y0, x1, y1 = finding.footprint.bounds
    near = np.flatnonzero((x_mm >= x0) & (x_mm <= x1) & (y_mm >= y0) & (y_mm <= y1))
    return near[shapely.intersects_xy(finding.footprint, x_mm[near], y_mm[near])]


def _thickness(finding: Finding, least_mm: float) -> Estimate | None:
    """The wall ends at an early echo, as it would for a thickness gauge."""
    depth_mm, share = finding.depth_mm, finding.depth_share
    if depth_mm is None or finding.kind not in _ENDING_THE_WALL:
        return Estimate(least_mm, least_mm, least_mm) if math.isfinite(least_mm) else None
    least_mm = min(least_mm, depth_mm)
    if not share or finding.depth_interval_share is None:
        return Estimate(least_mm, least_mm, least_mm)
    low_mm, high_mm = (depth_mm * (bound / share - 1) for bound in finding.depth_interval_share)
    return Estimate(least_mm, least_mm + low_mm, least_mm + high_mm)
