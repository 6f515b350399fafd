"""The paper's Tukey low-pass, which also brings a trace down to the rate that its band needs."""

import math
from typing import Any

import numpy as np
from scipy import fft

from analysis.arrays import Floats, Samples
from analysis.signal.sampling import Sampling


def tukey_gain(frequency_mhz: Floats, cutoff_mhz: float) -> Floats:
    """Flat to half the cutoff, then a raised cosine down to zero at the cutoff."""
    fall = np.clip(2 * frequency_mhz / cutoff_mhz - 1, 0, 1)
    return 0.5 + 0.5 * np.cos(np.pi * fall)


class LowPass:
    """Turns raw samples into normalised amplitude on the grid `time_us`."""

    def __init__(
        self,
        sampling: Sampling,
        cutoff_mhz: float,
        min_rate_mhz: float = 0.0,
        free_head: Samples | None = None,
    ) -> None:
        self._raw_size = fft.next_fast_len(sampling.count)
        span_us = self._raw_size / sampling.rate_mhz
        self.top_mhz = min(cutoff_mhz, sampling.rate_mhz / 2)
        rate_mhz = max(2.2 * self.top_mhz, min_rate_mhz)
        self._size = fft.next_fast_len(math.ceil(rate_mhz * span_us), real=True)
        self.step_us = span_us / self._size

        frequency_mhz = np.arange(math.ceil(self.top_mhz * span_us)) / span_us
        scale = self._size / self._raw_size / sampling.full_scale
        self._gain = tukey_gain(frequency_mhz, cutoff_mhz) * scale
        self._baseline = np.asarray(sampling.zero if free_head is None else free_head, float)

        # The filter rings where the record breaks off.
        usable_us = sampling.duration_us - 2 / self.top_mhz
        count = max(int(usable_us / self.step_us), 1)
        self.time_us = sampling.start_us + np.arange(count) * self.step_us

    def __call__(self, samples: Samples, dtype: type[np.floating[Any]] = np.float64) -> Floats:
        """Of one trace, or of each row."""
        centred = np.subtract(samples, self._baseline.astype(dtype), dtype=dtype, casting="unsafe")
        spectrum = fft.rfft(centred, self._raw_size)[..., : self._gain.size]
        signal: Floats = fft.irfft(spectrum * self._gain.astype(dtype), self._size)
        return signal[..., : self.time_us.size]

    def index_at(self, time_us: float) -> int:
        """The first sample of the grid at or after `time_us`, from 0 to its length."""
        index = math.ceil((time_us - float(self.time_us[0])) / self.step_us)
        return min(max(index, 0), self.time_us.size)
