"""Scans that must not move against a person's will, or measure in the wrong place."""

import re
import threading
import time
from io import StringIO
from pathlib import Path

import pytest

from acquire import ScanStoppedError, open_scan, resume_scan, run_scan
from acquire.config.load import load_config
from acquire.control import positioning
from acquire.control.bench import Given, open_bench
from acquire.control.jobs import continue_scan, start_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.scanfile.reader import ScanReader
from tests.scans import OwnBench, as_flags

TINY = {
    "scan.area_mm": [0, 0, 10, 5],
    "simulator.fault_rate": 0,
    "refine.enabled": False,
    "retest.enabled": False,
}
DRIVERS = pytest.mark.parametrize("driver", ["grbl", "marlin"])


def ports(bench):
    return ["--detector", bench.detector_server.port, "--table", bench.table_server.port]


def scan_on(bench, settings, path, **run):
    start_scan(load_config(None, settings), path, Run(**run), Given(simulators=bench))
    return bench.position_on_plate_mm()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.usefixtures("no_pictures")
def test_a_hold_is_told_in_the_terminal_with_the_pulser_off(backwall):
    def hold_at_the_third_point(reply):
        if bench.table.true_position_mm() == (50, 40) and not held.is_set():
            bench.table.press_hold()
            held.set()
        return reply

    def release():
        held.wait(60)
        wait_for(lambda: bench.detector.panel.volts == 0)
        time.sleep(1.5)  # longer than the table's timeout
        with bench.table_server.paused():
            was_still_held.append(bench.table.is_held)
            bench.table.press_cycle_start()

    held, was_still_held = threading.Event(), []
    with SimulatedBench(load_config(None, TINY)) as bench:
        bench.table_server.tamper = hold_at_the_third_point
        threading.Thread(target=release, daemon=True).start()
        flags = as_flags(TINY | {"table.timeout_s": 1})
        ran = backwall("scan", "--out", "a.scan", "--yes", *ports(bench), *flags)
    assert (ran.status, was_still_held) == (0, [True])
    assert "on feed hold. Press cycle start" in ran.err
    with ScanReader(Path("a.scan")) as scan:
        assert (len(scan.events("hold")), scan.events("link")) == (2, [])


def test_a_hold_from_before_the_scan_is_told_too(tmp_path):
    def release():
        wait_for(lambda: run.progress.hold)
        with bench.table_server.paused():
            bench.table.press_cycle_start()

    config = load_config(None, TINY | {"simulator.dialect": "grblhal", "simulator.homing": False})
    run = Run(probe_at_mm=(0, 0))
    with SimulatedBench(config) as bench:
        with bench.table_server.paused():
            bench.table.press_hold()
        threading.Thread(target=release, daemon=True).start()
        start_scan(config, tmp_path / "a.scan", run, Given(simulators=bench))
    assert "on feed hold" in run.progress.messages[0]
    assert "Warning: homing is off" in run.progress.messages[2]


def test_a_stop_that_comes_while_a_hold_turns_the_pulser_off_is_not_lost(tmp_path):
    def hold_at_the_third_point(reply):
        if bench.table.true_position_mm() == (50, 40) and not run.stop.is_set():
            bench.table.press_hold()
        return reply

    def stop_instead_of_confirming(reply):
        if run.progress.hold and reply and not run.stop.is_set():
            run.stop_now()
            release.start()
            return b""
        return reply

    config, run = load_config(None, TINY), Run()
    with SimulatedBench(config) as bench:
        release = threading.Timer(20, bench.table.press_cycle_start)  # so that a failure ends
        bench.table_server.tamper = hold_at_the_third_point
        bench.detector_server.tamper = stop_instead_of_confirming
        with pytest.raises(ScanStoppedError, match="asked to"):
            start_scan(config, tmp_path / "a.scan", run, Given(simulators=bench))
        release.cancel()
        assert (bench.table.is_held, bench.detector.panel.volts) == (True, 0)


def test_check_reports_a_hold_and_leaves_it(backwall):
    settings = {"simulator.dialect": "grblhal", "simulator.homing": False}
    with SimulatedBench(load_config(None, settings)) as bench:
        with bench.table_server.paused():
            bench.table.open_door()
        ran = backwall("check", *ports(bench))
        assert bench.table.is_held
    assert ran.status == 1
    assert "door is open" in ran.out


@DRIVERS
def test_probe_at_serves_its_own_scan_and_spoils_no_later_one(tmp_path, driver):
    settings = TINY | {"table.driver": driver, "table.homing": True}
    with SimulatedBench(load_config(None, settings)) as bench:
        if driver == "grbl":
            bench.table.settings[20] = 0
        assert scan_on(bench, settings, tmp_path / "a.scan", probe_at_mm=(-7, -3)) == (7, 8)
        assert scan_on(bench, settings, tmp_path / "b.scan") == (0, 5)


