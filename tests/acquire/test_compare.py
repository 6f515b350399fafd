import pytest

from acquire.errors import InputError
from acquire.review.comparison import compare
from tests.findings import disc, reviewed, with_verdict


def changes(comparison):
    listed = comparison.as_json()["indications"]
    return {(round(each["x_mm"]), round(each["y_mm"])): each["change"] for each in listed}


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
