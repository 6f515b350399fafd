"""Scans through the real drivers and the simulators."""

from pathlib import Path

import numpy as np
import pytest

from acquire import InputError, open_scan, run_scan
from acquire.config.load import load_config
from acquire.control import plan
from acquire.control.simulated import SimulatedBench, plate_of
from acquire.scanfile.reader import ScanReader
from tests.scans import DAMAGED, SMALL, as_flags, read_csv


def test_the_default_scan_finds_both_flaws_and_writes_its_outputs(backwall):
    ran = backwall("scan")
    assert ran.status == 0, ran.err
    assert "Simulated scan: 2 indications found" in ran.out
    (path,) = Path().glob("*.scan")
    assert sorted(each.suffix for each in Path().iterdir()) == [".html", ".png", ".scan"]

    info = backwall("info", path, "--json").json
    impact, delamination = info["indications"]
    assert (impact["kind"], delamination["kind"]) == ("damaged", "early_echo")
    assert (impact["x_mm"], impact["y_mm"]) == pytest.approx((75, 25), abs=1)
    assert (delamination["x_mm"], delamination["y_mm"]) == pytest.approx((25, 75), abs=1)
    assert delamination["depth_share"] == pytest.approx(0.4, abs=0.03)
    assert delamination["area_mm2"] == pytest.approx(154, rel=0.25)
    assert info["complete"]
    assert info["rejected_attempts"] > 0
    assert 440 < info["points"] < 0.15 * 10_176

    backwall("export", path, "--out", "points.csv")
    assert sum(row["step_mm"] == "5" for row in read_csv("points.csv")) == 440


def test_the_ideal_plates_b_and_c_come_back_through_the_drivers(tmp_path):
    settings = {
        "simulator.plate.ideal": True,
        "simulator.plate.impacts": [{"x_mm": 75, "y_mm": 25, "radius_mm": 9}],
        "scan.area_mm": [50, 0, 105, 50],
        "refine.enabled": False,
    }
    plate = plate_of(load_config(None, settings))
    with run_scan(tmp_path / "a.scan", settings=settings) as scan:
        columns = [scan.points[name] for name in ("x_mm", "y_mm", "b", "c", "damaged")]
    for x_mm, y_mm, b, c, damaged in zip(*columns, strict=True):
        true = plate.at(x_mm, y_mm)
        assert b == pytest.approx(true.b, abs=0.005)
        assert c == pytest.approx(true.c, rel=0.001)
        if true.c < 0.97 * 0.224 or true.b < 0.125:
            assert damaged == (true.b > 0.125)


def test_with_a_fifth_of_transfers_faulty_no_jump_is_accepted(recorded):
    with open_scan(recorded) as scan:
        assert scan.info["complete"]
        assert scan.info["rejected_attempts"] > 0.08 * scan.info["points"]
        assert np.abs(np.diff(scan.traces()[:, scan.time_us > 11.8])).max() < 20


def test_a_lost_back_wall_is_an_indication_of_its_own_kind(recorded):
    with open_scan(recorded) as scan:
        (indication,) = scan.info["indications"]
        silent = scan.points["status"] == "no_echo"
        assert (indication["kind"], indication["step_mm"]) == ("lost_back_wall", 1)
        assert 0 < indication["lost_back_wall_mm2"] <= indication["area_mm2"]
        assert set(scan.points["verdict"][silent]) == {"lost_back_wall"}
        assert set(scan.points["retest"][silent]) <= {"confirmed", "replaced"}


def test_a_filled_rescan_grows_until_its_edge_is_sound_and_leaves_the_reference_alone(tmp_path):
    filled = tmp_path / "a.scan"
    settings = DAMAGED | {"refine.mode": "filled", "simulator.fault_rate": 0}
    with run_scan(filled, settings=settings) as scan:
        points = scan.points
        measured = set(zip(points["x_mm"], points["y_mm"], strict=True))
        for x, y in zip(
            *(points[axis][points["verdict"] != "sound"] for axis in ("x_mm", "y_mm")), strict=True
        ):
            assert {(x + dx, y + dy) for dx in (-2, 0, 2) for dy in (-2, 0, 2)} <= measured
    with ScanReader(filled) as scan:
        assert 60 < scan.basis.reference.points < 99