def test_check_takes_probe_at_without_a_move_and_says_how_long_it_lasts(backwall):
    settings = {"simulator.dialect": "grblhal", "simulator.homing": False}
    with SimulatedBench(load_config(None, settings)) as bench:
        ran = backwall("check", "--probe-at", "7,3", *ports(bench))
        assert "now at (7, 3) mm, until" in ran.out
        assert (bench.table.stored_offsets_mm[54], bench.position_on_plate_mm()) == (
            (-7, -3),
            (0, 0),
        )
    assert "for this check only" in backwall("check", "--probe-at", "7,3").out


@pytest.mark.parametrize(("driver", "origin_mm"), [("grbl", [-440, -450]), ("marlin", [60, 50])])
def test_the_configured_origin_counts_from_home(tmp_path, driver, origin_mm):
    settings = TINY | {"table.driver": driver, "table.origin_mm": origin_mm}
    with SimulatedBench(load_config(None, settings)) as bench:
        assert scan_on(bench, settings, tmp_path / "a.scan") == (20, 15)


def test_an_origin_set_on_a_homed_printer_reaches_the_scan(tmp_path):
    config, run = load_config(None, TINY | {"table.driver": "marlin"}), Run()
    with SimulatedBench(config) as simulators:
        given = Given(simulators=simulators)
        with open_bench(config, Run(), given) as bench:
            bench.table.connect()
            bench.table.home()
            bench.table.jog(60, 50)
            bench.table.set_position(0, 0)
            positioning.hand_over(bench.table.state(), run)
        start_scan(config, tmp_path / "a.scan", run, given)
        assert simulators.position_on_plate_mm() == (20, 15)


def test_a_table_of_ones_own_that_is_elsewhere_stops_the_scan(tmp_path):
    bench, path = OwnBench(), tmp_path / "a.scan"
    table = bench.devices["table"]
    move_to = table.move_to
    table.move_to = lambda x_mm, y_mm: move_to(x_mm + (25 if y_mm else 0.04), y_mm)
    with pytest.raises(ScanStoppedError, match=r"reports being at \(35.000, 5.000\)"):
        run_scan(path, settings=OwnBench.PARKED | TINY, **bench.devices)
    with open_scan(path) as scan:
        assert scan.info["points"] == 3
        assert scan.points["reported_x_mm"][:3] == pytest.approx([0.04, 5.04, 10.04])
    with resume_scan(path, **OwnBench().devices) as scan:
        assert scan.info["complete"]


def test_a_coarse_raster_does_not_excuse_a_table_that_is_elsewhere(tmp_path):
    bench = OwnBench()
    bench.devices["table"].move_to = lambda x_mm, y_mm: (x_mm + 2, y_mm)
    with pytest.raises(ScanStoppedError, match="Up to 1 mm is allowed"):
        run_scan(tmp_path / "a.scan", settings=TINY | {"scan.step_mm": 10}, **bench.devices)


def test_the_probe_keeps_to_the_parts_outline(backwall):
    triangle = {"part.outline_mm": [[-1, -1], [13, -1], [-1, 13]], "scan.area_mm": [0, 0, 10, 10]}
    flags = as_flags(TINY | triangle | {"table.driver": "marlin"})
    checked = backwall("check", "--move", "--trace-wire", "wire.log", *flags)
    assert "6 points will take" in checked.out
    start_scan(
        load_config(None, TINY | triangle), Path("a.scan"), Run(wire_log=(log := StringIO()))
    )
    for wire in (Path("wire.log").read_text(), log.getvalue()):
        visited = {(float(x), float(y)) for x, y in re.findall(r"G1 X(\S+) Y(\S+)", wire)}
        assert {(10, 0), (0, 10)} <= visited <= {(0, 0), (5, 0), (10, 0), (0, 5), (5, 5), (0, 10)}


def test_the_way_of_refining_may_change_at_a_resume(tmp_path):
    scan_path = tmp_path / "a.scan"
    run_scan(scan_path, settings=TINY).close()
    continue_scan(scan_path, Run(), Request(), {"refine.mode": "filled"})
    with ScanReader(scan_path) as scan:
        assert scan.config.refine.mode == "filled"


def test_an_out_that_cannot_be_written_is_refused_before_any_device_is_touched(backwall):
    ran = backwall("scan", "--out", 300 * "x" + ".scan", "--trace-wire", "wire.log")
    assert (ran.status, "too long" in ran.err) == (2, True)
    assert Path("wire.log").read_text() == ""


@pytest.mark.usefixtures("no_pictures")
def test_a_printer_checks_scans_retests_and_replays(backwall):
    flags = as_flags(TINY | {"table.driver": "marlin"})
    assert "all four corners" in backwall("check", "--move", *flags).out
    assert backwall("scan", "--out", "a.scan", *flags).status == 0
    assert backwall("retest", "a.scan", "--point", "5,5").status == 0
    assert "identical" in backwall("replay", "a.scan", "--out", "b.scan").out
    assert "cannot change" in backwall("resume", "a.scan", "--set", "table.driver=grbl").err
