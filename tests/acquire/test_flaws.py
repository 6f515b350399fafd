"""Each kind of flaw is found, placed and sized, on panels that do not obey the fitted model."""

import math

import numpy as np
import pytest

from benchmarks.panels import KINDS, contact_panel, immersed_panel
from benchmarks.scoring import score
from tests.panels import analysed, at, disc, panel


def assert_is(found, kind, x_mm, y_mm, diameter_mm, depth_share):
    assert (found.kind, found.sized) == (kind, True)
    assert (found.x_mm, found.y_mm) == pytest.approx((x_mm, y_mm), abs=2)
    assert found.area_mm2 == pytest.approx(math.pi * diameter_mm**2 / 4, rel=0.25)
    assert found.depth_share == pytest.approx(depth_share, abs=0.03)


@pytest.mark.parametrize(
    ("draw", "seed"),
    [(contact_panel, 3071), (contact_panel, 3097), (immersed_panel, 4022)],
    ids=["two periods deep", "echoes that cancel at a rim", "at the border, as thin as a step"],
)
def test_a_random_panel_with_every_effect_at_once(draw, seed):
    result = score(draw(seed, KINDS))
    assert (result.has_verdict, result.false_calls) == (True, [])
    assert len(result.found) > 1
    for each in result.found:
        assert (each.size_faults(), each.centre_is_sound, each.has_right_kind()) == (
            [],
            False,
            True,
        )


def test_a_small_flaw_against_the_back_wall_is_backed_up_by_its_shadow():
    deep, *_ = score(contact_panel(3034, KINDS)).found
    assert (round(deep.flaw.depth_share, 2), deep.has_right_kind()) == (0.92, True)


@pytest.mark.parametrize(("diameter_mm", "depth"), [(30, 0.5), (6.35, 0.2), (6.35, 0.93)])
def test_a_delamination(diameter_mm, depth):
    """At mid-plane its second echo falls on the back wall's, and the paper's test sees nothing."""
    summary = analysed(
        panel("contact", {"delaminations": [disc(45, 35, diameter_mm, depth=depth)]})
    )
    (found,) = summary.indications
    assert_is(found, "early_echo", 45, 35, diameter_mm, depth)
    assert at(summary, 45, 35) == "early_echo"
    assert at(summary, 45, 35, "inner_echo_depth_share") == pytest.approx(depth, abs=0.03)
    if diameter_mm < 22:
        assert found.apparent_area_mm2 > 5 * found.area_mm2


def test_wall_loss_is_in_mm_once_the_velocity_is_known():
    plate = {"wall_losses": [disc(45, 35, 28, loss=0.08)], "wander": 0, "wedge": [0, 0]}
    summary = analysed(panel("contact", plate, {"calibration.velocity_m_s": 2240}))
    (found,) = summary.indications
    assert_is(found, "early_echo", 45, 35, 28, 0.92)
    assert found.depth_mm == pytest.approx(9.2, abs=0.1)
    assert at(summary, 0, 0, "thickness_mm") == pytest.approx(10, abs=0.1)
    assert summary.thinnest.thickness_mm == pytest.approx(9.2, abs=0.1)


def test_wall_loss_beside_a_step_to_the_same_thickness():
    plate = {
        "ply_drops": [{"x_mm": 26, "change": -0.08}],
        "wall_losses": [disc(14, 14, 10, loss=0.08)],
    }
    flaw, _ = analysed(panel("immersed", plate, {"scan.area_mm": [0, 0, 44, 28]})).indications
    assert_is(flaw, "early_echo", 14, 14, 10, 0.92)


def test_a_flaw_under_half_the_scan_is_not_its_own_reference():
    summary = analysed(panel("immersed", {"delaminations": [disc(18, 14, 26, depth=0.5)]}))
    (found,) = summary.indications
    assert_is(found, "early_echo", 18, 14, 26, 0.5)
    assert (at(summary, 18, 14), at(summary, 0, 0)) == ("early_echo", "sound")


@pytest.mark.parametrize("diameter_mm", [34, 39])
def test_a_flaw_at_mid_plane_under_nearly_all_the_scan_is_not_sound(diameter_mm):
    summary = analysed(panel("immersed", {"delaminations": [disc(18, 14, diameter_mm, depth=0.5)]}))
    assert at(summary, 18, 14) != "sound"


