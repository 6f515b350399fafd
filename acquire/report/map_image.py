"""A column of results as an image of a size that a page can show."""

import math
from typing import NamedTuple

import numpy as np

from acquire.scanfile.records import Verdict
from analysis.arrays import Area, Floats, Samples
from analysis.part.raster import Raster

# Where cells are merged, the later verdict is shown. So sound never hides any but air.
VERDICT_ORDER = (
    *(Verdict.OFF_PART, Verdict.SOUND, Verdict.NONE, Verdict.POOR_COUPLING),
    *(Verdict.IRREGULAR, Verdict.DAMAGED, Verdict.EARLY_ECHO, Verdict.LOST_BACK_WALL),
)


class MapImage(NamedTuple):
    """Rows are y. `extent_mm` are the outer corners."""

    values: Floats
    extent_mm: Area


def verdict_ranks(verdicts: Samples) -> Floats:
    ranks = np.full(verdicts.size, float(VERDICT_ORDER.index(Verdict.NONE)))
    for rank, verdict in enumerate(VERDICT_ORDER):
        ranks[verdicts == verdict] = rank
    return ranks


def map_image(
    raster: Raster, values: Floats, view_mm: Area, pixels: tuple[float, float], worst: np.ufunc
) -> MapImage:
    """Cells that would be smaller than a pixel are merged, and the `worst` of them is kept.

    Plain resampling would drop a flaw of one cell from the map of a large scan.
    """
    x0, y0, x1, y1 = view_mm
    columns, across = _cells_within(raster.x_mm, x0, x1, raster.cell_mm[0], pixels[0])
    rows, down = _cells_within(raster.y_mm, y0, y1, raster.cell_mm[1], pixels[1])
    owner = raster.owner[rows, columns]
    image = np.where(owner >= 0, values[owner], np.nan)
    image = worst.reduceat(image, np.arange(0, image.shape[0], down), axis=0)
    image = worst.reduceat(image, np.arange(0, image.shape[1], across), axis=1)
    left = raster.x_mm[columns.start] - raster.cell_mm[0] / 2
    bottom = raster.y_mm[rows.start] - raster.cell_mm[1] / 2
    right = left + image.shape[1] * across * raster.cell_mm[0]
    return MapImage(
        image, (left, bottom, right, bottom + image.shape[0] * down * raster.cell_mm[1])
    )


def _cells_within(
    centres_mm: Floats, low_mm: float, high_mm: float, cell_mm: float, pixels: float
) -> tuple[slice, int]:
    """Also how many of them to merge."""
    first, last = np.searchsorted(centres_mm, (low_mm - cell_mm, high_mm + cell_mm)).tolist()
    first = min(first, centres_mm.size - 1)
    last = max(last, first + 1)
    return slice(first, last), math.ceil((last - first) / pixels)
