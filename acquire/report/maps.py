"""Sheets of maps and B-scans, with true aspect and millimetre axes."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from acquire.errors import InputError
from acquire.evaluate.summary import Summary
from acquire.evaluate.views import b_scan
from acquire.report.map_axes import MapPainter, draw_b_scan, has_values
from acquire.report.style import panel_width_in, panels, save
from acquire.review.extent import line_axis
from acquire.review.legend import QUANTITIES
from acquire.review.review import Review, review_scan
from acquire.review.shapes import Ring
from acquire.scanfile.reader import ScanReader
from analysis.arrays import Area

Pass = Literal["all", "coarse", "fine"]

_B_SCAN = re.compile(r"bscan:([xy])=(-?\d+(?:\.\d+)?)")
_MOST_MAPS = 48
_KEYS_IN_A_ROW = 5
_NEEDS_CALIBRATION = ("thickness_mm", "inner_echo_depth_mm")


def map_names(summary: Summary) -> list[str]:
    return ["verdict", *QUANTITIES, *summary.basis.gate_columns]


def first_with_values(summary: Summary, *names: str) -> list[str]:
    """The first of these maps that would not be empty, if any."""
    return next(([name] for name in names if has_values(summary, name)), [])


def wall_map(summary: Summary) -> list[str]:
    return first_with_values(summary, "thickness_mm", "round_trip_us")


def depth_map(summary: Summary) -> list[str]:
    units = ("mm", "share", "us")
    return first_with_values(summary, *(f"inner_echo_depth_{unit}" for unit in units))


def write_maps(scan: ScanReader, summary: Summary, path: Path, names: Sequence[str] = ()) -> None:
    """By default the verdict, the wall, the depth of inner echoes, c and b, and each gate's."""
    if len(names) > _MOST_MAPS:
        raise InputError(f"a picture holds at most {_MOST_MAPS} maps. Make several")
    for name in names:
        _require_map(summary, name)
    if not names:
        heights = first_with_values(summary, "inner_echo_height")
        others = [name for name in ("back_wall_height", "c", "b") if has_values(summary, name)]
        names = ["verdict", *(depth_map(summary) or heights), *wall_map(summary), *others]
        names += summary.basis.gate_columns
    review = review_scan(scan, summary)
    title = f"Simulated scan: {review.headline}" if summary.header.simulated else review.headline
    with drawn_maps(scan, review, names, title=title) as drawn:
        save(drawn, path)


def _require_map(summary: Summary, name: str) -> None:
    if name not in map_names(summary) and not _B_SCAN.fullmatch(name):
        known = ", ".join(map_names(summary))
        raise InputError(f"there is no map {name!r}. Choose from {known}, bscan:y=MM, bscan:x=MM")
    is_calibrated = summary.config.calibration.velocity_m_s is not None
    if name in _NEEDS_CALIBRATION and not is_calibrated and not has_values(summary, name):
        raise InputError(f"the map {name} needs the velocity. `backwall calibrate` finds it")


@contextlib.contextmanager
def drawn_maps(
    scan: ScanReader,
    review: Review,
    names: Sequence[str],
    shown: Pass = "all",
    title: str = "",
    earlier: Sequence[Ring] = (),
    tallest_in: float = 7.0,
) -> Iterator[Figure]:
    """`coarse` leaves the rescan out, and `fine` looks closely at it."""
    summary, painter = review.summary, MapPainter(review, shown == "coarse", earlier)
    view_mm = _fine_view_mm(summary) if shown == "fine" else summary.raster.extent_mm
    maps = [name for name in names if not _B_SCAN.fullmatch(name)]
    columns, height_in = _layout(summary, names, view_mm, tallest_in)
    rows, above_in = math.ceil(len(names) / columns), 0.35 if title else 0.0
    with panels(rows, columns, height_in, above_in, 0.42 if maps else 0.0) as (drawn, grid):
        for place, name in enumerate(names):
            axes = drawn.add_subplot(grid[place])
            if match := _B_SCAN.fullmatch(name):
                along: Literal["x", "y"] = "x" if match[1] == "y" else "y"
                draw_b_scan(axes, b_scan(scan, summary.points, along, float(match[2])))
            else:
                painter.draw(axes, name, view_mm)
        if maps and (keys := painter.keys(maps)):
            drawn.legend(handles=keys, loc="lower center", ncols=_KEYS_IN_A_ROW, borderaxespad=0)
        drawn.text(0.01, 1 - 0.1 / drawn.get_figheight(), title, va="top", size=12, weight="bold")
        yield drawn


def _layout(
    summary: Summary, names: Sequence[str], view_mm: Area, tallest_in: float
) -> tuple[int, float]:
    """How many panels stand side by side, and their height."""
    aspect = (view_mm[3] - view_mm[1]) / (view_mm[2] - view_mm[0])
    is_long = aspect < 0.25 or line_axis(summary)
    columns = 1 if is_long else min(len(names), 2)
    height_in = 1.2 if line_axis(summary) else max(panel_width_in(columns) * aspect, 0.8)
    if any(_B_SCAN.fullmatch(name) for name in names):
        height_in = max(height_in, 1.6)
    if all(_B_SCAN.fullmatch(name) for name in names):
        height_in = 4.4 / min(len(names), 2)
    return columns, min(height_in, tallest_in, 7 / columns)


def _fine_view_mm(summary: Summary) -> Area:
    fine = summary.points["fine"]
    x_mm, y_mm = summary.points["x_mm"][fine], summary.points["y_mm"][fine]
    return view_round(summary, (x_mm.min(), y_mm.min(), x_mm.max(), y_mm.max()), 3.0)


def view_round(summary: Summary, bounds_mm: Area, margin_mm: float) -> Area:
    """With a margin, as far as the scan reaches."""
    x0, y0, x1, y1 = summary.raster.extent_mm
    left, bottom, right, top = bounds_mm
    return (
        max(min(left, x1) - margin_mm, x0),
        max(min(bottom, y1) - margin_mm, y0),
        min(max(right, x0) + margin_mm, x1),
        min(max(top, y0) + margin_mm, y1),
    )
