"""One finding, closely: its map, a section through it, and its trace against a sound one."""

import numpy as np
from matplotlib.axes import Axes

from acquire.evaluate.summary import Summary
from acquire.evaluate.views import b_scan, sound_neighbour
from acquire.report.map_axes import MapPainter, draw_b_scan, line_axis
from acquire.report.maps import first_with_values, view_round, wall_map
from acquire.report.style import BLUE, ORANGE, as_png, strip
from acquire.review.figures import place
from acquire.review.findings import Finding
from acquire.review.limits import under
from acquire.scanfile.reader import PointTable, ScanReader
from analysis.arrays import Area


def draw_close_up(
    scan: ScanReader, summary: Summary, painter: MapPainter, finding: Finding
) -> bytes:
    view_mm = view_round(summary, finding.footprint.bounds, max(2 * finding.step_mm, 5.0))
    with strip((0.6, 1.8, 1.25, 1.7, 0.75, 3.35), 1.8) as (drawn, (plan, section, trace)):
        painter.draw(plan, _telling_map(summary, finding), view_mm)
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
        "damaged": ["b", "back_wall_height"],
        "early_echo": ["inner_echo_height"],
        "thickness_change": wall_map(summary),
    }.get(finding.kind, ["back_wall_height"])
    return [*first_with_values(summary, *names), "verdict"][0]


def _points_within(summary: Summary, view_mm: Area) -> PointTable:
    x0, y0, x1, y1 = view_mm
    x_mm, y_mm = summary.points["x_mm"], summary.points["y_mm"]
    return summary.points[(x_mm >= x0) & (x_mm <= x1) & (y_mm >= y0) & (y_mm <= y1)]


def _draw_traces(axes: Axes, scan: ScanReader, summary: Summary, finding: Finding) -> None:
    points = summary.points[under(summary, finding)]
    points = points[points["attempt_id"] > 0]
    if not points.size:
        axes.set(title="No trace was measured here", xticks=[], yticks=[])
        return
    point = points[np.hypot(points["x_mm"] - finding.x_mm, points["y_mm"] - finding.y_mm).argmin()]
    shown = [(point, ORANGE, "here")]
    if (sound_id := sound_neighbour(scan, summary, int(point["id"]))) is not None:
        sound = summary.points[summary.points["id"] == sound_id][0]
        shown.insert(0, (sound, BLUE, f"sound, at {place(sound['x_mm'], sound['y_mm'])}"))
    sampling = summary.header.sampling
    for each, colour, label in shown:
        signal = sampling.normalise(scan.samples(each["attempt_id"]), scan.free_head)
        axes.plot(sampling.time_us(), signal, color=colour, linewidth=0.7, label=label)
    title = f"A-scan at {place(point['x_mm'], point['y_mm'])} mm"
    axes.set(title=title, xlabel="time (µs)", ylabel="share of full scale")
    axes.margins(x=0)
    axes.legend(loc="lower right", fontsize=8, ncols=2, handlelength=1, columnspacing=1)
