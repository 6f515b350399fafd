"""What the console does for its page, with every kind of bench and of scan file."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal

import pytest

from acquire.config.load import load_config
from acquire.console.desk import Desk
from acquire.console.feed import ScanFeed
from acquire.console.wording import in_plain_words
from acquire.control.run import Run
from acquire.devices import DetectorConfig, DetectorDriver, TableConfig, TableDriver
from acquire.errors import InputError
from acquire.scanfile.reader import ScanReader
from tests.acquire.console_client import serving
from tests.scans import OwnBench

pytestmark = pytest.mark.usefixtures("no_pictures")

TINY = {"scan.area_mm": [0, 0, 10, 5], "simulator.speed": 1000, "simulator.fault_rate": 0}
OWN_BENCH = OwnBench()


class BareSettings(DetectorConfig):
    basic = ("port", "damping_ohm")
    damping_ohm: Literal[50, 400] = 50
    calibration: Path | None = None


class BareDetector(DetectorDriver):
    settings, external_pulser = BareSettings, True

    def create(self, settings, connection):
        return OWN_BENCH.devices["detector"]


class BareTable(TableDriver):
    settings = TableConfig

    def create(self, settings, connection):
        return OWN_BENCH.devices["table"]


def finished_job(console):
    job = console.state_when(lambda state: not state["job"]["running"])["job"]
    assert job["notice"] is None
    return job


@pytest.mark.parametrize(("detector", "table"), [("scope", "marlin"), ("scope", "grbl")])
def test_a_second_scan_keeps_the_origin_that_was_set_by_hand(tmp_path, detector, table):
    with serving(tmp_path, **TINY) as console:
        console.ask("connect")
        console.ask("configure", settings={"detector.driver": detector, "table.driver": table})
        for action in ("connect", "home", "go-to"):
            console.ask(action)
        assert len(console.ask("trace")["trace"]["signal"]) > 400
        console.ask("jog", x_mm=20, y_mm=10)
        printer = console.session._simulators.table
        origin_mm = printer.true_position_mm()
        console.ask("set-origin")
        for _ in range(2):
            console.ask("start")
            job = finished_job(console)
            with ScanReader(tmp_path / job["name"]) as scan:
                x_mm, y_mm = scan.last_attempt().position
            expected_mm = (origin_mm[0] + x_mm, origin_mm[1] + y_mm)
            assert printer.true_position_mm() == pytest.approx(expected_mm, abs=0.05)
        assert bool(job["pulser_warning"]) == (detector == "scope")


def test_the_live_trace_of_a_scope_comes_back_once_its_channel_is_right(tmp_path):
    with serving(tmp_path, **TINY, **{"detector.driver": "scope"}) as console:
        console.ask("connect")
        console.ask("configure", settings={"detector.channel": 2})
        for _ in range(2):
            assert "turn it on, or set “Channel”" in console.do("trace")[1]["error"]
        console.ask("configure", settings={"detector.channel": 1})
        assert console.ask("trace")["warnings"] == []


def test_a_table_that_was_not_homed_needs_its_origin_for_each_scan(tmp_path):
    with serving(tmp_path, **TINY, **{"simulator.homing": False}) as console:
        console.ask("connect")
        console.ask("jog", x_mm=5)
        console.ask("set-origin")
        console.ask("start")
        finished_job(console)
        assert "press Set origin" in console.do("start")[1]["error"]


def test_a_hold_is_shown_until_a_person_ends_it(tmp_path):
    with serving(tmp_path, **TINY) as console, ThreadPoolExecutor() as others:
        console.ask("connect")
        console.ask("home")
        bench = console.session._simulators
        with bench.table_server.paused():
            bench.table.open_door()
        moved = others.submit(console.ask, "go-to", x_mm=5, y_mm=5)
        assert "door" in console.state_when(lambda state: state["hold"])["hold"]
        with bench.table_server.paused():
            bench.table.press_cycle_start()
        assert moved.result(60)["position_mm"] == [5, 5]
        assert console.session.describe()["hold"] == ""


def test_a_plug_in_brings_its_own_fields_and_can_be_steered(tmp_path, monkeypatch):
    package = tmp_path / "site/bare-1.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: bare\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        f"[backwall.detectors]\nbare = {__name__}:BareDetector\n"
        f"[backwall.tables]\nbare = {__name__}:BareTable\n"
    )
    monkeypatch.syspath_prepend(package.parent)
    drivers = {"detector.driver": "bare", "table.driver": "bare", "detector.port": "card 0"}
    with serving(tmp_path, **drivers, **TINY, **{"free_head.park_mm": [-50, 0]}) as console:
        state = console.state_when(bool)
        (field,) = [each for each in state["forms"] if each["key"] == "detector.damping_ohm"]
        assert (field["basic"], field["choices"]) == (True, [[50, "50"], [400, "400"]])
        assert "detector.gain_db" not in state["settings"]
        assert "cannot turn an external pulser off" in state["pulser_warning"]
        outside = {"detector.calibration": str(tmp_path.parent / "a.txt")}
        assert "outside the data folder" in console.do("configure", settings=outside)[1]["error"]

        console.ask("configure", settings={"detector.damping_ohm": 400})
        console.ask("connect")
        assert console.do("jog", x_mm=5)[0] == 400  # from where, nobody knows
        console.ask("go-to", x_mm=1, y_mm=2)
        assert console.ask("jog", x_mm=5)["position_mm"] == [6, 2] == list(OWN_BENCH.position)
        assert console.ask("trace")["record_us"] == [0, 35]
        console.ask("start")
        with ScanReader(tmp_path / finished_job(console)["name"]) as scan:
            assert (scan.finished, scan.config.detector.damping_ohm) == (True, 400)


def test_the_released_routes_serve_a_released_scan_file(tmp_path):
    shutil.copy(Path(__file__).with_name("format-1.scan"), tmp_path / "old.scan")
    with serving(tmp_path) as console, console.watch() as socket:
        assert isinstance(console.session, Desk)
        socket.send("old.scan")
        while "scan" not in (message := json.loads(socket.recv(60))):
            pass
        points = message["scan"]["points"]
        place = {"name": "old.scan", "x_mm": points["x_mm"][0], "y_mm": points["y_mm"][0]}
        point = console.ask("point", **place)
        assert (point["verdict"], point["c"]) == (points["verdict"][0], points["c"][0])
        assert len(point["curves"]["measured"]) == len(point["curves"]["time_us"])
        assert console.ask("b-scan", **place)["at_mm"] == place["y_mm"]
        console.ask("gate", name="old.scan", gate={"name": "w", "start_us": "12", "end_us": "20"})
        assert console.ask("point", **place)["w_amplitude"] > 0


def test_old_results_are_analysed_again_unless_that_is_stopped(tmp_path, monkeypatch):
    path = shutil.copy(Path(__file__).with_name("format-1.scan"), tmp_path / "old.scan")

    def is_outdated():
        return ScanFeed(path).update()["is_outdated"]

    with serving(tmp_path) as console:
        with monkeypatch.context() as patch:
            stopped = Run()
            stopped.stop_now()
            patch.setattr("acquire.console.session.Run", lambda **_: stopped)
            assert "stays as it was" in console.do("analyse", name="old.scan")[1]["error"]
        assert is_outdated()
        console.ask("analyse", name="old.scan")
        assert not is_outdated()


def test_the_report_beside_a_scan_follows_its_changes(tmp_path, scan_copy):
    (tmp_path / "copy.html").touch()
    with serving(tmp_path) as console:
        console.ask("change", name="copy.scan", settings={"inspection.couplant": "Honey"})
        console.session.outputs.refresh(quiet_s=0)
        assert "Honey" in (tmp_path / "copy.html").read_text("utf-8")
        console.ask("keep", name="copy.scan")
        assert console.session.config.inspection.couplant == "Honey"


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"gates": [{"name": "1", "start_us": 1, "end_us": 2}]}, "the name of gate 1 cannot be"),
        ({"gates": [{"name": "a", "start_us": 3, "end_us": 2}]}, "gate 1: it must start before"),
        ({"part.zones_mm": [[[0, 0], [9, 9], [9, 0], [0, 9]]]}, "the zone cannot be used: the"),
        ({"acceptance.max_area_mm2": "-1"}, "Largest area (mm²) cannot be '-1'"),
        ({"table.feed_mm_min": "0"}, "Feed (mm/min) cannot be '0'"),
    ],
)
def test_a_refused_setting_is_named_as_on_the_page(settings, start):
    with pytest.raises(InputError) as refused:
        load_config(None, settings)
    assert in_plain_words(str(refused.value)).startswith(start)
