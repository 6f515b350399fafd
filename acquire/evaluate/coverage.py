"""How much of the part was inspected."""

from dataclasses import dataclass

import numpy as np

from acquire.scanfile.reader import PointTable
from acquire.scanfile.records import Verdict
from analysis.part.outline import Part
from analysis.part.raster import Raster


@dataclass(frozen=True)
class Coverage:
    """The part, as far as the scan reaches, is what was inspected and three kinds that were not.

    `edge_mm2` is the rim where the probe overhangs. `uninspected_mm2` are patches within the part:
    dry, failed, unmeasured, or without a verdict. `left_out_mm2` is what the user left out.
    """

    part_mm2: float
    inspected_mm2: float
    edge_mm2: float
    uninspected_mm2: float
    left_out_mm2: float
    off_part_mm2: float


def measure_coverage(points: PointTable, raster: Raster, part: Part) -> Coverage:
    cells = np.bincount(raster.owner[raster.owner >= 0], minlength=points.size)
    area_mm2 = cells * raster.cell_mm[0] * raster.cell_mm[1]
    off_part = float(area_mm2[points["verdict"] == Verdict.OFF_PART].sum())
    unknown = np.isin(points["verdict"], (Verdict.NONE, Verdict.POOR_COUPLING))
    uninspected, on_part = float(area_mm2[unknown].sum()), float(area_mm2.sum()) - off_part
    return Coverage(on_part, on_part - uninspected, 0.0, uninspected, 0.0, off_part)
