"""Which positions to measure, and in what order."""

import math

import numpy as np

from acquire.config.acquisition import ScanConfig
from acquire.config.schema import Config
from acquire.scanfile.reader import PointTable
from acquire.scanfile.records import INDICATING, Position
from analysis.arrays import Area, Flags, Floats

_DECIMALS = 3  # a G-code position's


def raster(scan: ScanConfig) -> list[Position]:
    grid = _Grid(scan.area_mm, scan.step_mm)
    return in_raster_order(grid.positions(grid.cells_in(scan.area_mm)), scan)


def raster_shape(scan: ScanConfig) -> tuple[int, int]:
    """How many points there are in x and in y."""
    columns, rows = _Grid(scan.area_mm, scan.step_mm).cells_in(scan.area_mm)
    return len(columns), len(rows)


def region(config: Config, area_mm: Area) -> list[Position]:
    """The fine grid's positions in a rectangle."""
    grid = _Grid(config.scan.area_mm, config.refine.step_mm)
    return in_raster_order(grid.positions(grid.cells_in(area_mm)), config.scan)


def next_refinement(config: Config, points: PointTable) -> tuple[list[Position], bool]:
    """The fine positions still missing around suspect points, and whether the budget cut them."""
    refine = config.refine
    if not refine.enabled or refine.step_mm >= config.scan.step_mm:
        return [], False
    grid = _Grid(config.scan.area_mm, refine.step_mm)
    margin_mm = max(refine.margin_mm, refine.step_mm)
    suspect = np.isin(points["verdict"], INDICATING) | (
        points["p_undamaged"] < refine.suspect_level
    )
    suspects = points[suspect]
    # A coarse point speaks for the whole square of its step.
    reaches_mm = margin_mm + np.where(suspects["fine"], 0, suspects["step_mm"] / 2)

    wanted: dict[Position, None] = {}
    known = set(zip(points["x_mm"].tolist(), points["y_mm"].tolist(), strict=True))
    budget = max(refine.max_points - int(points["fine"].sum()), 0)
    worst_first = np.argsort(np.nan_to_num(suspects["p_undamaged"]), kind="stable")
    for (x, y), reach in zip(
        suspects[["x_mm", "y_mm"]][worst_first], reaches_mm[worst_first], strict=True
    ):
        around = grid.positions(grid.cells_in((x - reach, y - reach, x + reach, y + reach)))
        wanted |= {place: None for place in map(tuple, around.tolist()) if place not in known}
        if len(wanted) > budget:
            break
    chosen = np.array(list(wanted)[:budget]).reshape(-1, 2)
    return in_raster_order(chosen, config.scan), len(wanted) > budget


def in_raster_order(positions: Floats, scan: ScanConfig) -> list[Position]:
    x_mm, y_mm = positions.T
    row = np.unique(y_mm, return_inverse=True)[1]
    backwards = (row % 2 == 1) & (scan.pattern == "serpentine")
    order = np.lexsort((np.where(backwards, -x_mm, x_mm), row))
    return list(zip(x_mm[order].tolist(), y_mm[order].tolist(), strict=True))


def corners(area_mm: Area) -> list[Position]:
    return [(area_mm[0], area_mm[1]), (area_mm[2], area_mm[3])]


def inside(points: PointTable, area_mm: Area) -> Flags:
    x0, y0, x1, y1 = area_mm
    x_mm, y_mm = points["x_mm"], points["y_mm"]
    return (x0 <= x_mm) & (x_mm <= x1) & (y0 <= y_mm) & (y_mm <= y1)


class _Grid:
    """Every pass counts its steps from the scan area's lower corner, so they share positions."""

    def __init__(self, area_mm: Area, step_mm: float) -> None:
        self._area_mm, self._step_mm = area_mm, step_mm

    def cells_in(self, area_mm: Area) -> tuple[range, range]:
        def along(axis: int) -> range:
            origin = self._area_mm[axis]
            low, high = max(area_mm[axis], origin), min(area_mm[axis + 2], self._area_mm[axis + 2])
            first = math.ceil((low - origin) / self._step_mm - 1e-6)
            return range(first, math.floor((high - origin) / self._step_mm + 1e-6) + 1)

        return along(0), along(1)

    def positions(self, cells: tuple[range, range]) -> Floats:
        steps = np.stack(np.meshgrid(*cells), axis=-1).reshape(-1, 2)
        return np.round(self._area_mm[:2] + steps * self._step_mm, _DECIMALS) + 0.0
