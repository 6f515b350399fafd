"""From the share of the probe that a flaw covers at each point, to the flaw's own size and shape.

A blur keeps the integral, so the area is the sum of the shares times the area of a cell. That
needs no knowledge of the beam.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from analysis.arrays import Flags, Floats
from analysis.part.raster import Raster
from analysis.part.sizing import Cells, Extent, measure

Ring = tuple[tuple[float, float], ...]

_RESOLVED_SHARE = 0.75  # below this peak the image shows the probe's shape more than the flaw's
_MOST_CELLS = 250_000
_MOST_CORNERS = 120


class Footprint(NamedTuple):
    """`guessed` is the share of the area that lies where nothing was measured."""

    extent: Extent
    outline_mm: Ring
    apparent_area_mm2: float
    guessed: float


class FinePoints(NamedTuple):
    x_mm: Floats
    y_mm: Floats
    shares: Floats


def footprint(window: Raster, shares: Floats, fine: FinePoints | None, is_true: bool) -> Footprint:
    """`shares` is an image of the window, NaN where none is known.

    Unless they are true shares, the flaw is sized where they fall to half their peak.
    """
    is_a_line = min(shares.shape) == 1
    known = np.isfinite(shares)
    image = (
        _completed(window, shares, known) if is_true and not is_a_line else np.nan_to_num(shares)
    )
    guessed = float(np.abs(image[~known]).sum() / max(image.sum(), 1e-9))
    detail, detailed = _in_detail(window, image, fine)
    cell_mm2 = detail.cell_mm[0] * detail.cell_mm[1]
    peak = max(float(detailed.max()), 1e-9)
    seen = detailed >= min(peak / 2, detailed.max())
    apparent_mm2 = float(seen.sum() * cell_mm2)

    area_mm2, inside = apparent_mm2, seen
    if is_true and not is_a_line and detailed.sum() > 0:
        area_mm2 = float(detailed.sum() * cell_mm2)
        highest = np.sort(detailed, axis=None)[::-1]
        inside = detailed >= highest[min(int(area_mm2 / cell_mm2), highest.size - 1)]
    rows, columns = np.nonzero(inside)
    extent = replace(measure(detail, (rows, columns)), area_mm2=area_mm2)
    if not is_true or is_a_line or peak >= _RESOLVED_SHARE:
        return Footprint(extent, outline_of(detail, (rows, columns)), apparent_mm2, guessed)
    extent, outline_mm = _ellipse(detail, np.maximum(detailed - 0.15 * peak, 0), extent)
    return Footprint(extent, outline_mm, apparent_mm2, guessed)


def outline_of(raster: Raster, cells: Cells) -> Ring:
    """A closed ring round these cells. If they lie in several parts, it holds them all."""
    import contourpy
    import shapely

    rows, columns = (index - index.min() + 1 for index in cells)
    inside = np.zeros((rows.max() + 2, columns.max() + 2))
    inside[rows, columns] = 1
    x_mm = raster.x_mm[cells[1].min()] + (np.arange(inside.shape[1]) - 1) * raster.cell_mm[0]
    y_mm = raster.y_mm[cells[0].min()] + (np.arange(inside.shape[0]) - 1) * raster.cell_mm[1]
    lines = contourpy.contour_generator(x_mm, y_mm, inside).lines(0.5)
    parts = shapely.union_all(
        [shapely.make_valid(shapely.Polygon(np.asarray(line))) for line in lines]
    )
    whole = parts if isinstance(parts, shapely.Polygon) else parts.convex_hull
    tolerance_mm = max(min(raster.cell_mm) / 3, whole.length / _MOST_CORNERS / 8)
    ring = shapely.get_coordinates(shapely.get_exterior_ring(whole.simplify(tolerance_mm)))
    return tuple(map(tuple, np.round(ring, 3).tolist()))


def _completed(window: Raster, shares: Floats, known: Flags) -> Floats:
    """Where the probe was off the part, a round flaw that fits the rest stands in."""
    image = np.nan_to_num(shares)
    peak = image.max()
    if peak <= 0 or not (ndimage.maximum_filter(image, 3) > 0.05 * peak)[~known].any():
        return image
    from scipy.optimize import least_squares

    x_mm, y_mm = np.meshgrid(window.x_mm, window.y_mm)
    top, step_mm = image >= peak / 2, max(window.cell_mm)
    radius_mm = math.sqrt(top.sum() * window.cell_mm[0] * window.cell_mm[1] / math.pi)

    def disc(x0: float, y0: float, radius: float, blur: float, height: float) -> Floats:
        return height * special.ndtr((radius - np.hypot(x_mm - x0, y_mm - y0)) / blur)

    start = np.array([x_mm[top].mean(), y_mm[top].mean(), radius_mm, radius_mm / 3, peak])
    slack = np.array([radius_mm, radius_mm, 0.7 * radius_mm, 0.3 * radius_mm, 0.5 * peak])
    fitted = least_squares(
        lambda values: (disc(*values) - image)[known],
        start,
        bounds=(start - slack, start + slack),
        x_scale=[step_mm] * 4 + [peak],
        max_nfev=30,
    )
    return np.where(known, image, disc(*fitted.x))


def _in_detail(window: Raster, image: Floats, fine: FinePoints | None) -> tuple[Raster, Floats]:
    """The same window with smaller cells. The fine points, if any, fill in between the others."""
    factor = max(min(5, math.isqrt(_MOST_CELLS // image.size)), 1)
    factors = [factor if size > 1 else 1 for size in image.shape]
    rows, columns = (
        (np.arange(size * each) + 0.5) / each - 0.5
        for size, each in zip(image.shape, factors, strict=True)
    )
    cell_x, cell_y = window.cell_mm
    x_mm, y_mm = window.x_mm[0] + columns * cell_x, window.y_mm[0] + rows * cell_y
    detail = Raster(x_mm, y_mm, (cell_x / factors[1], cell_y / factors[0]), np.empty(0, int))
    places = np.meshgrid(rows, columns, indexing="ij")
    detailed = ndimage.map_coordinates(image, places, order=1, mode="nearest")
    if fine is None or not fine.shares.size or min(image.shape) == 1:
        return detail, detailed
    from scipy.interpolate import griddata

    coarse = np.reshape(np.meshgrid(window.x_mm, window.y_mm), (2, -1))
    points = np.hstack([coarse, [fine.x_mm, fine.y_mm]]).T
    between = griddata(points, np.append(image, fine.shares), tuple(np.meshgrid(x_mm, y_mm)))
    return detail, np.where(np.isfinite(between), between, detailed)


def _ellipse(raster: Raster, weights: Floats, extent: Extent) -> tuple[Extent, Ring]:
    """A round beam adds the same to both second moments, so their difference is the flaw's."""
    places = np.reshape(np.meshgrid(raster.x_mm, raster.y_mm), (2, -1))
    centre = np.average(places, axis=1, weights=weights.ravel())
    moments, axes = np.linalg.eigh(np.cov(places, aweights=weights.ravel(), ddof=0))
    # Half axes a and b give moments a²/4 and b²/4. Noise alone stretches an image by a tenth.
    difference = 4 * max(moments[1] - 1.1 * moments[0], 0)
    product = extent.area_mm2 / math.pi
    long_mm = math.sqrt(difference / 2 + math.hypot(difference / 2, product))
    short_mm = product / long_mm
    angles = np.linspace(0, 2 * np.pi, 37)
    ring = centre + (axes @ [short_mm * np.cos(angles), long_mm * np.sin(angles)]).T
    ring[-1] = ring[0]
    (x0, y0), (x1, y1), (x, y) = (
        ring.min(axis=0).tolist(),
        ring.max(axis=0).tolist(),
        centre.tolist(),
    )
    extent = replace(
        extent,
        x_mm=x,
        y_mm=y,
        length_mm=2 * long_mm,
        width_mm=2 * short_mm,
        bounds_mm=(x0, y0, x1, y1),
    )
    return extent, tuple(map(tuple, np.round(ring, 3).tolist()))
