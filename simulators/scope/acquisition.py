"""What all scopes share: the knobs, the trigger, and the record that is held."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulators.clock import Clock
from simulators.features import Floats

_HALF_RANGE_DIVS = 5.12
_MOST_COMPUTED = 2_000_000  # a longer record is only ever described


@dataclass
class Picture:
    """The knobs. `channel` is the one that is on. The offset lifts the trace on the screen."""

    channel: int = 1
    volts_per_div: float = 0.2
    offset_volts: float = 0.0
    delay_us: float = 0.0
    range_us: float = 35.0
    points: int = 7000

    @property
    def interval_s(self) -> float:
        return 1e-6 * self.range_us / self.points

    @property
    def half_range_volts(self) -> float:
        return _HALF_RANGE_DIVS * self.volts_per_div


class Acquisition:
    """It is found running. Once armed it shows its old state for `arming_s`, and then waits.

    A record is of wherever the probe is at the trigger.
    """

    def __init__(
        self,
        signal: Callable[[Floats], Floats],
        clock: Clock,
        picture: Picture,
        noise_volts: float,
        seed: int | list[int],
    ) -> None:
        self.arming_s, self.pulse_period_s = 0.03, 0.005
        self.has_trigger = True
        """False is a pulser that is off."""
        self.ignores_arming = 0
        """So many of the next requests for a shot have no effect, which leaves a stale record."""
        self.is_running, self.is_armed = True, False
        self.armings = self.shots = 0
        self._signal, self._clock, self._picture = signal, clock, picture
        self.noise_volts, self._rng = noise_volts, np.random.default_rng(seed)
        self._arms_at: float | None = None
        self._fires_at: float | None = None
        self._pulses = 1
        self._held: Floats | None = None

    @property
    def is_pending(self) -> bool:
        return self._arms_at is not None or self.is_armed

    @property
    def is_stopped(self) -> bool:
        return not self.is_running and not self.is_armed

    def run(self) -> None:
        self._arms_at, self.is_armed, self.is_running = None, False, True

    def stop(self) -> None:
        if self.is_running and self.has_trigger:
            self._held = self._record(1)
        self._arms_at, self.is_armed, self.is_running = None, False, False

    def single(self, pulses: int = 1) -> None:
        if self.ignores_arming:
            self.ignores_arming -= 1
        else:
            self._arms_at, self._pulses = self._clock.now_s() + self.arming_s, pulses

    def advance(self) -> None:
        now_s = self._clock.now_s()
        if self._arms_at is not None and now_s >= self._arms_at:
            self._fires_at = self._arms_at + self._pulses * self.pulse_period_s
            self._arms_at, self._held = None, None
            self.is_armed, self.is_running = True, False
            self.armings += 1
        if self.is_armed and self.has_trigger and now_s >= (self._fires_at or 0):
            self._held, self.is_armed = self._record(self._pulses), False
            self.shots += 1

    def next_event_s(self) -> float | None:
        if self._arms_at is not None:
            return self._arms_at
        return self._fires_at if self.is_armed and self.has_trigger else None

    @property
    def has_record(self) -> bool:
        return self._held is not None or (self.is_running and self.has_trigger)

    def codes(self, bits: int, is_on: bool = True) -> Floats:
        """Signed, and at the ends of their range where clipped. The knobs rescale a held record."""
        picture, half = self._picture, 2 ** (bits - 1)
        volts = self._record(1) if self.is_running else self._held
        if volts is None:
            return np.zeros(0)
        if not is_on:
            volts = self._rng.normal(0, self.noise_volts, volts.size)
        shares = (volts + picture.offset_volts) / picture.half_range_volts
        return np.rint(half * shares).clip(-half, half - 1)

    def _record(self, pulses: int) -> Floats:
        picture = self._picture
        if picture.points > _MOST_COMPUTED:
            return np.zeros(_MOST_COMPUTED)
        time_us = picture.delay_us + 1e6 * picture.interval_s * np.arange(picture.points)
        noise = self._rng.standard_normal(picture.points, np.float32)
        return self._signal(time_us) + self.noise_volts / pulses**0.5 * noise
