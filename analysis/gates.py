"""Time gates: the height and time of the strongest echo in a window. They need no model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.arrays import Floats
from analysis.bursts import envelope
from analysis.sampling import Sampling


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
            peak = int(window.argmax())
            time_us = sampling.start_us + (first + peak + _vertex(window, peak)) / sampling.rate_mhz
            height = float(window[peak])
            readings[gate.name] = (height, time_us if height >= gate.threshold else math.nan)
    return list(readings.values())


def _vertex(window: Floats, peak: int) -> float:
    """How far from the highest sample a parabola through it and its neighbours peaks."""
    if not 0 < peak < window.size - 1:
        return 0.0
    before, top, after = window[peak - 1 : peak + 2]
    return float((after - before) / (2 * (2 * top - before - after)))
