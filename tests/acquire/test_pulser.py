"""The pulser is off while a person may be at the bench, and after the scan's process has died."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from acquire import open_scan
from acquire.config.load import load_config
from acquire.control.jobs import start_scan
from acquire.control.run import Operator, Run
from acquire.control.simulated import SimulatedBench
from tests.scans import as_flags

TINY = {
    "scan.area_mm": [0, 0, 15, 10],
    "refine.enabled": False,
    "simulator.fault_rate": 0,
    "simulator.plate.ideal": True,
}


def wait_until(is_so):
    deadline = time.monotonic() + 60
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def ports_of(bench):
    return {"detector.port": bench.detector_server.port, "table.port": bench.table_server.port}


def after_point(number, run, action):
    tick = run.progress.tick

    def tick_and_act():
        tick()
        if run.progress.done == number and not done.is_set():
            done.set()
            action()

    done, run.progress.tick = threading.Event(), tick_and_act


def assert_all_points_are_good(path):
    with open_scan(path) as scan:
        assert list(scan.points["status"]) == ["ok"] * 12


@pytest.fixture
def bench():
    with SimulatedBench(load_config(None, TINY)) as bench:
        bench.config = load_config(None, TINY | ports_of(bench))
        yield bench


@pytest.mark.parametrize("wait", ["pause", "hold"])
def test_it_is_off_during_a_wait_and_on_again_after(bench, tmp_path, wait):
    def at_the_table(press):
        with bench.table_server.paused():
            press()

    run, volts_before = Run(), []
    begin, end = {
        "pause": (run.pause.set, run.pause.clear),
        "hold": (
            lambda: at_the_table(bench.table.press_hold),
            lambda: at_the_table(bench.table.press_cycle_start),
        ),
    }[wait]
    after_point(3, run, lambda: (volts_before.append(bench.detector.panel.volts), begin()))
    with ThreadPoolExecutor() as pool:
        job = pool.submit(start_scan, bench.config, tmp_path / "s.scan", run)
        try:
            wait_until(lambda: job.done() or (volts_before and bench.detector.panel.volts == 0))
            assert (volts_before, run.progress.done) == ([400], 3)
            end()
            job.result(60)
        finally:
            run.stop_now()
    assert_all_points_are_good(tmp_path / "s.scan")
    assert bench.detector.panel.volts == 0


def test_it_is_off_at_every_prompt(bench, tmp_path):
    class Person(Operator):
        def did(self, instruction):
            volts.append(bench.detector.panel.volts)
            bench.lift_probe(instruction.startswith("Lift"))
            return True

        def sets_origin(self, table, why, may_keep):
            volts.append(bench.detector.panel.volts)
            table.unlock()
            table.set_position(0, 0)
            return True

    volts = []
    config = load_config(None, TINY | ports_of(bench) | {"table.homing": False})
    bench.table.settings[20] = 0
    start_scan(config, tmp_path / "s.scan", Run(Person()))
    assert volts == [0, 0, 0]
    assert_all_points_are_good(tmp_path / "s.scan")


def test_each_pause_says_that_an_external_pulser_stays_on(tmp_path):
    def warnings():
        return sum("external pulser" in message for message in list(run.progress.messages))

    run, config = Run(), load_config(None, TINY | {"detector.driver": "scope"})
    after_point(3, run, run.pause.set)
    after_point(6, run, run.pause.set)
    with ThreadPoolExecutor() as pool:
        job = pool.submit(start_scan, config, tmp_path / "s.scan", run)
        try:
            for count in (1, 2):
                wait_until(lambda count=count: job.done() or warnings() == count)
                run.pause.clear()
            job.result(60)
        finally:
            run.stop_now()
    assert warnings() == 3  # the last is at the end


def test_the_guardian_turns_it_off_after_a_kill(tmp_path):
    settings = TINY | {"simulator.speed": 20, "scan.area_mm": [0, 0, 100, 90]}
    with SimulatedBench(load_config(None, settings)) as bench:
        flags = as_flags(settings | ports_of(bench))
        command = [sys.executable, "-m", "acquire", "scan", "--yes", "--out", tmp_path / "s.scan"]
        root = Path(__file__).parents[2]
        with subprocess.Popen([*command, *flags], cwd=root, stderr=subprocess.DEVNULL) as scan:
            try:
                wait_until(lambda: bench.position_on_plate_mm()[0] > 10)
                assert bench.detector.panel.volts == 400
            finally:
                scan.kill()
        wait_until(lambda: bench.detector.panel.volts == 0)
