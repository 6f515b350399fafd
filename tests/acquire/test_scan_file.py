import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

from acquire import open_scan
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.writer import writing_scan
from tests.scan_files import FORMAT_1, flip_bit, offset_in_trace, sql, zero_page


@pytest.mark.usefixtures("no_pictures")
def test_a_file_of_format_1_opens_whole(backwall):
    shutil.copy(FORMAT_1, "old.scan")
    with open_scan("old.scan") as scan:
        stored, info = scan.points, scan.info
        assert scan.traces().shape == (54, 495)
        assert scan.free_head.shape == (495,)
    assert (info["complete"], info["part"], info["source"]) == (True, "Format 1 µ", "excitation")
    assert (info["fine_points"], info["rejected_attempts"]) == (12, 12)
    assert (len(info["indications"]), info["statuses"]) == (1, {"ok": 54})
    assert np.isfinite([stored["p_undamaged"], stored["wall_time_us"]]).all()
    assert backwall("report", "old.scan").status == 0
    assert backwall("analyze", "old.scan", "--set", "scan.step_mm=2").status == 2
    assert Path("old.scan").read_bytes() == FORMAT_1.read_bytes()
    assert backwall("analyze", "old.scan").status == 0
    with open_scan("old.scan") as scan:
        assert scan.points["c"] == pytest.approx(stored["c"], rel=1e-3)


def layout(path):
    return sql(
        path,
        "SELECT s.type, s.name, c.name, c.type, c.'notnull', c.pk"
        " FROM sqlite_schema s LEFT JOIN pragma_table_info(s.name) c ORDER BY s.name, c.cid",
    )


def test_the_first_write_migrates_and_keeps_every_row(tmp_path, recorded):
    path, old = (Path(shutil.copy(FORMAT_1, tmp_path / name)) for name in ("a.scan", "old.scan"))
    with ScanReader(path) as reader:
        assert reader.version == 1
        with writing_scan(path) as scan:
            scan.log("entry", "Looked at")
        assert (reader.version, reader.samples(1).size) == (2, 495)
    assert layout(path) == layout(recorded)
    for table in ("meta", "free_head", "points", "attempts", "traces", "results", "events"):
        before, after = (sql(each, f"SELECT * FROM {table}") for each in (old, path))
        assert [row[: len(before[0])] for row in after[: len(before)]] == before
    with open_scan(old) as first, open_scan(path) as second:
        np.testing.assert_equal(second.points, first.points)

    flip_bit(path, offset_in_trace(path, 5, 5))
    with open_scan(path) as scan:
        assert scan.info["statuses"] == {"ok": 53, "spoilt": 1}


def test_a_write_that_fails_leaves_format_1_as_it_was(tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    with pytest.raises(KeyboardInterrupt), writing_scan(path) as scan, scan.transaction():
        assert scan.version == 2
        raise KeyboardInterrupt
    assert path.read_bytes() == FORMAT_1.read_bytes()


def test_a_damaged_page_does_not_stop_the_migration(tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    zero_page(path, offset_in_trace(path, 5, 5))
    with writing_scan(path) as scan:
        assert scan.version == 2
        assert 1 <= (scan.points()["status"] == "spoilt").sum() <= 4  # short traces share a page


def truncated_at(size):
    return lambda path: path.write_bytes(path.read_bytes()[:size])


def another_database(path):
    path.unlink()
    sql(path, "CREATE TABLE meta (a)")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (truncated_at(0), "not a Backwall scan"),
        (truncated_at(50), "truncated|not a Backwall scan"),
        (truncated_at(8192), "truncated"),
        (truncated_at(-1), "truncated"),
        (truncated_at(-4096), "truncated"),
        (lambda path: path.write_text("time,amplitude\n" * 100), "not a Backwall scan"),
        (another_database, "not a Backwall scan"),
        (lambda path: sql(path, "PRAGMA user_version = 3"), "Upgrade Backwall"),
    ],
)
def test_a_bad_file_gets_a_clear_error_and_is_left_untouched(backwall, spoil, message):
    path = Path(shutil.copy(FORMAT_1, "bad.scan"))
    spoil(path)
    before = path.read_bytes()
    for command in (
        "info",
        "resume",
        "retest",
        "analyze",
        "report",
        "screen",
        "export --out=a.csv",
        "replay --out=b.scan",
    ):
        ran = backwall(*command.split(), path)
        assert ran.status == 2
        assert any(words in ran.err for words in message.split("|")), ran.err
    assert path.read_bytes() == before
    assert list(Path().iterdir()) == [path]


@pytest.mark.parametrize("statement", ["DELETE FROM attempts", "UPDATE traces SET samples = NULL"])
def test_raw_rows_are_only_ever_added(scan_copy, statement):
    with pytest.raises(sqlite3.IntegrityError, match="only ever added"):
        sql(scan_copy, statement)


def test_a_closed_scan_is_a_single_file(recorded):
    assert list(recorded.parent.iterdir()) == [recorded]
