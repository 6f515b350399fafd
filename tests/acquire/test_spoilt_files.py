import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from acquire import InputError, open_scan, run_scan
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan
from acquire.control.replay import replay_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.rescue import rescue
from acquire.scanfile.verify import verify_scan
from acquire.scanfile.writer import writing_scan
from tests.scan_files import FORMAT_1, flip_bit, offset_in_trace, offset_of_root, sql, zero_page
from tests.scans import OwnBench, read_csv

POINTS = 42


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "sound.scan"
    run_scan(path, settings=OwnBench.PARKED, **OwnBench().devices).close()
    with writing_scan(path) as scan:
        scan.log("entry", "Seen by the inspector", {"number": 1})
    return path


@pytest.fixture
def path(sound, tmp_path):
    return Path(shutil.copy(sound, tmp_path / "a.scan"))


def traces_by_place(path):
    with ScanReader(path) as scan:
        return {point.position: scan.samples(each).tobytes() for point, each in scan.accepted()}


def only_this_point_is_spoilt(path, x_mm, y_mm):
    with open_scan(path) as scan:
        here = (scan.points["x_mm"] == x_mm) & (scan.points["y_mm"] == y_mm)
        assert ((scan.points["status"] == "spoilt") == here).all()
        assert ((scan.points["verdict"] == "sound") == ~here).all()
        assert np.isnan(scan.points["c"][here]).all()
        assert (np.isnan(scan.traces()).all(axis=1) == here).all()
        assert scan.info["outcome"] != "sound"


@pytest.mark.parametrize(
    ("spoil", "share"), [(flip_bit, 0.5), (zero_page, 0), (zero_page, 0.5), (zero_page, 0.95)]
)
def test_a_spoilt_trace_costs_its_point_until_that_is_retested(backwall, path, spoil, share):
    spoil(path, offset_in_trace(path, 10, 15, share))
    only_this_point_is_spoilt(path, 10, 15)
    assert verify_scan(path).spoilt_points == [(10, 15)]

    assert backwall("analyze", path).status == 0
    only_this_point_is_spoilt(path, 10, 15)

    bench = OwnBench()
    continue_scan(path, Run(), Request(retest_doubtful=True), {}, Given(**bench.devices))
    assert bench.visits == [(10, 15)]
    with open_scan(path) as scan:
        assert (scan.info["outcome"], scan.info["points"]) == ("sound", POINTS)
    assert verify_scan(path).spoilt_points == []


def test_a_spoilt_trace_is_named_and_never_exported_or_replayed(backwall, path):
    flip_bit(path, offset_in_trace(path, 10, 15))
    assert "(10, 15)" in backwall("info", path).out
    for suffix in ("csv", "npz"):
        assert backwall("export", path, "--out", f"a.{suffix}").status == 0
    (row,) = (row for row in read_csv("a.csv") if row["status"] == "spoilt")
    assert (float(row["x_mm"]), float(row["y_mm"]), row["c"]) == (10, 15, "")
    with np.load("a.npz") as arrays:
        assert len(arrays["counts"]) == POINTS - 1
    assert replay_scan(path, Path("b.scan"), Run(), {}).not_recorded == 1


def test_a_resume_goes_on_although_the_last_trace_is_spoilt(path):
    with ScanReader(path) as scan:
        last = scan.last_attempt().position
    flip_bit(path, offset_in_trace(path, *last))
    continue_scan(path, Run(), Request(), {}, Given(**OwnBench().devices))
    assert verify_scan(path).intact


def test_a_batch_says_which_of_its_rows_are_spoilt(path):
    with ScanReader(path) as scan:
        ids = scan.points()["attempt_id"][[7, 0, 3, 0]]
        expected = np.array([scan.samples(each) for each in ids])
    zero_page(path, offset_in_trace(path, 15, 0))
    expected[2] = 0
    with ScanReader(path) as scan:
        samples, spoilt = scan.traces(ids)
        with pytest.raises(InputError, match="is spoilt"):
            scan.samples(ids[2])
    assert spoilt.tolist() == [False, False, True, False]
    np.testing.assert_array_equal(samples, expected)


