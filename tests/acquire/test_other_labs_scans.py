"""Imports that are nothing like the paper's traces, with no gate or window from the user."""

import numpy as np
import pytest

from acquire import fit_trace
from acquire.config.load import load_config
from acquire.evaluate.in_memory import analyse_arrays
from analysis import Sampling

RATE_MHZ = 25
TIME_US = np.arange(750) / RATE_MHZ


def pulse(at_us, mhz=2.5, phase=0.0):
    periods = (TIME_US - at_us) * mhz
    return np.exp(-(periods**2)) * np.cos(2 * np.pi * periods + phase)


def texture(rng, count, height):
    """Speckle that fades with depth, and is alike in neighbouring traces."""
    depths_us = rng.uniform(2, 28, 300)
    strengths = rng.normal(0, height, (count + 2, 300)) * np.exp(-depths_us / 12)
    alike = strengths[:-2] + strengths[1:-1] + strengths[2:]
    return alike @ np.array([pulse(each) for each in depths_us])


def imported(backwall, traces, *more):
    noise = np.random.default_rng(1).normal(0, 0.001, traces.shape)
    np.save("line.npy", traces + noise)
    flags = ("--axes", "x,t", "--step", 1, "--sample-rate-mhz", RATE_MHZ)
    assert backwall("import", "line.npy", "--out", "line.scan", *flags, *more).status == 0
    return backwall("info", "line.scan", "--json").json


def test_an_even_laminate_with_one_back_wall_is_sound(backwall):
    traces = pulse(2) + 0.3 * pulse(22) + texture(np.random.default_rng(0), 60, 0.004)
    info = imported(backwall, traces, "--gate", "quiet=25,29")
    assert (info["outcome"], info["indications"], info["gate_indications"]) == ("sound", [], [])
    assert info["echoes"]["round_trip_us"] == pytest.approx(20, rel=0.01)


def test_three_round_trips_that_suit_the_papers_windows_are_not_fitted_as_one():
    age_us = np.arange(2800) / 100 - 3.1 * np.arange(1, 7)[:, None]
    train = 0.7 ** np.arange(1, 7) @ (np.exp(-4 * age_us**2) * np.sin(10 * np.pi * age_us))
    traces = train + np.random.default_rng(0).normal(0, 0.008, (5, 2800))
    settings, sampling = {"detector.frequency_mhz": 5}, Sampling(100, 2800, 0, 0, 1, (-1, 1))
    config = load_config(None, settings)
    summary = analyse_arrays(np.arange(5) * 5.0, np.zeros(5), traces, sampling, config)
    assert 2 / summary.column("c") == pytest.approx([3.1] * 5, rel=0.003)
    fit = fit_trace(traces[0], sample_rate_mhz=100, settings=settings)
    assert fit.round_trip_us == pytest.approx(3.1, rel=0.003)


def test_a_back_wall_at_twice_the_fronts_time_is_not_the_water_paths_repeat(backwall):
    def trace(x_mm):
        front_us, trip_us = 7.5 + x_mm / 60, 3 if 25 < x_mm < 35 else 8
        return pulse(front_us) - sum(0.5**n * pulse(front_us + n * trip_us) for n in (1, 2, 3))

    info = imported(backwall, np.array([trace(x_mm) for x_mm in range(60)]))
    (found,) = info["indications"]
    assert (found["x_mm"], found["depth_share"]) == pytest.approx((30, 3 / 8), rel=0.02)
    assert info["verdicts"]["sound"] == 51


@pytest.mark.parametrize("gate", [(), ("--gate", "inner=4,20")])
def test_a_row_of_holes_that_fade_with_depth(backwall, gate):
    x_mm, holes = np.arange(120)[:, None], [(20 + 14 * n, 6 + 2.2 * n) for n in range(6)]
    traces = pulse(2) + 0.3 * pulse(22) + texture(np.random.default_rng(0), 120, 0.002)
    for at_mm, at_us in holes:
        traces += 0.4 * np.exp(-at_us / 9 - ((x_mm - at_mm) / 2.5) ** 2) * pulse(at_us)
    info = imported(backwall, traces, *gate)
    assert info["headline"] == "6 indications found"
    for key in ("indications", "gate_indications")[: 1 + bool(gate)]:
        assert sorted(round(each["x_mm"]) for each in info[key]) == [x for x, _ in holes]
    depths_us = sorted(each["depth_us"] for each in info["indications"])
    assert depths_us == pytest.approx([at_us - 2 for _, at_us in holes], abs=0.2)


@pytest.mark.parametrize(
    "echoes",
    [
        [pulse(3 + 5 * n, phase=turn) * 0.7**n for n, turn in enumerate([0, 1.7, -0.9, 2.6])],
        [pulse(3 + 5 * n, mhz=2.5 * 0.6**n) * 0.2**n for n in range(3)],
    ],
    ids=["changing shape", "falling in pitch"],
)
def test_echoes_that_the_model_cannot_follow_still_give_a_round_trip(backwall, echoes):
    noise = np.random.default_rng(1).normal(0, 0.001, TIME_US.size)
    np.savetxt("trace.txt", 0.8 * sum(echoes) + noise)
    fit = backwall("fit", "trace.txt", "--sample-rate-mhz", RATE_MHZ, "--json").json
    assert fit["round_trip_us"] == pytest.approx(5, rel=0.015)
    assert (fit["status"], fit["b_doubtful"]) == ("poor_fit", True)
    assert fit["r_squared"] < 0.75
    assert "change shape" in fit["reason"]
    assert "--window-us" in fit["hint"]
