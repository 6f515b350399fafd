"""Draws one map, or one B-scan, into the axes that it is given."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from acquire.evaluate.summary import Summary, raster_of
from acquire.evaluate.views import BScan
from acquire.report import overlays
from acquire.report.map_image import VERDICT_ORDER, map_image, verdict_ranks
from acquire.report.style import BLUE, DPI, INK, ORANGE, PAGE_WIDTH_IN
from acquire.review.extent import line_axis
from acquire.review.legend import QUANTITIES, VERDICTS, quantity
from acquire.review.review import Review
from acquire.review.shapes import Ring
from acquire.scanfile.records import Verdict
from analysis.arrays import Area, Floats

_NO_VALUE: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": "#8a939c",
    "hatch": "/////",
    "lw": 0,
}
_NOT_MEASURED: dict[str, Any] = {"marker": "x", "color": INK, "linestyle": "", "markersize": 4}
_VERDICT_COLOURS = ListedColormap(
    [VERDICTS[verdict].colour if verdict in VERDICTS else "none" for verdict in VERDICT_ORDER]
)
_WHOLE_WALL = {"inner_echo_depth_mm": "thickness_mm", "inner_echo_depth_us": "round_trip_us"}
_LEAST_PROBABILITY = 1e-4
_LEAST_HEIGHT_SCALE = 0.1  # or the noise of a sound part would look like flaws
_MOST_CROSSES = 3000
_MOST_DOTS = 2000
_LEAST_STRIP = 0.1  # a map that is narrower for its length than this is stretched


class MapPainter:
    """`first_pass` leaves the rescan out. `earlier` are another scan's outlines, to compare."""

    def __init__(
        self, review: Review, first_pass: bool = False, earlier: Sequence[Ring] = ()
    ) -> None:
        self._review, self._summary, self._earlier = review, review.summary, earlier
        points = self._summary.points
        self._raster = self._summary.raster
        self._rows: slice | np.ndarray = slice(None)
        if first_pass and points["fine"].any():
            self._rows = np.flatnonzero(~points["fine"])
            places = points[["x_mm", "y_mm", "step_mm"]][self._rows]
            self._raster = raster_of(places, self._summary.header)
        self._missing = points[["x_mm", "y_mm"]][points["attempt_id"] == 0]
        self._has_gaps = False

    def draw(self, axes: Axes, name: str, view_mm: Area, own_scale: bool = False) -> None:
        """With `own_scale` the colours span only what is in view, so that a faint flaw shows."""
        along = line_axis(self._summary)
        if along and name != "verdict":
            self._draw_profile(axes, name, along, view_mm)
            return
        axes.set(xlabel="x (mm)", ylabel="y (mm)", xlim=view_mm[::2], ylim=view_mm[1::2])
        width_mm, height_mm = view_mm[2] - view_mm[0], view_mm[3] - view_mm[1]
        is_strip = along or not _LEAST_STRIP < height_mm / width_mm < 1 / _LEAST_STRIP
        axes.set_aspect("auto" if is_strip else "equal")
        self._draw_image(axes, name, view_mm, own_scale)
        if along == "x":
            axes.set_yticks(self._raster.y_mm)
        if along == "y":
            axes.set_xticks(self._raster.x_mm)
        overlays.draw_part(axes, self._summary.config.part)
        overlays.draw_earlier(axes, self._earlier)
        overlays.draw_findings(axes, self._review.findings)
        if 0 < self._missing.size <= _MOST_CROSSES:
            axes.plot(self._missing["x_mm"], self._missing["y_mm"], **_NOT_MEASURED)

    def keys(self, names: Sequence[str]) -> list[Artist]:
        """For the legend, of what has been drawn."""
        summary = self._summary
        keys: list[Artist] = [
            Patch(color=look.colour, label=look.label)
            for verdict, look in VERDICTS.items()
            if "verdict" in names and summary.verdicts[verdict]
        ]
        if self._has_gaps:
            label = "not inspected" if list(names) == ["verdict"] else "no value here"
            keys.append(Patch(label=label, **_NO_VALUE))
        if 0 < self._missing.size <= _MOST_CROSSES:
            keys.append(Line2D([], [], label="not measured", **_NOT_MEASURED))
        has_earlier = bool(self._earlier)
        return keys + overlays.overlay_keys(summary.config.part, self._review.findings, has_earlier)

    def _draw_image(self, axes: Axes, name: str, view_mm: Area, own_scale: bool) -> None:
        is_verdict = name == "verdict"
        box, (width_in, height_in) = axes.get_position(), axes.figure.get_size_inches()  # type: ignore[union-attr]
        # Two pixels to a cell, or one flagged cell would be too small to see.
        pixels = (box.width * width_in * DPI / 2, box.height * height_in * DPI / 2)
        high_is_bad = is_verdict or quantity(name).palette.endswith("_r")
        worst = np.fmax if high_is_bad else np.fmin
        values, (x0, y0, x1, y1) = map_image(
            self._raster, self._values(name)[self._rows], view_mm, pixels, worst
        )
        if is_verdict:
            values[values == VERDICT_ORDER.index(Verdict.NONE)] = np.nan
        if np.isnan(values).any():
            self._has_gaps = True
            axes.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, zorder=-1, **_NO_VALUE))
        image = axes.imshow(
            values,
            origin="lower",
            extent=(x0, x1, y0, y1),
            aspect=axes.get_aspect(),
            interpolation="nearest",
        )
        if is_verdict:
            image.set(cmap=_VERDICT_COLOURS, clim=(-0.5, len(VERDICT_ORDER) - 0.5))
            axes.set_title("Verdict")
            return
        axes.set_title(quantity(name).title)
        image.set(
            cmap=quantity(name).palette, norm=self._scale(name, values if own_scale else None)
        )
        if has_values(self._summary, name):
            bar = axes.figure.colorbar(image, _bar_beside(axes))
            if name == "p_undamaged":
                labels = ["≤0.01%", "0.1%", "1%", "10%", "100%"]
                bar.set_ticks([1e-4, 1e-3, 0.01, 0.1, 1], labels=labels)
                bar.ax.axhline(self._summary.config.damage.level, color="white", linewidth=2)

    def _draw_profile(self, axes: Axes, name: str, along: Literal["x", "y"], view_mm: Area) -> None:
        """A line scan's map is a curve."""
        places_mm, values = self._summary.points[f"{along}_mm"], self._values(name)
        order = np.argsort(places_mm)
        dots = "." if order.size <= _MOST_DOTS else ""
        axes.plot(places_mm[order], values[order], color=BLUE, lw=0.9, marker=dots, markersize=2.5)
        low, high = (0, 2) if along == "x" else (1, 3)
        for finding in self._review.findings[: overlays.MOST_NUMBERED]:
            span_mm = finding.bounds_mm[low], finding.bounds_mm[high]
            axes.axvspan(*span_mm, color=ORANGE, alpha=0.15, linewidth=0)
        limits_mm = view_mm[low], view_mm[high]
        axes.set(title=quantity(name).title, xlabel=f"{along} (mm)", xlim=limits_mm)

    def _values(self, name: str) -> Floats:
        if name == "verdict":
            return verdict_ranks(self._summary.points["verdict"])
        values = self._summary.column(name)
        return values.clip(min=_LEAST_PROBABILITY) if name == "p_undamaged" else values

    def _scale(self, name: str, shown: Floats | None) -> Normalize:
        """A posterior mean shares the scale of its fit, and both passes share one."""
        if name == "p_undamaged":
            return LogNorm(_LEAST_PROBABILITY, 1)
        values = self._summary.column(name.removesuffix("_mean") if name in QUANTITIES else name)
        if shown is not None and np.isfinite(shown).any():
            values = shown
        known = values[np.isfinite(values)]
        if name == "inner_echo_depth_share" or not known.size:
            return Normalize(0, 1)
        if wall := _WHOLE_WALL.get(name):
            return Normalize(0, np.fmax.reduce(self._summary.column(wall), initial=known.max()))
        if name.endswith("_height"):
            return Normalize(0, max(known.max(), _LEAST_HEIGHT_SCALE))
        if name == "r_squared":
            return Normalize(min(known.min(), 0.9), 1)
        return Normalize(known.min(), known.max())


