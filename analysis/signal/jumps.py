"""The paper's test for scrambled transfers: a real signal is continuous."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import SD_PER_MAD, Flags, Floats, Indices, Samples
from analysis.signal.sampling import Sampling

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
    """With `overdriven` set, all of the trace's jumps could be flanks of a clipped pulse.

    Enough gain makes those as steep as any limit. They are signal if other transfers have them.
    """

    time_us: float
    size: float
    limit: float
    overdriven: bool = False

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
    sizes = np.abs(values[1:] - values[:-1])
    split = sampling.index_at(limits.excitation_end_us)

    wide, tight = limits.during_excitation, limits.after_excitation
    early = np.flatnonzero(sizes[:split] > wide)
    late = split + np.flatnonzero(sizes[split:] > 0.6 * tight)
    if not early.size + late.size:
        return None

    period = sampling.rate_mhz / limits.probe_mhz
    shifts = np.maximum(sizes[late], _level_shift(late, values, int(period / 25)))
    at = np.concatenate([early, late[shifts > tight]])
    if not at.size:
        return None
    measured = np.concatenate([sizes[early], shifts[shifts > tight]])
    flank = _near_rail(at, samples, sampling, period) & ((at < split) | (sizes[at] <= wide))
    first = int(flank.argmin())
    return Jump(
        time_us=sampling.start_us + (int(at[first]) + 1) / sampling.rate_mhz,
        size=float(measured[first]),
        limit=wide if at[first] < split else tight,
        overdriven=bool(flank[first]),
    )


def _near_rail(at: Indices, samples: Samples, sampling: Sampling, period: float) -> Flags:
    clipped = np.flatnonzero(sampling.clipped(samples))
    return np.searchsorted(clipped, at + period) > np.searchsorted(clipped, at - period)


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
    return np.abs(around @ kernel) / (kernel @ side)
