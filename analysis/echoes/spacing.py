"""The round trip of one trace from the spacing of its echoes, whatever their shapes."""

import math

import numpy as np

from analysis.arrays import Floats, Samples, Span
from analysis.signal.bursts import Burst, dominant_mhz, find_bursts
from analysis.signal.sampling import Sampling

_EVEN = 0.06  # two spacings that differ by less than this share are the same
_MOST_BURSTS = 12
_FAINTEST = 0.01  # of the tallest burst


def echo_spacing_us(
    samples: Samples, sampling: Sampling, free_head: Floats | None, window_us: Span | None
) -> float:
    """NaN unless three pulses keep one beat, or two do with the main bang at time zero."""
    window_us = window_us or (sampling.start_us, sampling.end_us)
    inside = slice(*(sampling.index_at(time_us) for time_us in window_us))
    signal = sampling.normalise(samples, free_head)[inside]
    if signal.size < 16:
        return math.nan
    probe_mhz = dominant_mhz(signal, sampling.rate_mhz)
    bursts = find_bursts(samples, sampling, probe_mhz, window_us, free_head)
    tallest = sorted(bursts, key=lambda burst: -burst.height)[:_MOST_BURSTS]
    bursts = sorted(
        (burst for burst in tallest if burst.height > _FAINTEST * tallest[0].height),
        key=lambda burst: burst.peak_us,
    )
    trains = [
        _train(bursts, first, second)
        for index, first in enumerate(bursts)
        for second in bursts[index + 1 :]
    ]
    trains = [train for train in trains if len(train) > 2 or _starts_at_zero(train, probe_mhz)]
    if not trains:
        return math.nan
    train = max(trains, key=lambda each: sum(burst.height for burst in each[1:]))
    if sum(burst.height for burst in train) < sum(burst.height for burst in bursts) / 2:
        return math.nan
    # A clipped pulse has no sharp peak, and a faint one an uncertain one.
    is_sharp = [not burst.clipped for burst in train]
    weights = np.array([burst.height for burst in train]) * (is_sharp if sum(is_sharp) > 1 else 1)
    times_us = [burst.peak_us for burst in train]
    return float(np.polyfit(np.arange(len(train)), times_us, 1, w=np.sqrt(weights))[0])


def _train(bursts: list[Burst], first: Burst, second: Burst) -> list[Burst]:
    """These two, and those that go on at the same spacing and grow no taller."""
    train = [first, second]
    while True:
        spacing_us = train[-1].peak_us - train[-2].peak_us
        expected_us = train[-1].peak_us + spacing_us
        nearest = min(bursts, key=lambda burst: abs(burst.peak_us - expected_us))
        is_on_the_beat = abs(nearest.peak_us - expected_us) <= _EVEN * spacing_us
        if not is_on_the_beat or nearest.height > 1.2 * train[-1].height:
            return train
        train.append(nearest)


def _starts_at_zero(train: list[Burst], probe_mhz: float) -> bool:
    first, second = train
    lead_us = 2 * first.peak_us - second.peak_us
    is_prompt = 0 <= lead_us < min(4 / probe_mhz, first.peak_us / 4)
    return is_prompt and second.height < first.height
