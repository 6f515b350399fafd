"""The main bang, and how long it hides the signal."""

import numpy as np

from analysis.arrays import Floats, Samples
from analysis.echoes.layout import onsets_of
from analysis.signal.band import Band
from analysis.signal.sampling import Sampling

_BANG_PERIODS = 2.5  # a pulse that begins this soon after time zero is the main bang


def overflow_us(traces: Samples, sampling: Sampling, centre_mhz: float) -> float:
    """How long the main bang keeps most traces at the digitiser's rails."""
    period_us = 1 / centre_mhz
    clipped_us = np.flatnonzero(sampling.clipped(traces).mean(axis=0) > 0.5) / sampling.rate_mhz
    if not clipped_us.size or sampling.start_us + clipped_us[0] > _BANG_PERIODS * period_us:
        return 0.0
    gaps = np.flatnonzero(np.diff(clipped_us) > 1.5 * period_us)
    end_us = float(clipped_us[gaps[0] if gaps.size else -1]) + period_us / 4
    return min(end_us, sampling.share_us(1 / 3))


def bang_end_us(band: Band, levels: Floats) -> float | None:
    """When the main bang and its ringing have died down. None if the record does not hold it."""
    usual, onsets = np.median(levels, axis=0), onsets_of(levels)
    early = band.sampling.start_us + np.median(onsets) * band.step_us
    is_fixed = np.subtract(*np.quantile(onsets, [0.9, 0.1])) <= band.period / 2
    if not band.blank_us and not (early < _BANG_PERIODS * band.period_us and is_fixed):
        return None
    first = band.index_at(band.blank_us + 1.5 * band.period_us)
    if first >= usual.size:
        return None
    reach = first if band.blank_us else int(np.median(onsets)) + 2 * band.period
    quiet = usual[reach:] < max(0.03 * usual.max(), 2 * np.quantile(usual[first:], 0.1))
    end = reach + int(quiet.argmax()) if quiet.any() else reach
    return end * band.step_us if end < usual.size - 4 * band.period else None
