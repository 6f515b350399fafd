import contextlib
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

from acquire import open_scan

FORMAT_1 = Path(__file__).with_name("format-1.scan")


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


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
    assert backwall("analyze", "old.scan").status == 0
    with open_scan("old.scan") as scan:
        assert scan.points["c"] == pytest.approx(stored["c"], rel=1e-3)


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
