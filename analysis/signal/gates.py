"""Time gates: the height and time of the strongest echo in a window. They need no model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.signal.bursts import envelope
from analysis.signal.sampling import Sampling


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


def read_gates(
    signal: Floats, sampling: Sampling, gates: Sequence[Gate]
) -> list[tuple[float, float]]:
    """(Envelope peak, its time in µs on the trace's axis) for each gate; NaN if there is none."""
    level = envelope(signal)
    readings: dict[str, tuple[float, float]] = {}
    for gate in gates:
        origin_us = readings[gate.follows][1] if gate.follows else 0.0
        readings[gate.name] = (math.nan, math.nan)
        if math.isnan(origin_us):
            continue
        first = sampling.index_at(origin_us + gate.start_us)
        window = level[first : sampling.index_at(origin_us + gate.end_us)]
        if window.size:
            height = float(window.max())
            time_us = sampling.start_us + (first + _middle_of_peak(window)) / sampling.rate_mhz
            readings[gate.name] = (height, time_us if height >= gate.threshold else math.nan)
    return list(readings.values())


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
