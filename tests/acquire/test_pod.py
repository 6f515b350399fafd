"""`backwall pod` from end to end, on the wave solver's plate."""

from pathlib import Path

import numpy as np
import pytest

from acquire.config.schema import Config
from acquire.evaluate.in_memory import analyse_arrays
from acquire.scanfile.reader import ScanReader
from analysis import Sampling
from tests import wave_solver
from tests.wave_solver import Crack

SIZE_MM = (90, 80)
COARSE = Sampling(rate_mhz=10, count=350)


def import_plate(backwall, size_mm=SIZE_MM):
    """Every fourth sample is plenty, and quicker."""
    x_mm, y_mm, counts = wave_solver.scan(size_mm, noise_counts=2)
    cube = counts.reshape(np.unique(y_mm).size, np.unique(x_mm).size, -1)
    np.save("plate.npy", cube[..., ::4] - 256.0)
    flags = ["--axes", "y,x,t", "--step", 5, "--sample-rate-mhz", 10]
    assert backwall("import", "plate.npy", "--out", "plate.scan", *flags).status == 0


def contents():
    with ScanReader(Path("plate.scan")) as scan:
        points = scan.points()
        return points.tobytes(), scan.traces(points["attempt_id"]).samples.tobytes()


def test_the_figure_holds_for_the_solvers_own_cracks_and_the_scan_is_left_alone(backwall):
    import_plate(backwall)
    before = contents()
    flags = ["--probe-mm", 22, "--flaws", 60, "--size-mm", 12, "--jobs", 1, "--json"]
    ran = backwall("pod", "plate.scan", *flags)
    pod = ran.json
    assert pod["a50_mm"] < pod["a90_mm"] < pod["a90_95_mm"] < 11
    assert pod["unaltered_calls"] == 0
    assert pod["blind_depths"][-1][1] == 1
    depths = [trial["depth_share"] for trial in pod["trials"]]
    assert not any(top < depth < end for depth in depths for top, end in pod["blind_depths"])
    assert pod["wanted"]["step_mm"] >= 5
    assert "124 of 124" in ran.err
    assert contents() == before
    with ScanReader(Path("plate.scan")) as scan:
        (event,) = scan.events("pod")
    assert "model-assisted" in event.message
    assert event.data["a90_95_mm"] == pod["a90_95_mm"]

    def found(diameter_mm, depths):
        places = [(18, 17), (72, 23), (41, 63)]
        cracks = [Crack(*at, diameter_mm, depth) for at, depth in zip(places, depths, strict=True)]
        x_mm, y_mm, counts = wave_solver.scan(SIZE_MM, cracks, seed=1, noise_counts=2)
        summary = analyse_arrays(x_mm, y_mm, counts[:, ::4], COARSE, Config())
        return sum(
            any(np.hypot(each.x_mm - x, each.y_mm - y) < 11 for each in summary.indications)
            for x, y in places
        )

    assert found(pod["a90_95_mm"], (0.3, 0.55, 0.8)) == 3
    assert found(pod["a50_mm"] / 2.5, (0.3, 0.55, 0.8)) == 0


@pytest.mark.parametrize(
    ("size_mm", "flags", "why"),
    [((45, 40), [], "--probe-mm"), ((25, 20), ["--probe-mm", 22], "40 sound points")],
)
def test_no_figure_is_given_that_the_data_cannot_support(backwall, size_mm, flags, why):
    import_plate(backwall, size_mm)
    pod = backwall("pod", "plate.scan", *flags, "--json").json
    assert (pod["a90_95_mm"], pod["curve"]) == (None, None)
    assert why in pod["problem"]
    assert why in backwall("pod", "plate.scan", *flags).out


def test_with_no_scan_it_scans_the_simulators_of_a_scope_bench(backwall):
    backwall("init", "--bench", "immersion")
    settings = ["--set", "detector.port=no-such-port", "--set", "scan.area_mm=[20, 20, 24, 24]"]
    pod = backwall("pod", *settings, "--json").json
    assert "40 sound points" in pod["problem"]
    assert "simulated panel" in pod["caveats"][0]


def test_with_no_scan_it_simulates_and_opens_no_device(backwall):
    settings = ["--set", "table.port=no-such-port", "--set", "scan.area_mm=[0, 0, 20, 20]"]
    pod = backwall("pod", *settings, "--json").json
    assert (pod["sound_points"], pod["probe_mm"]) == (25, 22)


@pytest.mark.parametrize(
    "arguments", [["missing.scan"], ["--size-mm", "-1"], ["a.scan", "--set", "scan.step_mm=1"]]
)
def test_bad_input_is_refused(backwall, arguments):
    ran = backwall("pod", *arguments)
    assert ran.status == 2
    assert ran.err.startswith("backwall: ")
