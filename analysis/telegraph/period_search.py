"""The global search for the round trip, which keeps a fit off the wrong period.

The misfit has one valley for each period of the probe. Correlating source and echo is not
enough to choose between them: the overflow hides the source's first period, so the echo matches
it as well one period early. Here every later echo must follow from the one before it too.
"""

import math

import numpy as np

from analysis.arrays import Floats


def best_lags(
    signal: Floats, source: slice, source_gain: float, lags: range, half_period: int
) -> list[tuple[float, float]]:
    """The delays, in samples, by which the signal predicts itself, best first, with their gains.

    `source` is where the source lies in the signal; it echoes `source_gain` times as strongly
    as an echo does.
    """
    # A difference over half a period keeps the probe's band and drops any baseline.
    band = signal[source.start + half_period :] - signal[source.start : -half_period]
    length = source.stop - source.start
    lags = range(max(lags.start, 1), min(lags.stop, band.size - 2 * half_period))
    if len(lags) < 3 or length >= band.size:
        return []
    earlier = band.copy()
    earlier[:length] *= source_gain
    later = np.zeros(band.size + lags.stop - lags.start - 1)
    later[length : band.size] = band[length:]

    products = np.correlate(later[lags.start :], earlier[: band.size - lags.start], "valid")
    lag = np.arange(lags.start, lags.stop)
    earlier_sums = np.cumsum(earlier * earlier)
    later_sums = np.cumsum(later * later)
    earlier_energy = earlier_sums[band.size - 1 - lag] - earlier_sums[np.maximum(length - lag, 0)]
    energies = earlier_energy * (later_sums[-1] - later_sums[lag - 1])
    gains = products / np.maximum(earlier_energy, 1e-30)
    return [
        (lags.start + crest, float(gains[round(crest)]))
        for crest in highest_crests(products / np.sqrt(np.maximum(energies, 1e-60)))
    ]


def highest_crests(wave: Floats, most: int = 3) -> list[float]:
    """Where a sampled oscillation peaks highest, judged and placed between its samples."""
    middle = wave[1:-1]
    crests = []
    for index in np.flatnonzero((middle > wave[:-2]) & (middle >= wave[2:]) & (middle > 0)):
        before, top, after = wave[index : index + 3].tolist()
        turn = math.acos(min(max((before + after) / (2 * top), -0.99), 1 - 1e-9))
        quadrature = (after - before) / (2 * math.sin(turn))
        place = int(index) + 1 + math.atan2(quadrature, top) / turn
        crests.append((math.hypot(top, quadrature), place))
    return [place for _, place in sorted(crests, reverse=True)[:most]]
