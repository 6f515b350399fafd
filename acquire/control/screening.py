"""The checks on a trace that arrived with its framing intact."""

from dataclasses import replace

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate.method import jump_limits
from acquire.scanfile.records import Position
from analysis import Sampling
from analysis.arrays import Samples
from analysis.signal.jumps import Jump, JumpLimits, find_jump, largest_noise_step

HELD = "held"  # the `transfer` of a detector whose record can be read twice

_SAME_ECHO_PERIODS = 2
_BROADBAND_HEADROOM = 1.6  # a pulser-receiver passes far more above the probe's frequency
_NOISE_SAMPLES = 2000


class Screening:
    """Judges each trace in turn. Two of its checks compare a trace with the one before.

    A held record with a jump has been read twice alike (see `needs_second_reading`), so the jump
    is no scramble. It is signal if it is the flank of a clipped echo, or if the next record has
    it too. Else it is interference.
    """

    def __init__(self, config: Config, sampling: Sampling, transfer: str = "raw") -> None:
        self._config, self._checks, self._sampling = config, config.checks, sampling
        self._is_held = transfer == HELD
        self._limits = jump_limits(config, sampling)
        self._previous: Samples | None = None
        self._previous_at: Position | None = None
        self._previous_jump: Jump | None = None
        self._is_stuck = False

    def needs_second_reading(self, samples: Samples) -> bool:
        """Whether a held record may have been scrambled on its way."""
        if samples.shape != (self._sampling.count,) or (jump := self._jump(samples)) is None:
            return False
        return not (jump.overdriven and self._is_clipped_as_before(samples))

    def fault(self, samples: Samples, position: Position | None) -> tuple[str, str] | None:
        """(Kind, reason) if the trace must be read again."""
        if samples.shape != (self._sampling.count,):
            return "length", f"{samples.size} samples instead of {self._sampling.count}"
        if samples.dtype.kind == "f" and not np.isfinite(samples).all():
            return "framing", "a sample is not a finite number"
        if self._previous is not None and np.array_equal(samples, self._previous):
            if self._checks.repeats and position != self._previous_at:
                self._is_stuck = True
            if self._is_stuck:
                return "frozen", "the very same trace as at the position before"
        else:
            self._previous, self._previous_at, self._is_stuck = samples, position, False

        jump = self._jump(samples)
        before, self._previous_jump = self._previous_jump, jump
        if jump is None or self._is_signal(jump, before):
            return None
        return "jump", str(jump)

    def _jump(self, samples: Samples) -> Jump | None:
        if not self._checks.jumps:
            return None
        limits = self._limits_for(samples) if self._is_held else self._limits
        return find_jump(samples, self._sampling, limits)

    def _limits_for(self, samples: Samples) -> JumpLimits:
        """A scope's noise depends on its knobs and on the receiver, so the trace must tell it."""
        noise_step = largest_noise_step(samples[-_NOISE_SAMPLES:])
        limits = jump_limits(self._config, self._sampling, noise_step)
        if self._checks.jump_after_excitation:
            return limits
        return replace(limits, after_excitation=_BROADBAND_HEADROOM * limits.after_excitation)

    def _is_signal(self, jump: Jump, before: Jump | None) -> bool:
        reach_us = _SAME_ECHO_PERIODS / self._limits.probe_mhz
        recurs = before is not None and abs(jump.time_us - before.time_us) < reach_us
        if self._is_held:
            return jump.overdriven or recurs
        return recurs and jump.overdriven and before is not None and before.overdriven

    def _is_clipped_as_before(self, samples: Samples) -> bool:
        """As a front wall is at every point. A garbled byte would be clipped somewhere else."""
        if self._previous is None:
            return False
        now, before = (np.flatnonzero(self._sampling.clipped(s)) for s in (samples, self._previous))
        reach = _SAME_ECHO_PERIODS * self._sampling.rate_mhz / self._limits.probe_mhz
        near = np.searchsorted(before, now + reach) > np.searchsorted(before, now - reach)
        return bool(near.all())
