"""Scan files that were killed, copied, or put where they cannot be written."""

import contextlib
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from acquire import open_scan, resume_scan, run_scan
from acquire.evaluate.assessor import reanalyse
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.verify import verify_scan
from acquire.scanfile.writer import recording_scan, writing_scan
from benchmarks.power_cut import run_cuts
from tests.scan_files import FORMAT_1, copy_scan, sql
from tests.scans import OwnBench

POINTS, KILLED_AFTER = 12, 7
MISSING = "Points may be missing"

IN_ANOTHER_PROCESS = """
import json, sys
from pathlib import Path
from acquire import InputError, open_scan, run_scan
from acquire.evaluate.assessor import reanalyse
from tests.scans import OwnBench

def refusal(work):
    try:
        work()
    except InputError as error:
        return str(error)

found, bench = {}, OwnBench()
for path in map(Path, sys.argv[1:]):
    with open_scan(path) as scan:
        found[path.parent.name] = [scan.info["points"], "may be missing" in str(scan.info)]
refusals = [
    refusal(lambda: reanalyse(path, {})),
    refusal(lambda: run_scan(path.with_name("b.scan"), settings=bench.PARKED, **bench.devices)),
]
print(json.dumps([found, refusals, bench.visits]))
"""


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """A copy that is taken between two points is what a killed scan leaves."""
    root = tmp_path_factory.mktemp("copies")
    path, made, readers = root / "a.scan", {}, []

    def copy_midway(bench, counts):
        if path.exists() and not readers:
            reader = ScanReader(path)
            if len(reader.accepted()) < KILLED_AFTER:
                reader.close()
                return counts
            readers.append(reader)
            # Another process copies, since closing the file here would drop SQLite's locks on it.
            copying = f"import shutil; shutil.copytree({str(root)!r}, {str(root) + '-killed'!r})"
            subprocess.run([sys.executable, "-S", "-c", copying], check=True, timeout=60)
        return counts

    settings = OwnBench.PARKED | {"scan.area_mm": [0, 0, 15, 10], "retest.enabled": False}
    run_scan(path, settings=settings, **OwnBench(copy_midway).devices).close()
    readers[0].close()
    killed = Path(f"{root}-killed") / path.name
    for name, source, side_files in (
        ("killed", killed, ("-wal", "-shm")),
        ("killed-with-wal", killed, ("-wal",)),
        ("killed-alone", killed, ()),
        ("watched", path, ("-wal", "-shm")),
        ("watched-alone", path, ()),
    ):
        made[name] = copy_scan(source, root / name, *side_files)
    return made


@pytest.fixture
def fresh(copies, tmp_path):
    return lambda name: shutil.copytree(copies[name].parent, tmp_path / name) / "a.scan"


def without_privileges():
    if os.name != "posix" or (os.geteuid() == 0 and not shutil.which("setpriv")):
        pytest.skip("needs a folder that this user cannot write to")
    dropped = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    return dropped if os.geteuid() == 0 else []


def test_a_read_only_folder_can_be_read_and_refuses_all_else_with_the_cause(copies, fresh, request):
    command = [*without_privileges(), sys.executable, "-c", IN_ANOTHER_PROCESS]
    paths = [fresh(name) for name in copies]
    for folder in (path.parent for path in paths):
        for each in (*folder.iterdir(), folder):
            each.chmod(0o555)
        request.addfinalizer(lambda folder=folder: folder.chmod(0o755))
    ran = subprocess.run(
        command + paths, capture_output=True, text=True, timeout=120, cwd=request.config.rootpath
    )
    assert ran.returncode == 0, ran.stderr
    found, refusals, visits = json.loads(ran.stdout)
    assert found == {
        "killed": [KILLED_AFTER, False],
        "killed-with-wal": [KILLED_AFTER, False],
        "killed-alone": [0, True],
        "watched": [POINTS, False],
        "watched-alone": [POINTS, False],
    }
    assert all("Permission denied" in refusal for refusal in refusals)
    assert visits == []


