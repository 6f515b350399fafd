"""The realistic plate's signal: the sum of an echo train for each column under the probe.

The trains are summed as Laplace transforms, at s = σ + iω. The damping σ keeps late echoes from
wrapping round to the start of the record.
"""

import math

import numpy as np
import scipy.fft

from simulators.features import Floats, RandomField
from simulators.realistic_plate import Columns, RealisticPlate
from simulators.waves import PULSE_LENGTH, PULSE_START, contact_pulse, ringing

_STEPS_PER_PERIOD = 64
_HIGHEST_HARMONIC = 4
_WRAP_AROUND = 1e-3
_SAME_TRIP_PERIODS = 1 / 40  # columns whose round trips agree this well are summed as one
_VELOCITY_MM_US = 3.0  # of a carbon laminate; it sets how fast a small flaw's echoes spread
_FRONT_WALL_HEIGHT = 0.7
_FRONT_WALL_REFLECTION = 0.55  # between water and laminate
_WATER_REPEAT = 0.25  # the front wall's second echo, as a share of its first
_SHORT_PULSE_LEAD = 8.0  # periods kept before a short pulse's peak
_GRAINS, _GRAIN_WAVES, _GRAIN_TRIPS = 400, 24, 5


class PulseEcho:
    """Signals in shares of full scale, at the times `time_us`."""

    def __init__(self, plate: RealisticPlate, frequency_mhz: float, time_us: Floats) -> None:
        self._plate, self._frequency_mhz, self._time_us = plate, frequency_mhz, time_us
        self.free_head = ringing(time_us * frequency_mhz)

        # The trains are computed against the lag behind the start of the pulse.
        water = plate.build.immersion
        if water is None:
            self._start_us = PULSE_START / frequency_mhz
            earliest_us = self._start_us
        else:
            self._start_us = -_SHORT_PULSE_LEAD / frequency_mhz
            earliest_us = self._start_us + water.water_us - 2 * sum(map(abs, water.tilt_us))
        periods = 1.3 * max((time_us[-1] - earliest_us) * frequency_mhz, 2 * _SHORT_PULSE_LEAD)
        count = scipy.fft.next_fast_len(math.ceil(periods * _STEPS_PER_PERIOD), real=True)
        age = np.arange(count) / _STEPS_PER_PERIOD
        self._lag_us = age / frequency_mhz
        span_us = count / _STEPS_PER_PERIOD / frequency_mhz
        sigma = -math.log(_WRAP_AROUND) / span_us
        self._undamp = np.exp(sigma * self._lag_us)

        bins = count * _HIGHEST_HARMONIC // _STEPS_PER_PERIOD
        self._s = sigma + 2j * np.pi * np.arange(bins) / span_us
        if water is None:
            pulse = np.where(age < PULSE_LENGTH, contact_pulse(age), 0)
        else:
            pulse = _short_pulse(age - _SHORT_PULSE_LEAD, water.bandwidth)
        self._pulse = scipy.fft.rfft(pulse / self._undamp)[:bins]

        # Loss in proportion to frequency, with the dispersion that causality asks for.
        relative = self._s / (2 * np.pi * frequency_mhz)
        proportional = -2 / np.pi * relative * np.log(relative)
        self._loss = 1 + plate.build.loss_slope * (proportional - 1)
        self._lay_grain(pulse)

    def at(self, position: tuple[float, float] | None) -> Floats:
        """None is in the air."""
        if position is None or not (columns := self._plate.columns(*position)).share.size:
            return self.free_head
        grain = self._grain_field.waves(*position) @ self._grain
        response = columns.share.sum() * (1 + grain) + self._trains(self._merged(columns))
        signal = scipy.fft.irfft(self._pulse * response, self._lag_us.size) * self._undamp
        signal *= self._plate.coupling(*position)

        water_us = self._plate.water_us(*position)
        received = self.free_head + self._delayed(signal, water_us)
        if water_us and 2 * water_us + self._start_us < self._time_us[-1]:
            received -= _WATER_REPEAT * self._delayed(signal, 2 * water_us)
        return received

    def _delayed(self, signal: Floats, delay_us: float) -> Floats:
        arrival_us = self._lag_us + self._start_us + delay_us
        return np.interp(self._time_us, arrival_us, signal, left=0, right=0)

    def _merged(self, columns: Columns) -> Columns:
        trip = np.rint(columns.round_trip_us * self._frequency_mhz / _SAME_TRIP_PERIODS)
        _, group = np.unique(2 * trip + np.isinf(columns.flaw_mm), return_inverse=True)
        share = np.bincount(group, columns.share).astype(float)
        means = (np.bincount(group, columns.share * values) / share for values in columns[1:])
        return Columns(share, *means)

    def _trains(self, columns: Columns) -> Floats:
        trip_us, b = columns.round_trip_us[:, None], columns.b[:, None]
        echo = columns.reflection[:, None] * np.exp(-trip_us * (self._s + b / 2 * self._loss))
        # A reflector smaller than its Fresnel zone loses most of each repeat sideways.
        fresnel_mm2 = _VELOCITY_MM_US**2 * trip_us / self._frequency_mhz
        kept = 1 / np.hypot(1, fresnel_mm2 / (np.pi * columns.flaw_mm[:, None] ** 2 / 4))
        if self._plate.build.immersion is None:
            first, repeat = 2.0, kept  # a free surface moves twice as far as the wave
        else:
            first, repeat = -(1 - _FRONT_WALL_REFLECTION**2), _FRONT_WALL_REFLECTION * kept
        trains: Floats = columns.share @ (first * echo / (1 - repeat * echo))
        return trains

    def _lay_grain(self, pulse: Floats) -> None:
        """Faint scatterers at all depths, whose strengths change within a probe's width."""
        build = self._plate.build
        rng = np.random.default_rng([self._plate.seed, 2])
        self._grain_field = RandomField(rng, (build.probe_mm, 3 * build.probe_mm), _GRAIN_WAVES)
        span_us = _GRAIN_TRIPS * 2 / build.c
        delay_us = rng.uniform(0, span_us, (_GRAINS, 1))
        pulse_us = np.sum((pulse / np.abs(pulse).max()) ** 2) * self._lag_us[1]
        strength = build.grain / math.sqrt(_GRAINS * pulse_us / span_us)
        strengths = rng.normal(0, strength, (_GRAIN_WAVES, _GRAINS))
        self._grain = strengths @ np.exp(-delay_us * (self._s + build.b / 2 * self._loss))


def _short_pulse(age: Floats, bandwidth: float) -> Floats:
    """`bandwidth` is the spectrum's width at half height, as a share of its centre."""
    width = math.sqrt(2 * math.log(2)) / (math.pi * bandwidth)
    return _FRONT_WALL_HEIGHT * np.exp(-0.5 * (age / width) ** 2) * np.cos(2 * np.pi * age + 0.6)
