"""Lays the points of one or more passes out as an image, for maps and for sizing."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Area, Floats, Indices, Samples

_MAX_CELLS = 4_000_000


@dataclass(frozen=True)
class Raster:
    """Cells of the finest step. `owner` is the point that speaks for each, or -1; rows are y."""

    x_mm: Floats
    y_mm: Floats
    cell_mm: tuple[float, float]
    owner: Indices

    @property
    def extent_mm(self) -> Area:
        """The outer corners of the cells."""
        half_x, half_y = self.cell_mm[0] / 2, self.cell_mm[1] / 2
        x0, x1, y0, y1 = (float(axis[end]) for axis in (self.x_mm, self.y_mm) for end in (0, -1))
        return x0 - half_x, y0 - half_y, x1 + half_x, y1 + half_y

    def paint(self, values: Samples, empty: float | str = np.nan) -> Samples:
        return np.where(self.owner >= 0, values[self.owner], empty)


def rasterise(x_mm: Floats, y_mm: Floats, step_mm: Floats, y_per_x_step: float = 1.0) -> Raster:
    """Each point covers the square of its own step, and finer points cover coarser ones."""
    cell_mm = max(
        float(step_mm.min()), math.sqrt(np.ptp(x_mm) * np.ptp(y_mm) / y_per_x_step / _MAX_CELLS)
    )
    cells_mm = (cell_mm, cell_mm * y_per_x_step)
    column, row = (
        np.rint((values - values.min()) / cell).astype(int)
        for values, cell in zip((x_mm, y_mm), cells_mm, strict=True)
    )
    owner = np.full((row.max() + 1, column.max() + 1), -1)
    for step in np.unique(step_mm)[::-1]:
        chosen = np.flatnonzero(step_mm == step)
        width = max(math.ceil(step / cell_mm - 1e-6), 1)
        offsets = range(-(width // 2), width - width // 2)
        for down in offsets:
            rows = (row[chosen] + down).clip(0, owner.shape[0] - 1)
            for across in offsets:
                owner[rows, (column[chosen] + across).clip(0, owner.shape[1] - 1)] = chosen
    return Raster(
        x_mm.min() + cells_mm[0] * np.arange(owner.shape[1]),
        y_mm.min() + cells_mm[1] * np.arange(owner.shape[0]),
        cells_mm,
        owner,
    )