def has_values(summary: Summary, name: str) -> bool:
    return bool(np.isfinite(summary.column(name)).any())


def _bar_beside(axes: Axes) -> Axes:
    """For a colour scale. It is as wide beside a large map as beside a small one."""
    axes.apply_aspect()
    width_in = axes.get_position().width * PAGE_WIDTH_IN
    return axes.inset_axes((1 + 0.08 / width_in, 0, 0.11 / width_in, 1))


def draw_b_scan(axes: Axes, section: BScan, with_scale: bool = True) -> None:
    positions = section.position_mm
    middles = (positions[1:] + positions[:-1]) / 2
    ends = (positions[0] - 0.5, positions[0] + 0.5)
    if middles.size:
        ends = (2 * positions[0] - middles[0], 2 * positions[-1] - middles[-1])
    time_edges = np.append(section.time_us, 2 * section.time_us[-1] - section.time_us[-2])
    known = section.amplitude[np.isfinite(section.amplitude)]
    image = axes.pcolorfast(
        np.array([ends[0], *middles, ends[1]]),
        time_edges,
        section.amplitude,
        cmap="viridis",
        # By the root, so that a flaw's echo shows beside the wall's.
        norm=PowerNorm(0.5, 0, known.max(initial=0) or 1),
    )
    across = "y" if section.along == "x" else "x"
    title = f"B-scan at {across} = {section.at_mm:g} mm"
    if with_scale:
        axes.figure.colorbar(image, _bar_beside(axes))
        title += " (of full scale)"
    axes.set(title=title, xlabel=f"{section.along} (mm)", ylabel="time (µs)")
    axes.set_ylim(time_edges[-1], time_edges[0])
