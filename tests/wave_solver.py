"""Scalar waves in a plate with one crack, in three dimensions: an independent check on sizing.

It has what the simulated panel leaves out: beam spread, diffraction at the crack's rim, and
every bounce between the crack and both walls. It shares no code with the panel or the analysis.

The wave u obeys u_tt + b u_t = v² ∇²u. Both walls and the crack's faces are free (u_z = 0), but
for the flux q of a piston probe. For a wavenumber k along the plate and Laplace variable s, let
γ² = k² + s (s + b) / v². With the wall L thick and the crack at depth d:

    P = sinh γ(L - d) / sinh γL         carries the probe's flux down to the crack
    K = γ / (coth γd + coth γ(L - d))   gives the flux that an opening of the crack makes
    received = <q, q coth(γL) / γ> + <Pq, K⁻¹ Pq>

K is inverted on the crack's cells only, which is what makes the rim diffract.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg

from analysis import Sampling

SAMPLING = Sampling(rate_mhz=40, count=1400)
WALL_MM, VELOCITY_MM_US, DAMPING, PROBE_MM, STEP_MM = 13.4, 3.0, 0.12, 22.0, 5.0
ROUND_TRIP_US = 2 * WALL_MM / VELOCITY_MM_US

_CELLS, _CELL_MM = 128, STEP_MM / 7
_REACH_MM = 35  # a crack further from the probe than this sends nothing back
_SPAN = 1800  # samples in one period of the transform
_SIGMA = 0.1  # per µs; it keeps late echoes from wrapping round
_BAND_MHZ = (0.4, 1.6)


@dataclass(frozen=True)
class Crack:
    x_mm: float
    y_mm: float
    diameter_mm: float
    depth_share: float

    def cells(self):
        """Its cells' indices, on a grid that has a node at every probe position."""
        radius = self.diameter_mm / 2 / _CELL_MM
        x, y = self.x_mm / _CELL_MM, self.y_mm / _CELL_MM
        i, j = np.mgrid[
            int(x - radius) - 1 : int(x + radius) + 2, int(y - radius) - 1 : int(y + radius) + 2
        ].reshape(2, -1)
        nearest = np.argsort(np.hypot(i - x, j - y))[: round(np.pi * radius**2)]
        return i[nearest], j[nearest]

    @property
    def area_mm2(self):
        return self.cells()[0].size * _CELL_MM**2


def signals(x_mm, y_mm, cracks=(), probe_mm=PROBE_MM):
    """In shares of full scale, a row for each position. Cracks must be far from each other."""
    time_us = np.arange(_SPAN) / SAMPLING.rate_mhz
    pulse = 0.45 * np.exp(-0.5 * (time_us - 5.5) ** 2) * np.sin(2 * np.pi * time_us)
    source = scipy.fft.rfft(pulse * np.exp(-_SIGMA * time_us))
    frequency_mhz = scipy.fft.rfftfreq(_SPAN, 1 / SAMPLING.rate_mhz)

    offset_mm = scipy.fft.fftfreq(_CELLS) * _CELLS * _CELL_MM
    radius_mm = np.hypot(*np.meshgrid(offset_mm, offset_mm))
    piston = np.clip(0.5 + (probe_mm / 2 - radius_mm) / _CELL_MM, 0, 1)
    flux = scipy.fft.fft2(piston).real
    k = 2 * np.pi * scipy.fft.fftfreq(_CELLS, _CELL_MM)
    k_squared, ring = np.unique(np.add.outer(k**2, k**2), return_inverse=True)
    ring = ring.reshape(_CELLS, _CELLS)

    spectra = np.zeros((len(x_mm), source.size), complex)
    for index in np.flatnonzero((_BAND_MHZ[0] < frequency_mhz) & (frequency_mhz < _BAND_MHZ[1])):
        s = _SIGMA + 2j * np.pi * frequency_mhz[index]
        gamma = np.sqrt(k_squared + s * (s + DAMPING) / VELOCITY_MM_US**2)
        received = np.mean(flux**2 * (1 / (gamma * np.tanh(gamma * WALL_MM)))[ring])
        for crack in cracks:
            received = received + _scattered(crack, x_mm, y_mm, flux, gamma, ring)
        spectra[:, index] = source[index] * received * gamma[0] / np.sum(piston**2)
    return (scipy.fft.irfft(spectra, _SPAN) * np.exp(_SIGMA * time_us))[:, : SAMPLING.count]


def _scattered(crack, x_mm, y_mm, flux, gamma, ring):
    above, below = gamma * WALL_MM * crack.depth_share, gamma * WALL_MM * (1 - crack.depth_share)
    incident = scipy.fft.ifft2(flux * (np.sinh(below) / np.sinh(above + below))[ring])
    stiffness = scipy.fft.ifft2((gamma / (1 / np.tanh(above) + 1 / np.tanh(below)))[ring])

    i, j = crack.cells()
    near = np.hypot(x_mm - crack.x_mm, y_mm - crack.y_mm) < _REACH_MM
    probe_i, probe_j = (np.rint(each[near] / _CELL_MM).astype(int) for each in (x_mm, y_mm))
    on_crack = incident[np.subtract.outer(i, probe_i), np.subtract.outer(j, probe_j)]
    matrix = stiffness[np.subtract.outer(i, i), np.subtract.outer(j, j)]
    opening = scipy.linalg.lu_solve(scipy.linalg.lu_factor(matrix), on_crack)
    received = np.zeros(len(x_mm), complex)
    received[near] = np.sum(on_crack * opening, axis=0)
    return received


def scan(size_mm, cracks=(), seed=0, noise_counts=1.5):
    """x, y and raw counts of a raster, with 3% of scatter in coupling and 0.2% in thickness."""
    rng = np.random.default_rng(seed)
    grids = np.meshgrid(*(np.arange(0, size + 1, STEP_MM) for size in size_mm))
    x_mm, y_mm = (grid.ravel() for grid in grids)
    clean = signals(x_mm, y_mm, cracks)
    time_us = SAMPLING.time_us()
    after_pulse_us = np.maximum(time_us - 5.5, 0)
    stretched = [
        np.interp(time_us + rng.normal(0, 0.002) * after_pulse_us, time_us, each) for each in clean
    ]
    coupling = rng.normal(1, 0.03, (x_mm.size, 1))
    counts = rng.normal(256 + 256 * coupling * stretched, noise_counts)
    return x_mm, y_mm, np.rint(counts).clip(0, 511).astype(np.int16)