def test_the_rescan_follows_the_outline_and_a_stop_in_it_leaves_one_indication(tmp_path):
    impact = {"x_mm": 35, "y_mm": 35, "radius_mm": 12, "as_seen": False}
    settings = SMALL | {"scan.area_mm": [0, 0, 70, 70], "simulator.plate.impacts": [impact]}
    with run_scan(tmp_path / "a.scan", settings=settings | {"refine.max_points": 90}) as scan:
        fine = scan.points["step_mm"] == 1
        radius_mm = np.hypot(scan.points["x_mm"] - 35, scan.points["y_mm"] - 35)[fine]
        (indication,) = scan.info["indications"]
    assert radius_mm == pytest.approx([12] * 90, abs=4)
    assert indication["area_mm2"] == pytest.approx(np.pi * 12**2, rel=0.2)


def test_the_budget_bounds_refinement_and_says_so(tmp_path):
    with run_scan(tmp_path / "a.scan", settings=DAMAGED | {"refine.max_points": 25}) as scan:
        assert scan.info["fine_points"] == 25
        assert "budget of 25 fine points ran out" in scan.info["notes"][0]


def test_a_named_region_is_rescanned(tmp_path):
    with run_scan(
        tmp_path / "a.scan", settings=SMALL | {"refine.regions_mm": [[8, 8, 12, 11]]}
    ) as scan:
        assert scan.info["fine_points"] == 5 * 4 - 1  # (10, 10) was measured already
        assert scan.info["outcome"] == "sound"


@pytest.mark.parametrize(
    ("pattern", "second_row"), [("serpentine", [0.6, 0.3, 0.0]), ("one_way", [0.0, 0.3, 0.6])]
)
def test_raster_order_and_inclusive_ends(pattern, second_row):
    settings = {"scan.area_mm": [0, 1, 0.6, 1.5], "scan.step_mm": 0.3, "scan.pattern": pattern}
    expected = [(0, 1), (0.3, 1), (0.6, 1), *((x, 1.3) for x in second_row)]
    assert plan.raster(load_config(None, settings).scan) == expected


@pytest.mark.parametrize(
    ("settings", "source"),
    [
        ({"simulator.raw_data": False}, "excitation"),
        ({"analysis.source": "echo", "simulator.dialect": "grblhal"}, "echo"),
        ({"damage.posterior": "metropolis", "damage.chain.samples": 300}, "excitation"),
        (
            {
                "detector.frequency_mhz": 5,
                "detector.range_us": 20,
                "analysis.excitation.end_us": 2.4,
            }
            | {
                "simulator.plate.c": 0.59,
                "simulator.plate.b": 0.3,
                "analysis.excitation.overflow_us": 0.8,
            },
            "echo",
        ),
    ],
    ids=["screen trace", "echo source", "metropolis", "another probe and plate"],
)
def test_damage_is_found_in_other_set_ups(tmp_path, settings, source):
    impact = {"simulator.plate.impacts": [{"x_mm": 35, "y_mm": 20, "radius_mm": 5}]}
    settings = DAMAGED | impact | {"refine.enabled": False, "simulator.fault_rate": 0} | settings
    with run_scan(tmp_path / "a.scan", settings=settings) as scan:
        (indication,) = scan.info["indications"]
        assert (indication["x_mm"], indication["y_mm"]) == pytest.approx((35, 20), abs=2)
        assert scan.info["source"] == source
        assert scan.info["transfer"] == ("screen" if "simulator.raw_data" in settings else "raw")
        assert np.nanmedian(scan.points["c"]) == pytest.approx(
            settings.get("simulator.plate.c", 0.224), rel=0.003
        )


