"""Sentences on what was measured, and on what was not inspected."""

from typing import Literal

import numpy as np

from acquire.evaluate.summary import Summary
from acquire.review.figures import figure, percent, place
from acquire.scanfile.records import Verdict
from analysis.arrays import Area


def measured_area_mm(summary: Summary) -> Area | None:
    """The corners of the positions that have a trace, which may fall short of those asked for."""
    has_trace = summary.points["attempt_id"] > 0
    if not has_trace.any():
        return None
    x_mm, y_mm = summary.points["x_mm"][has_trace], summary.points["y_mm"][has_trace]
    return float(x_mm.min()), float(y_mm.min()), float(x_mm.max()), float(y_mm.max())


def line_axis(summary: Summary) -> Literal["x", "y"] | None:
    """The direction of a line scan."""
    if summary.raster.y_mm.size == 1 and summary.raster.x_mm.size > 1:
        return "x"
    return "y" if summary.raster.x_mm.size == 1 and summary.raster.y_mm.size > 1 else None


def least_sound_thickness(summary: Summary) -> str | None:
    is_sound = summary.points["verdict"] == Verdict.SOUND
    thickness_mm = np.where(is_sound, summary.column("thickness_mm"), np.nan)
    if np.isnan(thickness_mm).all():
        return None
    row = np.nanargmin(thickness_mm)
    point = summary.points[row]
    return f"{thickness_mm[row]:.2f} mm at {place(point['x_mm'], point['y_mm'])} mm"


def describe_area(summary: Summary) -> str:
    area_mm = measured_area_mm(summary)
    if area_mm is None:
        return "nothing yet"
    x0, y0, x1, y1 = area_mm
    spans = (
        f"{axis} = {figure(low, 6)} mm"
        if low == high
        else f"{axis} {figure(low, 6)} to {figure(high, 6)} mm"
        for axis, low, high in (("x", x0, x1), ("y", y0, y1))
    )
    step_mm = float(summary.points["step_mm"][~summary.points["fine"]].max())
    steps = figure(step_mm, 4)
    if summary.header.y_per_x_step != 1 and y0 != y1:
        steps += f" × {figure(step_mm * summary.header.y_per_x_step, 4)}"
    return f"{', '.join(spans)}, in steps of {steps} mm"


def describe_inspected(summary: Summary) -> str:
    coverage = summary.coverage
    share = percent(coverage.inspected_mm2, coverage.part_mm2)
    return f"{figure(coverage.inspected_mm2)} mm², {share} of the part within the scan"


def not_inspected(summary: Summary) -> list[str]:
    """One phrase for each reason, and none if the whole of the part within the scan was."""
    coverage = summary.coverage
    return [
        f"{figure(area_mm2)} mm² ({percent(area_mm2, coverage.part_mm2)}) {reason}"
        for area_mm2, reason in (
            (coverage.uninspected_mm2, "in patches that were dry, not measured or not judged"),
            (coverage.edge_mm2, "along edges, where the probe overhangs"),
            (coverage.left_out_mm2, "that the settings leave out"),
        )
        if area_mm2 > 0
    ]
