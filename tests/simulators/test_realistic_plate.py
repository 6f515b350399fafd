"""Each effect of the realistic plate, measured from its signal alone."""

import json

import numpy as np
import pytest
from scipy.signal import hilbert

from acquire.config.load import load_config
from acquire.config.schema import Config
from acquire.simulated_plate import plate_of, plate_specimen
from simulators.plate import Plate

TIME_US = np.arange(3500) / 100
TRIP_US = 2 / 0.224
SOURCE_US = 4.8  # the pulse's peak
PLAIN = {
    "impacts": [],
    "wedge": [0, 0],
    **dict.fromkeys(("b_scatter", "c_scatter", "wander", "coupling_scatter"), 0),
    **dict.fromkeys(("grain", "loss_slope", "beam_taper"), 0),
}


def signals(places, time_us=TIME_US, frequency_mhz=1.0, **plate):
    """Less the probe's own ringing."""
    config = load_config(None, {"simulator.plate": PLAIN | plate})
    specimen = plate_specimen(config, iter(places).__next__)
    on_plate = np.array([specimen.signal(time_us, frequency_mhz) for _ in places])
    specimen.lifted = True
    return on_plate - specimen.signal(time_us, frequency_mhz)


def signal(x_mm=50, y_mm=50, **settings):
    return signals([(x_mm, y_mm)], **settings)[0]


def burst(trace, near_us, time_us=TIME_US, within_us=1.5):
    """Its height and its time."""
    envelope = np.abs(hilbert(trace)) * (np.abs(time_us - near_us) < within_us)
    return envelope.max(), time_us[envelope.argmax()]


def disc(diameter_mm, **more):
    return [{"x_mm": 50, "y_mm": 50, "diameter_mm": diameter_mm, **more}]


def test_with_every_effect_off_it_is_the_ideal_plate():
    ideal = signal(ideal=True, b=0.05)
    assert np.linalg.norm(signal(b=0.05) - ideal) < 0.005 * np.linalg.norm(ideal)


def test_a_wide_delamination_is_a_thinner_wall():
    thinner = signal(c=0.224 / 0.4)
    assert signal(delaminations=disc(100, depth=0.4)) == pytest.approx(thinner, abs=1e-3)
    assert signal(wall_losses=disc(100, loss=0.6)) == pytest.approx(thinner, abs=1e-3)


@pytest.mark.parametrize("diameter_mm", [3, 6.35, 15])
def test_a_flaws_shares_of_the_face_add_up_to_its_area(diameter_mm):
    places = np.mgrid[21:80:5, 23:80:5].reshape(2, -1).T.tolist()
    flaw = disc(diameter_mm, depth=0.3, aspect=1.5, heading_deg=30)
    change = signals(places, delaminations=flaw, beam_taper=1, c=0.1) - signal(c=0.1)
    wide = signal(delaminations=disc(100, depth=0.3), c=0.1) - signal(c=0.1)
    shares = burst(change.sum(axis=0), SOURCE_US + 6)[0] / burst(wide, SOURCE_US + 6)[0]
    assert 25 * shares == pytest.approx(np.pi * diameter_mm**2 / 4, rel=0.1)


def test_source_and_echoes_fade_together_over_an_edge():
    inside, on_edge, off = signals([(50, 50), (0, 50), (-12, 50)], size_mm=[100, 100])
    assert on_edge == pytest.approx(inside / 2, abs=0.005)
    assert not off.any()


def test_the_default_plate_carries_the_probe_all_over_the_default_area_and_no_further():
    middle, corner, parked = signals([(50, 50), (105, 0), (-20, 0)])
    assert corner == pytest.approx(middle)
    assert not parked.any()


def test_thickness_follows_a_wedge_a_ply_drop_and_its_wander():
    def trips_us(**plate):
        traces = signals([(x_mm, 50) for x_mm in range(0, 106, 15)], **plate)
        return (
            np.array([np.correlate(each[1100:], each[300:1100]).argmax() + 800 for each in traces])
            / 100
        )

    assert np.ptp(trips_us(wedge=[0.03, 0])) == pytest.approx(0.03 * TRIP_US, abs=0.03)
    stepped = trips_us(ply_drops=[{"x_mm": 50, "change": 0.08}])
    assert stepped[-1] / stepped[0] == pytest.approx(1.08, abs=0.005)
    assert 0.01 < np.ptp(trips_us(wander=0.01)) / TRIP_US < 0.05


def test_coupling_varies_from_point_to_point_and_repeats_at_a_place():
    places = [(x_mm, 10) for x_mm in range(0, 101, 2)] * 2
    heights = np.log(signals(places, coupling_scatter=0.1).max(axis=1))
    first, again = np.split(heights, 2)
    assert first.std() == pytest.approx(0.1, rel=0.3)
    assert np.diff(first).std() > first.std()
    assert first == pytest.approx(again)
    assert signal(dry_spots=disc(5)) == pytest.approx(0.03 * signal())


def test_loss_that_grows_with_frequency_lowers_each_echos_pitch():
    def pitch(loss_slope):
        spectrum = np.abs(np.fft.rfft(signal(b=0.4, loss_slope=loss_slope)[2050:2950], 9000))
        return spectrum.argmax() / 90

    assert pitch(0) == pytest.approx(1, abs=0.015)
    assert pitch(1) < 0.97


def test_grain_has_its_level_and_there_need_be_no_back_wall():
    places = [(x_mm, x_mm % 90) for x_mm in range(0, 100, 7)]
    traces = signals(places, grain=0.02, b=0.001, back_wall_reflection=0)
    height = burst(signal(), SOURCE_US)[0]
    assert traces[:, 1200:].std() == pytest.approx(0.02 * height, rel=0.3)


def test_immersed_the_front_wall_follows_the_tilt_and_the_back_wall_follows_it():
    time_us = 10 + np.arange(2400) / 200
    water = {"enabled": True, "water_us": 15, "tilt_us": [1.5, 0]}
    traces = signals([(0, 50), (105, 50)], time_us, 5.0, c=0.75, immersion=water)
    for trace, front_us in zip(traces, (14.25, 15.75), strict=True):
        assert burst(trace, front_us, time_us, 1)[1] == pytest.approx(front_us, abs=0.01)
        back_us = front_us + 2 / 0.75
        assert burst(trace, back_us, time_us, 1)[1] == pytest.approx(back_us, abs=0.01)


@pytest.mark.parametrize(
    ("plate", "count"),
    [({}, 1), ({"impacts": []}, 0), ({"impacts": [{"x_mm": 30}]}, 0), ({"delaminations": []}, 0)],
)
def test_only_the_default_damage_comes_with_the_default_delamination(plate, count):
    config = load_config(None, {"simulator.plate": plate})
    assert len(plate_of(config).build.delaminations) == count


def test_settings_stored_before_the_realistic_plate_give_the_ideal_one():
    stored = {"size_mm": [105, 95], "b": 0.12, "c": 0.224, "b_scatter": 0.04, "c_scatter": 0.003}
    stored["impacts"] = [{"x_mm": 75, "y_mm": 25, "radius_mm": 9}]
    plate = plate_of(Config.model_validate_json(json.dumps({"simulator": {"plate": stored}})))
    assert [plate.at(x_mm, 25) for x_mm in (0, 75)] == [Plate().at(x_mm, 25) for x_mm in (0, 75)]
