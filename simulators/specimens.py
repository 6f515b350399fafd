"""What the simulated detector's probe is looking at."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simulators.epoch import Panel
from simulators.plate import Plate
from simulators.waves import Floats, Probe

_NOMINAL_GAIN_DB, _NOMINAL_VOLTS = 40.0, 400.0


class Specimen:
    """Digitises a signal as the EPOCH does: gain, noise, nine bits.

    With `lifted` set the probe is in the air, as for the free-head reference.
    """

    def __init__(self, noise_counts: float, seed: int | list[int]) -> None:
        self.lifted = False
        self._noise_counts = noise_counts
        self._rng = np.random.default_rng(seed)

    def __call__(self, panel: Panel) -> NDArray[np.int16]:
        gain = 10 ** ((panel.gain_db - _NOMINAL_GAIN_DB) / 20) * panel.volts / _NOMINAL_VOLTS
        signal = self._signal(panel)
        counts = self._rng.standard_normal(signal.size, np.float32) * self._noise_counts
        counts += 256 + 256 * gain * signal
        return np.rint(counts).clip(0, 511).astype(np.int16)

    def _signal(self, panel: Panel) -> Floats:
        raise NotImplementedError


class PlateSpecimen(Specimen):
    """`position` tells where the probe really is, in the plate's coordinates."""

    def __init__(
        self,
        plate: Plate,
        position: Callable[[], tuple[float, float]],
        noise_counts: float = 1.5,
        seed: int | list[int] = 0,
    ) -> None:
        super().__init__(noise_counts, seed)
        self._plate, self._position = plate, position
        self._probes: dict[tuple[float, ...], Probe] = {}

    def _signal(self, panel: Panel) -> Floats:
        key = (panel.frequency_mhz, panel.delay_us, panel.range_us)
        if key not in self._probes:
            self._probes = {key: Probe(panel.frequency_mhz, panel.time_us())}
        return self._probes[key].on(None if self.lifted else self._plate.at(*self._position()))


class MeasuredSpecimen(Specimen):
    """Plays one measured trace, in shares of full scale, everywhere. In the air it is silent."""

    def __init__(
        self, time_us: Floats, signal: Floats, noise_counts: float = 1.5, seed: int | list[int] = 0
    ) -> None:
        from scipy.interpolate import CubicSpline

        super().__init__(noise_counts, seed)
        self._spline = CubicSpline(time_us, signal, extrapolate=False)

    def _signal(self, panel: Panel) -> Floats:
        return np.nan_to_num(self._spline(panel.time_us())) * (not self.lifted)
