"""What the simulated detector's probe is looking at."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simulators.epoch import Panel
from simulators.features import Floats
from simulators.plate import Plate
from simulators.pulse_echo import PulseEcho
from simulators.realistic_plate import RealisticPlate
from simulators.waves import Probe

_NOMINAL_GAIN_DB, _NOMINAL_VOLTS = 40.0, 400.0

_Receiver = Callable[[tuple[float, float] | None], Floats]  # None is in the air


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
        return self.digitised(gain * self.signal(panel.time_us(), panel.frequency_mhz))

    def digitised(self, signal: Floats) -> NDArray[np.int16]:
        counts = self._rng.standard_normal(signal.size, np.float32) * self._noise_counts
        counts += 256 + 256 * signal
        return np.rint(counts).clip(0, 511).astype(np.int16)

    def signal(self, time_us: Floats, frequency_mhz: float) -> Floats:
        """Before noise and clipping, in shares of full scale, at evenly spaced times."""
        raise NotImplementedError


class PlateSpecimen(Specimen):
    """`position` tells where the probe really is, in the plate's coordinates."""

    def __init__(
        self,
        plate: Plate | RealisticPlate,
        position: Callable[[], tuple[float, float]],
        noise_counts: float = 1.5,
        seed: int | list[int] = 0,
    ) -> None:
        super().__init__(noise_counts, seed)
        self._plate, self._position = plate, position
        self._receivers: dict[tuple[float, ...], _Receiver] = {}

    def signal(self, time_us: Floats, frequency_mhz: float) -> Floats:
        key = (frequency_mhz, time_us[0], time_us[-1], time_us.size)
        if key not in self._receivers:
            self._receivers = {key: self._receiver(time_us, frequency_mhz)}
        return self._receivers[key](None if self.lifted else self._position())

    def _receiver(self, time_us: Floats, frequency_mhz: float) -> _Receiver:
        plate = self._plate
        if isinstance(plate, RealisticPlate):
            return PulseEcho(plate, frequency_mhz, time_us).at
        probe = Probe(frequency_mhz, time_us)
        return lambda position: probe.on(None if position is None else plate.at(*position))


class MeasuredSpecimen(Specimen):
    """Plays one measured trace, in shares of full scale, everywhere. In the air it is silent."""

    def __init__(
        self, time_us: Floats, signal: Floats, noise_counts: float = 1.5, seed: int | list[int] = 0
    ) -> None:
        from scipy.interpolate import CubicSpline

        super().__init__(noise_counts, seed)
        self._spline = CubicSpline(time_us, signal, extrapolate=False)

    def signal(self, time_us: Floats, frequency_mhz: float) -> Floats:
        if self.lifted:
            return np.zeros(time_us.size)
        return np.asarray(np.nan_to_num(self._spline(time_us)))
