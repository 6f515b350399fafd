"""Maps of the plate, with true aspect and millimetre axes, and B-scans."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from acquire.errors import InputError
from acquire.evaluate.summary import Summary, raster_of
from acquire.evaluate.views import BScan, b_scan
from acquire.report.style import INK, ORANGE, panel_width_in, panels, save
from acquire.scanfile.reader import PointTable, ScanReader
from acquire.scanfile.records import Verdict
from analysis.arrays import Area
from analysis.part.raster import Raster
from analysis.part.sizing import Extent

Part = Literal["all", "coarse", "fine"]

# Title and colour scale. Damage is at the dark end of each.
_QUANTITIES = {
    "c": ("Wave speed c (thicknesses/µs)", "viridis"),
    "b": ("Damping b (1/µs)", "viridis_r"),
    "c_mean": ("Posterior mean of c (thicknesses/µs)", "viridis"),
    "b_mean": ("Posterior mean of b (1/µs)", "viridis_r"),
    "p_undamaged": ("Probability of being undamaged", "cividis"),
    "r_squared": ("R² of the fit", "cividis"),
}
_VERDICT_COLOURS = {
    Verdict.SOUND: "#dbe9f4",
    Verdict.IRREGULAR: "#f0c23c",
    Verdict.DAMAGED: ORANGE,
    Verdict.LOST_BACK_WALL: "#241a2e",
}
_NO_VALUE = {"facecolor": "white", "edgecolor": "#8a939c", "hatch": "/////", "linewidth": 0}
_LEAST_PROBABILITY = 1e-4
_B_SCAN = re.compile(r"bscan:([xy])=(-?\d+(?:\.\d+)?)")
_MOST_MARKS = 3000


def map_names(summary: Summary) -> list[str]:
    return ["verdict", *_QUANTITIES, *summary.basis.gate_columns]


def write_maps(scan: ScanReader, summary: Summary, path: Path, names: Sequence[str] = ()) -> None:
    """By default c and b, and each gate's maps."""
    gates = summary.basis.gate_columns
    names = names or [*(["c", "b"] if summary.basis.setup or not gates else []), *gates]
    for name in names:
        if name not in map_names(summary) and not _B_SCAN.fullmatch(name):
            known = ", ".join(map_names(summary))
            raise InputError(
                f"there is no map {name!r}. Choose from {known}, bscan:y=MM, bscan:x=MM"
            )
    title = "Simulated scan: " * summary.header.simulated + summary.headline
    with drawn_maps(scan, summary, names, title=title) as drawn:
        save(drawn, path)


@contextlib.contextmanager
def drawn_maps(
    scan: ScanReader,
    summary: Summary,
    names: Sequence[str],
    part: Part = "all",
    title: str = "",
) -> Iterator[Figure]:
    """`coarse` leaves the rescan out, and `fine` looks closely at it."""
    points, raster = summary.points, summary.raster
    if part == "coarse":
        points = points[~points["fine"]]
        raster = raster_of(points, summary.header)
    x0, y0, x1, y1 = view_mm = _fine_view_mm(summary) if part == "fine" else raster.extent_mm
    columns = min(len(names), 2)
    height_in = min(max(panel_width_in(columns) * (y1 - y0) / (x1 - x0), 1.0), 7 / columns)
    if all(_B_SCAN.fullmatch(name) for name in names):
        height_in = 4.4 / columns
    rows = -(-len(names) // columns)
    with panels(rows, columns, height_in, 0.35 * bool(title), 0.25) as (drawn, grid):
        for place, name in enumerate(names):
            axes = drawn.add_subplot(grid[place])
            if match := _B_SCAN.fullmatch(name):
                along: Literal["x", "y"] = "x" if match[1] == "y" else "y"
                _draw_b_scan(axes, b_scan(scan, summary.points, along, float(match[2])))
            else:
                _draw_map(axes, summary, name, points, raster, view_mm)
        _add_legend(drawn, summary, names)
        drawn.text(0.01, 1 - 0.1 / drawn.get_figheight(), title, va="top", size=12, weight="bold")
        yield drawn


def _fine_view_mm(summary: Summary) -> Area:
    fine = summary.points[summary.points["fine"]]
    x0, y0, x1, y1 = summary.raster.extent_mm
    x_mm, y_mm = fine["x_mm"], fine["y_mm"]
    return (
        max(x_mm.min() - 3, x0),
        max(y_mm.min() - 3, y0),
        min(x_mm.max() + 3, x1),
        min(y_mm.max() + 3, y1),
    )


def _draw_map(
    axes: Axes, summary: Summary, name: str, points: PointTable, raster: Raster, view_mm: Area
) -> None:
    x0, y0, x1, y1 = raster.extent_mm
    axes.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, zorder=-1, **_NO_VALUE))  # type: ignore[arg-type]
    image = axes.imshow(
        raster.paint(_values(points, name)),
        origin="lower",
        extent=(x0, x1, y0, y1),
        interpolation="nearest",
    )
    if name == "verdict":
        title, outlined = "Verdict", list[Extent](summary.indications)
        image.set(cmap=ListedColormap(list(_VERDICT_COLOURS.values())), clim=(-0.5, 3.5))
    else:
        title, colours, outlined = _describe(summary, name)
        image.set(cmap=colours, norm=_scale(summary.points, name))
        if np.isfinite(summary.points[name]).any():
            bar = axes.figure.colorbar(image, axes.inset_axes((1.03, 0, 0.04, 1)))
            if name == "p_undamaged":
                bar.set_ticks(
                    [1e-4, 1e-3, 0.01, 0.1, 1], labels=["≤0.01%", "0.1%", "1%", "10%", "100%"]
                )
                bar.ax.axhline(summary.config.damage.level, color="white", linewidth=2)
    for number, extent in enumerate(outlined[:30], 1):
        _outline(axes, extent, number)
    missing = points[points["attempt_id"] == 0]
    if 0 < missing.size <= _MOST_MARKS:
        axes.plot(
            missing["x_mm"], missing["y_mm"], "x", color=INK, markersize=4, markeredgewidth=0.9
        )
    axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)", xlim=view_mm[::2], ylim=view_mm[1::2])


