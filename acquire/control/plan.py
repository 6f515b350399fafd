"""Which positions to measure, and in what order."""

import math

import numpy as np

from acquire.config.acquisition import ScanConfig
from acquire.config.schema import Config
from acquire.errors import InputError
from acquire.evaluate import method
from acquire.scanfile.reader import PointTable
from acquire.scanfile.records import Position
from analysis.arrays import Area, Flags, Floats

_DECIMALS = 3  # a G-code position's


def raster(scan: ScanConfig) -> list[Position]:
    grid = Lattice(scan.area_mm, scan.step_mm)
    return in_raster_order(grid.positions(grid.cells_in(scan.area_mm)), scan)


def first_pass(config: Config) -> list[Position]:
    """The raster, but for what lies outside the part's outline or is left out."""
    grid = Lattice(config.scan.area_mm, config.scan.step_mm)
    positions = _wanted(config, grid.positions(grid.cells_in(config.scan.area_mm)))
    if not positions.size:
        raise InputError(
            "no point of scan.area_mm lies within part.outline_mm and outside part.leave_out_mm. "
            "Give them all in the table's work coordinates"
        )
    return in_raster_order(positions, config.scan)


def raster_shape(scan: ScanConfig) -> tuple[int, int]:
    """How many points there are in x and in y."""
    columns, rows = Lattice(scan.area_mm, scan.step_mm).cells_in(scan.area_mm)
    return len(columns), len(rows)


def region(config: Config, area_mm: Area) -> list[Position]:
    """The fine grid's positions in a rectangle."""
    grid = Lattice(config.scan.area_mm, config.refine.step_mm)
    return in_raster_order(_wanted(config, grid.positions(grid.cells_in(area_mm))), config.scan)


def _wanted(config: Config, positions: Floats) -> Floats:
    return positions[method.part(config).is_wanted(*positions.T)]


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


class Lattice:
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
