from collections import Counter
from dataclasses import replace

import pytest

from acquire.evaluate.indications import GateIndication
from acquire.review.marks import Mark
from tests.findings import disc, reviewed, showing, with_verdict

LOOSE = {"max_area_mm2": 1000}


def mark(review, number, action):
    return Mark(action, "Ann", "2026-01-02T03:04:05+00:00", "", review.findings[number - 1].seen)


def test_with_no_limits_there_is_no_decision(sound):
    assert reviewed(sound, disc(20, 20, 30)).as_json()["decision"] is None


def test_a_sound_part_is_accepted(sound):
    assert reviewed(sound, **LOOSE).decision.ruling == "accept"


@pytest.mark.parametrize(
    ("limit", "kept", "broken"),
    [
        ("max_area_mm2", 79, 78),
        ("max_length_mm", 10, 9.9),
        ("min_spacing_mm", 12.9, 13.1),  # between the outlines, not the centres
        ("min_edge_distance_mm", 10, 10.1),
    ],
)
def test_each_limit_is_named_by_the_indication_that_breaks_it(sound, limit, kept, broken):
    flaws = disc(10, 20, 10), disc(30, 20, 4, edge_distance_mm=18)
    assert reviewed(sound, *flaws, **{limit: kept}).decision.ruling == "accept"
    info = reviewed(sound, *flaws, **{limit: broken}).as_json()
    assert info["decision"] == "reject"
    both = limit == "min_spacing_mm"
    assert [each["breaks"] for each in info["indications"]] == [[limit], [limit] if both else []]


@pytest.mark.parametrize(
    ("limits", "ruling"),
    [
        ({"max_area_mm2": 59}, "reject"),
        ({"max_area_mm2": 70}, "review"),
        ({"max_area_mm2": 90}, "review"),
        ({"max_area_mm2": 101}, "accept"),
        ({"max_length_mm": 11}, "review"),  # a disc of 100 mm² is 11.3 mm across
        ({"max_length_mm": 12}, "accept"),
        ({"min_edge_distance_mm": 9.5}, "review"),
    ],
)
def test_an_interval_that_straddles_a_limit_is_left_to_the_inspector(sound, limits, ruling):
    info = reviewed(sound, disc(20, 20, 10, area_interval_mm2=(60, 100)), **limits).as_json()
    assert info["decision"] == ruling
    assert info["indications"][0]["may_break"] == (list(limits) if ruling == "review" else [])


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda scan: replace(scan, finished=False), "not finished"),
        (lambda scan: replace(scan, statuses=Counter(failed=1)), "could not be measured"),
        (lambda scan: replace(scan, statuses=Counter(spoilt=1)), "file is damaged"),
        (lambda scan: replace(scan, verdicts=Counter(none=99)), "could be judged sound"),
        (lambda scan: with_verdict(scan, "poor_coupling", (20, 20, 20, 20)), "not inspected"),
        (lambda scan: replace(scan, basis=replace(scan.basis, echoes=None)), "not looked for"),
        (lambda scan: with_verdict(scan, "none", (20, 20, 20, 20)), "not inspected"),
    ],
)
def test_a_scan_that_leaves_anything_open_is_not_accepted(sound, spoil, reason):
    decision = reviewed(spoil(sound), **LOOSE).decision
    assert decision.ruling == "review"
    assert reason in " ".join(decision.reasons)


def test_what_cannot_be_sized_or_checked_is_not_accepted(sound):
    assert reviewed(sound, disc(20, 20, 4, sized=False), **LOOSE).decision.ruling == "review"
    unchecked = reviewed(sound, min_thickness_mm=0.1).decision
    assert unchecked.ruling == "review"
    assert "calibrate" in unchecked.reasons[0]


def test_a_provisional_indication_rejects_only_once_it_is_confirmed(sound):
    running, flaw = replace(sound, finished=False), disc(20, 20, 20)
    first = reviewed(running, flaw, max_area_mm2=10)
    assert first.decision.ruling == "review"
    marks = [mark(first, 1, "confirm")]
    assert reviewed(running, flaw, marks=marks, max_area_mm2=10).decision.ruling == "reject"


