"""The telegraph equation u_tt + b·u_t = c²·u_zz in a plate of thickness 1, seen at its top.

With the Laplace variable s, one round trip T = 2/c multiplies a wave by
E = exp(-T·γ), where γ = sqrt(s² + b·s). Times are in µs, b in 1/µs, c in thicknesses per µs.
"""

import math

import numpy as np
from scipy import fft

from analysis.arrays import Complexes, Floats


def propagation(s: Complexes, b: float | Floats) -> Complexes:
    """γ in 1/µs: its real part damps a wave and its imaginary part turns its phase."""
    return np.sqrt(s * (s + b))


class LaplaceGrid:
    """Transforms along s = σ + iω, where σ keeps late echoes from wrapping round the FFT."""

    def __init__(
        self,
        count: int,
        step_us: float,
        top_mhz: float = math.inf,
        padding: float = 4.0,
        wrap_around: float = 1e-7,
    ) -> None:
        self.count = count
        self.step_us = step_us
        self.size = fft.next_fast_len(math.ceil(padding * count), real=True)
        sigma = -math.log(wrap_around) / (self.size * step_us)
        frequency_mhz = fft.rfftfreq(self.size, step_us)
        self.s: Complexes = sigma + 2j * np.pi * frequency_mhz[frequency_mhz <= top_mhz]
        self.growth = np.exp(sigma * step_us * np.arange(count))
        # The FFT's scaling is done here, once: at this size NumPy's set-up rivals the transform.
        self._damping = 1 / (self.growth * self.size)

    def forward(self, signal: Floats) -> Complexes:
        spectrum: Complexes = np.fft.rfft(signal * self._damping, self.size)
        return spectrum[: self.s.size]

    def forward_many(self, signals: Floats) -> Complexes:
        """Row by row, in single precision."""
        spectra = fft.rfft(signals * self._damping.astype(np.float32), self.size)
        return spectra[:, : self.s.size]

    def inverse(self, spectrum: Complexes) -> Floats:
        signal = np.empty((*spectrum.shape[:-1], self.size))
        np.fft.irfft(spectrum, self.size, norm="forward", out=signal)
        return signal[..., : self.count] * self.growth


class EchoTrain:
    """The echoes F·E/(1 - E) of a source F, while none of them meets a driven surface."""

    def __init__(self, grid: LaplaceGrid, source: Floats) -> None:
        self._grid = grid
        self._source = grid.forward(source)

    def __call__(self, b: float, round_trip_us: float) -> Floats:
        undone_trip = np.exp(propagation(self._grid.s, b) * round_trip_us)  # 1/E
        return self._grid.inverse(self._source / (undone_trip - 1))

    def with_slopes(self, b: float, round_trip_us: float) -> Floats:
        """Three rows: the signal, and its derivatives by b and by the round trip."""
        s = self._grid.s
        gamma = propagation(s, b)
        trip = np.exp(gamma * -round_trip_us)
        repeats = 1 / (1 - trip)
        rows = np.empty((3, s.size), complex)
        rows[0] = self._source * trip * repeats
        by_exponent = rows[0] * repeats
        rows[1] = by_exponent * s / gamma * (-round_trip_us / 2)
        rows[2] = by_exponent * -gamma
        return self._grid.inverse(rows)


class TwoPhase:
    """The exact solution: the surface follows the excitation until T_ex, and is free after it."""

    def __init__(self, grid: LaplaceGrid, excitation: Floats, driven_us: float) -> None:
        self._grid = grid
        self._excitation = grid.forward(excitation)
        # The flux jumps at T_ex, so each sample counts for the share of its cell before then.
        self._driven = np.clip(driven_us / grid.step_us - np.arange(grid.count) + 0.5, 0, 1)

    def __call__(self, b: float, round_trip_us: float) -> Floats:
        gamma = propagation(self._grid.s, b)
        trip = np.exp(gamma * -round_trip_us)
        flux_per_displacement = gamma * (1 - trip) / (1 + trip)
        flux = self._grid.inverse(self._excitation * flux_per_displacement) * self._driven
        return self._grid.inverse(self._grid.forward(flux) / flux_per_displacement)


def surface_response(
    excitation: Floats, rate_mhz: float, b: float, c: float, excitation_end_us: float = 11.8
) -> Floats:
    """u(0, t) of the paper's equations (2a) to (2c), on the excitation's own time grid.

    The excitation starts at t = 0 and is taken to be zero from `excitation_end_us` on.
    """
    grid = LaplaceGrid(excitation.size, 1 / rate_mhz)
    driven = np.arange(excitation.size) <= excitation_end_us * rate_mhz
    return TwoPhase(grid, excitation * driven, excitation_end_us)(b, 2 / c)
