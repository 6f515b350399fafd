"""Edges, dry spots and changes of thickness are neither damage nor sound."""

import numpy as np
import pytest

from acquire import run_scan
from tests.panels import analysed, at, disc, panel

PAST_THE_EDGES = {"scan.area_mm": [-15, -15, 95, 75]}
STEP = {"ply_drops": [{"x_mm": 62, "change": 0.08}]}


def test_a_wall_that_wanders_is_sound():
    plate = {"wander": 0.01, "wedge": [0.03, 0], "coupling_scatter": 0.1}
    summary = analysed(panel("contact", plate))
    assert (summary.outcome, summary.headline) == ("sound", "No indication found")
    assert set(summary.verdicts) == {"sound"}


def test_a_long_line_scan_follows_the_wall():
    plate = {"size_mm": [600, 100], "wander": 0.012}
    summary = analysed(panel("immersed", plate, {"scan.area_mm": [4, 50, 596, 50]}))
    assert set(summary.verdicts) == {"sound"}


@pytest.mark.parametrize("has_free_head", [True, False])
def test_air_is_off_the_part_and_the_headline_counts_the_rim(has_free_head):
    summary = analysed(panel("contact", {"size_mm": [80, 60]}, PAST_THE_EDGES), has_free_head)
    assert summary.indications == []
    assert [at(summary, x_mm, 30) for x_mm in (-15, -5, 10)] == ["off_part", "off_part", "sound"]
    assert summary.coverage.part_mm2 == pytest.approx(80 * 60, rel=0.15)
    assert "% of the part that was inspected" in summary.headline


@pytest.mark.parametrize("has_free_head", [True, False])
def test_a_dry_spot_leaves_the_scan_inconclusive(has_free_head):
    plate = {"dry_spots": [disc(45, 35, 12)], "coupling_scatter": 0.08}
    summary = analysed(panel("contact", plate), has_free_head)
    assert (summary.indications, summary.outcome) == ([], "inconclusive")
    assert at(summary, 45, 35) == "poor_coupling"
    assert np.isnan(at(summary, 45, 35, "round_trip_us"))
    assert summary.coverage.uninspected_mm2 == 5 * 25


def test_an_undeclared_step_is_listed_and_hides_no_flaw():
    summary = analysed(panel("contact", STEP | {"delaminations": [disc(25, 35, 10, depth=0.6)]}))
    flaw, step = summary.indications
    assert (flaw.kind, step.kind) == ("early_echo", "thickness_change")
    assert step.bounds_mm[0] == pytest.approx(62, abs=5)
    assert at(summary, 90, 35) == "sound"


def test_a_declared_zone_is_no_indication():
    summary = analysed(panel("contact", STEP, {"part.zones_mm": [[62, -1, 100, 80]]}))
    assert (summary.indications, at(summary, 90, 35), at(summary, 0, 35)) == ([], "sound", "sound")


def test_a_zone_too_small_to_judge_says_so_and_spares_the_rest():
    summary = analysed(panel("contact", {}, {"part.zones_mm": [[-1, -1, 17, 17]]}))
    assert (at(summary, 5, 5), at(summary, 50, 50), summary.outcome) == (
        "none",
        "sound",
        "inconclusive",
    )
    assert summary.caveats[0].startswith("No point of zone 1 is called sound: too few points: 16")
    assert summary.basis.reference is not None


def test_points_outside_the_outline_or_left_out_are_not_visited(tmp_path):
    settings = {
        "scan.area_mm": [0, 0, 50, 50],
        "part.outline_mm": [[-1, -1], [53, -1], [-1, 53]],
        "part.leave_out_mm": [[8, 8, 17, 17]],
        "simulator.plate.impacts": [],
        "simulator.fault_rate": 0,
    }
    with run_scan(tmp_path / "a.scan", settings=settings) as scan:
        places = set(zip(scan.points["x_mm"], scan.points["y_mm"], strict=True))
        assert scan.info["coverage"]["left_out_mm2"] == 81
        assert "% of the part that was inspected" in scan.info["headline"]
    triangle = {(x, y) for x in range(0, 51, 5) for y in range(0, 51 - x, 5)}
    assert places == triangle - {(10, 10), (10, 15), (15, 10), (15, 15)}


def test_edges_dry_spots_and_steps_cost_no_fine_points(tmp_path):
    plate = STEP | {"size_mm": [90, 200], "impacts": [], "dry_spots": [disc(25, 30, 8)]}
    settings = {f"simulator.plate.{key}": value for key, value in plate.items()}
    settings |= {"scan.area_mm": [0, -15, 85, 45], "simulator.fault_rate": 0}
    with run_scan(tmp_path / "a.scan", settings=settings) as scan:
        assert (scan.info["complete"], scan.info["fine_points"]) == (True, 0)
        assert [each["kind"] for each in scan.info["indications"]] == ["thickness_change"]
        assert {"off_part", "poor_coupling"} <= set(scan.info["verdicts"])
