import numpy as np
import pytest

from acquire.config.load import load_config
from acquire.errors import InputError
from acquire.evaluate.in_memory import analyse_arrays
from acquire.pod.sources import simulated_source
from acquire.review.comparison import compare
from acquire.review.review import review_summary
from tests.findings import disc, reviewed, with_verdict


def changes(comparison):
    listed = comparison.as_json()["indications"]
    return {(round(each["x_mm"]), round(each["y_mm"])): each["change"] for each in listed}


def scanned(seed, flaws, dry_spots=()):
    """A panel with its own grain, coupling and noise. A flaw is x, y, diameter and depth."""
    names = ("x_mm", "y_mm", "diameter_mm", "depth")
    plate = {"size_mm": [170, 140], "impacts": [], "dry_spots": list(dry_spots)}
    plate["delaminations"] = [dict(zip(names, flaw, strict=True)) for flaw in flaws]
    settings = {f"simulator.plate.{key}": value for key, value in plate.items()}
    config = load_config(
        None, settings | {"simulator.seed": seed, "scan.area_mm": [15, 15, 145, 100]}
    )
    panel = simulated_source(config, None).first_pass
    traces = panel.read(np.arange(panel.x_mm.size))
    summary = analyse_arrays(
        panel.x_mm, panel.y_mm, traces, panel.sampling, config, panel.free_head
    )
    return review_summary(summary, [])


def test_two_separate_scans_of_a_part_that_has_moved_and_changed():
    old = scanned(1, [(35, 35, 12, 0.4), (80, 35, 10, 0.6), (35, 80, 10, 0.5), (122, 80, 9, 0.3)])
    now = [(38, 33, 12, 0.4), (83, 33, 15, 0.6), (80, 80, 8, 0.7), (125, 78, 9, 0.3)]
    comparison = compare(old, scanned(2, now, [{"x_mm": 125, "y_mm": 78, "diameter_mm": 40}]))
    assert comparison.shift.mm == pytest.approx((3, -2), abs=0.6)
    told = {each.change: (each.finding.x_mm, each.finding.y_mm) for each in comparison.changes}
    expected = {"unchanged": (38, 33), "grown": (83, 33), "new": (80, 80), "gone": (38, 78)}
    assert told == {change: pytest.approx(at, abs=1.5) for change, at in expected.items()}
    assert len(comparison.changes) == 4
    assert comparison.not_compared[0].x_mm == pytest.approx(125, abs=1.5)


@pytest.mark.parametrize(
    ("doubt", "diameter_mm", "change"),
    [(1.1, 11.6, "grown"), (1.3, 11.6, "unchanged"), (3, 13, "grown")],
)
def test_growth_must_exceed_the_doubt_of_the_sizing_unless_it_is_large(
    sound, doubt, diameter_mm, change
):
    def flaw(diameter_mm):
        area_mm2 = disc(20, 20, diameter_mm).area_mm2
        return disc(20, 20, diameter_mm, area_interval_mm2=(area_mm2 / doubt, area_mm2 * doubt))

    (found,) = compare(reviewed(sound, flaw(10)), reviewed(sound, flaw(diameter_mm))).changes
    assert (found.change, "doubt" in found.note) == (change, change == "unchanged")


def test_every_change_is_told_across_a_shift_larger_than_the_flaws(sound):
    old = [disc(5, 8, 4), disc(22, 8, 4), disc(40, 8, 8), disc(8, 28, 4), disc(25, 30, 4)]
    new = [disc(10, 5, 4), disc(27, 5, 7), disc(45, 5, 4), disc(13, 25, 4.2), disc(45, 35, 4)]
    comparison = compare(reviewed(sound, *old), reviewed(sound, *new))
    assert comparison.shift.mm == pytest.approx((5, -3))
    assert changes(comparison) == {
        (10, 5): "unchanged",
        (27, 5): "grown",
        (45, 5): "shrunk",
        (13, 25): "unchanged",
        (45, 35): "new",
        (30, 27): "gone",
    }


def test_a_flaw_far_from_an_old_one_is_new_unless_the_shift_is_given(sound):
    old, new = reviewed(sound, disc(10, 20, 6)), reviewed(sound, disc(30, 20, 6))
    assert changes(compare(old, new)) == {(30, 20): "new", (10, 20): "gone"}
    assert changes(compare(old, new, (20, 0))) == {(30, 20): "unchanged"}
    with pytest.raises(InputError, match="no place in common"):
        compare(old, new, (200, 0))


@pytest.mark.parametrize("verdict", ["none", "poor_coupling", "off_part"])
def test_a_place_that_was_not_inspected_is_never_gone(sound, verdict):
    partly_blind = with_verdict(sound, verdict, (25, 0, 50, 40))
    old = reviewed(sound, disc(20, 20, 10), disc(70, 20, 6))
    comparison = compare(old, reviewed(partly_blind))
    assert not comparison.changes
    assert len(comparison.as_json()["not_compared"]) == 2


def test_half_a_flaw_that_was_not_inspected_does_not_shrink_it(sound):
    half_blind = with_verdict(sound, "none", (25, 0, 50, 40))
    half = disc(18.3, 20, 14.2, sized=False)
    (change,) = compare(
        reviewed(sound, disc(22.5, 20, 20)), reviewed(half_blind, half), (0, 0)
    ).changes
    assert (change.change, change.note) == ("unchanged", "compared only where both scans inspected")


def test_a_flaw_that_was_only_seen_is_compared_with_what_is_seen_now(sound):
    seen = disc(20, 20, 18, sized=False)
    sized = disc(20, 20, 8, apparent_area_mm2=seen.area_mm2)
    (change,) = compare(reviewed(sound, seen), reviewed(sound, sized)).changes
    assert (change.change, change.note) == ("unchanged", "compared by what the probe saw")


def test_two_flaws_that_have_merged_have_grown(sound):
    old = reviewed(sound, disc(15, 20, 6), disc(25, 20, 6))
    (merged,) = compare(old, reviewed(sound, disc(20, 20, 18))).as_json()["indications"]
    assert (merged["change"], merged["old_numbers"]) == ("grown", [1, 2])


def test_the_command_compares_files_and_the_report_shows_it(
    backwall, sound_path, recorded, tmp_path, no_pictures
):
    (found,) = backwall("compare", sound_path, recorded, "--json").json["indications"]
    assert (found["change"], found["x_mm"]) == ("new", pytest.approx(35, abs=2))
    assert backwall("compare", recorded, sound_path, "--out", "r.html").out.startswith("1 gone")
    assert "<h2>Changes" in (tmp_path / "r.html").read_text("utf-8")
    assert backwall("compare", recorded, recorded).out.startswith("1 unchanged")
