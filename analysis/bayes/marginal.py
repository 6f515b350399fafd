"""The posteriors of many points at once.

Given b, the features are as good as linear in the round trip, so its integral is a Gaussian's
and only b needs a grid. The periods next to the best one are added as faint copies of it. A point
with several strong modes, or one near the prior's edge, gets the full quadrature instead.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from analysis.arrays import Flags, Floats
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.posterior import CREDIBLE_TAILS, Thresholds
from analysis.bayes.quadrature import integrate

_CELLS = 48
_REACH_SD = 6.0
_FAINT_MODE = 0.01  # of the mass: well inside a tail of the credible interval
_NEGLIGIBLE_EDGE = 1e-4  # of the highest cell's mass
_AT_ONCE = 128


class _Modes(NamedTuple):
    """A row for each point. The columns are the fit's own period, the one before and the next."""

    b: Floats
    trip_us: Floats
    b_sd: Floats
    mass: Floats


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
    modes = _modes(likelihood, features)
    b, trip_us, b_sd, own = (values[:, 0] for values in modes)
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
    b_sd = np.sqrt(mean((centres - b_mean[:, None]) ** 2))
    trip_sd = np.sqrt(mean(sd_us**2 + (mean_us - trip_mean[:, None]) ** 2))
    shortest, longest = 2 / likelihood.c_bounds[1], 2 / likelihood.c_bounds[0]
    room_us = np.minimum(trip_mean - shortest, longest - trip_mean)
    is_plain = (own > 1 - _FAINT_MODE) & (
        5 * trip_sd < np.minimum(room_us, likelihood.period_us / 2)
    )
    faint = _NEGLIGIBLE_EDGE * mass.max(axis=1)
    is_plain &= (mass[:, 0] < faint) | (low <= lowest)
    is_plain &= (mass[:, -1] < faint) | (high >= highest)

    b_low, b_high = (low + width * _cell_at(mass, share) for share in CREDIBLE_TAILS)
    own_tails = ((share - modes.mass[:, 1]) / own for share in CREDIBLE_TAILS)
    c_high, c_low = (2 / _trip_at(mass, mean_us, sd_us, tail[:, None]) for tail in own_tails)

    each_b = modes.b + (b_mean - b)[:, None]
    each_us = modes.trip_us + (trip_mean - trip_us)[:, None]
    is_undamaged = ndtr((b_max[:, None] - each_b) / b_sd[:, None])
    is_undamaged *= ndtr((2 / c_min[:, None] - each_us) / trip_sd[:, None])
    below = ((b_max[:, None] - edges[:, :-1]) / width[:, None]).clip(0, 1)
    is_undamaged[:, 0] = mean(below * ndtr((2 / c_min[:, None] - mean_us) / sd_us))
    p_undamaged = (modes.mass * is_undamaged).sum(axis=1).clip(0, 1)

    each_c = 2 / each_us * (1 + (trip_sd[:, None] / each_us) ** 2)
    b_moments = _mixed(modes.mass, each_b, b_sd)
    c_moments = _mixed(modes.mass, each_c, 2 * trip_sd / trip_mean**2)
    columns = (*b_moments, b_low, b_high, *c_moments, c_low, c_high, p_undamaged)
    return np.column_stack(columns), is_plain


def _modes(likelihood: Likelihood, features: Floats) -> _Modes:
    period_us, (lowest, highest) = likelihood.period_us, likelihood.b_bounds
    # The features' phases have the turns of the fit's own round trip.
    periods = -features[:, 1:2] / (2 * math.pi) + np.array([0, -1, 1])
    trip_us = periods * period_us
    b = (-2 * np.log(np.maximum(features[:, 4:5], 1e-9)) / trip_us).clip(lowest, highest)
    each = np.repeat(features.T, 3, axis=1)
    b, trip_us = b.ravel(), trip_us.ravel()
    for _ in range(2):
        rows = likelihood.linearised(each, b, trip_us)
        (_, along_b, along_trip), (_, bb, bt), (_, _, tt) = np.einsum("ifm,jfm->ijm", rows, rows)
        determinant = bb * tt - bt * bt
        step_b = (b + (tt * along_b - bt * along_trip) / determinant).clip(lowest, highest) - b
        b, trip_us = b + step_b, trip_us + (along_trip - bt * step_b) / tt
    chi = likelihood.chi_squared(each, b, trip_us).reshape(-1, 3)

    trip_sd = np.sqrt(bb / determinant)
    longest, shortest = (ndtr((2 / c - trip_us) / trip_sd) for c in likelihood.c_bounds)
    in_the_prior = (longest - shortest) / np.sqrt(determinant) / trip_us**2
    mass = np.exp((chi.min(axis=1, keepdims=True) - chi) / 2) * in_the_prior.reshape(-1, 3)
    mass /= mass.sum(axis=1, keepdims=True)
    return _Modes._make(
        values.reshape(-1, 3) for values in (b, trip_us, np.sqrt(tt / determinant), mass)
    )


def _mixed(mass: Floats, means: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of all modes together."""
    mean = (mass * means).sum(axis=1)
    return mean, np.sqrt(sd**2 + (mass * (means - mean[:, None]) ** 2).sum(axis=1))


def _cell_at(mass: Floats, share: float) -> Floats:
    """How many cells, with a fraction, hold that share of each row."""
    below = mass.cumsum(axis=1) - mass
    return ((share - below) / np.maximum(mass, 1e-300)).clip(0, 1).sum(axis=1)


def _trip_at(mass: Floats, mean_us: Floats, sd_us: Floats, share: Floats) -> Floats:
    """A quantile of each row's mix of Gaussians, by Newton's method from that of one Gaussian."""
    middle = (mass * mean_us).sum(axis=1, keepdims=True)
    spread = np.sqrt((mass * (sd_us**2 + (mean_us - middle) ** 2)).sum(axis=1, keepdims=True))
    trip_us = middle + ndtri(share) * spread
    for _ in range(2):
        z = (trip_us - mean_us) / sd_us
        density = (mass * np.exp(-z * z / 2) / sd_us).sum(axis=1, keepdims=True)
        missing = share - (mass * ndtr(z)).sum(axis=1, keepdims=True)
        trip_us = trip_us + (missing * math.sqrt(2 * math.pi) / density).clip(-spread, spread)
    return trip_us[:, 0]
