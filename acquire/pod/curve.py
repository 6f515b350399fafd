"""The hit/miss model of MIL-HDBK-1823A: POD is logistic in the logarithm of flaw size.

The confidence bound is the likelihood ratio's. Every curve that the data do not reject at 95% is
plausible, and the bound is the worst of them. Unlike Wald's, it also holds when hits and misses
hardly overlap.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit, ndtri

from analysis.arrays import Flags, Floats

_FEWEST_TRIALS = 60
_FEWEST_OF_EACH = 5  # hits, and misses
# The two-sided limit. With about 100 flaws, the one-sided one holds only 92 times in 100.
_LIKELIHOOD_DROP = float(ndtri(0.975)) ** 2 / 2
_MIDDLES = 300
_WIDTHS = np.geomspace(0.01, 3, 70)  # in natural logarithms of size
_CURVE_POINTS = 60


class NoFigureError(Exception):
    """The data cannot support a figure. The message says why."""


@dataclass(frozen=True)
class Curve:
    """`lower` is the 95% confidence bound on `pod`."""

    a50_mm: float
    a90_mm: float
    a90_95_mm: float
    size_mm: Floats
    pod: Floats
    lower: Floats

    def lower_at(self, size_mm: Floats) -> Floats:
        """It gains nothing past the largest flaw that was tried."""
        return np.interp(size_mm, self.size_mm, self.lower, left=0)


def fit_curve(size_mm: Floats, hit: Flags) -> Curve:
    _require_enough(size_mm, hit)
    log_size = np.log(size_mm)
    middles = np.linspace(log_size.min() - 1, log_size.max() + 1, _MIDDLES)
    middle, width = (grid.ravel() for grid in np.meshgrid(middles, _WIDTHS))
    log_likelihood = np.zeros(middle.size)
    for size, was_hit in zip(log_size, hit, strict=True):
        log_likelihood += log_expit((1 if was_hit else -1) * (size - middle) / width)
    best = int(log_likelihood.argmax())
    plausible = log_likelihood >= log_likelihood[best] - _LIKELIHOOD_DROP

    log_a90 = middle + logit(0.9) * width
    a90_95_mm = math.exp(log_a90[plausible].max())
    if a90_95_mm > size_mm.max():
        raise NoFigureError(
            f"even flaws of {size_mm.max():.3g} mm were not found reliably enough to bound"
        )
    if hit[size_mm >= a90_95_mm].mean() < 0.9:
        raise NoFigureError("large flaws were missed too often for any size to be safe")
    shown = np.linspace(log_size.min(), log_size.max(), _CURVE_POINTS)
    return Curve(
        a50_mm=math.exp(middle[best]),
        a90_mm=math.exp(log_a90[best]),
        a90_95_mm=a90_95_mm,
        size_mm=np.exp(shown),
        pod=expit((shown - middle[best]) / width[best]),
        lower=expit((shown[:, None] - middle[plausible]) / width[plausible]).min(axis=1),
    )


def _require_enough(size_mm: Floats, hit: Flags) -> None:
    if hit.size < _FEWEST_TRIALS:
        raise NoFigureError(f"{hit.size} flaws are too few: a curve needs {_FEWEST_TRIALS}")
    if hit.sum() < _FEWEST_OF_EACH:
        raise NoFigureError(f"hardly any flaw of up to {size_mm.max():.3g} mm was found")
    if (~hit).sum() < _FEWEST_OF_EACH:
        raise NoFigureError(
            f"even flaws of {size_mm.min():.3g} mm were found, so the curve has no lower end"
        )
