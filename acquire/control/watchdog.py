"""Stops a scan that has begun to fill the plate with bad points, and names the likely cause.

Silence alone proves nothing: the probe may be past an edge, or on a dry spot. So after several
silent points the watchdog measures again where there was a signal. If that place is silent too,
the equipment has failed.
"""

import statistics
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from acquire.config.schema import Config
from acquire.control.meters import CouplingMeter
from acquire.scanfile.reader import PointTable
from acquire.scanfile.records import Point, Transfer
from analysis import Sampling
from analysis.arrays import Floats, Samples

_WEAK = 0.12  # of the part's usual level
_RECENT_POINTS = 15
_MOST_PATIENCE = 10  # times checks.max_failures_in_row
_SEARCH_PLACES = 24
_MOST_FAULTY_CHECKS = 3
_SEARCH_STRIDE = np.array([0.7549, 0.5698])  # the R2 sequence, which spreads evenly in a square
_FLAT = 0.1  # of full scale
_CAUSES = {
    "timeout": "the detector sends no trace. Check its cable, or raise detector.timeout_s",
    "frozen": "the detector returns the same trace everywhere. Its display is probably frozen",
    "stale": "the scope takes no new record. Check its trigger, and that its channel is on",
    "holes": "the scope's records have gaps. Choose a slower time base, or fewer averages",
    "jump": "every trace has a jump. Check the cable; a jump that is always at the same time is "
    "signal: check detector.frequency_mhz and analysis.excitation.end_us, or raise the limits",
}
_PULSER_OFF = "the trace is flat, with no main bang. The pulser is probably off"
_NO_COUPLING = (
    "there is no echo, not even where there should be one. "
    "The couplant is probably gone, the probe is lifted, or its cable is out"
)
_NO_SIGNAL = (
    "the trace is flat, even where there should be an echo. The couplant or the water is "
    "probably gone, the probe is lifted, or the pulser is off"
)


class BenchFaultError(Exception):
    """`points` were measured while the fault was present."""

    def __init__(self, message: str, points: list[Point]) -> None:
        super().__init__(message)
        self.points = points


class _Coupled(NamedTuple):
    level: float
    point: Point
    samples: Samples


class Watchdog:
    """`control` measures at a point as a check, and `planned` gives all the scan's points."""

    def __init__(
        self,
        config: Config,
        sampling: Sampling,
        free_head: Floats | None,
        control: Callable[[Point], list[Transfer]],
        planned: Callable[[], PointTable],
    ) -> None:
        self._limit = config.checks.max_failures_in_row
        self._sampling, self._free_head = sampling, free_head
        self._control, self._planned = control, planned
        self._meter = CouplingMeter(config, sampling, free_head)
        self._recent: deque[_Coupled] = deque(maxlen=_RECENT_POINTS)
        self._strongest: _Coupled | None = None
        self._usual_level = 0.0
        self._streak: list[Point] = []
        self._patience = self._limit

    def observe(self, point: Point, transfer: Transfer) -> None:
        """Given the last transfer of each visit. Raises BenchFaultError."""
        if not self._limit:
            return
        if self._note_if_coupled(point, transfer):
            self._streak, self._patience = [], self._limit
            return
        self._streak.append(point)
        if len(self._streak) >= self._patience:
            self._require_working_bench()
            self._patience = min(2 * self._patience, _MOST_PATIENCE * self._limit)

    def end_pass(self) -> None:
        """A pass that ends in silence may have ended in the air, or without couplant."""
        if self._limit and len(self._streak) >= self._limit:
            self._require_working_bench()

    def _note_if_coupled(self, point: Point, transfer: Transfer) -> bool:
        if (samples := _good_samples(transfer)) is None:
            return False
        level = self._meter.level(samples)
        if level <= _WEAK * self._usual_level:
            return False
        coupled = _Coupled(level, point, samples)
        self._recent.append(coupled)
        if self._strongest is None or level > self._strongest.level:
            self._strongest = coupled
        # It never falls, so couplant that runs out slowly does not become usual.
        lately = statistics.median_low(each.level for each in self._recent)
        self._usual_level = max(self._usual_level, lately)
        return True

    def _require_working_bench(self) -> None:
        checks: list[Transfer] = []
        for point in self._places_to_check():
            for check in self._control(point):
                if self._note_if_coupled(point, check) or self._shows_part(check, checks):
                    self._streak = []
                    return
                checks.append(check)
            if sum(check.fault is not None for check in checks) >= _MOST_FAULTY_CHECKS:
                break
        if not checks:  # a replay, with no record of these checks
            self._streak = []
            return
        cause = likely_cause(checks[-1], self._sampling, self._free_head)
        raise BenchFaultError(
            f"{len(self._streak)} points in a row were bad: {cause}", self._streak
        )

    def _shows_part(self, check: Transfer, checks: list[Transfer]) -> bool:
        """For a part whose echoes hide in the ringing: it is as it was, or varies with place."""
        if (samples := _good_samples(check)) is None:
            return False
        if self._strongest:
            return not self._meter.differ(samples, self._strongest.samples)
        earlier = (each for each in map(_good_samples, checks) if each is not None)
        return any(self._meter.differ(samples, each) for each in earlier)

    def _places_to_check(self) -> Iterator[Point]:
        """The best place nearby, then the best of all. With no signal yet, look for the part."""
        if self._strongest:
            nearby = max(self._recent, key=lambda each: each.level)
            yield from dict.fromkeys([nearby.point, self._strongest.point])
        else:
            yield from _spread_over(self._planned())


def likely_cause(transfer: Transfer, sampling: Sampling, free_head: Floats | None = None) -> str:
    def is_flat(samples: Samples | None) -> bool:
        return samples is not None and float(samples.max()) - float(samples.min()) < flat

    flat = _FLAT * sampling.full_scale
    has_main_bang = sampling.start_us < 1 and not is_flat(free_head)
    if is_flat(transfer.samples) and has_main_bang:
        return _PULSER_OFF if free_head is not None else _NO_SIGNAL
    if transfer.fault is None:
        return _NO_SIGNAL if is_flat(transfer.samples) else _NO_COUPLING
    scrambled = "the transfers are scrambled. Check the USB cable"
    return f"{_CAUSES.get(transfer.fault, scrambled)} (last: {transfer.reason})"


def _good_samples(transfer: Transfer) -> Samples | None:
    return None if transfer.fault else transfer.samples


def _spread_over(points: PointTable) -> list[Point]:
    """Points all over the plan, starting in its middle."""
    places_mm = np.column_stack([points["x_mm"], points["y_mm"]])
    shares = (0.5 + np.arange(_SEARCH_PLACES)[:, None] * _SEARCH_STRIDE) % 1
    targets_mm = places_mm.min(axis=0) + shares * np.ptp(places_mm, axis=0)
    nearest = (int(np.abs(places_mm - target).sum(axis=1).argmin()) for target in targets_mm)
    rows = points[["id", "x_mm", "y_mm"]]
    return [Point(*rows[index].tolist()) for index in dict.fromkeys(nearest)]
