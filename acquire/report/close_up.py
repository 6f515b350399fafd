"""One finding, closely: its map, a section through it, and its trace against a sound one."""

import numpy as np
import shapely
from matplotlib.axes import Axes

from acquire.evaluate.summary import Summary
from acquire.evaluate.views import b_scan
from acquire.report.map_axes import MapPainter, draw_b_scan
from acquire.report.maps import first_with_values, view_round, wall_map
from acquire.report.style import BLUE, INK, ORANGE, as_png, strip
from acquire.review.extent import line_axis
from acquire.review.figures import place
from acquire.review.findings import Finding
from acquire.review.limits import under
from acquire.scanfile.reader import PointTable, ScanReader
from acquire.scanfile.records import Verdict
from analysis.arrays import Area


def draw_close_up(
    scan: ScanReader, summary: Summary, painter: MapPainter, finding: Finding
) -> bytes:
    view_mm = view_round(summary, finding.footprint.bounds, max(2 * finding.step_mm, 5.0))
    with strip((0.6, 1.8, 1.25, 1.7, 0.75, 3.35), 1.8) as (drawn, (plan, section, trace)):
        painter.draw(plan, _telling_map(summary, finding), view_mm, own_scale=True)
        plan.title.set_fontsize(9)
        nearby = _points_within(summary, view_mm)
        if np.any(~nearby["fine"]):
            along = line_axis(summary) or "x"
            at_mm = finding.y_mm if along == "x" else finding.x_mm
            draw_b_scan(section, b_scan(scan, nearby, along, at_mm), with_scale=False)
        _draw_traces(trace, scan, summary, finding)
        return as_png(drawn)


def _telling_map(summary: Summary, finding: Finding) -> str:
    """The quantity in which this kind of finding shows best."""
    if finding.source == "gate":
        return f"{finding.gate_readings[0].gate}_amplitude"
    names = {
        "early_echo": ["inner_echo_height"],
        "thickness_change": wall_map(summary),
    }.get(finding.kind, ["back_wall_height", "b"])
    return [*first_with_values(summary, *names), "verdict"][0]


def _points_within(summary: Summary, view_mm: Area) -> PointTable:
    x0, y0, x1, y1 = view_mm
    x_mm, y_mm = summary.points["x_mm"], summary.points["y_mm"]
    return summary.points[(x_mm >= x0) & (x_mm <= x1) & (y_mm >= y0) & (y_mm <= y1)]


def _draw_traces(axes: Axes, scan: ScanReader, summary: Summary, finding: Finding) -> None:
    rows = under(summary, finding)
    rows = rows[summary.points["attempt_id"][rows] > 0]
    if not rows.size:
        axes.set(title="No trace was measured here", xticks=[], yticks=[])
        return
    point, sampling = _nearest(summary, rows, finding), summary.header.sampling

    def plot(each: np.void, colour: str, label: str) -> None:
        # In a tank the water path differs, so the surfaces are lined up.
        later_us = np.nan_to_num(point["surface_us"] - each["surface_us"])
        signal = sampling.normalise(scan.samples(each["attempt_id"]), scan.free_head)
        axes.plot(sampling.time_us() + later_us, signal, color=colour, linewidth=0.7, label=label)

    if (sound := _sound_beside(summary, finding)) is not None:
        plot(sound, BLUE, f"sound, at {place(sound['x_mm'], sound['y_mm'])}")
    plot(point, ORANGE, "here")
    if finding.depth_us is not None and np.isfinite(point["surface_us"]):
        echo_us = point["surface_us"] + finding.depth_us
        axes.axvline(echo_us, color=INK, linewidth=0.8, linestyle=":", label="its depth")
    title = f"A-scan at {place(point['x_mm'], point['y_mm'])} mm"
    axes.set(title=title, xlabel="time (µs)", ylabel="share of full scale")
    axes.set_xlim(*sampling.time_us()[[0, -1]])
    low, high = axes.get_ylim()
    axes.set_ylim(low - 0.14 * (high - low), high)  # room for the legend
    style = {"handlelength": 1, "columnspacing": 1, "borderaxespad": 0.1, "fontsize": 8}
    axes.legend(loc="lower right", ncols=3, frameon=True, edgecolor="none", **style)


def _sound_beside(summary: Summary, finding: Finding) -> np.void | None:
    """Out of the finding's reach: the points of a step, or of one that was added, may be sound."""
    points = summary.points
    rows = np.flatnonzero(points["verdict"] == Verdict.SOUND)
    reach = finding.footprint.buffer(finding.step_mm)
    apart = rows[~shapely.intersects_xy(reach, points["x_mm"][rows], points["y_mm"][rows])]
    return _nearest(summary, apart if apart.size else rows, finding) if rows.size else None


def _nearest(summary: Summary, rows: np.ndarray, finding: Finding) -> np.void:
    x_mm, y_mm = summary.points["x_mm"][rows], summary.points["y_mm"][rows]
    point: np.void = summary.points[
        rows[np.hypot(x_mm - finding.x_mm, y_mm - finding.y_mm).argmin()]
    ]
    return point
