"""Runs the paper's Bayesian test on a scan's fits, against the sound material near each point."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from acquire.config.evaluation import DamageConfig
from acquire.config.schema import Config
from acquire.evaluate import method
from acquire.evaluate.learning import Lesson
from acquire.evaluate.recording import Recording
from analysis import FitSetup
from analysis.arrays import Flags, Floats, Indices
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.local import Trend, is_material, levelled, local_thresholds
from analysis.bayes.marginal import integrate_many
from analysis.bayes.metropolis import Chain, run_chain
from analysis.bayes.posterior import Posterior, Thresholds
from analysis.bayes.reference import (
    FittedPoints,
    NoReferenceError,
    Reference,
    ReferenceRules,
    build_reference,
)
from analysis.part.grid import grown, stride_for
from analysis.part.sound_part import SoundPart
from analysis.part.verdicts import Evidence, Places
from analysis.telegraph.fits import Fits

_MOST_REFERENCE_POINTS = 20_000
_LEAST_FOR_A_TREND = 8
_QUADRATURES_AT_ONCE, _CHAINS_AT_ONCE = 2048, 8


class DamageTest(NamedTuple):
    """`trends` has, for each wall, images of log b and log c less their typical values.

    With no `reference`, `problem` says why.
    """

    setup: FitSetup | None
    settings: DamageConfig
    rules: ReferenceRules
    trends: dict[int, tuple[Floats, Floats]]
    reference: Reference | None
    problem: str

    @property
    def is_demanded(self) -> bool:
        """The user has given limits or a reference scan, which the echoes alone cannot check."""
        reference = self.settings.reference
        return bool(reference.b_max or reference.c_min or reference.scan)


class Tested(NamedTuple):
    """`posteriors` has the fields of `Posterior` for each point, or NaN."""

    posteriors: Floats
    is_damaged: Flags
    can_be_sound: Flags


def prepare(
    recording: Recording,
    lesson: Lesson,
    fits: Fits,
    part: SoundPart,
    places: Places,
    evidence: Evidence,
    config: Config,
) -> DamageTest:
    """From the first pass's points whose echoes are sound."""
    rules, grid = method.reference_rules(config), part.grid
    test = DamageTest(lesson.setup, config.damage, rules, {}, None, lesson.problem)
    if lesson.setup is None:
        return test
    problems = [zone.problem for zone in part.zones.values()]
    if problems and all(problems):
        return test._replace(problem=problems[0])
    is_plain = fits.is_ok & (evidence.score < 1) & ~evidence.is_faded & ~evidence.straddles
    plain = grid.flags(is_plain & evidence.can_be_sound)
    clear = plain & ~grown(grid.flags(evidence.score >= 1))
    plain = clear if clear.sum() >= max(rules.min_points, plain.sum() / 3) else plain
    rows = np.sort(grid.owner[plain])
    if rows.size >= _LEAST_FOR_A_TREND:
        images = [np.log(grid.paint(each) / np.median(each[rows])) for each in (fits.b, fits.c)]
        for number, wall in enumerate(part.walls):
            if (known := plain & wall.cells).sum() >= _LEAST_FOR_A_TREND:
                b, c = (grid.surface(image, known, 2 * grid.step_mm) for image in images)
                test.trends[number] = b, c

    stride = stride_for(rows.size, _MOST_REFERENCE_POINTS)
    rows = rows[::stride]
    x_mm, y_mm, _ = sample = places.take(rows)
    points = FittedPoints(
        x_mm, y_mm, stride * grid.step_mm, fits.b[rows], fits.c[rows], fits.transfer[rows]
    )
    try:
        even = levelled(points, _trend(test, part, sample), lesson.setup)
        return test._replace(reference=build_reference(even, lesson.setup, rules))
    except NoReferenceError as refusal:
        return test._replace(problem=f"there is no trustworthy reference: {refusal}")


def apply(
    test: DamageTest,
    recording: Recording,
    fits: Fits,
    part: SoundPart,
    places: Places,
    evidence: Evidence,
    spread: Callable[..., Any] | None,
) -> Tested:
    count, reference, settings = fits.b.size, test.reference, test.settings
    posteriors = np.full((count, len(Posterior._fields)), np.nan, np.float32)
    if reference is None or test.setup is None:
        return Tested(posteriors, np.zeros(count, bool), np.full(count, not test.is_demanded))

    trend = _trend(test, part, places)
    b_max, c_min = local_thresholds(reference, trend, test.rules)
    likelihood = Likelihood(test.setup, reference.scatter)
    is_judged = ~evidence.is_faded & (places.zone >= 0)
    tested = np.flatnonzero(fits.is_ok & is_judged)
    size = _CHAINS_AT_ONCE if settings.posterior == "metropolis" else _QUADRATURES_AT_ONCE
    chunks = [tested[first : first + size] for first in range(0, tested.size, size)]
    jobs = (
        (likelihood, settings, fits.take(rows), b_max[rows], c_min[rows], ids)
        for rows in chunks
        for ids in [recording.point_ids[rows]]
    )
    for rows, done in zip(chunks, (spread or itertools.starmap)(_posteriors, jobs), strict=True):
        posteriors[rows] = done

    is_damaged = posteriors[:, -1] < settings.level
    is_damaged &= is_material(fits.b, fits.c, reference, trend, test.rules)
    if not test.is_demanded:
        return Tested(posteriors, is_damaged & ~evidence.straddles, np.ones(count, bool))
    # Slower or more damped than the whole prior is beyond any threshold inside it.
    return Tested(posteriors, is_damaged | (fits.is_beyond_the_prior & is_judged), fits.is_ok)


def chain_of(
    likelihood: Likelihood,
    settings: DamageConfig,
    features: Floats,
    b: float,
    c: float,
    point_id: int,
) -> Chain:
    """Seeded by the point, so that it is the same in any order and on any core."""
    chain, rng = settings.chain, np.random.default_rng([settings.chain.seed, point_id])
    return run_chain(
        likelihood, features, (b, c), rng, chain.schedule, chain.samples, chain.burn_in
    )


def _posteriors(
    likelihood: Likelihood,
    settings: DamageConfig,
    fits: Fits,
    b_max: Floats,
    c_min: Floats,
    point_ids: Indices,
) -> Floats:
    features = likelihood.features_of(fits.b, fits.c, fits.transfer)
    if settings.posterior == "quadrature":
        return integrate_many(likelihood, features, b_max, c_min)
    chains = (
        chain_of(likelihood, settings, *each)
        for each in zip(features, fits.b, fits.c, point_ids.tolist(), strict=True)
    )
    thresholds = map(Thresholds, b_max, c_min)
    return np.array([chain.posterior(each) for chain, each in zip(chains, thresholds, strict=True)])


def _trend(test: DamageTest, part: SoundPart, places: Places) -> Trend:
    trend, wall = Trend(*np.ones((2, places.zone.size))), part.wall_at(*places)
    for number, images in test.trends.items():
        x_mm, y_mm, _ = places.take(rows := wall == number)
        for values, image in zip(trend, images, strict=True):
            values[rows] = np.exp(part.grid.between(image, x_mm, y_mm))
    return trend