def test_verify_names_the_point_changes_nothing_and_saves_the_rest(backwall, sound, path):
    assert backwall("verify", path, "--json").json["intact"]
    zero_page(path, offset_in_trace(path, 10, 15))
    before = path.read_bytes()

    ran = backwall("verify", path)
    assert (ran.status, "(10, 15) mm" in ran.out) == (1, True)
    found = json.loads(backwall("verify", path, "--out", "b.scan", "--json").out)
    assert (found["intact"], found["saved"]["intact"]) == (False, True)
    assert found["spoilt_points"] == [{"x_mm": 10, "y_mm": 15}]
    assert path.read_bytes() == before
    assert "never overwritten" in backwall("verify", path, "--out", "b.scan").err

    expected = traces_by_place(sound)
    del expected[10, 15]
    assert traces_by_place(Path("b.scan")) == expected
    assert backwall("analyze", "b.scan").status == 0
    only_this_point_is_spoilt("b.scan", 10, 15)
    with ScanReader(Path("b.scan")) as scan:
        assert [event.data for event in scan.events("entry")] == [{"number": 1}]


def test_no_table_or_index_takes_a_trace_with_it(sound, tmp_path):
    expected = traces_by_place(sound)
    with ScanReader(sound) as scan:
        vital = (scan.header, scan.config, scan.free_head.tobytes())
    for (name,) in sql(sound, "SELECT name FROM sqlite_schema WHERE rootpage"):
        path, saved = Path(shutil.copy(sound, tmp_path / name)), tmp_path / f"{name}.scan"
        zero_page(path, offset_of_root(sound, name))
        assert not verify_scan(path).intact, name
        rescue(path, saved)
        assert verify_scan(saved).intact, name
        assert traces_by_place(saved) == expected, name
        with ScanReader(saved) as scan:
            assert (scan.header, scan.config, scan.free_head.tobytes()) == vital, name


def test_traces_that_were_given_up_are_found_again(sound, path, tmp_path):
    zero_page(path, offset_of_root(path, "traces"))
    with writing_scan(path) as scan:
        assert not scan.accepted()
    rescue(path, tmp_path / "b.scan")
    assert traces_by_place(tmp_path / "b.scan") == traces_by_place(sound)


def test_a_truncated_copy_gives_up_its_first_part(backwall, sound, path):
    path.write_bytes(path.read_bytes()[: int(0.6 * path.stat().st_size)])
    assert "backwall verify" in backwall("info", path).err
    assert backwall("verify", path, "--out", "b.scan").status == 1
    saved = traces_by_place(Path("b.scan"))
    assert len(saved) > POINTS / 3
    assert saved.items() < traces_by_place(sound).items()


def test_a_changed_digit_in_the_header_is_noticed_and_put_right(sound, path, tmp_path):
    sql(path, "UPDATE meta SET value = replace(value, '400.0', '500.0') WHERE key = 'header'")
    assert verify_scan(path).problems == ["The header: one of the two copies is damaged."]
    rescue(path, tmp_path / "b.scan")
    for each in (path, tmp_path / "b.scan"):
        with ScanReader(each) as scan:
            assert scan.header.sampling.rate_mhz == 400


@pytest.mark.parametrize(
    "change", ["derived SET value = '{x'", "events SET kind = 'note', data = '{x'"]
)
def test_garbled_findings_or_entries_are_named_and_can_be_left_behind(backwall, path, change):
    sql(path, f"UPDATE {change}")
    assert "backwall verify" in backwall("info", path).err
    assert backwall("verify", path, "--out", "b.scan").status == 1
    assert backwall("info", "b.scan", "--json").json["points"] == POINTS


def test_format_1_is_verified_as_far_as_it_can_be_and_saved_whole(tmp_path):
    old = Path(shutil.copy(FORMAT_1, tmp_path))
    found = verify_scan(old)
    assert (found.intact, found.points, "no checksums" in found.notes[0]) == (True, 54, True)
    rescue(old, tmp_path / "new.scan")
    with open_scan(old) as first, open_scan(tmp_path / "new.scan") as second:
        np.testing.assert_equal(second.points, first.points)
        np.testing.assert_equal(second.traces(), first.traces())
