"""Arrays and traces as plain JSON values."""

import math
from typing import Any

import numpy as np

from acquire.evaluate.views import Curves
from analysis.arrays import Floats, Indices, Samples
from analysis.signal.bursts import envelope

Json = dict[str, Any]

MOST_LIVE_SAMPLES = 4000
_MOST_CURVE_SAMPLES = 1400
_MOST_TRACE_SAMPLES = 20_000
_ECHO_OVER_NOISE = 4


def plain(values: Samples, decimals: int = 6) -> list[Any]:
    """JSON has no NaN."""
    if values.dtype.kind == "f" and not (known := np.isfinite(values)).all():
        return np.where(known, values.astype(float).round(decimals), None).tolist()  # type: ignore[call-overload]
    return (values.astype(float).round(decimals) if values.dtype.kind == "f" else values).tolist()


def curves(shown: Curves) -> Json:
    kept = _extremes(shown.measured, _MOST_CURVE_SAMPLES)
    return {name: plain(values[kept], 4) for name, values in vars(shown).items()}


def trace(time_us: Floats, signal: Floats, most: int = _MOST_TRACE_SAMPLES) -> Json:
    """For the A-scan. `echoes_us` are the peaks that its cursor can jump to."""
    heights, kept = envelope(signal), _extremes(signal, most)
    return {
        "time_us": plain(time_us[kept], 5),
        "signal": plain(signal[kept], 4),
        "envelope": plain(heights[kept], 5),
        "echoes_us": plain(time_us[kept][_peaks(heights[kept])], 5),
    }


def _extremes(signal: Floats, most: int) -> Indices:
    """A long trace is thinned to each stretch's lowest and highest, so that no peak is lost."""
    if signal.size <= most:
        return np.arange(signal.size)
    stretch = math.ceil(2 * signal.size / most)
    blocks = signal[: signal.size // stretch * stretch].reshape(-1, stretch)
    extremes = np.sort([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=0).T
    return (extremes + stretch * np.arange(len(blocks))[:, None]).ravel()


def _peaks(heights: Floats) -> Indices:
    from scipy.signal import find_peaks  # slow to import

    least = max(_ECHO_OVER_NOISE * np.quantile(heights, 0.25), heights.max() / 100)
    peaks, found = find_peaks(heights, prominence=least)
    return peaks[found["prominences"] > heights[peaks] / 3]
