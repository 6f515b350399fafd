"""Whole jobs with a scope as the detector, and with every pair of drivers."""

import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from acquire import ScanStoppedError, open_scan
from acquire.config.load import load_config
from acquire.control.bench import Given
from acquire.control.jobs import start_scan
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.scanfile.reader import ScanReader
from simulators.scope import MODELS
from tests.scans import as_flags

TINY = {
    "scan.area_mm": [0, 0, 15, 10],
    "refine.enabled": False,
    "retest.enabled": False,
    "simulator.fault_rate": 0,
    "simulator.plate.ideal": True,
    "simulator.scope.points": 3500,
}
SCOPE = TINY | {"detector.driver": "scope"}

pytestmark = pytest.mark.usefixtures("no_pictures")


@contextmanager
def bench_of(settings):
    """`at_trigger(n)` is called as the nth record of the plate is taken, and may add volts."""
    with SimulatedBench(load_config(None, settings)) as bench:
        bench.at_trigger, signal = lambda n: None, bench.specimen.signal
        triggers = iter(range(1, 10_000))

        def watched(*arguments):
            added = 0 if bench.specimen.lifted else bench.at_trigger(next(triggers))
            return signal(*arguments) + (added or 0)

        bench.specimen.signal = watched
        bench.ports = {
            "detector.port": bench.detector_server.port,
            "table.port": bench.table_server.port,
        }
        yield bench


def scan_on(bench, settings, path="s.scan", run=None):
    start_scan(load_config(None, settings), Path(path), run or Run(), Given(simulators=bench))


def attempts_of(path):
    with ScanReader(Path(path)) as scan:
        return [(each, scan.samples(each.id)) for each in scan.attempts() if each.purpose == "scan"]


@pytest.mark.parametrize("table", ["grbl", "marlin"])
@pytest.mark.parametrize("detector", ["epoch", "scope"])
def test_every_pair_checks_scans_resumes_retests_and_replays(backwall, detector, table):
    settings = TINY | {"detector.driver": detector, "table.driver": table}
    settings |= {"simulator.fault_rate": 0.2, "simulator.faults": ["splice", "short", "digit"]}
    assert "all four corners" in backwall("check", "--move", *as_flags(settings)).out

    run = Run()
    with bench_of(settings) as bench, pytest.raises(ScanStoppedError):
        bench.at_trigger = lambda n: run.stop.set() if n == 7 else None
        scan_on(bench, settings, run=run)
    assert backwall("resume", "s.scan", "--yes").status == 0
    assert backwall("retest", "s.scan", "--point", "5,5", "--yes").status == 0
    with open_scan("s.scan") as scan:
        assert list(scan.points["status"]) == ["ok"] * 12
        assert scan.points["c"] == pytest.approx(0.224, rel=0.02)
    replayed = backwall("replay", "s.scan", "--out", "again.scan")
    assert replayed.status == 0, replayed.out + replayed.err


@pytest.mark.parametrize("model", MODELS)
def test_each_trace_is_of_its_own_point_while_the_table_moves_on(backwall, model):
    """The probe's place is written into each record, and a transfer outlasts a move."""
    settings = SCOPE | {"simulator.scope.model": model, "simulator.speed": 40}
    settings |= {"scan.area_mm": [0, 0, 10, 5], "simulator.transfer_s": 1}
    with bench_of(settings) as bench:
        bench.at_trigger = lambda n: np.dot(bench.position_on_plate_mm(), (0.01, 0.03))
        scan_on(bench, settings)
        assert set(bench.detector.unknown_commands) <= {"TRIGGER:A:MODE NORMAL"}
    attempts = attempts_of("s.scan")
    assert len(attempts) == 6
    ends = [volts[-500:].mean() - np.dot(each.position, (0.01, 0.03)) for each, volts in attempts]
    assert np.ptp(ends) < 0.01


def test_the_table_moves_during_the_transfer_and_a_faulty_one_is_read_again(backwall):
    """The first transfer of a point does not end until the table has reached the next."""
    settings = SCOPE | {"scan.area_mm": [0, 0, 5, 0], "simulator.scope.model": "keysight"}
    with bench_of(settings) as bench:
        scope, faults = bench.detector, []

        def draw():
            if bench.specimen.lifted or scope.acquisition.shots == 1 or faults:
                return None
            deadline = time.monotonic() + 20
            while bench.position_on_plate_mm()[0] < 4.99 and time.monotonic() < deadline:
                time.sleep(0.001)
            faults.append((bench.position_on_plate_mm()[0], scope.acquisition.shots))
            return "short"

        scope.faults.draw = draw
        scan_on(bench, settings)
    assert faults == [(pytest.approx(5), scope.acquisition.shots - 1)]
    assert [each.fault for each, _ in attempts_of("s.scan")] == ["length", None, None]


