"""Follows the sound back wall across the part: its round trip and its height, near each point."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Flags, Floats
from analysis.part.grid import Grid, grown, robust_sd

# All of these are differences of logarithms, and so nearly shares.
_WANDER = 0.03  # how far a sound wall may stray from a plane
_TRIP_LIMITS = (0.02, 0.045)
_HEIGHT_WANDER = math.log(1.5)
_HEIGHT_LIMITS = (math.log(1 / 0.7), math.log(4))  # 3 dB to 12 dB
_LIMIT_SD = 5.5
_BROAD_MM = 20.0


@dataclass(frozen=True)
class Wall:
    """One thickness of the part. The images are logarithms, and cover the whole grid.

    A point is judged against the `broad` surfaces, which a flaw cannot bend. The `close` ones
    follow the sound points in detail, for sizing.
    """

    cells: Flags
    broad_trip: Floats
    broad_height: Floats
    close_trip: Floats
    close_height: Floats
    trip_limit: float
    height_limit: float
    height_sd: float


def follow_wall(grid: Grid, trip: Floats, height: Floats, cells: Flags) -> Wall:
    """From images of the logarithms, through those of `cells` that agree with each other."""
    broad_mm = max(_BROAD_MM, 4 * grid.step_mm)
    sound = _near_a_plane(grid, trip, cells, _WANDER)
    sound = _near_a_plane(grid, height, sound, _HEIGHT_WANDER)
    known = sound
    for _ in range(2):
        broad_trip = grid.surface(trip, known, broad_mm)
        broad_height = grid.surface(height, known, broad_mm)
        trip_sd = robust_sd((trip - broad_trip)[known])
        height_sd = robust_sd((height - broad_height)[known])
        trip_limit = float(np.clip(_LIMIT_SD * trip_sd, *_TRIP_LIMITS))
        height_limit = float(np.clip(_LIMIT_SD * height_sd, *_HEIGHT_LIMITS))
        odd = (np.abs(trip - broad_trip) > trip_limit) | (height < broad_height - height_limit)
        # Damage fades out, and its fringe would pull the surfaces along.
        clear = sound & ~grown(odd | (np.isfinite(trip) & ~cells))
        known = clear if clear.sum() >= sound.sum() / 3 else sound
    close_mm = 1.5 * grid.step_mm
    close_trip, close_height = (grid.surface(image, known, close_mm) for image in (trip, height))
    surfaces = (broad_trip, broad_height, close_trip, close_height)
    return Wall(sound, *surfaces, trip_limit, height_limit, height_sd)


def _near_a_plane(grid: Grid, image: Floats, cells: Flags, wander: float) -> Flags:
    """The plane starts level, through the densest half, which outliers cannot move."""
    values = np.sort(image[cells])
    half = values.size // 2
    start = int((values[half:] - values[: values.size - half]).argmin())
    middle, width = (values[start] + values[start + half]) / 2, values[start + half] - values[start]
    near = cells & (np.abs(image - middle) <= max(width / 2, wander / 3) * 1.001)
    for _ in range(4):
        off = np.abs(image - grid.plane(image, near))
        wider = cells & (off <= max(wander, 3 * robust_sd(off[near])))
        near = wider if wider.any() else near
    return near
