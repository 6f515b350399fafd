"""Lists the changes of thickness that the user did not declare."""

from dataclasses import asdict

import numpy as np

from analysis.arrays import Indices
from analysis.part.footprint import outline_of
from analysis.part.grid import Grid
from analysis.part.indications import THICKNESS_CHANGE, Indication, Judged
from analysis.part.sizing import connected_regions, measure


def find_steps(judged: Judged) -> list[Indication]:
    """Each thickness that the user did not declare, other than the main one of its zone."""
    part, found = judged.part, []
    for number, zone in part.zones.items():
        in_zone = judged.places.zone == number
        on_part = part.grid.flags(
            in_zone & ~(judged.evidence.is_faded & ~judged.evidence.is_within)
        )
        for wall in zone.walls[1:]:
            main, other = part.walls[zone.walls[0]], part.walls[wall]
            for cells in connected_regions(on_part & (part.wall_of[number] == wall)):
                if other.cells[cells].any():
                    trips_us = np.exp([np.median(w.close_trip[cells]) for w in (main, other)])
                    found.append(_step(part.grid, cells, *trips_us.tolist()))
    return found


def _step(grid: Grid, cells: tuple[Indices, Indices], main_us: float, own_us: float) -> Indication:
    extent = measure(grid, cells)
    return Indication(
        **asdict(extent),
        kind=THICKNESS_CHANGE,
        lost_back_wall_mm2=0.0,
        worst_b=None,
        worst_c=None,
        step_mm=grid.cell_mm[0],
        apparent_area_mm2=extent.area_mm2,
        outline_mm=outline_of(grid, cells),
        depth_share=own_us / main_us if own_us < main_us else None,
        depth_us=own_us if own_us < main_us else None,
    )