def test_a_flaw_that_meets_the_edge_has_no_distance_from_it():
    plate = {"size_mm": [200, 200], "delaminations": [disc(45, 6, 18, depth=0.5)]}
    (found,) = analysed(panel("contact", plate, {"scan.area_mm": [0, -20, 90, 55]})).indications
    assert found.edge_distance_mm < 2


def test_a_shallow_flaw_that_rings_is_not_taken_for_good_coupling():
    plate = {"delaminations": [disc(52, 35, 24, depth=0.12)]}
    line = {"scan.area_mm": [0, 35, 105, 35], "scan.step_mm": 1}
    summary = analysed(panel("contact", plate, line))
    (found,) = summary.indications
    assert (at(summary, 52, 35), at(summary, 5, 35)) == ("early_echo", "sound")
    assert found.depth_interval_share[0] < 0.12 < found.depth_interval_share[1]


def test_a_line_scan_gives_place_and_depth_but_claims_no_size():
    plate = {"delaminations": [disc(40, 10, 6, depth=0.6)]}
    line = {"scan.area_mm": [0, 10, 80, 10], "scan.step_mm": 1}
    (found,) = analysed(panel("immersed", plate, line)).indications
    assert (found.kind, found.sized) == ("early_echo", False)
    assert (found.x_mm, found.depth_share) == pytest.approx((40, 0.6), rel=0.03)


@pytest.mark.parametrize(
    ("plate", "record", "has_free_head"),
    [
        ({}, {"count": 750}, True),
        (
            {"immersion": {"enabled": True, "water_us": 2.7, "tilt_us": [0, 0]}},
            {"start_us": 0},
            True,
        ),
        ({}, {"start_us": 0, "count": 3600}, False),
        ({}, {"start_us": -20, "count": 4400}, False),
        ({"b": 0.9, "back_wall_reflection": 0.6}, {"start_us": 0, "count": 3600}, False),
        ({"b": 0.9, "back_wall_reflection": 0.6}, {"start_us": 0, "count": 3600}, True),
    ],
    ids=[
        "one echo",
        "a path as long as the wall",
        "main bang",
        "before the trigger",
        "lossy, with the bang",
        "lossy",
    ],
)
def test_the_walls_are_told_from_the_bang_and_the_water_paths_repeat(plate, record, has_free_head):
    plate = plate | {"delaminations": [disc(18, 14, 8, depth=0.4)]}
    summary = analysed(panel("immersed", plate, **record), has_free_head)
    (found,) = summary.indications
    assert (found.x_mm, found.y_mm, found.depth_share) == pytest.approx((18, 14, 0.4), rel=0.07)
    assert summary.basis.echoes.round_trip_us == pytest.approx(2 / 0.75, rel=0.03)
    assert at(summary, 2, 2) == "sound"


def test_clipped_wall_echoes_still_give_a_verdict():
    immersed = panel("immersed", {"delaminations": [disc(18, 14, 8, depth=0.5)]})
    overdriven = np.clip(6 * (immersed.traces() - 256) + 256, 0, 511)
    summary = analysed(immersed, has_free_head=False, traces=overdriven)
    (found,) = summary.indications
    assert (found.x_mm, found.y_mm) == pytest.approx((18, 14), abs=1)
    assert at(summary, 2, 2) == "sound"
    assert any("clipped" in caveat for caveat in summary.caveats)


@pytest.mark.parametrize(
    "record", [{}, {"start_us": 0, "count": 3600}], ids=["front wall", "with the path's repeat"]
)
def test_with_no_back_wall_echoes_are_found_but_nothing_is_sound(record):
    plate = {"back_wall_reflection": 0, "delaminations": [disc(18, 14, 8, depth=0.5)]}
    summary = analysed(panel("immersed", plate, **record), has_free_head=False)
    (found,) = summary.indications
    assert (found.x_mm, found.y_mm) == pytest.approx((18, 14), abs=1)
    assert (found.depth_us, found.depth_share) == (pytest.approx(1.33, abs=0.1), None)
    assert summary.verdicts["sound"] == 0
    assert np.isnan(summary.column("c")).all()


def test_a_lone_late_echo_comes_with_its_doubt():
    immersed = panel("immersed", {"back_wall_reflection": 0}, start_us=0, count=2400)
    caveats = analysed(immersed, has_free_head=False).caveats
    assert any("Behind water or a wedge it is the front wall" in caveat for caveat in caveats)
