import json
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from acquire.config.load import load_config
from acquire.control.simulated import SimulatedBench
from drivers import Epoch, open_link

CLEAN = {"simulator.fault_rate": 0}


def check(backwall, prepare=lambda bench: None, *flags, **settings):
    with SimulatedBench(load_config(None, CLEAN | settings)) as bench:
        prepare(bench)
        ports = ["--detector", bench.detector_server.port, "--table", bench.table_server.port]
        ran = backwall("check", *ports, *flags)
        assert bench.detector.panel.volts == 0
        return ran, bench.position_on_plate_mm()


def test_a_good_bench_is_described_and_not_moved(backwall):
    ran, _ = check(backwall, lambda bench: None, "--trace-wire", "wire.log")
    assert ran.status == 0
    assert "warning" not in ran.out
    for words in ("param_RawData=0,35: accepted", "SIMULATED-0001", "440 points will take about"):
        assert words in ran.out
    wire = Path("wire.log").read_text()
    assert r"detector > b'param_SNo?\r\n'" in wire
    assert not any(motion in wire for motion in ("> b'$H", "> b'G1", "> b'$J"))


def test_it_moves_when_asked(backwall):
    ran, position = check(backwall, lambda bench: None, "--move", "--area", "5,6,20,20")
    assert "all four corners" in ran.out
    assert position == (5, 6)


def altered(change):
    def prepare(bench):
        specimen = bench.specimen
        bench.specimen = lambda panel: change(specimen(panel))

    return prepare


@pytest.mark.parametrize(
    ("prepare", "flags", "warning"),
    [
        (altered(lambda counts: (256 + np.abs(counts - 256)).clip(max=511)), [], "rectified"),
        (altered(lambda counts: (2 * np.abs(counts - 256)).clip(max=511)), [], "rectified"),
        (lambda bench: None, ["--set", "detector.gain_db=50"], "clipped"),
        (lambda bench: None, ["--set", "detector.gain_db=20"], "weak"),
        (lambda bench: setattr(bench.detector.panel, "frozen", 1), [], "frozen"),
        (lambda bench: bench.table.settings.update({1: 25}), [], "$1=255"),
    ],
)
def test_warnings(backwall, prepare, flags, warning):
    ran, _ = check(backwall, prepare, *flags)
    assert any(line.startswith("warning") and warning in line for line in ran.out.splitlines())


def test_refused_raw_data_is_reported(backwall):
    ran, _ = check(backwall, **{"simulator.raw_data": False})
    assert "param_RawData=0,35: refused: 'ERROR'" in ran.out
    assert "495-point" in ran.out


def test_one_dead_device_does_not_hide_the_other(backwall, tmp_path):
    ran = backwall("check", "--detector", tmp_path / "no-port")
    assert ran.status == 1
    assert "cannot open" in ran.out
    assert "GRBL 1.1h" in ran.out


def test_simulate_serves_other_programs(tmp_path):
    command = [
        sys.executable,
        "-m",
        "acquire",
        "simulate",
        "--json",
        "--set",
        "simulator.fault_rate=0",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            ports = json.loads("".join(process.stdout.readline() for _ in range(4)))
            with closing(Epoch(partial(open_link, ports["detector"]))) as epoch:
                epoch.connect()
                assert epoch.read().size == 14_000
        finally:
            process.kill()


def test_help_loads_no_heavy_library():
    code = "import sys, acquire.cli; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
