"""The paper's six features, their scatter Σ on sound material, and the likelihood they give.

The features are the phase and amplitude of the first echo at three frequencies. They are taken
relative to the point's own source, so that a change of coupling is not read as damping.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complexes, Floats
from analysis.telegraph.fit_setup import Fit, FitSetup
from analysis.telegraph.model import propagation

# Neighbouring bins are almost collinear, so each feature gets some scatter of its own. The cap
# on the phase's keeps the 0.18 rad between bins that tells one period from the next.
_OWN_SCATTER = 0.1
_OWN_PHASE_SCATTER_RAD = (0.002, 0.02)
_MIN_AMPLITUDE_SCATTER = 0.002


@dataclass(frozen=True)
class FeatureScatter:
    """Σ (three phases, then three amplitudes), and how measured features sit off the model's."""

    covariance: tuple[tuple[float, ...], ...]
    phase_offset_rad: tuple[float, ...]
    amplitude_ratio: tuple[float, ...]


def estimate_scatter(transfer: Complexes, b: Floats, c: Floats, setup: FitSetup) -> FeatureScatter:
    """From the fits of sound points, one row each."""
    exponent = -propagation(_feature_s(setup), b[:, None]) * (2 / c[:, None])
    excess = transfer * np.exp(-exponent)
    offset = np.angle(np.sum(excess / np.abs(excess), axis=0))
    ratio = np.median(np.abs(excess), axis=0)
    # Each point's own fit says which turn its phases are on, however widely they scatter.
    phases = exponent.imag + np.angle(excess * np.exp(-1j * offset))
    amplitudes = np.abs(transfer) / ratio
    covariance = np.cov(np.hstack([phases, amplitudes]), rowvar=False)
    own = _OWN_SCATTER * np.sqrt(np.diag(covariance))
    own[:3] = np.clip(own[:3], *_OWN_PHASE_SCATTER_RAD)
    own[3:] = np.maximum(own[3:], _MIN_AMPLITUDE_SCATTER * amplitudes.mean(axis=0))
    rows = tuple(map(tuple, (covariance + np.diag(own**2)).tolist()))
    return FeatureScatter(rows, tuple(offset.tolist()), tuple(ratio.tolist()))


class Likelihood:
    """χ²(b, c) of a point's features. The posterior is exp(-χ²/2) inside the setup's bounds."""

    def __init__(self, setup: FitSetup, scatter: FeatureScatter) -> None:
        self.b_bounds, self.c_bounds = setup.b_bounds, setup.c_bounds
        self.period_us = 1 / setup.feature_mhz[1]
        self._s = _feature_s(setup)
        self._whiten = np.linalg.inv(np.linalg.cholesky(np.array(scatter.covariance)))
        self._bias = np.array(scatter.amplitude_ratio) * np.exp(
            1j * np.array(scatter.phase_offset_rad)
        )

    def features(self, fit: Fit) -> Floats:
        """Three phases in radians, then three amplitudes."""
        return self.features_of(np.array([fit.b]), np.array([fit.c]), np.array([fit.transfer]))[0]

    def features_of(self, b: Floats, c: Floats, transfer: Complexes) -> Floats:
        """A row for each fit."""
        exponent = -propagation(self._s, b[:, None]) * (2 / c[:, None])
        transfer = transfer / self._bias
        phases = exponent.imag + np.angle(transfer * np.exp(-exponent))
        return np.hstack([phases, np.abs(transfer)])

    def model_features(self, b: float, c: float) -> Floats:
        exponent = -propagation(self._s, b) * (2 / c)
        return np.concatenate([exponent.imag, np.exp(exponent.real)])

    def chi_squared(self, features: Floats, b: Floats, trip_us: Floats) -> Floats:
        """For arrays of b and of the round trip, of equal rank, that broadcast together."""
        spread = (slice(None), *[None] * b.ndim)
        features = features[spread] if features.ndim == 1 else features
        gamma = propagation(self._s[spread], b)
        residuals = self._residuals(features, gamma, trip_us)
        whitened = self._whiten @ residuals.reshape(6, -1)
        chi_squared: Floats = np.einsum("ij,ij->j", whitened, whitened)
        return chi_squared.reshape(residuals.shape[1:])

    def linearised(self, features: Floats, b: Floats, trip_us: Floats) -> Floats:
        """Whitened residuals and the model's slopes by b and by round trip: (3, 6, points)."""
        s, features = self._s[:, None], features.reshape(6, -1)
        gamma = propagation(s, b)
        rows = np.empty((3, 6, b.size))
        rows[0] = self._residuals(features, gamma, trip_us)
        amplitudes = features[3:] - rows[0, 3:]
        for row, slope in ((1, s / gamma * (-trip_us / 2)), (2, -gamma)):
            rows[row, :3] = slope.imag
            rows[row, 3:] = slope.real * amplitudes
        return self._whiten @ rows

    def along_the_trip(self, features: Floats, b: Floats, trip_us: Floats) -> tuple[Floats, Floats]:
        """Whitened residuals, and the model's slope by the round trip: each (6, points, b)."""
        gamma = propagation(self._s[:, None, None], b)
        residuals = self._residuals(features, gamma, trip_us)
        slopes = np.concatenate([-gamma.imag, -gamma.real * (features[3:] - residuals[3:])])
        return np.tensordot(self._whiten, residuals, 1), np.tensordot(self._whiten, slopes, 1)

    @staticmethod
    def _residuals(features: Floats, gamma: Complexes, trip_us: Floats) -> Floats:
        phases = features[:3] + gamma.imag * trip_us
        # The three phases wrap together, so that their differences survive.
        phases -= 2 * math.pi * np.rint(phases[1] * (0.5 / math.pi))
        return np.concatenate([phases, features[3:] - np.exp(-gamma.real * trip_us)])


def _feature_s(setup: FitSetup) -> Complexes:
    return 2j * np.pi * np.array(setup.feature_mhz)
