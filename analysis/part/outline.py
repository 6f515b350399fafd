"""What the user has said of the part's shape: its outline, areas to leave out, and zones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Flags, Floats, Indices

Corners = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Part:
    """Each shape is a polygon in mm. A place on a shape's border is inside it."""

    outline: Corners | None = None
    left_out: Sequence[Corners] = ()
    zones: Sequence[Corners] = ()

    def is_outside(self, x_mm: Floats, y_mm: Floats) -> Flags:
        if self.outline is None:
            return np.zeros(np.shape(x_mm), bool)
        return ~_covers(self.outline, x_mm, y_mm)

    def is_left_out(self, x_mm: Floats, y_mm: Floats) -> Flags:
        left_out = np.zeros(np.shape(x_mm), bool)
        for shape in self.left_out:
            left_out |= _covers(shape, x_mm, y_mm)
        return left_out

    def is_wanted(self, x_mm: Floats, y_mm: Floats) -> Flags:
        return ~self.is_outside(x_mm, y_mm) & ~self.is_left_out(x_mm, y_mm)

    def distance_to_edge_mm(self, x_mm: Floats, y_mm: Floats) -> Floats:
        """To the outline, or to an area that is left out. Infinite if there is neither."""
        shapes = [*([self.outline] if self.outline else []), *self.left_out]
        if not shapes:
            return np.full(np.shape(x_mm), np.inf)
        import shapely

        edges = shapely.MultiLineString([[*corners, corners[0]] for corners in shapes])
        return np.asarray(shapely.distance(edges, shapely.points(x_mm, y_mm)))

    def zone_of(self, x_mm: Floats, y_mm: Floats) -> Indices:
        """Zones count from 1, and a later one lies over an earlier one. The rest is zone 0."""
        zone = np.zeros(np.shape(x_mm), np.int16)
        for number, shape in enumerate(self.zones, 1):
            zone[_covers(shape, x_mm, y_mm)] = number
        return zone


def _covers(corners: Corners, x_mm: Floats, y_mm: Floats) -> Flags:
    import shapely  # slow to import, and most scans have no shapes

    polygon = shapely.Polygon(corners)
    shapely.prepare(polygon)
    return np.asarray(shapely.intersects_xy(polygon, x_mm, y_mm))
