"""Where the probe was on the part, over its edge, or on a dry spot."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats
from analysis.part.grid import Grid, enclosed_by, grown, robust_sd

_FADED = (0.55, 0.7)  # below this share of the coupling nearby, as its scatter allows
_FIRM = 0.85
RESONANT = 1.35  # a flaw just under the surface can ring, and make the front far taller
_TRACE_OF_COUPLING = 0.25
_SLOW_CHANGE_MM = 25.0


@dataclass(frozen=True)
class Coupling:
    """`usual` is the coupling nearby, and `within` the cells that have the part all round them."""

    usual: Floats
    least_share: float
    within: Flags


def survey_coupling(grid: Grid, coupling: Floats, probe_mm: float) -> Coupling:
    """From an image of each point's coupling, in which the sound trace has 1."""
    usual = np.ones(grid.shape, np.float32)
    good = (coupling > 0.7) & (coupling < RESONANT)
    for _ in range(3):
        if good.any():
            usual = grid.surface(coupling, good, max(_SLOW_CHANGE_MM, 4 * grid.step_mm))
            usual = np.maximum(usual, 0.3)
            good = (coupling > 0.75 * usual) & (coupling < RESONANT * usual)
    share = coupling / usual
    least_share = float(np.clip(1 - 6 * robust_sd(share[good]), *_FADED))
    return Coupling(usual, least_share, _within(grid, share, least_share, probe_mm))


def along_an_edge(
    grid: Grid, weak: Flags, on_part: Flags, front_is_blind: bool, probe_mm: float | None
) -> Flags:
    """The narrow strips along the part's sides in which most cells are weak.

    There must be air beyond them, unless the front is blind to the coupling and hides it.
    """
    strips = np.zeros(grid.shape, bool)
    in_air = (grid.owner >= 0) & ~on_part
    for turns in range(4):
        weak_rows, part_rows, strip_rows = (np.rot90(a, turns) for a in (weak, on_part, strips))
        rows = np.flatnonzero(part_rows.any(axis=1))
        has_air = rows[0] > 0 and np.rot90(in_air, turns)[rows[0] - 1].any()
        widest = min((probe_mm or np.inf) / 2 / grid.cell_mm[1 - turns % 2], 0.1 * rows.size)
        is_weak = weak_rows[rows].sum(axis=1) >= 0.4 * part_rows[rows].sum(axis=1)
        if (width := int(is_weak.argmin())) <= widest + 1 and (has_air or front_is_blind):
            strip_rows[rows[:width]] = True
    if front_is_blind:
        strips |= weak & grown(strips | in_air)
    return strips


def _within(grid: Grid, share: Floats, least_share: float, probe_mm: float) -> Flags:
    firm = ndimage.median_filter(np.nan_to_num(share, nan=1.0), 3, mode="nearest") > _FIRM
    firm &= share > least_share
    within = enclosed_by(firm)
    # Past an edge the signal is gone within half a probe. If it lingers, the couplant is thin.
    lingers = (share > _TRACE_OF_COUPLING) & (grid.distance_mm(firm) > probe_mm)
    return within | grown(lingers) | _short_stretches(~within & (share <= _FIRM))


def _short_stretches(faded: Flags) -> Flags:
    """An edge runs along the scan. A patch in a corner may as well be dry."""
    labels, _ = ndimage.label(faded, np.ones((3, 3)))
    is_short = [False] + [
        all(
            side.stop - side.start < 0.4 * size for side, size in zip(box, faded.shape, strict=True)
        )
        for box in ndimage.find_objects(labels)
    ]
    return np.array(is_short)[labels]
