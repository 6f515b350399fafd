"""How raw samples map to time and to normalised amplitude."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Flags, Floats, Samples

EPOCH_RATE_MHZ = 400.0
EPOCH_ZERO = 256
EPOCH_RAILS = (0, 511)


@dataclass(frozen=True)
class Sampling:
    """The time axis and amplitude scale of a trace. The defaults are the paper's.

    `rails` are the values at which the digitiser clips; None stands for a rail never reached.
    """

    rate_mhz: float = EPOCH_RATE_MHZ
    count: int = 14_000
    start_us: float = 0.0
    zero: float = EPOCH_ZERO
    full_scale: float = EPOCH_ZERO
    rails: tuple[float | None, float | None] = EPOCH_RAILS

    @property
    def duration_us(self) -> float:
        return self.count / self.rate_mhz

    @property
    def end_us(self) -> float:
        return self.start_us + self.duration_us

    def time_us(self) -> Floats:
        return self.start_us + np.arange(self.count) / self.rate_mhz

    def share_us(self, share: float) -> float:
        """From the record's start, to that share of what it holds after the pulser fired."""
        before_zero_us = min(max(-self.start_us, 0), self.duration_us)
        return before_zero_us + share * (self.duration_us - before_zero_us)

    def index_at(self, time_us: float) -> int:
        """The first sample at or after `time_us`, from 0 to `count`."""
        index = math.ceil((time_us - self.start_us) * self.rate_mhz - 1e-6)
        return min(max(index, 0), self.count)

    def normalise(self, samples: Samples, free_head: Samples | None = None) -> Floats:
        """Amplitude as a share of full scale, less the probe's own ringing if that is given."""
        baseline = self.zero if free_head is None else free_head
        return np.subtract(samples, baseline, dtype=float) / self.full_scale

    def clipped(self, samples: Samples) -> Flags:
        low, high = self.rails
        at_rail = np.zeros(samples.shape, bool) if low is None else samples <= low
        return at_rail if high is None else at_rail | (samples >= high)


def looks_like_epoch_counts(samples: Samples) -> bool:
    """Whole numbers from 0 to 511 that rest near 256."""
    return bool(
        samples.min() >= EPOCH_RAILS[0]
        and samples.max() <= EPOCH_RAILS[1]
        and np.all(samples == np.round(samples))
        and abs(np.median(samples) - EPOCH_ZERO) < 32
    )


def infer_sampling(samples: Samples, rate_mhz: float, start_us: float = 0.0) -> Sampling:
    """Read the zero line, full scale and rails off one trace, or a stack of traces."""
    count = samples.shape[-1]
    if looks_like_epoch_counts(samples):
        return Sampling(rate_mhz, count, start_us)
    zero = float(np.median(samples))
    lowest, highest = float(samples.min()), float(samples.max())
    full_scale = max(highest - zero, zero - lowest) or 1.0
    rails = (_rail(samples, lowest, zero), _rail(samples, highest, zero))
    return Sampling(rate_mhz, count, start_us, zero, full_scale, rails)


def _rail(samples: Samples, extreme: float, zero: float) -> float | None:
    """An extreme is a rail when samples pile up on it as they do on no rounded crest."""
    if extreme == zero:
        return None
    at_extreme = samples == extreme
    others = samples[~at_extreme]
    runner_up = others.max() if extreme > zero else others.min()
    piled_up = np.count_nonzero(at_extreme) > 3 * np.count_nonzero(others == runner_up)
    return extreme if piled_up else None
