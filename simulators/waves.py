"""The ideal plate's signal, from the telegraph equation's Green's function in the time domain.

Each echo is the pulse, delayed and damped, plus its convolution with a Bessel I₁ wake. The
analysis solves the same equation by transforms, so neither can hide a mistake in the other.
"""

import math

import numpy as np
from scipy.special import i1e

from simulators.features import Floats
from simulators.plate import Material

# Times here are in periods of the probe, which for the paper's are microseconds.
PULSE_START, PULSE_LENGTH = 3.0, 8.0
_PULSE_RISE = 1.8
_PULSE_HEIGHT = 0.5
_WAKE_STEPS_PER_PERIOD = 24
_FAINTEST_ECHO = 1e-4


class Probe:
    """Signals in shares of full scale, on the grid `time_us`."""

    def __init__(self, frequency_mhz: float, time_us: Floats) -> None:
        self._time_us = time_us
        self._period_us = 1 / frequency_mhz
        age = np.linspace(0, PULSE_LENGTH, 4001)
        self._pulse_us, self._pulse = (PULSE_START + age) * self._period_us, contact_pulse(age)
        self._wake_step_us = self._period_us / _WAKE_STEPS_PER_PERIOD
        self._coarse_pulse = contact_pulse(np.arange(0, PULSE_LENGTH, 1 / _WAKE_STEPS_PER_PERIOD))
        self.free_head = ringing(time_us * frequency_mhz)
        self._on_plate = self.free_head + self.pulse(time_us)

    def pulse(self, time_us: Floats) -> Floats:
        """The surface's displacement while it is driven."""
        return np.interp(time_us, self._pulse_us, self._pulse, left=0, right=0)

    def on(self, material: Material | None) -> Floats:
        return self.free_head if material is None else self._on_plate + self.echoes(material)

    def echoes(self, material: Material) -> Floats:
        half_b, trip_us = material.b / 2, 2 / material.c
        span_us = max(self._time_us[-1] - self._pulse_us[0], self._wake_step_us)
        lag_us = np.arange(0, span_us + self._wake_step_us, self._wake_step_us)
        signal, wake = np.zeros(self._time_us.size), np.zeros(lag_us.size)
        for n in range(1, math.ceil(span_us / trip_us)):
            delay_us, strength = n * trip_us, 2 * material.back_wall**n
            if (height := strength * math.exp(-half_b * delay_us)) < _FAINTEST_ECHO:
                break
            during = slice(*np.searchsorted(self._time_us, self._pulse_us[[0, -1]] + delay_us))
            signal[during] += height * self.pulse(self._time_us[during] - delay_us)
            wake += strength * self._wake(lag_us, delay_us, half_b)
        wakes = np.convolve(wake, self._coarse_pulse)[: lag_us.size] * self._wake_step_us
        return signal + np.interp(self._time_us, lag_us + self._pulse_us[0], wakes, left=0)

    def _wake(self, lag_us: Floats, delay_us: float, half_b: float) -> Floats:
        z = half_b * np.sqrt(np.maximum(lag_us**2 - delay_us**2, 1e-12)) + 1e-12
        arrived = np.clip((lag_us - delay_us) / self._wake_step_us + 0.5, 0, 1)
        return half_b**2 * delay_us * i1e(z) / z * np.exp(z - half_b * lag_us) * arrived


def contact_pulse(age: Floats) -> Floats:
    swell = (age / _PULSE_RISE * np.exp(1 - age / _PULSE_RISE)) ** 2
    fade = np.cos(np.pi / 2 * (age / PULSE_LENGTH) ** 3) ** 2
    return _PULSE_HEIGHT * swell * fade * np.sin(2 * np.pi * age)


def ringing(periods: Floats) -> Floats:
    """The head's own vibration, which overflows the digitiser for the first four periods."""
    age = np.maximum(periods - 0.6, 0)
    overdriven = 2.5 * (1 - np.tanh((periods - 3.6) / 0.25))
    return (overdriven + 0.35 * np.exp(-age / 2.5)) * np.sin(2 * np.pi * 1.18 * age)
