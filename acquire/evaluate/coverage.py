"""How much of the part was inspected."""

from dataclasses import dataclass

import numpy as np

from acquire.scanfile.records import Verdict
from acquire.scanfile.results import PointTable
from analysis.arrays import Area
from analysis.part.outline import Part

_CENTRE_ON_PART = 0.4  # a probe whose centre is on the edge has half its coupling


@dataclass(frozen=True)
class Coverage:
    """The part is what was inspected, and three kinds of area that were not.

    `edge_mm2` is the rim where the probe overhangs. `uninspected_mm2` are patches within the part:
    dry, failed, unmeasured, or without a verdict. `left_out_mm2` is what the user left out.
    Without an outline, the part ends where the scan does.
    """

    part_mm2: float
    inspected_mm2: float
    edge_mm2: float
    uninspected_mm2: float
    left_out_mm2: float
    off_part_mm2: float


def measure_coverage(points: PointTable, y_per_x_step: float, part: Part) -> Coverage:
    """Each point of the first pass stands for the cell of its step."""
    x_mm, y_mm, step_mm, verdicts = (points[k] for k in ("x_mm", "y_mm", "step_mm", "verdict"))
    area_mm2 = np.where(points["fine"], 0, step_mm**2 * y_per_x_step)
    outside = part.is_outside(x_mm, y_mm)
    wanted = ~outside & ~part.is_left_out(x_mm, y_mm)
    off_part = wanted & (verdicts == Verdict.OFF_PART)
    edge = off_part & ((points["coupling"] >= _CENTRE_ON_PART) | (part.outline is not None))
    unknown = wanted & ((verdicts == Verdict.NONE) | (verdicts == Verdict.POOR_COUPLING))

    reach_x, reach_y = step_mm.max(), step_mm.max() * y_per_x_step
    scanned = (
        x_mm.min() - reach_x,
        y_mm.min() - reach_y,
        x_mm.max() + reach_x,
        y_mm.max() + reach_y,
    )
    left_out_mm2, unreached_mm2 = _declared_areas_mm2(part, scanned)
    inspected_mm2 = float(area_mm2[wanted & ~off_part & ~unknown].sum())
    edge_mm2, uninspected_mm2 = float(area_mm2[edge].sum()), float(area_mm2[unknown].sum())
    return Coverage(
        inspected_mm2 + edge_mm2 + uninspected_mm2 + unreached_mm2 + left_out_mm2,
        inspected_mm2,
        edge_mm2,
        uninspected_mm2 + unreached_mm2,
        left_out_mm2,
        float(area_mm2[outside | (off_part & ~edge)].sum()),
    )


def _declared_areas_mm2(part: Part, scanned: Area) -> tuple[float, float]:
    """What is left out of the part, and what else of its outline the scan does not reach."""
    if part.outline is None and not part.left_out:
        return 0.0, 0.0
    import shapely

    left_out = shapely.union_all([shapely.Polygon(shape) for shape in part.left_out])
    if part.outline is None:
        return left_out.area, 0.0
    whole = shapely.Polygon(part.outline)
    return (whole & left_out).area, (whole - left_out - shapely.box(*scanned)).area
