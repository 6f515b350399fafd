import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from acquire import InputError, ScanStoppedError, open_scan, run_scan
from acquire.config.load import load_config
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan, start_scan
from acquire.control.replay import replay_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.control.simulated import SimulatedBench
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.writer import writing_scan
from tests.scans import DAMAGED, SMALL, OwnBench

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def after_traces(bench, traces, action):
    specimen, served = bench.specimen, []

    class Counting:
        def __call__(self, panel):
            served.append(panel)
            if len(served) == traces:
                action()
            specimen.lifted = getattr(self, "lifted", False)
            return specimen(panel)

    bench.specimen = Counting()


def last_position(path):
    with ScanReader(path) as scan:
        return scan.last_attempt().position


def interrupted(path, bench, config, traces):
    run = Run()
    after_traces(bench, traces, run.stop.set)
    with pytest.raises(ScanStoppedError):
        start_scan(config, path, run, Given(simulators=bench))


@pytest.mark.parametrize("traces", [40, 140], ids=["first pass", "fine pass"])
@pytest.mark.usefixtures("no_pictures")
def test_resume_measures_no_finished_point_again_and_replays_the_same(backwall, tmp_path, traces):
    config, path = load_config(None, DAMAGED | {"refine.max_points": 35}), tmp_path / "a.scan"
    with SimulatedBench(config) as bench:
        interrupted(path, bench, config, traces)
    with ScanReader(path) as scan:
        assert scan.points()["fine"].any() == (traces > 100)
    assert not backwall("info", path, "--json").json["complete"]
    assert backwall("resume", path).status == 0
    with ScanReader(path) as scan:
        firsts = [
            each.point_id for each in scan.attempts() if each.purpose == "scan" and not each.fault
        ]
        assert len(firsts) == len(set(firsts)) == 99 + 35
    assert "identical" in backwall("replay", path, "--out", "b.scan").out


@pytest.mark.parametrize(("dialect", "must_ask"), [("grbl", True), ("grblhal", False)])
def test_a_table_that_cannot_home_is_trusted_only_if_it_did_not_reboot(tmp_path, dialect, must_ask):
    config = load_config(None, SMALL | {"simulator.homing": False, "simulator.dialect": dialect})
    path = tmp_path / "a.scan"
    with SimulatedBench(config) as bench:
        interrupted(path, bench, config, 20)
        stands_at = bench.position_on_plate_mm()
        if must_ask:
            with pytest.raises(ScanStoppedError, match="--probe-at"):
                continue_scan(path, Run(), Request(), {}, Given(simulators=bench))
            assert bench.position_on_plate_mm() == stands_at
        run = Run(probe_at_mm=stands_at if must_ask else None)
        continue_scan(path, run, Request(), {}, Given(simulators=bench))
        assert bench.position_on_plate_mm() == pytest.approx(last_position(path))


def test_a_position_that_a_dropped_link_left_in_doubt_is_not_trusted_later(tmp_path):
    config = load_config(None, SMALL | {"simulator.homing": False, "simulator.dialect": "grblhal"})
    with SimulatedBench(config) as bench:

        def shove():
            bench.table_server.drop_link()
            with bench.table_server.paused():
                bench.table.exchange(b"G1 X17 Y3 F1000\n")

        after_traces(bench, 20, shove)
        with pytest.raises(ScanStoppedError, match="--probe-at"):
            start_scan(config, tmp_path / "a.scan", Run(), Given(simulators=bench))
        with pytest.raises(ScanStoppedError, match="--probe-at"):
            continue_scan(tmp_path / "a.scan", Run(), Request(), {}, Given(simulators=bench))


def test_a_larger_budget_goes_on_refining_and_replays_alike(tmp_path):
    path = tmp_path / "a.scan"
    run_scan(path, settings=DAMAGED | {"refine.max_points": 5}).close()
    continue_scan(path, Run(), Request(), {"refine.max_points": 20})
    with open_scan(path) as scan:
        assert scan.info["fine_points"] == 20
    assert "identical" in replay_scan(path, tmp_path / "b.scan", Run(), {}).lines[0]


