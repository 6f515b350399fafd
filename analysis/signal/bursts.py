"""What can be read off a trace without a model: its frequency, its envelope and its bursts."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from analysis.arrays import Floats, Samples, Span
from analysis.signal.lowpass import LowPass
from analysis.signal.sampling import Sampling

LOWPASS_PER_PROBE_MHZ = 3.0


@dataclass(frozen=True)
class Burst:
    peak_us: float
    height: float
    clipped: bool


def dominant_mhz(signals: Floats, rate_mhz: float) -> float:
    """The centre of the strongest band in one signal, or a stack of them."""
    signals = np.atleast_2d(signals)
    centred = signals - signals.mean(axis=1, keepdims=True)
    power = (np.abs(fft.rfft(centred)) ** 2).mean(axis=0)
    frequency_mhz = fft.rfftfreq(signals.shape[1], 1 / rate_mhz)
    # Power per octave, over the noise floor: neither drift nor wide-band noise can win.
    excess = np.maximum(power - 3 * np.median(power), 0)
    edges = np.minimum(np.arange(power.size) * np.array([[0.8], [1.25]]), power.size - 1)
    below, above = np.cumsum(excess)[edges.astype(int)]
    strongest = int(np.argmax(above - below))
    band = slice(int(strongest * 0.7), int(strongest * 1.4) + 1)
    if strongest < 2 or not excess[band].any():
        return rate_mhz / 8
    return float(np.average(frequency_mhz[band], weights=excess[band]))


def envelope(signals: Floats) -> Floats:
    """The magnitude of the analytic signal, along the last axis."""
    count = signals.shape[-1]
    size = fft.next_fast_len(count + count // 8)
    spectrum = 2 * fft.rfft(signals - signals.mean(axis=-1, keepdims=True), size)
    return np.abs(fft.ifft(spectrum, size))[..., :count]


def find_bursts(
    samples: Samples,
    sampling: Sampling,
    probe_mhz: float,
    window_us: Span,
    free_head: Samples | None = None,
) -> list[Burst]:
    """The pulses that stand clear of the noise and of each other, in order of time."""
    from scipy.signal import find_peaks  # slow to import, and most scans never come here

    lowpass = LowPass(sampling, LOWPASS_PER_PROBE_MHZ * probe_mhz, 12 * probe_mhz, free_head)
    period = max(round(1 / probe_mhz / lowpass.step_us), 1)
    signal = lowpass(samples)
    signal = signal - ndimage.uniform_filter1d(signal, 2 * period)
    first, last = (lowpass.index_at(time_us) for time_us in window_us)
    level = ndimage.uniform_filter1d(envelope(signal), period)[first:last]
    if level.size < 4 * period:
        return []
    floor = max(4 * np.quantile(level, 0.2), 1e-3 * level.max())
    peaks, shape = find_peaks(np.pad(level, (1, 0)), height=floor, prominence=0, distance=period)
    peaks = peaks[shape["prominences"] > 0.6 * shape["peak_heights"]] - 1

    clipped_us = sampling.time_us()[sampling.clipped(samples)]
    return [
        Burst(time_us, float(height), bool((np.abs(clipped_us - time_us) < 2 / probe_mhz).any()))
        for time_us, height in zip(
            lowpass.time_us[first + peaks].tolist(), level[peaks], strict=True
        )
    ]
