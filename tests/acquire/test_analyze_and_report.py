import re
from pathlib import Path

import numpy as np
import pytest

from acquire import open_scan, run_scan
from acquire.evaluate.assessor import reanalyse
from tests.scans import DAMAGED, SMALL, read_csv


def columns(path):
    with open_scan(path) as scan:
        return scan.points


@pytest.mark.parametrize("cores", [1, 2])
def test_analyze_gives_the_online_numbers(recorded, scan_copy, monkeypatch, cores):
    monkeypatch.setattr("acquire.evaluate.workers._WORTH_A_POOL", 1)
    reanalyse(scan_copy, {}, cores)
    np.testing.assert_equal(columns(scan_copy), columns(recorded))


def test_the_reference_can_be_a_rectangle_limits_or_another_scan(backwall, scan_copy):
    usual = backwall("info", scan_copy, "--json").json["thresholds"]
    by_area = backwall("analyze", scan_copy, "--reference-area", "0,0,20,40", "--json").json
    assert by_area["thresholds"] == pytest.approx(usual, rel=0.05)
    assert by_area["thresholds"] != usual

    run_scan("sound.scan", settings=SMALL | {"simulator.seed": 5}).close()
    borrowed = backwall("analyze", scan_copy, "--reference-scan", "sound.scan", "--json").json
    own = backwall("analyze", "sound.scan", "--reference-area", "0,0,20,40", "--json").json
    assert borrowed["thresholds"] == pytest.approx(own["thresholds"])
    assert len(borrowed["indications"]) == 1

    limits = ["--set", "damage.reference.b_max=0.2", "--set", "damage.reference.c_min=0.21"]
    by_limits = backwall("analyze", scan_copy, *limits, "--json").json
    assert by_limits["thresholds"] == {"b_max": 0.2, "c_min": 0.21}
    assert by_limits["verdicts"]["damaged"] < by_area["verdicts"]["damaged"]


def test_a_failed_analysis_leaves_the_old_results(backwall, recorded, scan_copy):
    for flags in (
        ["--reference-scan", "absent.scan"],
        ["--gate", "late=50,60"],
        ["--set", "scan.step_mm=2"],
    ):
        assert backwall("analyze", scan_copy, *flags).status == 2
    np.testing.assert_equal(columns(scan_copy), columns(recorded))


def test_a_mostly_damaged_plate_gets_no_verdict(tmp_path):
    impact = {"simulator.plate.impacts": [{"x_mm": 25, "y_mm": 20, "radius_mm": 26}]}
    with run_scan(tmp_path / "a.scan", settings=DAMAGED | impact) as scan:
        assert scan.info["outcome"] == "no_verdict"
        assert "most of the plate may be damaged" in scan.info["caveats"][0]
        assert np.isnan(scan.points["damaged"]).all()


def test_gates_reach_the_csv_and_the_report(backwall, scan_copy):
    gates = ["--gate", "first=12,20", "--gate", "second=7,11,first"]
    (loss, *_) = backwall("analyze", scan_copy, *gates, "--json").json["gate_indications"]
    assert (loss["kind"], loss["x_mm"], loss["y_mm"]) == (
        "loss",
        pytest.approx(35, abs=1),
        pytest.approx(20, abs=1),
    )
    backwall("export", scan_copy, "--out", "a.csv")
    row = read_csv("a.csv")[0]
    trip_us = 2 / float(row["c"])
    assert float(row["second_time_us"]) - float(row["first_time_us"]) == pytest.approx(
        trip_us, abs=0.5
    )
    decay = float(row["second_amplitude"]) / float(row["first_amplitude"])
    assert decay == pytest.approx(np.exp(-float(row["b"]) * trip_us / 2), rel=0.05)
    backwall("report", scan_copy)
    assert "after the echo in first" in Path("copy.html").read_text("utf-8")


def test_the_report_is_self_contained_in_order_and_keeps_text_as_text(backwall, scan_copy):
    backwall("analyze", scan_copy, "--set", "inspection.part=<script>alert(1)</script> $x^$")
    assert backwall("report", scan_copy, "--out", "r.html").status == 0
    page = Path("r.html").read_text("utf-8")
    order = [
        "Simulated scan",
        "1 indication found",
        "<h2>Indications",
        "<h2>Maps",
        "1 mm rescan, on",
    ]
    order += ["<h2>Signals", "effective sample size", "<h2>Retries", "<h2>To repeat", "no standard"]
    places = [page.index(text) for text in order]
    assert places == sorted(places)
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert {link[:22] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {
        "data:image/png;base64,"
    }
