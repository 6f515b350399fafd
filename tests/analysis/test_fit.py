"""Fits of finite-difference signals with head ringing, overflow, noise and nine bits."""

from functools import partial

import numpy as np
import pytest

from analysis import EchoSource, ExcitationSource, FitSetup, Fitter, Sampling, Status
from analysis.telegraph.survey import SurveyRequest, survey
from tests.leapfrog import TIME_US, burst, digitise, head_ringing, leapfrog, ring_down

PAPER = Sampling()
FREE_HEAD = digitise(head_ringing(), np.random.default_rng(0))


def measured(signal, seed=1):
    return digitise(signal + head_ringing(), np.random.default_rng(seed))


def plate(b, c, pulse=burst):
    return leapfrog(pulse, b, c, cells=200)


def fit(counts, **setup):
    return Fitter(PAPER, FitSetup(**setup), FREE_HEAD).fit(counts)


@pytest.mark.parametrize("c", np.linspace(0.202, 0.248, 15).round(4))
def test_b_and_c_across_the_prior(c):
    dampings = np.linspace(0.06, 0.58, 10)
    for seed, (b, signal) in enumerate(zip(dampings, plate(dampings, c), strict=True)):
        result = fit(measured(signal, seed + 1))
        assert result.status is Status.OK
        assert result.b == pytest.approx(b, abs=0.005)
        assert result.c == pytest.approx(c, rel=0.001)
        assert result.r_squared > 0.98


@pytest.mark.parametrize("c", [0.205, 0.224, 0.236, 0.245])
def test_a_ring_down_whose_first_period_is_hidden_does_not_slip_a_period(c):
    dampings = np.array([0.2, 0.35, 0.5])
    for signal in plate(dampings, c, ring_down):
        assert fit(measured(signal)).c == pytest.approx(c, rel=0.001)


def test_an_echo_that_returns_during_the_excitation():
    counts = digitise(plate(0.15, 0.23, partial(burst, start_us=0.5)), np.random.default_rng(1))
    result = Fitter(PAPER, FitSetup(ExcitationSource(overflow_us=0))).fit(counts)
    assert (result.b, result.c) == (pytest.approx(0.15, abs=0.005), pytest.approx(0.23, rel=0.001))


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_nelder_mead_agrees_when_it_starts_in_the_right_valley(solver):
    result = fit(measured(plate(0.3, 0.222)), optimiser="nelder_mead", solver=solver)
    assert (result.b, result.c) == (pytest.approx(0.3, abs=0.005), pytest.approx(0.222, rel=0.001))


def test_nelder_mead_misses_a_valley_that_the_global_search_finds():
    counts = measured(plate(0.12, 0.2445))
    assert fit(counts).c == pytest.approx(0.2445, rel=0.001)
    assert fit(counts, optimiser="nelder_mead").c != pytest.approx(0.2445, rel=0.02)


def stray_echoes():
    return burst(TIME_US) + burst(TIME_US, 13, 3, 1.7, 0.3) + burst(TIME_US, 16, 4, 0.6, 0.3)


@pytest.mark.parametrize(
    ("signal", "status", "bound"),
    [
        (lambda: burst(TIME_US), Status.NO_ECHO, ""),
        (lambda: 0 * TIME_US, Status.NO_ECHO, ""),
        (lambda: 1.8 * plate(0.06, 0.224), Status.CLIPPED, ""),
        (stray_echoes, Status.POOR_FIT, ""),
        (lambda: plate(0.12, 0.185), Status.AT_BOUND, "c_min"),
        (lambda: plate(0.7, 0.224), Status.AT_BOUND, "b_max"),
        (lambda: plate(0.03, 0.224), Status.AT_BOUND, "b_min"),
    ],
)
def test_a_trace_that_cannot_be_fitted_has_a_status_and_no_number(signal, status, bound):
    result = fit(measured(signal()))
    assert (result.status, result.bound) == (status, bound)
    assert np.isnan([result.b, result.c]).all()


@pytest.mark.parametrize("free_head", [FREE_HEAD, None])
def test_echo_to_echo_finds_the_train_by_itself(free_head):
    counts = measured(plate(0.15, 0.21))
    setup = survey([counts], PAPER, SurveyRequest("echo"), free_head).setup
    assert isinstance(setup.source, EchoSource)
    result = Fitter(PAPER, setup, free_head).fit(counts)
    assert (result.b, result.c) == (pytest.approx(0.15, abs=0.005), pytest.approx(0.21, rel=0.001))


def test_the_survey_keeps_the_papers_source_and_finds_the_strongest_bins():
    setup = survey([measured(plate(0.12, 0.224))], PAPER, SurveyRequest(), FREE_HEAD).setup
    assert setup.source == ExcitationSource()
    assert setup.feature_mhz == pytest.approx(np.array([34, 35, 36]) / 35)


def test_an_unclipped_front_wall_echo_is_not_taken_for_the_source():
    sampling = Sampling(100, 4000, 0, 0, 1, (None, None))
    time_us = sampling.time_us()
    heights = [-0.9, *(0.4 * 0.7**n for n in range(7))]
    signal = sum(burst(time_us, 10 + 4.2 * n, 1.2, 5, h) for n, h in enumerate(heights))
    signal += np.random.default_rng(0).normal(0, 0.002, signal.size)
    result = Fitter(sampling, survey([signal], sampling, SurveyRequest()).setup).fit(signal)
    assert result.round_trip_us == pytest.approx(4.2, rel=0.001)
    assert result.b == pytest.approx(-2 * np.log(0.7) / 4.2, rel=0.03)
