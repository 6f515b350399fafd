"""Outlines as shapely geometry, and back."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

Ring = tuple[tuple[float, float], ...]


def shape_of(outline_mm: Sequence[Sequence[float]]) -> BaseGeometry:
    """An outline that touches itself, or has no area, still gives a valid shape."""
    if len(outline_mm) < 4:
        return shapely.MultiPoint(outline_mm).convex_hull
    return shapely.make_valid(shapely.Polygon(outline_mm))


def ring_of(polygon: shapely.Polygon) -> Ring:
    return tuple((round(x, 3), round(y, 3)) for x, y in polygon.exterior.coords)


def circle(x_mm: float, y_mm: float, diameter_mm: float) -> Ring:
    return ring_of(shapely.Point(x_mm, y_mm).buffer(diameter_mm / 2, quad_segs=32))


def shifted(outline_mm: Ring, shift_mm: tuple[float, float]) -> Ring:
    return tuple((x + shift_mm[0], y + shift_mm[1]) for x, y in outline_mm)


def radius_mm(area_mm2: float) -> float:
    """Of the circle that has this area."""
    return math.sqrt(area_mm2 / math.pi)


def length_and_width_mm(polygon: shapely.Polygon) -> tuple[float, float]:
    """The greatest extent in any direction, and the least."""
    corners = shapely.get_coordinates(polygon.convex_hull)
    length_mm = np.linalg.norm(corners[:, None] - corners, axis=2).max()
    a, b, c = shapely.get_coordinates(shapely.oriented_envelope(polygon))[:3]
    return float(length_mm), min(math.dist(a, b), math.dist(b, c))


def share_within(shape: BaseGeometry, other: BaseGeometry) -> float:
    """How much of `shape` lies within `other`, from 0 to 1."""
    if not shape.area:
        return float(shape.intersects(other))
    return shape.intersection(other).area / shape.area


def overlap(shape: BaseGeometry, other: BaseGeometry) -> float:
    """The area that two shapes share, over the area that they cover."""
    shared = shape.intersection(other).area
    return shared / (shape.area + other.area - shared) if shared else 0.0