def _values(points: PointTable, name: str) -> np.ndarray:
    if name == "verdict":
        return np.select([points["verdict"] == each for each in _VERDICT_COLOURS], range(4), np.nan)
    return points[name].clip(min=_LEAST_PROBABILITY) if name == "p_undamaged" else points[name]


def _describe(summary: Summary, name: str) -> tuple[str, str, list[Extent]]:
    if name in _QUANTITIES:
        return *_QUANTITIES[name], []
    if name.endswith("_amplitude"):
        gate = name.removesuffix("_amplitude")
        sized = [each for each in summary.gate_indications if each.gate == gate]
        return f"Gate {gate}: amplitude (of full scale)", "viridis", list(sized)
    return f"Gate {name.removesuffix('_time_us')}: time of flight (µs)", "cividis", []


def _scale(points: PointTable, name: str) -> Normalize:
    """A posterior mean shares the scale of its fit, and both passes share one."""
    if name == "p_undamaged":
        return LogNorm(_LEAST_PROBABILITY, 1)
    values = points[name.removesuffix("_mean") if name in _QUANTITIES else name]
    known = values[np.isfinite(values)]
    return Normalize(known.min(), known.max()) if known.size else Normalize(0, 1)


def _outline(axes: Axes, extent: Extent, number: int) -> None:
    x0, y0, x1, y1 = extent.bounds_mm
    for colour, width in (("white", 2.2), (INK, 0.9)):
        axes.add_patch(
            Rectangle((x0, y0), x1 - x0, y1 - y0, fill=False, color=colour, linewidth=width)
        )
    label = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": INK, "linewidth": 0.8}
    axes.annotate(str(number), (x0, y1), ha="center", va="center", fontsize=8, bbox=label)


def _add_legend(drawn: Figure, summary: Summary, names: Sequence[str]) -> None:
    handles: list[Patch | Line2D] = [
        Patch(color=colour, label=verdict.replace("_", " "))
        for verdict, colour in _VERDICT_COLOURS.items()
        if "verdict" in names and summary.verdicts[verdict]
    ]
    maps = [name for name in names if not _B_SCAN.fullmatch(name)]
    if any(np.isnan(_values(summary.points, name)).any() for name in maps):
        handles.append(Patch(label="no value here", **_NO_VALUE))  # type: ignore[arg-type]
    if maps and 0 < summary.missing <= _MOST_MARKS:
        handles.append(Line2D([], [], marker="x", color=INK, linestyle="", label="not measured"))
    if handles:
        drawn.legend(handles=handles, loc="lower center", ncols=len(handles))


def _draw_b_scan(axes: Axes, section: BScan) -> None:
    positions = section.position_mm
    middles = (positions[1:] + positions[:-1]) / 2
    ends = (
        (2 * positions[0] - middles[0], 2 * positions[-1] - middles[-1])
        if middles.size
        else (positions[0] - 0.5, positions[0] + 0.5)
    )
    time_edges = np.append(section.time_us, 2 * section.time_us[-1] - section.time_us[-2])
    mesh = axes.pcolormesh(
        [ends[0], *middles, ends[1]],
        time_edges,
        section.amplitude,
        cmap="viridis",
        vmin=0,
        rasterized=True,
    )
    axes.figure.colorbar(mesh, axes.inset_axes((1.03, 0, 0.04, 1)))
    across = "y" if section.along == "x" else "x"
    axes.set(
        title=f"B-scan at {across} = {section.at_mm:g} mm (of full scale)",
        xlabel=f"{section.along} (mm)",
        ylabel="time (µs)",
        ylim=(time_edges[-1], time_edges[0]),
    )
