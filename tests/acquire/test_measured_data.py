"""Other labs' recordings, with the answers that came with them."""

from pathlib import Path

import numpy as np
import pytest

from analysis import Sampling
from analysis.echoes.learn import learn_sound_trace
from benchmarks import known_answers
from tests.scans import read_csv


@pytest.mark.parametrize(
    ("name", "flags", "round_trip_us"),
    [
        ("steel-10mm.csv", ["--window-us", "36,62"], 3.372),
        ("steel-10mm.csv", [], 3.372),
        ("steel-15mm.csv", ["--window-us", "34,59"], 5.059),
        ("steel-15mm.csv", [], 5.059),
        ("aluminium-40mm.csv", [], 12.46),
    ],
)
def test_round_trips(backwall, shared, name, flags, round_trip_us):
    fit = backwall("fit", shared / "real" / name, *flags, "--thickness-mm", 10, "--json").json
    assert fit["status"] == "ok"
    assert fit["round_trip_us"] == pytest.approx(round_trip_us, rel=0.003)
    assert fit["speed_m_s"] == pytest.approx(20_000 / round_trip_us, rel=0.003)


@pytest.mark.parametrize(
    "name",
    [
        "epoch-raw-10x4000.csv",
        "steel-10mm.csv",
        "steel-15mm.csv",
        "aluminium-40mm.csv",
        "tektronix-export.csv",
    ],
)
def test_no_measured_trace_is_taken_for_scrambled(backwall, shared, name):
    screened = backwall("screen", shared / "real" / name, "--json").json
    assert (screened["traces"], screened["faulty"]) == (10 if "epoch" in name else 1, [])


def test_the_battery_cell_has_no_echo_train_to_fit(backwall, shared):
    fit = backwall("fit", shared / "real/epoch-raw-10x4000.csv", "--trace", 3, "--json").json
    assert (fit["status"], fit["c"]) == ("no_echo", None)


def test_the_gap_in_the_oscilloscope_export_is_reported(backwall, shared):
    ran = backwall("fit", shared / "real/tektronix-export.csv")
    assert ran.status == 0
    assert "gap in the time column" in ran.err
    assert "2 missing samples" in ran.err


def test_the_pmma_raster_shows_its_four_holes(backwall, shared):
    flags = ["--axes", "t,x,y", "--step", 1, "--sample-rate-mhz", 12.5, "--start-us", 81]
    assert (
        backwall("import", shared / "real/pmma-raster.mat", "--out", "p.scan", *flags).status == 0
    )
    info = backwall("analyze", "p.scan", "--gate", "holes=88,106", "--json").json
    holes = [(19, 11, 103.7), (39, 11, 99.6), (59, 11, 95.2), (79, 12, 91.1)]
    backwall("export", "p.scan", "--out", "p.csv")
    rows = {(int(row["x_mm"]), int(row["y_mm"])): row for row in read_csv("p.csv")}
    for found, (x_mm, y_mm, time_us) in zip(info["gate_indications"], holes, strict=True):
        assert (found["x_mm"], found["y_mm"]) == pytest.approx((x_mm, y_mm), abs=1)
        assert found["time_us"] == pytest.approx(time_us, abs=0.3)
        assert float(rows[x_mm, y_mm]["holes_time_us"]) == pytest.approx(time_us, abs=0.3)
    assert {row["damaged"] + row["b"] for row in rows.values()} == {""}
    backwall("report", "p.scan")
    assert "because the wall echoes are clipped" in Path("p.html").read_text("utf-8")


def test_a_shear_echo_behind_the_back_wall_is_not_taken_for_the_wall(shared):
    _, amplitude = np.loadtxt(shared / "real/aluminium-40mm.csv", delimiter=",", skiprows=1).T
    sampling = Sampling(25, amplitude.size, zero=0, full_scale=2, rails=(None, None))
    learnt = learn_sound_trace(amplitude[None], sampling)
    assert learnt.sound.round_trip_us == pytest.approx(12.46, rel=0.003)


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("rows", [known_answers.measured_scans, known_answers.cases])
def test_known_reflectors_are_found_with_no_gate(backwall, monkeypatch, rows):
    monkeypatch.setattr(known_answers, "backwall", lambda *arguments: backwall(*arguments).out)
    assert [row for row in rows() if not row.met] == []
