"""The size and place of regions in a raster."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from analysis.arrays import Area, Flags, Indices
from analysis.part.raster import Raster

Cells = tuple[Indices, Indices]  # rows, columns

_TOUCHING = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Extent:
    """`x_mm` and `y_mm` are the centre. Length runs along the region's own long axis.

    `edge_distance_mm` is to the edge of the scanned area, and 0 if the region may go on past it.
    """

    x_mm: float
    y_mm: float
    area_mm2: float
    length_mm: float
    width_mm: float
    edge_distance_mm: float
    bounds_mm: Area

    def overlaps(self, other: "Extent") -> bool:
        (x0, y0, x1, y1), (u0, v0, u1, v1) = self.bounds_mm, other.bounds_mm
        return x0 < u1 and u0 < x1 and y0 < v1 and v0 < y1


def connected_regions(mask: Flags, gap_cells: int = 0) -> Iterator[Cells]:
    """Parts with no more than `gap_cells` between them count as one region."""
    labels, _ = ndimage.label(ndimage.maximum_filter(mask, gap_cells + 1), _TOUCHING)
    yield from ndimage.value_indices(labels * mask, ignore_value=0).values()


def measure(raster: Raster, cells: Cells) -> Extent:
    x, y = raster.x_mm[cells[1]], raster.y_mm[cells[0]]
    cell_x, cell_y = raster.cell_mm
    offsets = np.column_stack([x - x.mean(), y - y.mean()])
    moments, axes = np.linalg.eigh(offsets.T @ offsets)
    if moments[1] < 1.2 * moments[0]:
        axes = np.eye(2)  # too round to have a long axis
    cell_along = np.hypot(axes[0] * cell_x, axes[1] * cell_y)
    width, length = sorted((np.ptp(offsets @ axes, axis=0) + cell_along).tolist())
    x0, y0, x1, y1 = float(x.min()), float(y.min()), float(x.max()), float(y.max())
    margins = (x0 - raster.x_mm[0], y0 - raster.y_mm[0], raster.x_mm[-1] - x1, raster.y_mm[-1] - y1)
    return Extent(
        x_mm=float(x.mean()),
        y_mm=float(y.mean()),
        area_mm2=x.size * cell_x * cell_y,
        length_mm=length,
        width_mm=width,
        edge_distance_mm=float(min(margins)),
        bounds_mm=(x0 - cell_x / 2, y0 - cell_y / 2, x1 + cell_x / 2, y1 + cell_y / 2),
    )
