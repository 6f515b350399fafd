"""Makes the paper's test a local one, on a plate whose thickness and damping wander."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import Complexes, Flags, Floats
from analysis.bayes.reference import FittedPoints, Reference, ReferenceRules
from analysis.telegraph.fit_setup import FitSetup
from analysis.telegraph.model import propagation

# A smooth plate makes the test so sharp that it would flag what no inspector calls damage.
_LEAST_C_DROP = 0.015
_LEAST_B_FACTOR = 1.5


class Trend(NamedTuple):
    """For each point: the sound material's b and c near it, as shares of the typical ones."""

    b: Floats
    c: Floats


def levelled(points: FittedPoints, trend: Trend, setup: FitSetup) -> FittedPoints:
    """The fits as they would be on an even plate."""
    b, c = points.b / trend.b, points.c / trend.c
    s = 2j * np.pi * np.array(setup.feature_mhz)

    def exponent(b: Floats, c: Floats) -> Complexes:
        return -propagation(s, b[:, None]) * (2 / c[:, None])

    transfer = points.transfer * np.exp(exponent(b, c) - exponent(points.b, points.c))
    return replace(points, b=b, c=c, transfer=transfer)


def local_thresholds(
    reference: Reference, trend: Trend, rules: ReferenceRules
) -> tuple[Floats, Floats]:
    """b_max and c_min at each point. Engineering limits are the same everywhere."""
    b_max, c_min = reference.thresholds.b_max, reference.thresholds.c_min
    even = np.ones_like(trend.b)
    return b_max * (even if rules.b_max else trend.b), c_min * (even if rules.c_min else trend.c)


def is_material(
    b: Floats, c: Floats, reference: Reference, trend: Trend, rules: ReferenceRules
) -> Flags:
    """Which fits differ from the sound material by enough to matter."""
    b_max = rules.b_max or _LEAST_B_FACTOR * reference.b_median * trend.b
    c_min = rules.c_min or (1 - _LEAST_C_DROP) * reference.c_median * trend.c
    return (b > b_max) | (c < c_min)
