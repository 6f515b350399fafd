from datetime import datetime, timedelta

import pytest

from acquire import open_scan
from acquire.errors import InputError
from acquire.review.actions import mark_findings
from acquire.review.calibration import calibration_settings, known_wall


def test_marks_are_kept_with_name_and_time_and_survive_analyze(backwall, scan_copy):
    before = backwall("review", scan_copy, "--set", "acceptance.max_area_mm2=5", "--json").json
    assert before["decision"] == "reject"
    backwall("review", scan_copy, "dismiss", 1, "--by", "Ann Ö", "-m", "a label")
    backwall("review", scan_copy, "add", "--area", "5,5,7,7", "--by", "Bo")
    backwall("review", scan_copy, "comment", 2, "--by", "Cy", "-m", "a dent")

    after = backwall("analyze", scan_copy, "--json").json
    called, added = after["indications"]
    assert (after["decision"], after["headline"]) == ("accept", "2 indications found, 1 dismissed")
    for key in ("kind", "area_mm2", "breaks"):
        assert called[key] == before["indications"][0][key]
    (dismissal,) = called["marks"]
    assert (called["state"], dismissal["by"], dismissal["comment"]) == (
        "dismissed",
        "Ann Ö",
        "a label",
    )
    age = datetime.now().astimezone() - datetime.fromisoformat(dismissal["time"])
    assert timedelta(0) <= age < timedelta(hours=1)
    assert (added["source"], added["area_mm2"], added["edge_distance_mm"]) == ("inspector", 4, 5)
    assert [mark["by"] for mark in added["marks"]] == ["Bo", "Cy"]

    reopened = backwall("review", scan_copy, "reopen", 1, "--by", "Bo", "--json").json
    assert reopened["decision"] == "reject"
    with open_scan(scan_copy) as scan:
        assert scan.info["decision_reasons"] == reopened["decision_reasons"]


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("dismiss 1", "--by NAME"),
        ("dismiss 1 2 --by A", "no indication 2"),
        ("confirm 0 --by A", "no indication 0"),
        ("dismiss --by A", "say which"),
        ("comment 1 --by A", "empty"),
        ("add --by A", "one outline"),
        ("add --by A --circle 500,0,5", "outside the scan"),
        ("add --by A --corner 0,0 --corner 5,5 --corner 5,0 --corner 0,5", "sides cross"),
        ("add --by A --circle 5,5,2 --depth-mm nan", "depth"),
        ("--set damage.level=0.2", "analyze"),
    ],
)
def test_a_bad_review_is_refused_and_nothing_is_stored(backwall, scan_copy, arguments, remedy):
    before = backwall("info", scan_copy, "--json").json
    ran = backwall("review", scan_copy, *arguments.split())
    assert (ran.status, remedy in ran.err) == (2, True), ran.err
    assert backwall("info", scan_copy, "--json").json == before


def test_a_page_that_is_out_of_date_marks_nothing(scan_copy):
    with pytest.raises(InputError, match="have changed"):
        mark_findings(scan_copy, [1], "dismiss", "Ann", at_mm=(5, 5))


def test_the_area_reported_is_the_area_measured(backwall, sound_path):
    assert backwall("info", sound_path, "--json").json["measured_area_mm"] == [0, 0, 50, 40]
    assert "x 0 to 50 mm, y 0 to 40 mm" in backwall("info", sound_path).out


def test_a_spot_puts_the_wall_in_mm_everywhere_and_is_kept(backwall, sound_copy):
    info = backwall("calibrate", sound_copy, "--spot", "10,10,12.5", "--json").json
    assert info["calibration"]["velocity_m_s"] == pytest.approx(12.5 * 0.224 * 1000, rel=0.02)
    assert 12 < info["thinnest"]["thickness_mm"] <= 12.5
    assert backwall("analyze", sound_copy, "--json").json["thinnest"] == info["thinnest"]
    with open_scan(sound_copy) as scan:
        assert scan.map("thickness_mm").values[2, 2] == pytest.approx(12.5)
    for least_mm, ruling in ((11, "accept"), (12.6, "reject")):
        limit = f"acceptance.min_thickness_mm={least_mm}"
        assert backwall("review", sound_copy, "--set", limit, "--json").json["decision"] == ruling


def test_two_walls_give_the_velocity_and_the_zero():
    walls = [known_wall(mm, 0.4 + 2 * mm / 5.92) for mm in (25, 10)]
    settings = calibration_settings(walls)
    assert settings["calibration.velocity_m_s"] == pytest.approx(5920)
    assert settings["calibration.zero_us"] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("walls", "cause"),
    [
        ([(10, 3.4), (10.5, 3.6)], "differ in thickness"),
        ([(10, 5.0), (15, 3.4)], "which is which"),
        ([(0.4, 3.4)], "no solid"),
        ([(10, 3.4)] * 3, "one wall"),
    ],
)
def test_walls_that_give_no_calibration_are_refused(walls, cause):
    with pytest.raises(InputError, match=cause):
        calibration_settings([known_wall(*wall) for wall in walls])


def test_measured_steel_steps_calibrate_to_the_velocity_of_steel(backwall, sound_copy, shared):
    blocks = [f"--block={shared}/real/steel-{mm}mm.csv={mm}" for mm in (10, 15)]
    calibration = backwall("calibrate", sound_copy, *blocks, "--json").json["calibration"]
    assert calibration["velocity_m_s"] == pytest.approx(5930, rel=0.005)
    assert calibration["zero_us"] == pytest.approx(0, abs=0.03)
