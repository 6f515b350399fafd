"""Finds a known pulse in each trace of a batch, and takes it out."""

import numpy as np

from analysis.arrays import Complexes, Floats, Indices
from analysis.signal.band import Band


class Pulse:
    """A matched filter. Heights are in multiples of the pulse, and delays count from it."""

    def __init__(self, band: Band, spectrum: Complexes) -> None:
        self.band, self.spectrum = band, spectrum
        power = np.abs(spectrum) ** 2
        self.energy = max(float(power.sum()), 1e-30)
        self.omega = max(float(power @ band.omega) / self.energy, 1e-6)
        self._filter = (spectrum.conj() / self.energy).astype(np.complex64)
        response = np.abs(self.match(spectrum))[: band.size // 2]
        # Two echoes that are closer than this cannot be told apart by their envelopes.
        self.width_us = 2 * band.step_us * max(int(np.argmax(response < 0.5)), 1)

    def match(self, spectra: Complexes) -> Complexes:
        """The height and phase of the pulse at each delay of the band's time axis."""
        return self.band.signals(spectra * self._filter)

    def delay_us(self, matches: Complexes, peak: Indices) -> Floats:
        """Near each row's `peak`: the envelope chooses the period, and the phase the instant."""
        rows, size = np.arange(len(matches)), matches.shape[1]
        before, top, after = (matches[rows, (peak + offset) % size] for offset in (-1, 0, 1))
        envelope_us = self.band.step_us * _vertex(np.abs(before), np.abs(top), np.abs(after))
        phase_us = -np.angle(top) / self.omega
        period_us = 2 * np.pi / self.omega
        turns = np.rint((envelope_us - phase_us) / period_us)
        return peak * self.band.step_us + phase_us + turns * period_us


class Shapes:
    """Takes any real mix of a few spectra out of each row."""

    def __init__(self, *spectra: Complexes) -> None:
        self._shapes = np.array(spectra, np.complex64).view(np.float32)
        self._weights = np.linalg.pinv(self._shapes.astype(float)).T.astype(np.float32)

    def remove(self, spectra: Complexes) -> tuple[Floats, Complexes]:
        """How much of each shape each row held, a row for each shape, and what is left."""
        values = np.ascontiguousarray(spectra, np.complex64).view(np.float32)
        amounts = np.einsum("sk,rk->sr", self._weights, values)
        left = values - np.einsum("sr,sk->rk", amounts, self._shapes)
        return amounts, left.view(np.complex64)


def first_peak(levels: Floats, share: float, reach: int) -> Indices:
    """In each row, the top of the first pulse that rises above that share of the highest."""
    onset = np.argmax(levels >= share * levels.max(axis=1, keepdims=True), axis=1)
    window = np.minimum(onset[:, None] + np.arange(reach + 1), levels.shape[1] - 1)
    return onset + np.take_along_axis(levels, window, axis=1).argmax(axis=1)


def _vertex(before: Floats, top: Floats, after: Floats) -> Floats:
    """Where a parabola through three samples peaks, in samples from the middle one."""
    bend = np.minimum(before - 2 * top + after, -1e-12)
    return np.clip((before - after) / (2 * bend), -1, 1)