@pytest.mark.parametrize(
    "window", [{"detector.delay_us": 36, "detector.range_us": 26}, {"detector.range_us": 62}]
)
def test_measured_steel_played_through_the_simulated_epoch(shared, tmp_path, window):
    settings = {
        "simulator.trace_file": shared / "real/steel-10mm.csv",
        "detector.frequency_mhz": 5,
        "scan.area_mm": [0, 0, 10, 10],
    }
    with run_scan(tmp_path / "a.scan", settings=settings | window) as scan:
        assert 2 / scan.points["c"] == pytest.approx([3.372] * 9, rel=0.003)
        assert scan.info["rejected_attempts"] <= 2


def test_too_much_gain_gives_clipped_points_and_no_verdict(tmp_path):
    settings = SMALL | {"detector.gain_db": 58}
    with run_scan(tmp_path / "a.scan", settings=settings) as scan:
        assert scan.info["statuses"] == {"clipped": 42}
        assert np.isnan(scan.points["damaged"]).all()


def test_an_existing_file_is_never_overwritten(backwall):
    Path("mine.scan").write_text("precious")
    Path("new.html").write_text("mine too")
    ran = backwall("scan", "--out", "mine.scan")
    assert (ran.status, Path("mine.scan").read_text()) == (2, "precious")
    assert backwall("scan", "--out", "new.scan", "--area", "0,0,0,0").status == 0
    assert Path("new.html").read_text() == "mine too"
    assert "too few points" in Path("new-2.html").read_text("utf-8")


@pytest.mark.parametrize("area", ["0,0,600,10", "0,0,470,10"])
def test_a_raster_beyond_the_travel_is_refused_before_it_starts(backwall, area):
    ran = backwall("scan", "--area", area, "--trace-wire", "wire.log")
    assert ran.status == 2
    assert "travel" in ran.err
    wire = Path("wire.log").read_text()
    assert "G1 " not in wire
    assert "param_Energy=0" in wire
    assert not list(Path().glob("*.scan"))


def test_the_free_head_comes_from_a_park_a_scan_or_a_file(tmp_path):
    few = SMALL | {"scan.area_mm": [0, 0, 5, 0]}
    with run_scan(tmp_path / "a.scan", settings=few | {"free_head.park_mm": [-20, 0]}) as parked:
        np.savetxt(tmp_path / "head.txt", parked.free_head, "%d")
        assert np.abs(parked.free_head[8000:] - 256).max() < 6
    for number, name in enumerate(["a.scan", "head.txt"]):
        with run_scan(
            tmp_path / f"{number}.scan", settings=few | {"free_head.file": tmp_path / name}
        ) as scan:
            assert np.array_equal(scan.free_head, parked.free_head)
    np.savetxt(tmp_path / "short.txt", parked.free_head[:4000], "%d")
    with pytest.raises(InputError, match="must have 14,000"):
        run_scan(tmp_path / "c.scan", settings=few | {"free_head.file": tmp_path / "short.txt"})


@pytest.mark.usefixtures("no_pictures")
def test_a_served_simulator_is_scanned_like_hardware_and_still_marked(backwall):
    with SimulatedBench(load_config(None, SMALL)) as bench:
        ports = ["--detector", bench.detector_server.port, "--table", bench.table_server.port]
        ran = backwall(
            "scan",
            "--out",
            "a.scan",
            *ports,
            "--yes",
            *as_flags(SMALL),
            "--set",
            "table.settle_s=0",
        )
        assert bench.detector.panel.volts == 0
    assert "No free-head reference" in ran.out
    info = backwall("info", "a.scan", "--json").json
    assert (info["simulated"], info["outcome"]) == (True, "sound")


def test_a_port_that_cannot_be_opened_is_an_error_without_a_file(backwall, tmp_path):
    ran = backwall("scan", "--detector", tmp_path / "no-port")
    assert ran.status == 1
    assert "cannot open" in ran.err
    assert not list(Path().iterdir())
