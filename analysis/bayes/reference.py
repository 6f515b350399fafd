"""Sound material: which points it is, and the Σ and thresholds that it gives the damage test."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import SD_PER_MAD, Area, Complexes, Flags, Floats
from analysis.bayes.likelihood import FeatureScatter, Likelihood, estimate_scatter
from analysis.bayes.posterior import Thresholds
from analysis.bayes.quadrature import integrate
from analysis.part.neighbours import near
from analysis.telegraph.fit_setup import FitSetup

_OUTLIER_SD = 3.5
_CLEARLY_BETTER_SD = 5.0
_CLEARLY_BETTER_SHARE = 0.03


class NoReferenceError(ValueError):
    """No set of points can be trusted to stand for sound material. The message says why."""


@dataclass(frozen=True)
class FittedPoints:
    """The points of one regular pass. b and c are NaN where there is no good fit."""

    x_mm: Floats
    y_mm: Floats
    step_mm: float
    b: Floats
    c: Floats
    transfer: Complexes


@dataclass(frozen=True)
class ReferenceRules:
    """`b_max` and `c_min` are engineering limits, which replace the quantiles."""

    area_mm: Area | None = None
    b_max: float | None = None
    c_min: float | None = None
    quantile: float = 0.99
    level: float = 0.01
    min_points: int = 20
    must_detect_c_drop: float = 0.03
    must_detect_b_factor: float = 2.0


@dataclass(frozen=True)
class Reference:
    points: int
    b_median: float
    b_sd: float
    c_median: float
    c_sd: float
    thresholds: Thresholds
    scatter: FeatureScatter


def build_reference(points: FittedPoints, setup: FitSetup, rules: ReferenceRules) -> Reference:
    """Raises NoReferenceError rather than give a reference that could pass damage as sound."""
    sound = _sound_points(points, rules)
    b, c = points.b[sound], points.c[sound]
    thresholds = Thresholds(
        b_max=rules.b_max or float(np.quantile(b, rules.quantile)),
        c_min=rules.c_min or float(np.quantile(c, 1 - rules.quantile)),
    )
    reference = Reference(
        points=b.size,
        b_median=float(np.median(b)),
        b_sd=float(b.std()),
        c_median=float(np.median(c)),
        c_sd=float(c.std()),
        thresholds=thresholds,
        scatter=estimate_scatter(points.transfer[sound], b, c, setup),
    )
    _check_power(reference, setup, rules)
    return reference


def _sound_points(points: FittedPoints, rules: ReferenceRules) -> Flags:
    considered = np.ones(points.b.size, bool)
    if rules.area_mm:
        x0, y0, x1, y1 = rules.area_mm
        considered = (points.x_mm >= x0) & (points.x_mm <= x1)
        considered &= (points.y_mm >= y0) & (points.y_mm <= y1)
    fitted = considered & np.isfinite(points.b)
    _require_count(fitted, rules, "have a good fit")
    has_limits = rules.b_max is not None and rules.c_min is not None
    if has_limits:
        within = fitted & (points.b < (rules.b_max or np.inf)) & (points.c > (rules.c_min or 0))
        fitted = within if within.sum() >= rules.min_points else fitted

    # In standard deviations from the densest cluster, with damage positive in both columns.
    scores = _robust_scores(np.log([points.b[fitted], 1 / points.c[fitted]]).T)
    typical = fitted.copy()
    typical[fitted] = (np.abs(scores) < _OUTLIER_SD).all(axis=1)
    if not has_limits:
        _require_majority(typical, considered, scores)

    # Damage fades out, and its fringe would widen Σ and the thresholds.
    positions = np.column_stack([points.x_mm, points.y_mm])
    clear = typical & ~near(positions, positions[considered & ~typical], 1.5 * points.step_mm)
    sound = clear if clear.sum() >= max(rules.min_points, typical.sum() / 3) else typical
    _require_count(sound, rules, "agree with each other")
    return sound


def _robust_scores(values: Floats) -> Floats:
    """Start from the shortest half of each column, which outliers up to one half cannot move."""
    ordered = np.sort(values, axis=0)
    half = len(values) // 2 + 1
    widths = ordered[half - 1 :] - ordered[: len(values) - half + 1]
    lowest = ordered[widths.argmin(axis=0), [0, 1]]
    centre, spread = lowest + widths.min(axis=0) / 2, SD_PER_MAD * widths.min(axis=0) / 2
    for _ in range(10):
        scores: Floats = (values - centre) / np.maximum(spread, 1e-5)
        inliers = values[(np.abs(scores) < _OUTLIER_SD).all(axis=1)]
        centre = np.median(inliers, axis=0)
        spread = SD_PER_MAD * np.median(np.abs(inliers - centre), axis=0)
    return scores


def _require_count(chosen: Flags, rules: ReferenceRules, condition: str) -> None:
    if chosen.sum() < rules.min_points:
        raise NoReferenceError(
            f"too few points: {chosen.sum()} {condition}, and {rules.min_points} are needed"
        )


def _require_majority(typical: Flags, considered: Flags, scores: Floats) -> None:
    if 2 * typical.sum() <= considered.sum():
        raise NoReferenceError(
            f"only {typical.sum()} of {considered.sum()} points agree with each other, "
            "so most of the plate may be damaged"
        )
    better = (scores < -_CLEARLY_BETTER_SD).any(axis=1) & (scores < _OUTLIER_SD).all(axis=1)
    if better.sum() >= max(3, _CLEARLY_BETTER_SHARE * len(scores)):
        raise NoReferenceError(
            f"{better.sum()} points are clearly faster or less damped than the majority, "
            "so most of the plate may be damaged"
        )


def _check_power(reference: Reference, setup: FitSetup, rules: ReferenceRules) -> None:
    """Try the test on the least damage that it must find."""
    likelihood = Likelihood(setup, reference.scatter)
    b, c = reference.b_median, reference.c_median
    slower = (rules.c_min or c) * (1 - rules.must_detect_c_drop)
    damped = (rules.b_max or b) * rules.must_detect_b_factor
    for case_b, case_c, change in (
        (b, slower, f"c down by {100 * rules.must_detect_c_drop:g}%"),
        (damped, c, f"b times {rules.must_detect_b_factor:g}"),
    ):
        if case_b >= setup.b_bounds[1] or case_c <= setup.c_bounds[0]:
            continue  # a fit beyond these bounds is flagged without the test
        features = likelihood.model_features(case_b, case_c)
        if integrate(likelihood, features, reference.thresholds).p_undamaged >= rules.level:
            raise NoReferenceError(
                f"the reference points scatter so widely (b by {reference.b_sd / b:.0%}, c by "
                f"{reference.c_sd / c:.1%}) that {change} would pass as sound, so most of the "
                "plate may be damaged or uneven"
            )
