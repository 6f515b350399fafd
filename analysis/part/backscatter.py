"""How tall an echo must be, at each depth, to stand out from the part's own backscatter."""

import math

import numpy as np
from scipy import ndimage

from analysis.arrays import Flags, Floats
from analysis.part.grid import Grid, grown, stride_for

FAINTEST_ECHO = 0.01
"""Of the back wall's height. However quiet the part, a fainter echo is no indication."""
_SPREADS = 5.0  # of the span from the median to the 90th percentile: one false call in millions
_LEAST_MEDIANS = 4.0  # 12 dB
_LEAST_HIGHS = 2.4
_WIDEST_TAIL = 1.44  # that of noise with one phase; noise with both has 0.82
_LEAST_CALM = 60
_MOST_POINTS = 5000


def echo_limits(grid: Grid, profiles: Floats, usable: Flags, wall_response: Floats) -> Floats:
    """A height for each layer. `wall_response` is what the walls themselves return there.

    `profiles` and `usable` have a row for each point of the grid.
    """
    cells = grid.flags(usable)
    limits = _limits(grid, profiles, cells, wall_response)
    # A flaw also stirs the layers above and below it, so look again well away from all flaws.
    loud = np.zeros(len(profiles), bool)
    faint = loud.copy()
    for layer in range(0, limits.size, 2):
        loud |= profiles[:, layer] > 1.5 * limits[layer]
        faint |= profiles[:, layer] > 0.7 * limits[layer]
    # And one that is too faint to pass has raised its own limit.
    calm = cells & ~grown(grid.flags(loud), 2) & ~grown(grid.flags(faint))
    if max(cells.sum() / 5, _LEAST_CALM) <= calm.sum() < 0.97 * cells.sum():
        return _limits(grid, profiles, calm, wall_response)
    return limits


def _limits(grid: Grid, profiles: Floats, cells: Flags, wall_response: Floats) -> Floats:
    owners = grid.owner[cells]
    # With more points, chance alone makes a taller echo.
    spreads = _SPREADS * math.sqrt(max(math.log(50 * max(owners.size, 1)) / math.log(50_000), 1))
    layers = [_layer(profiles[owners, layer], cells) for layer in range(profiles.shape[1])]
    median, high = np.array(layers).T
    # Under a wide probe a layer holds few independent patches, so its tail is partly chance.
    tails = high / np.maximum(median, 1e-9) - 1
    tails = np.minimum(tails, 1.25 * np.median(tails))
    limits = median * np.maximum(1 + spreads * np.minimum(tails, _WIDEST_TAIL), _LEAST_MEDIANS)
    limits = np.maximum(limits, _LEAST_HIGHS * high)
    # A wall's echo changes with the surface, and now and then by far more than usual.
    of_the_walls = np.sqrt(np.maximum(median**2 - 1.5 * np.median(median) ** 2, 0))
    limits = np.maximum(limits, np.minimum(20 * of_the_walls, wall_response / 2))
    return np.maximum(ndimage.maximum_filter1d(limits, 3), FAINTEST_ECHO)


def _layer(heights: Floats, cells: Flags) -> tuple[float, float]:
    """The median and the 90th percentile of one layer, away from the echoes in it."""
    heights = heights.astype(np.float32)
    some = np.sort(heights[:: stride_for(heights.size, _MOST_POINTS)])
    median = some[some.size // 4] * 1.5
    for _ in range(4):  # from below, so that a flaw under half the scan does not set the level
        median = some[np.searchsorted(some, 4 * median, "right") // 2]
    loud = np.zeros(cells.shape, bool)
    loud[cells] = heights > max(8 * median, FAINTEST_ECHO)
    quiet = heights[~grown(loud, 2)[cells]] if loud.any() else heights
    if quiet.size < heights.size / 10 or quiet.size < 8:
        quiet = heights[heights <= 8 * median]
    quiet = np.sort(quiet[:: stride_for(quiet.size, _MOST_POINTS)])
    return float(quiet[quiet.size // 2]), float(quiet[int(0.9 * quiet.size)])
