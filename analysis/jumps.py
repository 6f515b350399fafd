"""The paper's test for scrambled transfers: a real signal is continuous."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import SD_PER_MAD, Floats, Indices, Samples
from analysis.sampling import Sampling

_NOISE_STEP = 10 / 256  # of full scale: five sigma of a step in 1.5 counts of noise
_ECHO_HEADROOM = 1.25  # for the part of an echo's band above the probe's frequency
_BANG_OVERDRIVE = 20  # the main bang passes through the range this much faster than an echo


@dataclass(frozen=True)
class JumpLimits:
    """The largest step between samples that is signal, in the samples' own units."""

    during_excitation: float
    after_excitation: float
    excitation_end_us: float
    probe_mhz: float


@dataclass(frozen=True)
class Jump:
    time_us: float
    size: float
    limit: float

    def __str__(self) -> str:
        return f"jump of {self.size:.4g} at {self.time_us:.3f} µs (limit {self.limit:.4g})"


def derive_jump_limits(
    sampling: Sampling, probe_mhz: float, excitation_end_us: float, noise_step: float = 0.0
) -> JumpLimits:
    """A full-scale sine moves 2π·f/rate of full scale in one sample; noise comes on top."""
    steepest = sampling.full_scale * 2 * math.pi * probe_mhz / sampling.rate_mhz
    noise = max(noise_step, _NOISE_STEP * sampling.full_scale)
    return JumpLimits(
        during_excitation=_BANG_OVERDRIVE * steepest + noise,
        after_excitation=_ECHO_HEADROOM * steepest + noise,
        excitation_end_us=excitation_end_us,
        probe_mhz=probe_mhz,
    )


def largest_noise_step(traces: Samples) -> float:
    """A step that the noise in these traces all but never makes."""
    steps = np.diff(traces.astype(float))
    return 6.5 * SD_PER_MAD * float(np.median(np.abs(steps)))


def find_jump(samples: Samples, sampling: Sampling, limits: JumpLimits) -> Jump | None:
    """The first discontinuity in a trace, or None if it is clean."""
    values = samples.astype(np.float32 if samples.itemsize <= 2 else float)
    steps = values[1:] - values[:-1]
    sizes = np.abs(steps)
    split = sampling.index_at(limits.excitation_end_us)

    def jump(index: int, size: float, limit: float) -> Jump:
        return Jump(sampling.start_us + (index + 1) / sampling.rate_mhz, float(size), limit)

    for index in np.flatnonzero(sizes[:split] > limits.during_excitation)[:1]:
        return jump(int(index), sizes[index], limits.during_excitation)

    limit = limits.after_excitation
    large = split + np.flatnonzero(sizes[split:] > 0.6 * limit)
    if not large.size:
        return None
    large = large[~_on_overdriven_flank(large, samples, steps, sampling, limits)]
    half_width = int(sampling.rate_mhz / limits.probe_mhz / 25)
    measured = np.maximum(sizes[large], _level_shift(large, values, half_width))
    for first in np.flatnonzero(measured > limit)[:1]:
        return jump(int(large[first]), measured[first], limit)
    return None


def _on_overdriven_flank(
    at: Indices, samples: Samples, steps: Floats, sampling: Sampling, limits: JumpLimits
) -> Samples:
    """An echo that clips is as steep as the main bang, but its steps still change gradually."""
    clipped = np.flatnonzero(sampling.clipped(samples))
    period = sampling.rate_mhz / limits.probe_mhz
    near_rail = np.searchsorted(clipped, at + period) > np.searchsorted(clipped, at - period)
    if not near_rail.any():
        return near_rail
    beside = np.pad(steps, 1)
    change = np.minimum(np.abs(steps[at] - beside[at]), np.abs(steps[at] - beside[at + 2]))
    sharpest_bend = limits.during_excitation * 4 * math.pi / period
    gradual = change <= max(sharpest_bend, limits.after_excitation)
    return near_rail & gradual & (np.abs(steps[at]) <= limits.during_excitation)


def _level_shift(at: Indices, values: Floats, half_width: int) -> Floats:
    """The offset between straight lines through the samples on either side of each step.

    Noise and slope can shave a jump below the limit in one difference, but not in this.
    """
    if half_width < 4:
        return np.zeros(at.size)
    offsets = np.arange(1 - half_width, half_width + 1)
    ramp, side = offsets - 0.5, np.sign(offsets - 0.5) / 2
    kernel = side - ramp * (ramp @ side) / (ramp @ ramp)
    around = values[np.clip(at[:, None] + offsets, 0, values.size - 1)]
    shift: Floats = np.abs(around @ kernel) / (kernel @ side)
    return shift