def test_homing_restores_an_origin_that_was_moved_meanwhile(tmp_path):
    config, path, run = load_config(None, SMALL), tmp_path / "a.scan", Run()
    with SimulatedBench(config) as bench:
        interrupted(path, bench, config, 20)
        with bench.table_server.paused():
            bench.table.exchange(b"G10 L2 P1 X-400 Y-300\n")
        continue_scan(path, run, Request(), {}, Given(simulators=bench))
        assert bench.position_on_plate_mm() == pytest.approx(last_position(path))


def test_simulated_points_never_enter_a_real_scan(backwall, tmp_path):
    run_scan("real.scan", settings=OwnBench.PARKED, **OwnBench().devices).close()
    ran = backwall("retest", "real.scan", "--point", "5,5")
    assert ran.status == 2
    assert "simulated and measured points" in ran.err


def test_what_a_resume_may_not_do(backwall, scan_copy):
    assert "cannot change" in backwall("resume", scan_copy, "--set", "detector.gain_db=50").err
    assert "no point at" in backwall("retest", scan_copy, "--point", "500,5").err
    assert (
        "outside the scan area" in backwall("resume", scan_copy, "--refine-area", "60,0,70,5").err
    )


@pytest.mark.usefixtures("no_pictures")
def test_retest_and_rescan_update_the_report_and_replay_alike(backwall, scan_copy):
    before = backwall("info", scan_copy, "--json").json
    assert backwall("retest", scan_copy).status == 0
    continue_scan(scan_copy, Run(), Request(rescan_areas=[(1, 1, 3, 2)]), {})
    after = backwall("info", scan_copy, "--json").json
    assert after["points"] == before["points"] + 6
    assert after["indications"][0]["kind"] == "lost_back_wall"
    assert "The scan was continued" in Path("copy.html").read_text("utf-8")
    assert "identical" in backwall("replay", scan_copy, "--out", "b.scan").out


def test_two_processes_cannot_write_one_scan(scan_copy):
    with writing_scan(scan_copy):
        other = subprocess.run(
            [sys.executable, "-m", "acquire", "analyze", scan_copy],
            capture_output=True,
            text=True,
            timeout=60,
        )
        with pytest.raises(InputError, match="being written"), writing_scan(scan_copy):
            pass
    assert other.returncode == 2
    assert "being written" in other.stderr


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@posix_only
@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_once_ends_the_point_and_twice_holds_the_table(tmp_path, presses):
    settings = SMALL | {
        "simulator.speed": 20,
        "simulator.dialect": "grblhal",
        "simulator.homing": False,
    }
    with SimulatedBench(load_config(None, settings)) as bench:
        ports = {"detector.port": bench.detector_server.port, "table.port": bench.table_server.port}
        command = [sys.executable, "-m", "acquire", "scan", "--out", "a.scan"]
        command += ["--yes", "--no-refine"]
        command += ["--detector", ports["detector.port"], "--table", ports["table.port"]]
        command += ["--area", "0,0,100,0", "--step", "50", "--set", "table.feed_mm_min=75"]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            wait_for(lambda: bench.position_on_plate_mm()[0] > 1)
            process.send_signal(signal.SIGINT)
            while "Stopping after this point" not in (line := process.stderr.readline()):
                assert line
            if presses == 2:
                process.send_signal(signal.SIGINT)
            assert "backwall resume a.scan" in process.communicate(timeout=60)[1]
        assert (process.returncode, bench.detector.panel.volts) == (3, 0)
        stands_at_mm = bench.position_on_plate_mm()[0]
        assert stands_at_mm == 50 if presses == 1 else 1 < stands_at_mm < 50
        with open_scan(tmp_path / "a.scan") as scan:
            assert scan.info["points"] == 3 - presses

        continue_scan(tmp_path / "a.scan", Run(), Request(), {"table.feed_mm_min": 3000})
        assert bench.position_on_plate_mm() == (100, 0)
