"""The shortcuts for a batch of traces give what the careful way gives for each."""

from dataclasses import replace

import numpy as np
import pytest

from analysis import FitSetup, Fitter, Sampling
from analysis.bayes.likelihood import Likelihood, estimate_scatter
from analysis.bayes.marginal import integrate_many
from analysis.bayes.posterior import Thresholds
from analysis.bayes.quadrature import integrate
from analysis.telegraph.guided import Guide, fit_guided
from analysis.telegraph.survey import SurveyRequest, survey
from simulators.plate import Material
from simulators.waves import Probe
from tests.leapfrog import TIME_US, digitise

COUNT = 40
PROBE = Probe(1.0, TIME_US)
FREE_HEAD = 256 + np.clip(256 * PROBE.free_head, -256, 255)
SETUP = FitSetup(feature_mhz=(34 / 35, 1.0, 36 / 35))


@pytest.fixture(scope="module")
def traces():
    rng = np.random.default_rng(0)
    b, c = rng.normal(0.12, 0.006, COUNT), rng.normal(0.224, 0.0008, COUNT)
    signals = [PROBE.on(Material(*each)) for each in zip(b, c, strict=True)]
    return np.array([digitise(signal, rng) for signal in [*signals, PROBE.free_head]])


@pytest.mark.parametrize("source", ["excitation", "echo"])
def test_the_guided_fit_is_the_fitters(traces, source):
    request = SurveyRequest(source, SETUP)
    setup = survey(list(traces[:2]), Sampling(), request, FREE_HEAD).setup
    fitter = Fitter(Sampling(), setup, FREE_HEAD)
    roughly = Guide(*(np.full(COUNT + 1, value) for value in (0.16, 9.0, 0.0)))
    quick, careful = fit_guided(fitter, traces, roughly), fitter.fit_many(traces)
    assert careful.is_ok.sum() == COUNT
    assert np.array_equal(quick.status, careful.status)
    assert quick.b == pytest.approx(careful.b, abs=3e-4, nan_ok=True)
    assert quick.c == pytest.approx(careful.c, rel=5e-5, nan_ok=True)
    assert np.nanmax(np.abs(quick.transfer - careful.transfer)) < 3e-3


@pytest.mark.parametrize("own_phase_rad", [0, 0.06, 0.2], ids=["one mode", "faint ones", "several"])
def test_the_batch_of_posteriors_is_the_quadratures(traces, own_phase_rad):
    fits = Fitter(Sampling(), SETUP, FREE_HEAD).fit_many(traces[:COUNT])
    scatter = estimate_scatter(fits.transfer, fits.b, fits.c, SETUP)
    wider = np.array(scatter.covariance) + np.diag([own_phase_rad**2] * 3 + [0] * 3)
    likelihood = Likelihood(
        replace(SETUP, c_bounds=(0.19, 0.27)), replace(scatter, covariance=wider)
    )
    features = likelihood.features_of(fits.b, fits.c, fits.transfer)
    quick = integrate_many(likelihood, features, np.full(COUNT, 0.125), np.full(COUNT, 0.223))
    careful = np.array([integrate(likelihood, each, Thresholds(0.125, 0.223)) for each in features])
    assert quick[:, :4] == pytest.approx(careful[:, :4], abs=4e-4)
    assert quick[:, 4:8] == pytest.approx(careful[:, 4:8], abs=5e-5)
    assert quick[:, 8] == pytest.approx(careful[:, 8], abs=0.005)
