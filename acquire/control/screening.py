"""The checks on a trace that arrived with its framing intact."""

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate.method import jump_limits
from acquire.scanfile.records import Position
from analysis import Sampling
from analysis.arrays import Samples
from analysis.signal.jumps import Jump, find_jump


class Screening:
    """Judges each trace in turn. Two of its checks compare a trace with the one before."""

    def __init__(self, config: Config, sampling: Sampling) -> None:
        self._checks, self._sampling = config.checks, sampling
        self._limits = jump_limits(config, sampling)
        self._previous: Samples | None = None
        self._previous_at: Position | None = None
        self._previous_jump: Jump | None = None
        self._is_stuck = False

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

        jump = find_jump(samples, self._sampling, self._limits) if self._checks.jumps else None
        before, self._previous_jump = self._previous_jump, jump
        if jump is None or self._is_the_same_clipped_echo(jump, before):
            return None
        return "jump", str(jump)

    def _is_the_same_clipped_echo(self, jump: Jump, before: Jump | None) -> bool:
        if before is None or not (jump.overdriven and before.overdriven):
            return False
        return abs(jump.time_us - before.time_us) < 2 / self._limits.probe_mhz
