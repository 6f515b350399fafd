"""Time gates: the height and time of the strongest echo in a window. They need no model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from analysis.arrays import SD_PER_MAD, Floats
from analysis.signal.bursts import envelope
from analysis.signal.sampling import Sampling

READINGS = 4
"""How many numbers `read_gates` gives for each gate."""
_ECHO_SD = 8.0


@dataclass(frozen=True)
class Gate:
    """With `follows`, the window is counted from the echo in that earlier gate.

    An echo below `threshold`, a share of full scale, has a height but no time.
    """

    name: str
    start_us: float
    end_us: float
    follows: str | None = None
    threshold: float = 0.05


def usual_levels(signals: Floats, sampling: Sampling, delays_us: Floats) -> Floats:
    """What an echo must pass at each time, from traces whose front walls came so much later."""
    shifts = np.rint(delays_us * sampling.rate_mhz).astype(int)
    levels = np.array(
        [np.roll(envelope(signal), -shift) for signal, shift in zip(signals, shifts, strict=True)],
        np.float32,
    )
    median = np.median(levels, axis=0)
    sd = SD_PER_MAD * np.median(np.abs(levels - median), axis=0)
    limit = np.maximum(2 * median, median + _ECHO_SD * sd)
    # The walls' echoes wander a little.
    return ndimage.maximum_filter1d(limit, 2 * max(sampling.count // 100, 1) + 1)


def read_gates(
    signal: Floats,
    sampling: Sampling,
    gates: Sequence[Gate],
    usual: Floats | None = None,
    delay_us: float = 0.0,
) -> list[tuple[float, float, float, float]]:
    """For each gate: the envelope's peak and its time, and the same of what passes `usual`.

    Times are in µs on the trace's axis, and NaN if there is no such echo.
    """
    level = envelope(signal)
    limit = np.inf if usual is None else np.roll(usual, round(delay_us * sampling.rate_mhz))
    unusual = np.where(level > limit, level, 0)
    readings: dict[str, tuple[float, float, float, float]] = {}
    for gate in gates:
        origin_us = readings[gate.follows][1] if gate.follows else 0.0
        readings[gate.name] = (math.nan,) * 4
        if math.isnan(origin_us):
            continue
        first, last = (sampling.index_at(origin_us + us) for us in (gate.start_us, gate.end_us))
        if first < last:
            height, time_us = _peak(level, first, last, sampling, gate.threshold)
            excess, excess_us = _peak(unusual, first, last, sampling, gate.threshold)
            readings[gate.name] = (height, time_us, excess * (excess >= gate.threshold), excess_us)
    return list(readings.values())


def _peak(
    level: Floats, first: int, last: int, sampling: Sampling, threshold: float
) -> tuple[float, float]:
    window = level[first:last]
    if (height := float(window.max())) < threshold:
        return height, math.nan
    return height, sampling.start_us + (first + _middle_of_peak(window)) / sampling.rate_mhz


def _middle_of_peak(window: Floats) -> float:
    """The centroid of the peak's upper half. Noise and clipping move the top itself about."""
    peak = int(window.argmax())
    above = window - window[peak] / 2
    low = np.flatnonzero(above <= 0)
    first, last = low[low < peak].max(initial=-1) + 1, low[low > peak].min(initial=window.size)
    weights = above[first:last]
    return (
        float(first + weights @ np.arange(weights.size) / weights.sum()) if weights.any() else peak
    )
