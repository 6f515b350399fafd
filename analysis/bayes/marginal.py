"""The posteriors of many points at once.

Given b, the features are as good as linear in the round trip, so its integral is a Gaussian's
and only b needs a grid. A point with several modes, or one near the prior's edge, gets the full
quadrature instead.
"""

import math

import numpy as np
from scipy.special import ndtr

from analysis.arrays import Flags, Floats
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.posterior import CREDIBLE_TAILS, Thresholds
from analysis.bayes.quadrature import integrate

_CELLS = 48
_REACH_SD = 6.0
_NEGLIGIBLE_CHI_SQUARED = 25.0
_NEGLIGIBLE_EDGE = 1e-4  # of the highest cell's mass
_AT_ONCE = 128


def integrate_many(
    likelihood: Likelihood, features: Floats, b_max: Floats, c_min: Floats
) -> Floats:
    """A row of `Posterior`'s fields for each row of features, with its own thresholds."""
    parts = []
    for first in range(0, len(features), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        with np.errstate(all="ignore"):
            posteriors, is_plain = _one_mode(likelihood, features[rows], b_max[rows], c_min[rows])
        for row in np.flatnonzero(~is_plain):
            thresholds = Thresholds(b_max[first + row], c_min[first + row])
            posteriors[row] = integrate(likelihood, features[first + row], thresholds)
        parts.append(posteriors)
    return np.concatenate(parts)


def _one_mode(
    likelihood: Likelihood, features: Floats, b_max: Floats, c_min: Floats
) -> tuple[Floats, Flags]:
    """The posteriors, and which of them this shortcut holds for."""
    b, trip_us, b_sd, is_plain = _best_mode(likelihood, features)
    lowest, highest = likelihood.b_bounds
    # It is the amplitude exp(-b·T/2) that scatters evenly, so b reaches further up than down.
    swing = _REACH_SD * b_sd * trip_us / 2
    low = np.maximum(b - 2 * np.log1p(swing) / trip_us, lowest)
    high = np.minimum(b - 2 * np.log(np.maximum(1 - swing, 1e-9)) / trip_us, highest)
    edges = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _CELLS + 1)
    centres, width = (edges[:, 1:] + edges[:, :-1]) / 2, (high - low) / _CELLS

    residual, slope = likelihood.along_the_trip(features.T[..., None], centres, trip_us[:, None])
    curvature, pull = (slope * slope).sum(axis=0), (slope * residual).sum(axis=0)
    chi_squared = (residual * residual).sum(axis=0) - pull**2 / curvature
    sd_us, mean_us = curvature**-0.5, trip_us[:, None] + pull / curvature
    mean_us -= 2 * sd_us**2 / mean_us  # the prior is even in c, not in the round trip
    mass = np.exp((chi_squared.min(axis=1, keepdims=True) - chi_squared) / 2) * sd_us / mean_us**2
    mass /= mass.sum(axis=1, keepdims=True)

    def mean(values: Floats) -> Floats:
        return (mass * values).sum(axis=1)

    b_mean, trip_mean = mean(centres), mean(mean_us)
    trip_sd = np.sqrt(mean(sd_us**2 + (mean_us - trip_mean[:, None]) ** 2))
    below = ((b_max[:, None] - edges[:, :-1]) / width[:, None]).clip(0, 1)
    p_undamaged = mean(below * ndtr((2 / c_min[:, None] - mean_us) / sd_us))
    b_low, b_high = (low + width * _cell_at(mass, share) for share in CREDIBLE_TAILS)
    c_high, c_low = (2 / _trip_at(mass, mean_us, sd_us, each) for each in CREDIBLE_TAILS)

    shortest, longest = 2 / likelihood.c_bounds[1], 2 / likelihood.c_bounds[0]
    room_us = np.minimum(trip_mean - shortest, longest - trip_mean)
    is_plain &= 5 * trip_sd < np.minimum(room_us, likelihood.period_us / 2)
    faint = _NEGLIGIBLE_EDGE * mass.max(axis=1)
    is_plain &= ((mass[:, 0] < faint) | (low <= lowest)) & (
        (mass[:, -1] < faint) | (high >= highest)
    )
    b_spread = np.sqrt(mean((centres - b_mean[:, None]) ** 2))
    c_mean, c_sd = 2 / trip_mean * (1 + (trip_sd / trip_mean) ** 2), 2 * trip_sd / trip_mean**2
    columns = (b_mean, b_spread, b_low, b_high, c_mean, c_sd, c_low, c_high, p_undamaged.clip(0, 1))
    return np.column_stack(columns), is_plain


def _best_mode(likelihood: Likelihood, features: Floats) -> tuple[Floats, Floats, Floats, Flags]:
    """Its b, round trip and spread in b, and whether every other period is out of the question."""
    period_us, (lowest, highest) = likelihood.period_us, likelihood.b_bounds
    # The features' phases have the turns of the fit's own round trip.
    periods = -features[:, 1:2] / (2 * math.pi) + np.array([0, -1, 1])
    trip_us = periods * period_us
    b = (-2 * np.log(np.maximum(features[:, 4:5], 1e-9)) / trip_us).clip(lowest, highest)
    each = np.repeat(features.T, 3, axis=1)
    b, trip_us = b.ravel(), trip_us.ravel()
    for _ in range(2):
        rows = likelihood.linearised(each, b, trip_us)
        (chi, along_b, along_trip), (_, bb, bt), (_, _, tt) = np.einsum("ifm,jfm->ijm", rows, rows)
        determinant = bb * tt - bt * bt
        step_b = (b + (tt * along_b - bt * along_trip) / determinant).clip(lowest, highest) - b
        b, trip_us = b + step_b, trip_us + (along_trip - bt * step_b) / tt
    chi = likelihood.chi_squared(each, b, trip_us).reshape(-1, 3)
    is_alone = chi[:, 1:].min(axis=1) > chi[:, 0] + _NEGLIGIBLE_CHI_SQUARED
    return b[::3], trip_us[::3], np.sqrt(tt / determinant)[::3], is_alone


def _cell_at(mass: Floats, share: float) -> Floats:
    """How many cells, with a fraction, hold that share of each row."""
    below = mass.cumsum(axis=1) - mass
    return ((share - below) / np.maximum(mass, 1e-300)).clip(0, 1).sum(axis=1)


def _trip_at(mass: Floats, mean_us: Floats, sd_us: Floats, share: float) -> Floats:
    """A quantile of each row's mix of Gaussians, by Newton's method from that of one Gaussian."""
    middle = (mass * mean_us).sum(axis=1, keepdims=True)
    spread = np.sqrt((mass * (sd_us**2 + (mean_us - middle) ** 2)).sum(axis=1, keepdims=True))
    trip_us = middle + math.copysign(1.96, share - 0.5) * spread
    for _ in range(2):
        z = (trip_us - mean_us) / sd_us
        density = (mass * np.exp(-z * z / 2) / sd_us).sum(axis=1, keepdims=True)
        missing = share - (mass * ndtr(z)).sum(axis=1, keepdims=True)
        trip_us = trip_us + (missing * math.sqrt(2 * math.pi) / density).clip(-spread, spread)
    return trip_us[:, 0]
