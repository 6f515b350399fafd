"""Reference, posterior and test, on fits of the simulator's signals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gaussian_kde

from analysis import FitSetup, Fitter, Sampling
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.metropolis import run_chain
from analysis.bayes.quadrature import integrate, posterior_patches
from analysis.bayes.reference import FittedPoints, NoReferenceError, ReferenceRules, build_reference
from simulators.plate import Impact, Material, Plate
from simulators.waves import Probe
from tests.leapfrog import TIME_US, digitise

SETUP = FitSetup(feature_mhz=(34 / 35, 1.0, 36 / 35))
PROBE = Probe(1.0, TIME_US)
FITTER = Fitter(Sampling(), SETUP, 256 + np.clip(256 * PROBE.free_head, -256, 255))


def fit_of(material, seed=0):
    return FITTER.fit(digitise(PROBE.on(material), np.random.default_rng(seed)))


def scanned(*impacts):
    plate = Plate(impacts=impacts)
    x_mm, y_mm = (axis.ravel() for axis in np.meshgrid(np.arange(0, 106, 7), np.arange(0, 96, 7)))
    fits = [
        fit_of(plate.at(x, y), seed) for seed, (x, y) in enumerate(zip(x_mm, y_mm, strict=True))
    ]
    transfer = np.array([fit.transfer or [np.nan] * 3 for fit in fits])
    b, c = np.array([(fit.b, fit.c) for fit in fits]).T
    return FittedPoints(x_mm, y_mm, 7, b, c, transfer)


@pytest.fixture(scope="module")
def reference():
    return build_reference(scanned(Impact()), SETUP, ReferenceRules())


@pytest.fixture(scope="module")
def likelihood(reference):
    return Likelihood(SETUP, reference.scatter)


@pytest.mark.parametrize("radius_mm", [9, 30])
def test_damage_does_not_move_the_reference(radius_mm):
    sound = build_reference(scanned(), SETUP, ReferenceRules())
    damaged = build_reference(scanned(Impact(radius_mm=radius_mm)), SETUP, ReferenceRules())
    assert damaged.thresholds.b_max == pytest.approx(sound.thresholds.b_max, rel=0.03)
    assert damaged.thresholds.c_min == pytest.approx(sound.thresholds.c_min, rel=0.002)
    assert damaged.c_sd == pytest.approx(sound.c_sd, rel=0.15)


@pytest.mark.parametrize("radius_mm", [42, 48, 58])
@pytest.mark.parametrize("fade_mm", [1.2, 10])
def test_a_plate_that_is_mostly_damaged_gives_no_reference(radius_mm, fade_mm):
    points = scanned(Impact(52, 47, radius_mm, fade_mm=fade_mm))
    with pytest.raises(NoReferenceError, match="most of the plate"):
        build_reference(points, SETUP, ReferenceRules())


def test_a_rectangle_or_limits_rescue_a_mostly_damaged_plate():
    points = scanned(Impact(105, 47, 70))
    by_area = build_reference(points, SETUP, ReferenceRules(area_mm=(0, 0, 21, 95)))
    assert by_area.c_median == pytest.approx(0.224, rel=0.002)
    by_limits = build_reference(points, SETUP, ReferenceRules(b_max=0.15, c_min=0.22))
    assert (by_limits.thresholds.b_max, by_limits.thresholds.c_min) == (0.15, 0.22)
    assert by_limits.c_sd < 0.001


def test_too_few_points_give_no_reference():
    with pytest.raises(NoReferenceError, match="too few points: 9"):
        build_reference(scanned(), SETUP, ReferenceRules(area_mm=(0, 0, 14, 14)))


@pytest.mark.parametrize(
    ("b", "c", "damaged"),
    [(0.12, 0.224, False), (0.12, 0.224 * 0.97, True), (0.24, 0.224, True), (0.55, 0.201, True)],
)
def test_the_verdict_and_the_interval(reference, likelihood, b, c, damaged):
    features = likelihood.features(fit_of(Material(b, c)))
    posterior = integrate(likelihood, features, reference.thresholds)
    assert (posterior.p_undamaged < 0.01) == damaged
    assert posterior.b_low < b < posterior.b_high
    assert posterior.c_low < c < posterior.c_high


def brute_force(likelihood, features, thresholds):
    b, c = np.linspace(0.05, 0.6, 1101)[:, None], np.linspace(0.2, 0.25, 1501)[None, :]
    chi_squared = likelihood.chi_squared(features, b, 2 / c)
    mass = np.exp((chi_squared.min() - chi_squared) / 2)
    mass /= mass.sum()
    undamaged = (b < thresholds.b_max) & (c > thresholds.c_min)
    c_mean = (mass * c).sum()
    return (
        (mass * b).sum(),
        c_mean,
        np.sqrt((mass * (c - c_mean) ** 2).sum()),
        mass[undamaged].sum(),
    )


def blurred(reference):
    """So much scatter between bins that the neighbouring periods are modes too."""
    covariance = np.array(reference.scatter.covariance) + np.diag([0.15**2] * 3 + [0.02**2] * 3)
    return Likelihood(SETUP, replace(reference.scatter, covariance=covariance.tolist()))


@pytest.mark.parametrize(("b", "c"), [(0.13, 0.2225), (0.5, 0.21), (0.06, 0.2495), (0.12, 0.204)])
@pytest.mark.parametrize("several_modes", [False, True])
def test_quadrature_matches_a_grid_over_the_whole_prior(reference, likelihood, b, c, several_modes):
    likelihood = blurred(reference) if several_modes else likelihood
    features = likelihood.features(fit_of(Material(b, c)))
    posterior = integrate(likelihood, features, reference.thresholds)
    b_mean, c_mean, c_sd, p_undamaged = brute_force(likelihood, features, reference.thresholds)
    assert (len(posterior_patches(likelihood, features)) > 1) == several_modes
    assert posterior.b_mean == pytest.approx(b_mean, abs=0.05 * posterior.b_sd)
    assert posterior.c_mean == pytest.approx(c_mean, abs=0.05 * c_sd)
    assert posterior.c_sd == pytest.approx(c_sd, rel=0.03)
    assert posterior.p_undamaged == pytest.approx(p_undamaged, abs=0.02)


@pytest.mark.parametrize("several_modes", [False, True])
def test_a_long_chain_agrees_with_quadrature(reference, likelihood, several_modes):
    likelihood = blurred(reference) if several_modes else likelihood
    fit = fit_of(Material(0.13, 0.2226))
    features = likelihood.features(fit)
    chain = run_chain(
        likelihood, features, (fit.b, fit.c), np.random.default_rng(0), samples=20_000
    )
    sampled = chain.posterior(reference.thresholds)
    exact = integrate(likelihood, features, reference.thresholds)
    error = 4 / np.sqrt(chain.effective_size)
    assert 0.2 < chain.acceptance < 0.5
    assert chain.effective_size > 100
    assert sampled.b_mean == pytest.approx(exact.b_mean, abs=error * exact.b_sd)
    assert sampled.c_mean == pytest.approx(exact.c_mean, abs=error * exact.c_sd)
    assert sampled.p_undamaged == pytest.approx(exact.p_undamaged, abs=error / 2)


def test_the_papers_schedule_is_seeded_and_accepts_little(likelihood):
    features = likelihood.features(fit_of(Material(0.12, 0.224)))
    first, second = (
        run_chain(likelihood, features, (0, 0), np.random.default_rng(5), "paper") for _ in range(2)
    )
    assert np.array_equal(first.links, second.links)
    assert (len(first.samples), first.burn_in) == (1000, 100)
    assert 0 < first.acceptance < 0.1
    assert first.effective_size < 100


def test_the_kernel_density_is_scipys(likelihood):
    fit = fit_of(Material(0.12, 0.224))
    chain = run_chain(
        likelihood, likelihood.features(fit), (fit.b, fit.c), np.random.default_rng(0)
    )
    b, c = np.linspace(0.09, 0.15, 61), np.linspace(0.22, 0.228, 81)
    expected = gaussian_kde(chain.samples.T)(np.reshape(np.meshgrid(b, c, indexing="ij"), (2, -1)))
    assert chain.density(b, c).ravel() == pytest.approx(expected)
