"""Tells time from position by the signal itself, where a file does not say which is which."""

import math

import numpy as np

from acquire.exchange.traces import MIN_SAMPLES
from analysis.arrays import Samples

_CLEARLY = 10  # times the variance
_MOST_VALUES = 2_000_000


def echo_axis(values: Samples) -> int | None:
    """The axis that is time, if that is clear.

    Traces share their main bang and echoes, which survive an average over traces, and not one
    over time. Where the echoes drift, their magnitude still does.
    """
    long_axes = [axis for axis, length in enumerate(values.shape) if length >= MIN_SAMPLES]
    if len(long_axes) < 2:
        return long_axes[0] if long_axes else None
    thinning = math.ceil((values.size / _MOST_VALUES) ** (1 / values.ndim))
    some = values[tuple(slice(None, None, thinning if n > 200 else 1) for n in values.shape)]
    finite = np.isfinite(some)
    if not finite.any():
        return None
    signal = np.where(finite, some - np.median(some[finite]).astype(float), 0.0)
    for shown in (signal, np.abs(signal)):
        kept = {
            axis: np.moveaxis(shown, axis, -1).reshape(-1, shown.shape[axis]).mean(axis=0).var()
            for axis in long_axes
        }
        best, second = sorted(kept, key=lambda axis: -kept[axis])[:2]
        by_chance = shown.var() * shown.shape[best] / shown.size
        is_signal = kept[best] > min(shown.var() / _CLEARLY, _CLEARLY * by_chance)
        if is_signal and kept[best] > _CLEARLY * kept[second]:
            return best
    return None


def repeats_every(trace: Samples, length: int) -> bool:
    """Is this many records of that length end to end, rather than one long record?"""
    if length < MIN_SAMPLES or trace.size <= length or trace.size % length:
        return False
    records = np.nan_to_num(trace.reshape(-1, length)[:200].astype(float))
    magnitude = np.abs(records - np.median(records))
    magnitude -= magnitude.mean(axis=1, keepdims=True)
    shared = (magnitude[1:] * magnitude[:-1]).mean()
    return bool(shared > 0.5 * (magnitude**2).mean())
