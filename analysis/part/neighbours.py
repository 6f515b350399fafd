"""Comparisons between a point and the points around it, or its own repeats."""

import numpy as np

from analysis.arrays import SD_PER_MAD, Flags, Floats
from analysis.telegraph.fit_setup import Fit, Status

_NEIGHBOURS = 8
_DISAGREEMENT_SD = 4.0
_MISFIT_FACTOR = 4.0
_MISFIT_FLOOR = 2e-4  # 1 - R² of noise alone, on a strong echo


def near(positions_mm: Floats, others_mm: Floats, reach_mm: float) -> Flags:
    """Which positions are within reach of any of the others."""
    from scipy.spatial import KDTree

    if not len(others_mm):
        return np.zeros(len(positions_mm), bool)
    distance_mm, _ = KDTree(others_mm).query(positions_mm, distance_upper_bound=reach_mm)
    return np.isfinite(distance_mm)


def stand_alone(positions_mm: Floats, step_mm: Floats) -> Flags:
    """Which positions have fewer than two others next to them."""
    from scipy.spatial import KDTree

    if not step_mm.size:
        return np.zeros(0, bool)
    return KDTree(positions_mm).query(positions_mm, 3)[0][:, 2] > 1.5 * step_mm


def disagree_with_neighbours(
    positions_mm: Floats, step_mm: Floats, b: Floats, c: Floats, r_squared: Floats
) -> Flags:
    """Which good fits are unlike every neighbour in b or c, or fit far worse than half of them."""
    from scipy.spatial import KDTree

    if b.size < 4:
        return np.zeros(b.size, bool)
    distance_mm, index = KDTree(positions_mm).query(positions_mm, min(_NEIGHBOURS + 1, b.size))
    index, adjacent = index[:, 1:], distance_mm[:, 1:] <= 1.5 * step_mm[:, None]
    comparable = adjacent.sum(axis=1) >= 2
    if not comparable.any():
        return comparable

    misfit = 1 - r_squared + _MISFIT_FLOOR
    alike = adjacent & (misfit[:, None] < _MISFIT_FACTOR * misfit[index])
    # One neighbour is not enough here: on a bad link it may be scrambled too.
    fits_worse = 2 * alike.sum(axis=1) <= adjacent.sum(axis=1)
    for values in (np.log(b), np.log(c)):
        difference = np.abs(values[:, None] - values[index])
        usual = SD_PER_MAD * np.median(difference[adjacent])
        alike &= difference <= _DISAGREEMENT_SD * max(usual, 1e-4)
    return comparable & (fits_worse | ~alike.any(axis=1))


def fits_agree(first: Fit, second: Fit, b_tolerance: float, c_tolerance: float) -> bool:
    """Whether two measurements of one point say the same. The tolerances are relative."""
    if first.status is not Status.OK or second.status is not Status.OK:
        # Two different scrambles both fit poorly, but not equally so.
        apart = first.status is Status.POOR_FIT and abs(first.r_squared - second.r_squared) > 0.02
        return (first.status, first.bound) == (second.status, second.bound) and not apart
    misfits = sorted(1 - fit.r_squared + _MISFIT_FLOOR for fit in (first, second))
    return (
        abs(first.b - second.b) <= b_tolerance * max(first.b, second.b)
        and abs(first.c - second.c) <= c_tolerance * first.c
        and misfits[1] < _MISFIT_FACTOR / 2 * misfits[0]
    )