def test_a_copy_without_its_log_says_so_for_good(backwall, fresh):
    path = fresh("killed-alone")
    for _ in range(2):  # the first reader leaves an empty log behind
        assert MISSING in backwall("info", path).out
    assert MISSING in verify_scan(path).problems[0]
    with resume_scan(path, **OwnBench().devices) as scan:
        assert scan.info["points"] == POINTS
        assert "without its -wal" in " ".join(scan.info["notes"])
        assert MISSING not in str(scan.info)


def test_a_killed_retest_of_a_finished_scan_says_so_too(fresh, tmp_path):
    path = fresh("watched-alone")
    with recording_scan(path) as scan:
        scan.store("finished", False)
        copy = copy_scan(path, tmp_path / "copy")
    with ScanReader(copy) as copied, ScanReader(path) as closed:
        assert (copied.finished, copied.log_is_missing) == (True, True)
        assert not closed.log_is_missing


def test_a_killed_scan_of_format_1_keeps_the_points_in_its_log(tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    sql(path, "UPDATE meta SET value = 'false' WHERE key = 'finished'")
    sql(path, "CREATE TABLE later AS SELECT * FROM points WHERE id > 50")
    sql(path, "DELETE FROM points WHERE id > 50")
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(
            "PRAGMA journal_mode = WAL; INSERT INTO points SELECT * FROM later; DROP TABLE later"
        )
        whole, alone = copy_scan(path, tmp_path / "a", "-wal"), copy_scan(path, tmp_path / "b")
    for copy, points in ((whole, 54), (alone, 50)):
        with ScanReader(copy) as scan:
            assert (len(scan.accepted()), scan.log_is_missing) == (points, copy == alone)
    with writing_scan(whole) as scan:
        scan.log("entry", "Looked at")
    found = verify_scan(whole)
    assert (found.format, found.points, found.intact) == (2, 54, True)


@pytest.mark.parametrize(("name", "points"), [("killed-with-wal", 7), ("watched-alone", POINTS)])
def test_analyze_needs_no_shared_memory_which_a_network_share_lacks(fresh, name, points):
    path = fresh(name)
    Path(f"{path}-shm").mkdir()  # so that SQLite cannot map it
    reanalyse(path, {"inspection.part": "On a share"})
    with open_scan(path) as scan:
        assert (scan.info["points"], scan.info["part"]) == (points, "On a share")
    with writing_scan(path) as scan, scan.transaction():
        scan.log("entry", "Looked at")
        assert not Path(f"{path}-wal").exists()


def test_a_killed_scan_is_one_file_again_once_it_is_analysed(fresh):
    path = fresh("killed")
    reanalyse(path, {})
    assert list(path.parent.iterdir()) == [path]
    assert verify_scan(path).points == KILLED_AFTER


def test_a_save_that_was_cut_short_is_undone(fresh, tmp_path):
    path = fresh("watched-alone")
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(
            "PRAGMA journal_mode = DELETE; PRAGMA cache_size = 1; BEGIN; DELETE FROM points;"
            "INSERT INTO derived VALUES ('spills into the file', zeroblob(1000000))"
        )
        copy = copy_scan(path, tmp_path / "copy", "-journal")
    assert copy.read_bytes() != path.read_bytes()
    assert verify_scan(copy).points == POINTS


def test_readers_go_on_while_a_large_change_is_being_made(fresh):
    path = fresh("watched-alone")
    with writing_scan(path) as scan, scan.transaction():
        scan.put_derived("large", bytes(20_000_000))
        with ScanReader(path) as reader:
            assert (len(reader.accepted()), reader.derived("large")) == (POINTS, None)


def test_a_name_that_is_too_long_is_refused_before_anything_fires(backwall):
    ran = backwall("scan", "--out", "a" * 300 + ".scan")
    assert (ran.status, "shorter name" in ran.err) == (2, True)


def test_a_power_cut_loses_no_point_that_the_table_had_left(tmp_path):
    if not shutil.which("strace") or subprocess.run(["strace", "-qqe", "none", "true"]).returncode:
        pytest.skip("needs strace")
    assert run_cuts(tmp_path.resolve(), [0, 0, 10, 5], most_moments=8) == (16, [])
