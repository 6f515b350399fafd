"""The posterior by Metropolis-Hastings, as in the paper."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.arrays import Floats
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.posterior import CREDIBLE_TAILS, Posterior, Thresholds

_PAPER_EPSILON = (0.02, 0.001)  # during the burn-in, and after it
_TARGET_ACCEPTANCE = 0.35  # the best for two parameters
_HOP_SHARE = 0.1


@dataclass(frozen=True)
class Chain:
    """`links` has the columns b and c, and starts with the burn-in."""

    links: Floats
    burn_in: int
    acceptance: float

    @property
    def samples(self) -> Floats:
        return self.links[self.burn_in :]

    @property
    def effective_size(self) -> float:
        """How many independent draws the samples are worth, for the worse of b and c."""
        return min(_effective_size(column) for column in self.samples.T)

    def posterior(self, thresholds: Thresholds) -> Posterior:
        b, c = self.samples.T
        summary = [
            float(value)
            for column in (b, c)
            for value in (column.mean(), column.std(), *np.quantile(column, CREDIBLE_TAILS))
        ]
        undamaged = (b < thresholds.b_max) & (c > thresholds.c_min)
        return Posterior._make([*summary, float(undamaged.mean())])

    def density(self, b: Floats, c: Floats) -> Floats | None:
        """The kernel density estimate on the grid b × c; None if the chain has hardly moved."""
        # scipy.stats has this, but importing it would add a second to every scan's report.
        centres, repeats = np.unique(self.samples, axis=0, return_counts=True)
        if len(centres) < 4:
            return None
        kernel = np.cov(self.samples.T) * len(self.samples) ** (-1 / 3)  # Scott's rule
        whiten = np.linalg.inv(np.linalg.cholesky(kernel)).T
        grid = np.stack(np.meshgrid(b, c, indexing="ij"), axis=-1) @ whiten
        density = np.zeros(grid.shape[:2])
        for (along, across), weight in zip(centres @ whiten, repeats, strict=True):
            density += weight * np.exp(
                -((grid[..., 0] - along) ** 2 + (grid[..., 1] - across) ** 2) / 2
            )
        return density / (2 * math.pi * math.sqrt(np.linalg.det(kernel)) * len(self.samples))


def run_chain(
    likelihood: Likelihood,
    features: Floats,
    start: tuple[float, float],
    rng: np.random.Generator,
    schedule: Literal["adaptive", "paper"] = "adaptive",
    samples: int = 1000,
    burn_in: int = 100,
) -> Chain:
    """Sample (b, c).

    The paper's schedule starts in the middle of the prior, with fixed proposals. The adaptive
    one starts at `start`, shapes its proposals to the posterior there, tunes their size during
    the burn-in only, and now and then proposes the next period, so that it can change modes.
    """
    low, high = np.array([likelihood.b_bounds, likelihood.c_bounds]).T
    adaptive = schedule == "adaptive"

    def log_density(point: Floats) -> float:
        if (point < low).any() or (point > high).any():
            return -math.inf
        return -float(likelihood.chi_squared(features, point[:1], 2 / point[1:])[0]) / 2

    current = np.array(start) if adaptive else (low + high) / 2
    shape = _local_shape(likelihood, features, current) if adaptive else np.diag(high - low) ** 0.5
    scale, density, accepted = 1.7, log_density(current), 0
    links = np.empty((burn_in + samples, 2))
    for k in range(len(links)):
        if not adaptive:
            scale = math.sqrt(_PAPER_EPSILON[k >= burn_in])
        hop = adaptive and rng.random() < _HOP_SHARE
        if hop:
            trip_us = 2 / current[1] + rng.choice((-1, 1)) * likelihood.period_us
            proposal = np.array([current[0], 2 / max(trip_us, 1e-9)])
            # The hop is symmetric in the round trip, and the prior is uniform in c.
            log_jacobian = 2 * math.log(proposal[1] / current[1])
        else:
            proposal, log_jacobian = current + scale * shape @ rng.standard_normal(2), 0.0
        proposed = log_density(proposal)
        probability = math.exp(min(proposed - density + log_jacobian, 0))
        if rng.random() < probability:
            current, density = proposal, proposed
            accepted += k >= burn_in
        if adaptive and not hop and k < burn_in:
            scale *= math.exp((probability - _TARGET_ACCEPTANCE) / math.sqrt(k + 1))
        links[k] = current
    return Chain(links, burn_in, accepted / samples)


def _local_shape(likelihood: Likelihood, features: Floats, point: Floats) -> Floats:
    """A square root of the posterior's covariance near `point`."""
    slopes = likelihood.linearised(features, point[:1], 2 / point[1:])[1:, :, 0]
    slopes[1] *= -2 / point[1] ** 2
    return np.linalg.cholesky(np.linalg.inv(slopes @ slopes.T))


def _effective_size(values: Floats) -> float:
    """Geyer's estimate: sum the autocorrelations in pairs while the pairs are positive."""
    if np.ptp(values) == 0:
        return 1.0
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * values.size)) ** 2
    covariance = np.fft.irfft(power)[: values.size // 2 * 2]
    pairs = (covariance / covariance[0]).reshape(-1, 2).sum(axis=1)
    positive = pairs[: np.append(pairs > 0, False).argmin()]
    return float(values.size / max(2 * positive.sum() - 1, 1))