def test_a_stale_record_is_measured_again_at_its_point(backwall):
    with bench_of(SCOPE) as bench:
        acquisition = bench.detector.acquisition
        bench.at_trigger = lambda n: setattr(acquisition, "ignores_arming", n == 4)
        scan_on(bench, SCOPE)
    attempts = [each for each, _ in attempts_of("s.scan")]
    assert [each.fault for each in attempts if each.fault] == ["stale"]
    assert len({each.position for each in attempts if not each.fault}) == 12


def test_a_turned_knob_stops_the_scan_until_it_is_turned_back(backwall):
    settings = SCOPE | {"simulator.scope.model": "tektronix"}
    with bench_of(settings) as bench:
        picture = bench.detector.picture
        bench.at_trigger = lambda n: setattr(picture, "volts_per_div", 0.5) if n == 5 else None
        ran = backwall("scan", "--yes", "--out", "s.scan", *as_flags(settings | bench.ports))
        assert ran.status == 3
        for words in ("volts per division", "backwall resume", "cannot turn an external pulser"):
            assert words in ran.err
        refused = backwall("resume", "s.scan", "--yes")
        assert refused.status == 2
        assert "set as it was" in refused.err
        picture.volts_per_div = 0.2
        assert backwall("resume", "s.scan", "--yes").status == 0
    assert len(attempts_of("s.scan")) == 12


def test_lost_couplant_is_noticed_with_the_trigger_at_mid_screen(backwall):
    settings = SCOPE | {"simulator.scope.delay_us": -35, "simulator.scope.range_us": 70}
    with bench_of(settings) as bench:
        bench.at_trigger = lambda n: bench.lift_probe(n >= 5)
        ran = backwall("scan", "--yes", "--out", "s.scan", *as_flags(settings | bench.ports))
    assert ran.status == 3
    assert "couplant" in ran.err


def test_a_dropped_link_costs_no_point(backwall):
    settings = SCOPE | {"simulator.scope.model": "tektronix"}
    with bench_of(settings) as bench:
        drop = threading.Thread(target=bench.detector_server.drop_link)
        bench.at_trigger = lambda n: drop.start() if n == 5 else None
        scan_on(bench, settings)
    with ScanReader(Path("s.scan")) as scan:
        assert len(scan.events("link")) == 2
    assert len([each for each, _ in attempts_of("s.scan") if not each.fault]) == 12


def test_a_scope_is_read_over_visa(backwall):
    with bench_of(SCOPE) as bench:
        port = f"TCPIP::127.0.0.1::{bench.detector_server.port.rpartition(':')[2]}::SOCKET"
        ran = backwall("check", "--detector", port, *as_flags(SCOPE))
    assert ran.status == 0
    assert "3,500 samples, with clear, unclipped echoes" in ran.out
    assert (ran.out + ran.err).count("cannot turn an external pulser off") == 1


@pytest.mark.parametrize(
    ("found", "kind", "taken_for", "name"),
    [
        ("scope", "detector", "epoch", "Rigol DS1074Z"),
        ("epoch", "detector", "scope", "Olympus EPOCH"),
        ("marlin", "detector", "scope", "Marlin 2.1"),
        ("grbl", "detector", "scope", "GRBL"),
        ("marlin", "table", "grbl", "Marlin 2.1"),
        ("grbl", "table", "marlin", "GRBL"),
        ("scope", "table", "grbl", "Rigol DS1074Z"),
    ],
)
def test_check_says_what_is_on_a_port_and_moves_nothing(backwall, found, kind, taken_for, name):
    its_kind = "detector" if found in ("scope", "epoch") else "table"
    with bench_of(TINY | {f"{its_kind}.driver": found}) as bench:
        wrong = {f"{kind}.driver": taken_for, f"{kind}.timeout_s": 0.2}
        wrong[f"{kind}.port"] = bench.ports[f"{its_kind}.port"]
        ran = backwall("check", "--move", "--area", "5,5,9,9", *as_flags(TINY | wrong))
        assert bench.position_on_plate_mm() == (0, 0)
    assert ran.status == 1
    assert name in ran.out
    assert f"--set {its_kind}.driver={found}" in ran.out


def test_the_immersion_configuration_finds_a_delamination(backwall):
    assert backwall("init", "--bench", "immersion").status == 0
    assert "warning" not in backwall("check").out
    flags = ("--area", "10,60,40,90", "--no-refine", "--set", "simulator.fault_rate=0")
    assert backwall("scan", "--yes", "--out", "s.scan", *flags).status == 0
    assert "1 indication found" in backwall("info", "s.scan").out
