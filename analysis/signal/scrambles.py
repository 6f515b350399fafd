"""Finds scrambles that left no jump, by comparing a trace with others that should be like it."""

import numpy as np

from analysis.arrays import Flags, Floats, Indices, Samples
from analysis.signal.sampling import Sampling

WINDOWS = 32

_LEAST_SCRAMBLE = 10 / 256  # of full scale
_LEAST_SPIKE = 12 / 256
_STANDS_OUT = 2.0  # times the misfit of its neighbours
_STANDS_OUT_OF_ALL = 6.0  # times the median of the scan, which has the grain and the jitter
_SKETCH_PER_PERIOD = 8
_SPIKE_PER_PERIOD = 40  # with fewer samples than this, one that stands out can be signal
_RIDGE = 1e-5


def sketch(traces: Samples, sampling: Sampling, probe_mhz: float) -> Floats:
    """The traces in a few means to a period, which is all that an echo needs."""
    width = int(sampling.rate_mhz / probe_mhz / _SKETCH_PER_PERIOD)
    width = max(min(width, sampling.count // WINDOWS), 1)
    blocks = traces[:, : sampling.count // width * width].reshape(len(traces), -1, width)
    means: Floats = (blocks.mean(axis=2, dtype=np.float32) - sampling.zero) / sampling.full_scale
    return means


def have_spikes(traces: Samples, sampling: Sampling, probe_mhz: float) -> Flags:
    """Which traces have one sample far off a smooth line, as a wrong digit leaves it."""
    spiked = np.zeros(len(traces), bool)
    if sampling.rate_mhz / probe_mhz < _SPIKE_PER_PERIOD or sampling.count < 3:
        return spiked
    for row, trace in enumerate(traces):
        steps = np.diff(trace.astype(np.float32))
        limit = max(_LEAST_SPIKE * sampling.full_scale, 8 * float(np.abs(steps).mean()))
        steep = np.flatnonzero(np.abs(steps[:-1]) > limit)
        spiked[row] = (steps[steep + 1] * np.sign(steps[steep]) < -limit / 2).any()
    return spiked


def misfits(sketches: Floats, others: Floats) -> Floats:
    """For each sketch and window, the most that the best blend of its `others` leaves over.

    `others` has a stack for each sketch. A blend follows changes of height and of timing, and
    gives no weight to another that is scrambled itself.
    """
    others = others.astype(float)
    gram = others @ others.transpose(0, 2, 1)
    ridge = _RIDGE * np.einsum("nii->n", gram) + 1e-12
    gram += ridge[:, None, None] * np.eye(gram.shape[1])
    weights = np.linalg.solve(gram, others @ sketches[:, :, None])
    left = np.abs(sketches - (weights.transpose(0, 2, 1) @ others)[:, 0])
    starts = np.arange(WINDOWS) * left.shape[1] // WINDOWS
    peaks: Floats = np.maximum.reduceat(left, starts, axis=1)
    return peaks


def stand_out(misfit: Floats, neighbours: Indices) -> Flags:
    """Where the part changes fast, the neighbours have a misfit too. One may be scrambled."""
    nearby = _STANDS_OUT * np.sort(misfit[neighbours], axis=1)[:, -2]
    anywhere = np.maximum(_STANDS_OUT_OF_ALL * np.median(misfit, axis=0), _LEAST_SCRAMBLE)
    odd: Flags = (misfit > np.maximum(nearby, anywhere)).any(axis=1)
    return odd


def are_alike(pair: Samples, sampling: Sampling, probe_mhz: float) -> bool:
    """Whether the first of two traces is the second, but for noise, gain and a slight shift."""
    first, second = sketch(pair, sampling, probe_mhz)
    blend_of = np.stack([second, np.diff(second, prepend=second[0]), np.diff(second, append=0)])
    is_first_spiked, is_second_spiked = have_spikes(pair, sampling, probe_mhz)
    if is_first_spiked and not is_second_spiked:
        return False
    misfit = misfits(first[None], blend_of[None])
    noise = float(np.quantile(misfit, 0.25))
    return bool(misfit.max() <= max(_LEAST_SCRAMBLE, 3 * noise))
