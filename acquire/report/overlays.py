"""What is drawn over a map: the part's shapes, and the findings with their numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from acquire.config.part import PartConfig
from acquire.report.style import INK
from acquire.review.findings import Finding
from acquire.review.shapes import Ring

MOST_NUMBERED = 60

_LEFT_OUT: dict[str, Any] = {"facecolor": "white", "edgecolor": INK, "hatch": "xxxx", "lw": 0.8}
_OUTLINE: dict[str, Any] = {"color": INK, "linewidth": 1.8}
_ZONE: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": "-."}
_STANDING: dict[str, Any] = {"color": INK, "linewidth": 1.0}
_DISMISSED: dict[str, Any] = {"color": INK, "linewidth": 1.0, "linestyle": ":"}
_EARLIER: dict[str, Any] = {"color": "#007a5a", "linewidth": 1.4, "linestyle": "--"}
_NUMBER = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": INK, "linewidth": 0.8}


def draw_part(axes: Axes, part: PartConfig) -> None:
    for corners in part.leave_out_mm:
        axes.add_patch(Polygon(corners, **_LEFT_OUT))
    for corners in part.zones_mm:
        axes.add_patch(Polygon(corners, fill=False, **_ZONE))
    if part.outline_mm:
        axes.add_patch(Polygon(part.outline_mm, fill=False, **_OUTLINE))


def draw_findings(axes: Axes, findings: Sequence[Finding]) -> None:
    standing = [each.outline_mm for each in findings if each.state != "dismissed"]
    dismissed = [each.outline_mm for each in findings if each.state == "dismissed"]
    _draw_rings(axes, standing, _STANDING)
    _draw_rings(axes, dismissed, _DISMISSED)
    (left_mm, right_mm), (bottom_mm, top_mm) = axes.get_xlim(), axes.get_ylim()
    in_view = [
        each
        for each in findings
        if left_mm <= each.x_mm <= right_mm and each.bounds_mm[1] < top_mm
        if each.bounds_mm[3] > bottom_mm
    ]
    for finding in in_view[:MOST_NUMBERED]:
        draw_number(axes, finding.number, finding.x_mm, min(finding.bounds_mm[3], top_mm))


def draw_number(axes: Axes, number: int, x: float, y: float) -> None:
    """Above the place, so that it hides no small flaw, unless the title is there."""
    is_at_top = axes.transLimits.transform((x, y))[1] > 0.93
    axes.annotate(
        str(number),
        (x, y),
        (0, -8 if is_at_top else 7),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=8,
        bbox=_NUMBER,
    )


def draw_earlier(axes: Axes, outlines_mm: Sequence[Ring]) -> None:
    _draw_rings(axes, outlines_mm, _EARLIER)


def _draw_rings(axes: Axes, rings: Sequence[Ring], style: dict[str, Any]) -> None:
    """With a white edge, to show on any colour."""
    lines = [np.array(ring) for ring in rings]
    if lines:
        axes.add_collection(LineCollection(lines, color="white", linewidth=2.4), autolim=False)
        axes.add_collection(LineCollection(lines, **style), autolim=False)


def overlay_keys(part: PartConfig, findings: Sequence[Finding], has_earlier: bool) -> list[Artist]:
    keys: list[Artist] = []
    if part.leave_out_mm:
        keys.append(Patch(label="left out", **_LEFT_OUT))
    if part.outline_mm:
        keys.append(Line2D([], [], label="part outline", **_OUTLINE))
    if part.zones_mm:
        keys.append(Line2D([], [], label="zone", **_ZONE))
    if any(finding.state != "dismissed" for finding in findings):
        keys.append(Line2D([], [], label="indication's outline", **_STANDING))
    if any(finding.state == "dismissed" for finding in findings):
        keys.append(Line2D([], [], label="dismissed", **_DISMISSED))
    if has_earlier:
        keys.append(Line2D([], [], label="in the old scan", **_EARLIER))
    return keys
