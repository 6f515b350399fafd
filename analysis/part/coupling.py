"""Where the probe was on the part, over its edge, or on a dry spot."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats
from analysis.part.grid import Grid, grown, robust_sd

_FADED = (0.55, 0.7)  # below this share of the coupling nearby, as its scatter allows
_FIRM = 0.85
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
    good, usual = coupling > 0.7, np.ones(grid.shape, np.float32)
    for _ in range(3):
        if good.any():
            usual = grid.surface(coupling, good, max(_SLOW_CHANGE_MM, 4 * grid.step_mm))
            usual = np.maximum(usual, 0.3)
            good = coupling > 0.75 * usual
    share = coupling / usual
    least_share = float(np.clip(1 - 6 * robust_sd(share[good]), *_FADED))
    return Coupling(usual, least_share, _within(grid, share, least_share, probe_mm))


def along_an_edge(
    grid: Grid, weak: Flags, on_part: Flags, in_air: Flags, may_hide: bool, width_mm: float | None
) -> Flags:
    """Those of the weak cells that form a narrow strip along a whole side of the part.

    There must be air beyond it, unless the scan `may_hide` an edge just past its end.
    """
    labels, _ = ndimage.label(weak, np.ones((3, 3)))
    (part,) = ndimage.find_objects(on_part.astype(np.int8))
    strips = np.zeros(grid.shape, bool)
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        for across, along in ((0, 1), (1, 0)):
            whole, side = part[across], box[across]
            widest = max(0.1 * (whole.stop - whole.start), 1)
            if width_mm:
                widest = min(widest, width_mm / grid.cell_mm[along] + 1)
            is_narrow = side.stop - side.start <= widest < whole.stop - whole.start
            is_at_side = side.start == whole.start or side.stop == whole.stop
            is_long = box[along].stop - box[along].start >= 0.6 * (
                part[along].stop - part[along].start
            )
            if is_narrow and is_at_side and is_long:
                strip = labels == number
                if may_hide or (grown(strip) & in_air).sum() >= strip.any(axis=across).sum() / 2:
                    strips |= strip
    return strips


def _within(grid: Grid, share: Floats, least_share: float, probe_mm: float) -> Flags:
    firm = ndimage.median_filter(np.nan_to_num(share, nan=1.0), 3, mode="nearest") > _FIRM
    firm &= share > least_share
    within = firm.copy()
    for axis in (0, 1):
        before = np.maximum.accumulate(firm, axis)
        after = np.flip(np.maximum.accumulate(np.flip(firm, axis), axis), axis)
        within |= before & after
    # Past an edge the signal is gone within half a probe. If it lingers, the couplant is thin.
    lingers = (share > _TRACE_OF_COUPLING) & (grid.distance_mm(firm) > probe_mm)
    return within | grown(lingers) | _short_stretches(~within & (share <= least_share))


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
