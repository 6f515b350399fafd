"""Quick measures of a raw trace, which need no model and next to no time."""

import math

import numpy as np

from acquire.config.schema import Config
from analysis import Sampling
from analysis.arrays import Floats, Samples

_FEWEST_BLOCKS = 32
_BLOCK_SAMPLES = (24, 48)  # enough for a steady level; longer blocks are thinned
_SILENT_LEVEL = 0.003  # of full scale, on top of the noise
_NOISE_MARGIN = 3.0
_HEAD_DRIFT = 0.3  # a wet probe rings a little differently from a wiped one
_JITTER = 0.03  # what two readings of one loud signal may differ by
_MAIN_BANG_PERIODS = 5


class EchoMeter:
    """The height of whatever follows the excitation."""

    def __init__(self, config: Config, sampling: Sampling, free_head: Floats | None) -> None:
        self._full_scale = sampling.full_scale
        self._block = max(int(sampling.rate_mhz / config.detector.frequency_mhz / 4), 1)
        pulse_us = sampling.start_us + _before_the_pulse(sampling) / sampling.rate_mhz
        third_us = pulse_us + (sampling.end_us - pulse_us) / 3
        start_us = min(config.analysis.excitation.end_us, third_us)
        blocks = (sampling.count - sampling.index_at(start_us)) // self._block
        self._first = sampling.count - blocks * self._block
        self._baseline = 0.0 if free_head is None else self._averaged(free_head)

    def level(self, samples: Samples) -> float:
        """As a share of full scale."""
        averaged = self._averaged(samples) - self._baseline
        return float(averaged.max() - averaged.min()) / 2 / self._full_scale if averaged.size else 0

    def _averaged(self, samples: Samples) -> Floats:
        sums: Floats = samples[self._first :].reshape(-1, self._block).sum(axis=1)
        return sums / self._block


class CouplingMeter:
    """How much of a trace comes from a part, and not from the probe itself.

    A source, a front wall or any echo counts, wherever in the record it is. Levels are the rms
    of blocks about a period long, as shares of full scale.
    """

    def __init__(self, config: Config, sampling: Sampling, free_head: Floats | None) -> None:
        self._full_scale = sampling.full_scale
        self._first = _before_the_pulse(sampling)
        count = sampling.count - self._first
        period = sampling.rate_mhz / config.detector.frequency_mhz
        fewest, most = _BLOCK_SAMPLES
        block = max(round(min(period, count / _FEWEST_BLOCKS)), fewest)
        self._block = min(block, count)
        self._stride = math.ceil(self._block / most)
        bang_end = sampling.index_at(_MAIN_BANG_PERIODS / config.detector.frequency_mhz)
        self._bang_blocks = math.ceil(min(max(bang_end - self._first, 0), count / 8) / self._block)
        self._head = None if free_head is None else self._blocks(free_head)
        self._head_levels = None if self._head is None else self._levels(self._head)

    def level(self, samples: Samples) -> float:
        """0 for a trace that is silent, as in the air."""
        blocks = self._blocks(samples)
        levels = self._levels(blocks)
        if self._head is None or self._head_levels is None:
            return _above_noise(self._unlike_ringing(levels), levels)
        changes = self._levels(blocks - self._head)
        # Ringing that is missing is a change too, but no signal: the pulser is off.
        return _above_noise(np.minimum(changes - _HEAD_DRIFT * self._head_levels, levels), changes)

    def differ(self, first: Samples, second: Samples) -> bool:
        """By more than noise. In the air, all places look the same."""
        blocks = self._blocks(first)
        changes = self._levels(blocks - self._blocks(second))
        return _above_noise(changes - _JITTER * self._levels(blocks), changes) > 0

    def _unlike_ringing(self, levels: Floats) -> Floats:
        """A probe's ringing only dies away after the main bang, and is gone by mid-record."""
        after_bang = levels[min(self._bang_blocks, levels.size - 1) :]
        has_risen = after_bang > 2 * np.minimum.accumulate(after_bang)
        from_part: Floats = np.concatenate([after_bang[has_risen], levels[levels.size // 2 :]])
        return from_part

    def _blocks(self, samples: Samples) -> Floats:
        """Each less its own mean."""
        samples = samples[self._first :]
        whole = samples[: samples.size - samples.size % self._block]
        blocks = whole.reshape(-1, self._block)[:, :: self._stride] / self._full_scale
        return blocks - blocks.mean(axis=1, keepdims=True)

    def _levels(self, blocks: Floats) -> Floats:
        return np.sqrt(np.einsum("ij,ij->i", blocks, blocks) / blocks.shape[1])


def _before_the_pulse(sampling: Sampling) -> int:
    """How many samples to pass over: a scope shows what came before its trigger, too."""
    first = sampling.index_at(0)
    return first if first < 0.75 * sampling.count else 0


def _above_noise(signal: Floats, levels: Floats) -> float:
    """The highest of `signal`, unless it is lost in the noise of the quietest of `levels`."""
    highest = float(signal.max())
    noise = levels[levels.size // 3 :].min()  # a clipped main bang would show too little
    return highest if highest > _NOISE_MARGIN * noise + _SILENT_LEVEL else 0.0
