"""Stops a scan that has begun to fill the plate with bad points, and names the likely cause."""

from collections.abc import Callable

import numpy as np

from acquire.config.schema import Config
from acquire.scanfile.records import Point, Transfer
from analysis import Sampling
from analysis.arrays import Floats, Samples

_SILENT_LEVEL = 0.012  # of full scale: three counts, after averaging
_CAUSES = {
    "timeout": "the detector sends no trace. Check its cable, or raise detector.timeout_s",
    "frozen": "the detector returns the same trace everywhere. Its display is probably frozen",
    "jump": "every trace has a jump. Check the cable; a jump that is always at the same time is "
    "signal: check detector.frequency_mhz and analysis.excitation.end_us, or raise the limits",
}
_PULSER_OFF = "the trace is flat, with no main bang. The pulser is probably off"
_NO_COUPLING = (
    "there is no echo, not even where there should be one. "
    "The couplant is probably gone, the probe is lifted, or its cable is out"
)


class BenchFaultError(Exception):
    """`points` were measured while the fault was present."""

    def __init__(self, message: str, points: list[Point]) -> None:
        super().__init__(message)
        self.points = points


class EchoMeter:
    """The height of whatever follows the excitation. It needs no model, and next to no time."""

    def __init__(self, config: Config, sampling: Sampling, free_head: Floats | None) -> None:
        self._full_scale = sampling.full_scale
        self._block = max(int(sampling.rate_mhz / config.detector.frequency_mhz / 4), 1)
        start_us = min(
            config.analysis.excitation.end_us, sampling.start_us + sampling.duration_us / 3
        )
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


class Watchdog:
    """`control` measures where an echo is to be expected, given the last point that had one."""

    def __init__(
        self,
        config: Config,
        sampling: Sampling,
        free_head: Floats | None,
        control: Callable[[Point | None], list[Transfer]],
    ) -> None:
        self._limit = config.checks.max_failures_in_row
        self._sampling, self._control = sampling, control
        self._meter = EchoMeter(config, sampling, free_head)
        self._last_good: Point | None = None
        self._streak: list[Point] = []
        self._patience = self._limit

    def observe(self, point: Point, transfer: Transfer) -> None:
        """Given the last transfer of each visit. Raises BenchFaultError."""
        if not self._limit:
            return
        if self._has_echo(transfer):
            self._last_good, self._streak, self._patience = point, [], self._limit
            return
        self._streak.append(point)
        if len(self._streak) < self._patience:
            return
        # A delamination is silent too. It is the bench if a place that had an echo has none now.
        controls = self._control(self._last_good)
        if any(self._has_echo(control) for control in controls):
            self._streak, self._patience = [], min(2 * self._patience, 10 * self._limit)
            return
        cause = likely_cause(controls[-1], self._sampling)
        raise BenchFaultError(
            f"{len(self._streak)} points in a row were bad: {cause}", self._streak
        )

    def _has_echo(self, transfer: Transfer) -> bool:
        if transfer.fault or transfer.samples is None:
            return False
        return self._meter.level(transfer.samples) > _SILENT_LEVEL


def likely_cause(transfer: Transfer, sampling: Sampling) -> str:
    samples = transfer.samples
    has_main_bang = sampling.start_us < 1
    if samples is not None and has_main_bang and np.ptp(samples) < 0.1 * sampling.full_scale:
        return _PULSER_OFF
    if transfer.fault is None:
        return _NO_COUPLING
    scrambled = "the transfers are scrambled. Check the USB cable"
    return f"{_CAUSES.get(transfer.fault, scrambled)} (last: {transfer.reason})"
