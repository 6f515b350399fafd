"""Sorts flagged cells into regions, one for each flaw."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats, Indices
from analysis.part.grid import grown

_NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
_PARTING_DIP = 0.5  # 6 dB between two peaks makes them two flaws
_DIP_BETWEEN_DEPTHS = 0.9  # and any dip will do if their echoes come from different depths
_FRINGE, _SPECK = 0.12, 2  # so few cells, this much lower than their neighbour, are its fringe


def find_regions(flagged: Flags, strength: Floats, depth: Floats) -> Indices:
    """An image of region numbers, from 1 for the strongest. Cells that are not flagged get 0.

    `depth` is in widths of the pulse, and NaN where there is no clear echo. Flagged cells with
    one other between them may still belong together.
    """
    labels = np.zeros(flagged.shape, np.int32)
    if not flagged.any():
        return labels
    cells = np.nonzero(grown(flagged))
    index = np.full(np.add(flagged.shape, 2), -1, np.int32)
    index[cells[0] + 1, cells[1] + 1] = np.arange(cells[0].size)
    around = np.array([index[cells[0] + 1 + d, cells[1] + 1 + a] for d, a in _NEIGHBOURS])
    heights = np.nan_to_num(strength[cells]).astype(float)
    heights += 1e-9 * np.arange(heights.size) / heights.size  # no two are equal

    peak = _climb(heights, around)
    flags = np.bincount(peak, flagged[cells], heights.size)
    merged = np.arange(heights.size)
    for saddle, first, second in _saddles(heights, around, peak):
        low, high = sorted((_root(merged, first), _root(merged, second)), key=heights.__getitem__)
        apart = abs(depth[cells[0][low], cells[1][low]] - depth[cells[0][high], cells[1][high]]) > 1
        dip = _DIP_BETWEEN_DEPTHS if apart else _PARTING_DIP
        is_fringe = not apart and heights[low] < _FRINGE * heights[high] and flags[low] <= _SPECK
        if low != high and (saddle >= dip * heights[low] or is_fringe or not flags[low]):
            merged[low] = high
            flags[high] += flags[low]
    while (merged != merged[merged]).any():
        merged = merged[merged]

    region = merged[peak]
    tops = np.unique(region[flagged[cells]])
    number = np.zeros(heights.size, np.int32)
    number[tops[np.argsort(-heights[tops])]] = np.arange(1, tops.size + 1)
    labels[cells] = number[region]
    return labels * flagged


def nearest_region(labels: Indices, cell_mm: tuple[float, float]) -> tuple[Indices, Floats]:
    """For each cell, the region that is nearest, and its distance in mm."""
    if not labels.any():
        return labels, np.full(labels.shape, np.inf)
    distance_mm, at = ndimage.distance_transform_edt(labels == 0, cell_mm[::-1], True, True)
    return labels[tuple(at)], distance_mm


def _climb(heights: Floats, around: Indices) -> Indices:
    """The peak that each cell leads up to."""
    cells = np.arange(heights.size)
    beside = np.where(around >= 0, heights[around], -1)
    uphill = np.where(beside.max(axis=0) > heights, around[beside.argmax(axis=0), cells], cells)
    while (uphill != uphill[uphill]).any():
        uphill = uphill[uphill]
    return uphill


def _saddles(heights: Floats, around: Indices, peak: Indices) -> Iterator[tuple[float, int, int]]:
    """The highest pass between each two peaks that adjoin, highest first."""
    side, cell = np.nonzero((around >= 0) & (peak[around] < peak))
    other = around[side, cell]
    passes = np.minimum(heights[cell], heights[other])
    order = np.argsort(-passes)
    pairs = peak[cell][order].astype(np.int64) * heights.size + peak[other][order]
    for at in order[np.sort(np.unique(pairs, return_index=True)[1])]:
        yield float(passes[at]), int(peak[cell[at]]), int(peak[other[at]])


def _root(merged: Indices, peak: int) -> int:
    while merged[peak] != peak:
        merged[peak] = merged[merged[peak]]
        peak = int(merged[peak])
    return peak
