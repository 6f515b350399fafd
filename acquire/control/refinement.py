"""Chooses the fine points: along each flaw's outline, or all over it."""

from collections.abc import Iterator

import numpy as np

from acquire.config.schema import Config
from acquire.control.plan import Lattice, in_raster_order
from acquire.evaluate import method
from acquire.scanfile.records import INDICATING, Position, StoredFindings, Verdict
from acquire.scanfile.results import PointTable
from analysis.arrays import Floats
from analysis.part.neighbours import near

# An outline shifts a little with each new point, and must not be chased for ever.
_MISSING_WORTH_A_PASS = 0.25


def next_points(
    config: Config, points: PointTable, findings: StoredFindings | None
) -> tuple[list[Position], bool]:
    """The fine positions that are still missing, and whether the budget cut them short."""
    refine = config.refine
    if not refine.enabled or refine.step_mm >= config.scan.step_mm or findings is None:
        return [], False
    lattice, part = Lattice(config.scan.area_mm, refine.step_mm), method.part(config)
    known = set(zip(points["x_mm"].tolist(), points["y_mm"].tolist(), strict=True))
    is_faded = np.isin(points["verdict"], (Verdict.OFF_PART, Verdict.POOR_COUPLING))
    faded_mm = np.column_stack([points["x_mm"], points["y_mm"]])[is_faded & ~points["fine"]]
    is_filled = refine.mode == "filled"
    patches = _around(config, lattice, points) if is_filled else _along(config, lattice, findings)

    budget = max(refine.max_points - int(points["fine"].sum()), 0)
    wanted: dict[Position, None] = {}
    for patch in patches:
        is_useful = part.is_wanted(*patch.T) & ~near(patch, faded_mm, 0.71 * config.scan.step_mm)
        missing = [place for place in map(tuple, patch[is_useful].tolist()) if place not in known]
        if is_filled or len(missing) > _MISSING_WORTH_A_PASS * is_useful.sum():
            wanted |= dict.fromkeys(missing)
        if len(wanted) > budget:
            break
    chosen = np.array(list(wanted)[:budget]).reshape(-1, 2)
    return in_raster_order(chosen, config.scan), len(wanted) > budget


def _along(config: Config, lattice: Lattice, findings: StoredFindings) -> Iterator[Floats]:
    """A band along each outline. A change of thickness is no flaw, and gets none."""
    import shapely

    reach_mm = max(config.refine.margin_mm / 2, config.refine.step_mm)
    for indication in findings.indications:
        if indication.kind in INDICATING:
            band = shapely.LineString(indication.outline_mm).buffer(reach_mm)
            # Row by row, since a large flaw holds far more fine positions than its outline.
            columns, rows = lattice.cells_in(band.bounds)
            lines = [lattice.positions((columns, range(row, row + 1))) for row in rows]
            inside = [line[shapely.intersects_xy(band, *line.T)] for line in lines]
            yield np.concatenate([np.empty((0, 2)), *inside])


def _around(config: Config, lattice: Lattice, points: PointTable) -> Iterator[Floats]:
    """A square round each suspect point, worst first."""
    refine = config.refine
    is_suspect = np.isin(points["verdict"], INDICATING)
    suspects = points[is_suspect | (points["p_undamaged"] < refine.suspect_level)]
    # A coarse point speaks for the whole square of its step.
    margin_mm = max(refine.margin_mm, refine.step_mm)
    reaches_mm = margin_mm + np.where(suspects["fine"], 0, suspects["step_mm"] / 2)
    for row in np.argsort(np.nan_to_num(suspects["p_undamaged"]), kind="stable"):
        x, y, reach = suspects["x_mm"][row], suspects["y_mm"][row], reaches_mm[row]
        yield lattice.positions(lattice.cells_in((x - reach, y - reach, x + reach, y + reach)))
