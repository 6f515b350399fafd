from functools import partial

import numpy as np
import pytest

from analysis import paper_response, surface_response
from analysis.signal.lowpass import tukey_gain
from analysis.telegraph.model import EchoTrain, LaplaceGrid
from tests.leapfrog import RATE_MHZ, TIME_US, burst, leapfrog

FREE = TIME_US > 11.8
LATE_PULSE = partial(burst, start_us=4.0)  # its echo is never back before T_ex
EARLY_PULSE = partial(burst, start_us=1.0)


def relative_error(signal, reference):
    return np.linalg.norm((signal - reference)[FREE]) / np.linalg.norm(reference[FREE])


@pytest.mark.parametrize("c", [0.2, 0.2171, 0.2333, 0.25])
def test_within_1e_4_of_finite_differences_across_the_prior(c):
    dampings = np.array([0.05, 0.12, 0.35, 0.6])
    for b, expected in zip(dampings, leapfrog(LATE_PULSE, dampings, c), strict=True):
        assert (
            relative_error(surface_response(LATE_PULSE(TIME_US), RATE_MHZ, b, c), expected) < 1e-4
        )


@pytest.mark.parametrize(("b", "c"), [(0.05, 0.2), (0.12, 0.224), (0.6, 0.25), (0.2, 0.5)])
def test_an_echo_that_returns_during_the_excitation(b, c):
    signal = surface_response(EARLY_PULSE(TIME_US), RATE_MHZ, b, c)
    assert relative_error(signal, leapfrog(EARLY_PULSE, b, c)) < 3e-3


@pytest.mark.parametrize("pulse", [LATE_PULSE, EARLY_PULSE])
def test_the_papers_route_agrees(pulse):
    arguments = (pulse(TIME_US), RATE_MHZ, 0.4, 0.224)
    assert relative_error(paper_response(*arguments), surface_response(*arguments)) < 2e-3


def test_the_driven_surface_follows_the_excitation():
    excitation = EARLY_PULSE(TIME_US)
    signal = surface_response(excitation, RATE_MHZ, 0.12, 0.224)
    assert signal[TIME_US < 11.5] == pytest.approx(excitation[TIME_US < 11.5], abs=1e-4)


def test_slopes_match_differences():
    train = EchoTrain(LaplaceGrid(700, 0.05), burst(np.arange(700) * 0.05))
    _, by_b, by_trip = train.with_slopes(0.2, 9.0)
    assert by_b == pytest.approx((train(0.20001, 9) - train(0.19999, 9)) / 2e-5, abs=1e-6)
    assert by_trip == pytest.approx((train(0.2, 9.00001) - train(0.2, 8.99999)) / 2e-5, abs=1e-6)


def test_the_low_pass_is_scipys_tukey_window():
    from scipy.signal.windows import tukey

    assert tukey_gain(np.linspace(0, 6.5, 101), 6.5) == pytest.approx(tukey(201, 0.5)[100:])
