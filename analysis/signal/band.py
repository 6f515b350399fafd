"""A batch of traces as spectra of the probe's band, in which they are cheap to shift and match."""

import math

import numpy as np
from scipy import fft, ndimage

from analysis.arrays import Complexes, Floats, Samples
from analysis.signal.sampling import Sampling

_RISE, _FALL = (0.1, 0.35), (1.8, 2.6)  # the band's two edges, in centre frequencies
_SAMPLES_PER_PERIOD = 4
_PADDING = 1.15  # so that a shifted echo does not wrap round


def energy(spectrum: Complexes) -> float:
    """Never quite zero, so that it can divide."""
    return max(float(np.vdot(spectrum, spectrum).real), 1e-30)


def ramp(values: Floats, start: float, end: float) -> Floats:
    """0 up to `start`, 1 from `end`, and smooth between. It falls if `end` is the lower."""
    return np.sin(np.pi / 2 * np.clip((values - start) / (end - start), 0, 1)) ** 2


class Band:
    """Signals are analytic, in shares of full scale. Their times count from the record's start.

    All that comes before `blank_us` is dropped: there the main bang overflows the digitiser.
    """

    def __init__(
        self,
        sampling: Sampling,
        centre_mhz: float,
        free_head: Samples | None = None,
        blank_us: float = 0.0,
    ) -> None:
        self.sampling, self.centre_mhz, self.blank_us = sampling, centre_mhz, blank_us
        self.period_us = 1 / centre_mhz
        self._raw_size = fft.next_fast_len(math.ceil(_PADDING * sampling.count), real=True)
        span_us = self._raw_size / sampling.rate_mhz
        bins = min(math.ceil(_FALL[1] * centre_mhz * span_us), self._raw_size // 2) + 1
        self.size = fft.next_fast_len(
            max(bins, math.ceil(_SAMPLES_PER_PERIOD * centre_mhz * span_us))
        )
        self.step_us = span_us / self.size
        self.period = max(round(self.period_us / self.step_us), 2)
        """In samples of `time_us`."""
        self.time_us = np.arange(self.size) * self.step_us
        self.omega = (2 * np.pi * np.arange(bins) / span_us).astype(np.float32)

        harmonic = self.omega / (2 * np.pi * centre_mhz)
        shape = ramp(harmonic, *_RISE) * ramp(harmonic, *_FALL[::-1])
        self.shape = shape.astype(np.float32)
        self._gain = self.shape * np.float32(2 / self._raw_size / sampling.full_scale)
        self._baseline = np.asarray(sampling.zero if free_head is None else free_head, np.float32)
        raw_us = np.arange(sampling.count) / sampling.rate_mhz
        keep = ramp(raw_us, sampling.duration_us, sampling.duration_us - self.period_us / 2)
        if blank_us:
            keep *= ramp(raw_us, blank_us, blank_us + self.period_us / 2)
        self._keep = keep.astype(np.float32)
        self._mean = self._keep / max(self._keep.sum(), 1)

    def spectra(self, traces: Samples) -> Complexes:
        padded = np.zeros((len(traces), self._raw_size), np.float32)
        signals = padded[:, : self.sampling.count]
        np.subtract(traces, self._baseline, out=signals, casting="unsafe")
        # A sum for each row, where a matrix product would round by the size of the batch.
        signals -= np.einsum("ij,j->i", signals, self._mean)[:, None]
        signals *= self._keep
        return fft.rfft(padded, overwrite_x=True)[:, : self.omega.size] * self._gain

    def signals(self, spectra: Complexes) -> Complexes:
        return fft.ifft(spectra, self.size, norm="forward")

    def spectra_of(self, signals: Complexes) -> Complexes:
        """The inverse of `signals`."""
        return fft.fft(signals, norm="forward")[..., : self.omega.size].astype(np.complex64)

    def delayed(self, spectra: Complexes, delay_us: Floats | float) -> Complexes:
        """With one delay for each row, or one for all."""
        phase = np.asarray(delay_us, np.float32)[..., None] * self.omega
        turn = np.empty(phase.shape, np.complex64)
        turn.real, turn.imag = np.cos(phase), -np.sin(phase)
        return spectra * turn

    def envelopes(self, spectra: Complexes) -> Floats:
        """Over the length of the record, smoothed over a period."""
        recorded = np.abs(self.signals(spectra))[..., : self.index_at(self.sampling.duration_us)]
        return ndimage.uniform_filter1d(recorded, self.period // 2 * 2 + 1, mode="nearest")

    def median(self, spectra: Complexes) -> Complexes:
        """Sample by sample, so that a flaw's echo in some of the traces leaves no mark."""
        signals = self.signals(spectra)
        real, imaginary = np.median(signals.real, axis=0), np.median(signals.imag, axis=0)
        return self.spectra_of(real + 1j * imaginary)

    def window(self, start_us: float, end_us: float) -> Floats:
        half_us = self.period_us / 2
        rise = ramp(self.time_us, start_us - half_us, start_us + half_us)
        return rise * ramp(self.time_us, end_us + half_us, end_us - half_us)

    def cut_out(self, spectra: Complexes, window: Floats) -> Complexes:
        return self.spectra_of(self.signals(spectra) * window)

    def typical(self, spectra: Complexes, window: Floats) -> Complexes:
        """What the window holds in the trace of middling height there."""
        heights = (np.abs(self.signals(spectra)) * window).max(axis=1)
        return self.cut_out(spectra[np.argsort(heights)[len(heights) // 2]], window)

    def index_at(self, time_us: float) -> int:
        return min(max(round(time_us / self.step_us), 0), self.size)
