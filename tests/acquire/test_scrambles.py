"""Scrambles that leave no jump must not stay in a scan, not even inside a flaw."""

from pathlib import Path

import numpy as np
import pytest

from acquire import run_scan
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.evaluate.odd_traces import OddTraces
from acquire.scanfile.reader import ScanReader
from analysis import Sampling
from analysis.signal.scrambles import are_alike, have_spikes
from simulators.plate import Impact
from tests.scans import OwnBench

FLAW = Impact(15, 15, radius_mm=9)
SETTINGS = OwnBench.PARKED | {"scan.area_mm": [0, 0, 45, 30], "refine.enabled": False}


def spliced(counts):
    counts[3700:4100] = np.rint(counts[3700:4100] + 30 * np.sin(np.linspace(0, 2 * np.pi, 400)))


def shifted(counts):
    counts[11_700:] = np.rint(256 + (np.roll(counts[11_700:], 150) - 256) * np.hanning(2300) ** 0.2)


def wrong_digit(counts):
    counts[2500] += 40


SCRAMBLES = {(15, 15): shifted, (10, 15): spliced, (45, 0): spliced, (35, 20): wrong_digit}


def scramble_first_readings(bench, counts):
    if bench.reads_here() == 1 and bench.position in SCRAMBLES:
        SCRAMBLES[bench.position](counts)
    return counts


def replaced_in(path):
    with ScanReader(path) as scan:
        points = scan.points()
        assert scan.rejected() == []
    return set(points[["x_mm", "y_mm"]][points["retest"] == "replaced"].tolist())


def test_each_is_replaced_in_the_scan(tmp_path):
    bench = OwnBench(scramble_first_readings, [FLAW])
    run_scan(tmp_path / "a.scan", settings=SETTINGS, **bench.devices).close()
    assert replaced_in(tmp_path / "a.scan") == set(SCRAMBLES)
    assert len(bench.visits) < 70 + 30


def test_each_is_replaced_by_a_later_retest(tmp_path):
    bench, path = OwnBench(scramble_first_readings, [FLAW]), tmp_path / "a.scan"
    run_scan(path, settings=SETTINGS | {"retest.enabled": False}, **bench.devices).close()
    assert replaced_in(path) == set()
    continue_scan(path, Run(), Request(retest_doubtful=True), {}, Given(**bench.devices))
    assert replaced_in(path) == set(SCRAMBLES)


def test_no_trace_of_a_sound_plate_is_odd(sound_path):
    with ScanReader(sound_path) as scan:
        assert not OddTraces(scan).among(scan.points()).any()


@pytest.mark.parametrize("scramble", [spliced, shifted, wrong_digit])
def test_a_repeat_may_differ_in_gain_and_timing_but_not_in_shape(scramble):
    bench = OwnBench()
    first, second = (bench.specimen(bench.panel) for _ in range(2))
    first[:2000] = second[:2000] = 256  # the clipped main bang follows no gain
    second = 256 + 0.9 * (np.roll(second, 4) - 256)
    assert are_alike(np.array([first, second]), Sampling(), 1)
    scramble(first)
    assert not are_alike(np.array([first, second]), Sampling(), 1)


def test_few_traces_of_a_real_raster_are_odd(backwall, shared):
    flags = ["--axes", "t,x,y", "--step", 1, "--sample-rate-mhz", 12.5, "--start-us", 81]
    backwall("import", shared / "real/pmma-raster.mat", "--out", "p.scan", *flags)
    with ScanReader(Path("p.scan")) as scan:
        assert OddTraces(scan).among(scan.points()).mean() < 0.02


def test_no_real_epoch_trace_has_a_spike(shared):
    traces = np.loadtxt(shared / "real/epoch-raw-10x4000.csv", np.int16, delimiter=",")
    assert not have_spikes(traces, Sampling(count=4000), 2.25).any()
