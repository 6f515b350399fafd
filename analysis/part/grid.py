"""The points of one pass as an image, and smooth surfaces through the values on it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from analysis.arrays import SD_PER_MAD, Flags, Floats, Indices, Samples
from analysis.part.raster import Raster

_MOST_FITTED = 20_000
_BORROWED_WEIGHT = 0.01  # of the next broader surface, which is all there is in a gap


@dataclass(frozen=True)
class Grid(Raster):
    """Images have a row for each y. A cell with no point is NaN, or False."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.y_mm.size, self.x_mm.size

    @property
    def step_mm(self) -> float:
        return max(self.cell_mm)

    @property
    def cell_mm2(self) -> float:
        return self.cell_mm[0] * self.cell_mm[1]

    @property
    def is_a_line(self) -> bool:
        return min(self.shape) == 1

    def flags(self, values: Flags) -> Flags:
        return (self.owner >= 0) & values[self.owner]

    def cell_of(self, x_mm: Floats, y_mm: Floats) -> tuple[Indices, Indices]:
        row, column = np.rint(self._place(x_mm, y_mm)).astype(int)
        return row.clip(0, self.shape[0] - 1), column.clip(0, self.shape[1] - 1)

    def nearest(self, image: Samples, x_mm: Floats, y_mm: Floats) -> Samples:
        return image[self.cell_of(x_mm, y_mm)]

    def between(self, image: Floats, x_mm: Floats, y_mm: Floats) -> Floats:
        return ndimage.map_coordinates(image, self._place(x_mm, y_mm), order=1, mode="nearest")

    def distance_mm(self, cells: Flags) -> Floats:
        """From each cell to the nearest of these."""
        if not cells.any():
            return np.full(self.shape, np.inf)
        return ndimage.distance_transform_edt(~cells, self.cell_mm[::-1])

    def surface(self, image: Floats, known: Flags, reach_mm: float) -> Floats:
        """A plane through the known cells, plus their local mean departure from it."""
        plane = self.plane(image, known)
        departure = np.where(known, image - plane, 0).astype(np.float32)
        weight = known.astype(np.float32)
        doublings = max(math.ceil(math.log2(max(self.shape) * self.step_mm / reach_mm / 2)), 0)
        smooth: Floats = np.zeros(self.shape, np.float32)
        for doubling in range(doublings, -1, -1):
            reach = reach_mm * 2**doubling / np.array(self.cell_mm[::-1])
            # Any wider, and most of a narrow strip's weight would spill over its sides.
            reach = np.minimum(reach, (np.array(self.shape) - 1) / 2)
            total = _blur(departure, reach) + _BORROWED_WEIGHT * smooth
            smooth = total / (np.maximum(_blur(weight, reach), 0) + _BORROWED_WEIGHT)
        return (plane + smooth).astype(np.float32)

    def plane(self, image: Floats, known: Flags) -> Floats:
        rows, columns = (
            index[:: stride_for(index.size, _MOST_FITTED)] for index in np.nonzero(known)
        )
        values = image[rows, columns]
        row, column = rows.mean(), columns.mean()
        offsets = np.column_stack([rows - row, columns - column])
        # A narrow strip must not set the slope across the whole part.
        normal = offsets.T @ offsets + np.eye(2) * rows.size * 0.5
        down, across = np.linalg.solve(normal, offsets.T @ (values - values.mean()))
        all_rows, all_columns = np.ogrid[: self.shape[0], : self.shape[1]]
        return values.mean() + down * (all_rows - row) + across * (all_columns - column)

    def _place(self, x_mm: Floats, y_mm: Floats) -> Floats:
        rows = (y_mm - self.y_mm[0]) / self.cell_mm[1]
        return np.array([rows, (x_mm - self.x_mm[0]) / self.cell_mm[0]])


def grown(cells: Flags, by: int = 1) -> Flags:
    return ndimage.maximum_filter(cells, 2 * by + 1, mode="constant")


def enclosed_by(cells: Flags) -> Flags:
    """These cells, and all that have some of them on both sides, along their row or column."""
    enclosed = cells.copy()
    for axis in (0, 1):
        before = np.maximum.accumulate(cells, axis)
        after = np.flip(np.maximum.accumulate(np.flip(cells, axis), axis), axis)
        enclosed |= before & after
    return enclosed


def robust_sd(values: Floats) -> float:
    return float(SD_PER_MAD * np.median(np.abs(values - np.median(values)))) if values.size else 0.0


def stride_for(count: int, most: int) -> int:
    return max(math.ceil(count / most), 1)


def _blur(image: Floats, sd_cells: Floats) -> Floats:
    if sd_cells.max() < 6:
        return ndimage.gaussian_filter(image, sd_cells, mode="constant", truncate=3)
    box = 2 * np.rint(sd_cells).astype(int) + 1
    for _ in range(3):  # three boxes make a bell, at the same cost for any width
        image = ndimage.uniform_filter(image, box, mode="constant")
    return image
