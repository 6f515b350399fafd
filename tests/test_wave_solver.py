"""The wave solver against what is known exactly."""

import numpy as np
import pytest
from scipy.signal import hilbert

from tests import wave_solver
from tests.wave_solver import DAMPING, ROUND_TRIP_US, SAMPLING, Crack

TIME_US = SAMPLING.time_us()


def burst(signal, at_us):
    """Its height and time."""
    envelope = np.abs(hilbert(signal)) * (np.abs(TIME_US - at_us) < 2)
    return envelope.max(), TIME_US[envelope.argmax()]


def test_a_wide_probe_gives_the_plane_waves_echo():
    (signal,) = wave_solver.signals(np.zeros(1), np.zeros(1), probe_mm=200)
    (source, sent_us), (echo, back_us) = burst(signal, 5.5), burst(signal, 14.4)
    assert back_us - sent_us == pytest.approx(ROUND_TRIP_US, abs=0.03)
    assert echo / source == pytest.approx(2 * np.exp(-DAMPING / 2 * ROUND_TRIP_US), rel=0.01)


def test_a_cracks_first_echo_summed_over_the_raster_gives_its_area():
    x_mm, y_mm = np.mgrid[0:61:5, 0:61:5].reshape(2, -1)
    crack = Crack(31, 29, diameter_mm=9, depth_share=0.4)
    sound = wave_solver.signals(x_mm, y_mm)
    change = wave_solver.signals(x_mm, y_mm, [crack]) - sound
    depth_us = 0.4 * ROUND_TRIP_US
    height, time_us = burst(change.sum(axis=0), 5.5 + depth_us)
    whole_face = 2 * burst(sound[0], 5.5)[0] * np.exp(-DAMPING / 2 * depth_us)
    assert time_us == pytest.approx(5.5 + depth_us, abs=0.2)
    assert 25 * height / whole_face == pytest.approx(crack.area_mm2, rel=0.12)