def test_a_step_rejects_by_its_size_only_once_it_is_confirmed(sound):
    step = disc(20, 20, 30, kind="thickness_change", sized=False, depth_mm=9.0)
    first = reviewed(sound, step, max_area_mm2=100)
    assert (first.decision.ruling, "by design" in first.decision.reasons[-1]) == ("review", True)
    for action, ruling in (("confirm", "reject"), ("dismiss", "accept")):
        marks = [mark(first, 1, action)]
        assert reviewed(sound, step, marks=marks, max_area_mm2=100).decision.ruling == ruling
    assert reviewed(sound, step, min_thickness_mm=10).decision.ruling == "reject"


def test_a_depth_interval_that_straddles_the_least_thickness_is_left_to_the_inspector(sound):
    calibrated = showing(sound, settings={"calibration.velocity_m_s": 3000})
    flaw = disc(20, 20, 10, depth_mm=6.7, depth_interval_share=(0.48, 0.52))
    reviews = [reviewed(calibrated, flaw, min_thickness_mm=mm) for mm in (6.3, 6.6, 6.8, 7.1)]
    assert [each.decision.ruling for each in reviews] == ["accept", "review", "review", "reject"]
    least = reviews[0].least_thickness
    assert least.startswith("6.70 mm at (20.0, 20.0) mm, down to no. 1; where it is sound, 13.")


def test_a_dismissal_follows_the_place_and_leaves_the_softwares_call(sound):
    large, small = disc(10, 10, 12), disc(40, 30, 4)
    marks = [mark(reviewed(sound, large, small), 1, "dismiss")]
    renumbered = reviewed(sound, small, disc(10.5, 10, 12.2), marks=marks, max_area_mm2=50)
    assert [each.state for each in renumbered.findings] == ["open", "dismissed"]
    assert renumbered.decision.ruling == "accept"
    assert renumbered.headline == "2 indications found, 1 dismissed"
    called = renumbered.as_json()["indications"][1]
    assert (called["kind"], called["breaks"]) == ("early_echo", ["max_area_mm2"])


@pytest.mark.parametrize(
    ("now", "why"),
    [
        (disc(20, 20, 11), "grown"),
        (disc(20, 20, 10, length_mm=14), "grown"),
        (disc(25, 20, 10), "moved"),
        (disc(20, 20, 10, kind="damaged"), "another kind"),
        (disc(20, 20, 10, depth_share=0.8), "depth"),
    ],
)
def test_a_dismissal_lapses_if_the_indication_changes(sound, now, why):
    marks = [mark(reviewed(sound, disc(20, 20, 10)), 1, "dismiss")]
    review = reviewed(sound, now, marks=marks, **LOOSE)
    assert (review.findings[0].state, review.decision.ruling) == ("open", "review")
    assert why in review.findings[0].lapsed


def test_other_settings_cannot_make_a_confirmed_flaw_acceptable(sound):
    marks = [mark(reviewed(sound, disc(20, 20, 10)), 1, "confirm")]
    missed = reviewed(sound, marks=marks, max_area_mm2=50)
    assert (missed.decision.ruling, missed.outcome) == ("reject", "indications")
    assert missed.findings[0].source == "earlier_analysis"
    assert (
        reviewed(sound, disc(20, 20, 3), marks=marks, max_area_mm2=50).decision.ruling == "review"
    )


def test_a_dismissal_outlives_its_indication(sound):
    marks = [mark(reviewed(sound, disc(20, 20, 10)), 1, "dismiss")]
    review = reviewed(sound, disc(45, 5, 4), marks=marks)
    assert (review.findings[0].state, review.unattached_marks) == ("open", marks)


def test_a_flaw_is_counted_once_however_many_gates_show_it(sound):
    def reading(gate, x_mm):
        bounds_mm = (x_mm - 3, 17, x_mm + 3, 23)
        return GateIndication(x_mm, 20, 30, 6, 6, 5, bounds_mm, gate, "echo", 0.4, 9.0)

    readings = [reading("a", 10), reading("a", 40), reading("b", 40)]
    review = reviewed(replace(sound, gate_indications=readings), disc(10, 20, 8), **LOOSE)
    assert review.headline == "2 indications found"
    assert [(each.source, len(each.gate_readings)) for each in review.findings] == [
        ("analysis", 1),
        ("gate", 2),
    ]
    assert review.decision.ruling == "review"
