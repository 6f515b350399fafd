"""The posterior by deterministic quadrature.

Phases wrap, so there can be one mode in each period of the round trip. Every period in the
prior is searched, and each mode that matters gets a grid of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Span
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.posterior import CREDIBLE_TAILS, Posterior, Thresholds

_CELLS = 48
_REACH_SD = 5.5
_NEGLIGIBLE_CHI_SQUARED = 40.0
_EDGE_CHI_SQUARED = 18.0  # a grid whose edge is any closer to the peak than this is widened
_UNIT_EDGES = np.linspace(0, 1, _CELLS + 1)


class Patch(NamedTuple):
    """Probability in the cells of a regular grid: b down the rows, c along them."""

    b_edges: Floats
    c_edges: Floats
    mass: Floats


class _Mode(NamedTuple):
    b: float
    trip_us: float
    b_sd: float
    trip_sd_us: float
    period_us: Span  # the part of the prior that is this mode's to cover


def posterior_patches(likelihood: Likelihood, features: Floats) -> list[Patch]:
    """The normalised posterior, as one patch for each mode."""
    grids = [_grid(likelihood, features, mode) for mode in _modes(likelihood, features)]
    lowest = min(chi_squared.min() for _, _, chi_squared in grids)
    masses = [np.exp((lowest - chi) / 2) * ((b[1] - b[0]) * (c[1] - c[0])) for b, c, chi in grids]
    total = sum(mass.sum() for mass in masses)
    return [Patch(b, c, mass / total) for (b, c, _), mass in zip(grids, masses, strict=True)]


def integrate(likelihood: Likelihood, features: Floats, thresholds: Thresholds) -> Posterior:
    patches = posterior_patches(likelihood, features)
    p_undamaged = sum(
        _share_below(b_edges, thresholds.b_max)
        @ mass
        @ (1 - _share_below(c_edges, thresholds.c_min))
        for b_edges, c_edges, mass in patches
    )
    b = _marginal([(patch.b_edges, patch.mass.sum(axis=1)) for patch in patches])
    c = _marginal([(patch.c_edges, patch.mass.sum(axis=0)) for patch in patches])
    return Posterior(*b, *c, min(float(p_undamaged), 1.0))


def _modes(likelihood: Likelihood, features: Floats) -> list[_Mode]:
    period = likelihood.period_us
    b_min, b_max = likelihood.b_bounds
    shortest, longest = 2 / likelihood.c_bounds[1], 2 / likelihood.c_bounds[0]
    in_phase = -features[1] / (2 * math.pi)  # the round trip in periods, but for a whole number
    turns = np.arange(
        math.floor(shortest / period - in_phase + 0.5), math.ceil(longest / period - in_phase + 0.5)
    )
    centre = (in_phase + turns) * period
    first, last = (
        np.maximum(centre - period / 2, shortest),
        np.minimum(centre + period / 2, longest),
    )
    trip = centre.clip(first, last)
    b = (-2 * math.log(max(features[4], 1e-9)) / trip).clip(b_min, b_max)

    for _ in range(2):
        rows = likelihood.linearised(features, b, trip)
        (chi, along_b, along_trip), (_, bb, bt), (_, _, tt) = np.einsum("ifm,jfm->ijm", rows, rows)
        determinant = bb * tt - bt * bt
        step_b = (b + (tt * along_b - bt * along_trip) / determinant).clip(b_min, b_max) - b
        step_trip = (trip + (along_trip - bt * step_b) / tt).clip(first, last) - trip
        b, trip = b + step_b, trip + step_trip
    chi = likelihood.chi_squared(features, b, trip)
    b_sd, trip_sd = np.sqrt(tt / determinant), np.sqrt(bb / determinant)
    return [
        _Mode(b[i], trip[i], b_sd[i], trip_sd[i], (first[i], last[i]))
        for i in np.flatnonzero(chi < chi.min() + _NEGLIGIBLE_CHI_SQUARED)
    ]


def _grid(likelihood: Likelihood, features: Floats, mode: _Mode) -> tuple[Floats, Floats, Floats]:
    """Cell edges in b and c around a mode, and χ² at the cells' centres."""
    (b_min, b_max), (first, last) = likelihood.b_bounds, mode.period_us
    for reach in (_REACH_SD, 2 * _REACH_SD, 4 * _REACH_SD):
        # It is the amplitude exp(-b·T/2) that scatters evenly, so b reaches further up than down.
        swing = reach * mode.b_sd * mode.trip_us / 2
        b_low = max(mode.b - 2 * math.log1p(swing) / mode.trip_us, b_min)
        b_high = min(mode.b - 2 * math.log(max(1 - swing, 1e-9)) / mode.trip_us, b_max)
        shortest = max(mode.trip_us - reach * mode.trip_sd_us, first)
        longest = min(mode.trip_us + reach * mode.trip_sd_us, last)
        b_edges = b_low + (b_high - b_low) * _UNIT_EDGES
        c_edges = 2 / longest + (2 / shortest - 2 / longest) * _UNIT_EDGES
        b, c = _centres(b_edges), _centres(c_edges)
        chi = likelihood.chi_squared(features, b[:, None], 2 / c[None, :])
        edges = (chi[0], chi[-1], chi[:, 0], chi[:, -1])
        is_open = (b_low > b_min, b_high < b_max, longest < last, shortest > first)
        enough = chi.min() + _EDGE_CHI_SQUARED
        if all(edge.min() > enough for edge, check in zip(edges, is_open, strict=True) if check):
            break
    return b_edges, c_edges, chi


def _centres(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def _share_below(edges: Floats, limit: float) -> Floats:
    return ((limit - edges[:-1]) / (edges[1] - edges[0])).clip(0, 1)


def _marginal(parts: list[tuple[Floats, Floats]]) -> tuple[float, float, float, float]:
    """Mean, standard deviation and credible interval, from (cell edges, masses) of each mode."""
    centres = np.concatenate([_centres(edges) for edges, _ in parts])
    masses = np.concatenate([mass for _, mass in parts])
    mean = float(masses @ centres)
    sd = math.sqrt(masses @ (centres - mean) ** 2)
    knots = np.sort(np.concatenate([edges for edges, _ in parts]))
    below = sum(np.interp(knots, edges[1:], mass.cumsum(), left=0) for edges, mass in parts)
    low, high = np.interp(CREDIBLE_TAILS, below, knots).tolist()
    return mean, sd, low, high
