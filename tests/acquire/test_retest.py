"""Retries, retests and the watchdog, on devices whose every trace the test controls."""

import threading

import numpy as np
import pytest

from acquire import BackwallError, ScanStoppedError, open_scan, resume_scan, run_scan
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.evaluate.calibrator import Calibrator
from acquire.scanfile.reader import ScanReader
from drivers import LinkError, TransferError
from simulators.plate import Impact
from tests.scans import OwnBench

HERE = (15, 10)


def scan_with(bench, tmp_path, **settings):
    settings = OwnBench.PARKED | {"refine.enabled": False} | settings
    return run_scan(tmp_path / "a.scan", settings=settings, **bench.devices)


def row_at(scan, position):
    points = scan.points
    (index,) = np.flatnonzero((points["x_mm"] == position[0]) & (points["y_mm"] == position[1]))
    return {name: values[index] for name, values in points.items()}


def weaker_echoes(counts, share):
    """Smooth, so that no jump check can see it."""
    fade = np.interp(np.arange(counts.size), [4400, 4700], [1, share])
    return np.rint(256 + (counts - 256) * fade).astype(np.int16)


def test_a_scramble_too_small_for_the_jump_check_is_retested_away(tmp_path):
    def spoil(bench, counts):
        return (
            weaker_echoes(counts, 0.8)
            if (bench.position, bench.reads_here()) == (HERE, 1)
            else counts
        )

    with scan_with(OwnBench(spoil), tmp_path) as scan:
        row = row_at(scan, HERE)
        assert (row["retest"], row["attempts"], row["verdict"]) == ("replaced", 3, "sound")
        assert scan.info["rejected_attempts"] == 0


def test_real_damage_at_a_single_point_is_confirmed_not_retested_away(tmp_path):
    with scan_with(OwnBench(impacts=[Impact(*HERE, radius_mm=2, fade_mm=0.2)]), tmp_path) as scan:
        row = row_at(scan, HERE)
        assert (row["retest"], row["attempts"], row["verdict"]) == ("confirmed", 2, "damaged")


def test_a_point_whose_repeats_all_differ_is_not_sound(tmp_path):
    def spoil(bench, counts):
        return (
            weaker_echoes(counts, [0.7, 0, 1, 0.4, 0.2][bench.reads_here() - 1])
            if bench.position == HERE
            else counts
        )

    with scan_with(OwnBench(spoil), tmp_path) as scan:
        row = row_at(scan, HERE)
        assert (row["status"], row["verdict"]) == ("unsettled", "irregular")
        assert np.isnan([row["b"], row["damaged"]]).all()


def test_a_point_that_keeps_failing_is_marked_and_a_later_retest_mends_it(tmp_path):
    def spoil(bench, counts):
        if bench.position == HERE and bench.reads_here() <= 10:
            raise TransferError("garbled")
        return counts

    bench = OwnBench(spoil)
    with scan_with(bench, tmp_path) as scan:
        row = row_at(scan, HERE)
        assert (row["status"], row["attempts"], row["verdict"]) == ("failed", 10, "none")
        assert (scan.info["complete"], scan.info["outcome"]) == (False, "inconclusive")
    with resume_scan(tmp_path / "a.scan", **bench.devices) as scan:
        assert (row_at(scan, HERE)["verdict"], scan.info["complete"]) == ("sound", True)


def test_named_points_are_retested_and_all_attempts_kept(tmp_path):
    bench = OwnBench()
    scan_with(bench, tmp_path).close()
    bench.visits.clear()
    request = Request(retest_points=[(14, 11)], retest_areas=[(0, 0, 5, 0)])
    continue_scan(tmp_path / "a.scan", Run(), request, {}, Given(**bench.devices))
    assert bench.visits == [(0, 0), (5, 0), HERE]
    with open_scan(tmp_path / "a.scan") as scan:
        assert (row_at(scan, HERE)["retest"], row_at(scan, HERE)["attempts"]) == ("confirmed", 2)


def dry(bench, counts):
    bench.specimen.lifted = True
    return counts


def pulser_off(bench, counts):
    bench.panel.volts = 0
    return counts


def frozen(bench, counts):
    return vars(bench).setdefault("on_screen", counts)


def silent(bench, counts):
    raise TransferError("no reply", "timeout")


def unplugged(bench, counts):
    raise LinkError("gone")


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (dry, "couplant"),
        (pulser_off, "pulser"),
        (frozen, "frozen"),
        (silent, "cable"),
        (unplugged, "cable"),
    ],
)
def test_many_failures_in_a_row_stop_the_scan_with_the_cause(tmp_path, mishap, cause):
    bench = OwnBench(
        lambda bench, counts: mishap(bench, counts) if len(bench.visits) > 20 else counts
    )
    with pytest.raises(ScanStoppedError, match=rf"(?s){cause}.*backwall resume"):
        scan_with(bench, tmp_path, **{"checks.reconnect_attempts": 1})
    assert len(set(bench.visits)) <= 1 + 16 + 5
    assert not bench.pulsing

    with resume_scan(tmp_path / "a.scan", **OwnBench().devices) as scan:
        assert scan.info["statuses"] == {"ok": 42}
        assert scan.info["outcome"] == "sound"


@pytest.mark.parametrize("y_mm", [0, 25], ids=["at the start", "later"])
def test_a_wide_delamination_does_not_stop_the_scan(tmp_path, y_mm):
    bench = OwnBench(impacts=[Impact(0, y_mm, 1, delamination_radius_mm=7)])
    area = {"scan.area_mm": [0, y_mm - 9 * bool(y_mm), 20, y_mm + 3], "scan.step_mm": 1}
    with scan_with(bench, tmp_path, **area) as scan:
        assert scan.info["complete"]
        assert scan.info["statuses"]["no_echo"] > 20


def test_each_attempt_is_on_disk_before_the_next_move_and_can_be_read_meanwhile(tmp_path):
    seen = []

    def spoil(bench, counts):
        if (tmp_path / "a.scan").exists():
            with open_scan(tmp_path / "a.scan") as running:
                seen.append((running.info["points"], running.info["provisional"]))
        return counts

    scan_with(OwnBench(spoil), tmp_path, **{"scan.area_mm": [0, 0, 20, 0]}).close()
    assert seen == [(number, True) for number in range(5)]


def test_fractions_are_not_rounded_silently_into_a_file_of_counts(tmp_path):
    with pytest.raises(BackwallError, match="gives fractions"):
        scan_with(OwnBench(lambda bench, counts: counts / 256 - 1), tmp_path)


def test_verdicts_appear_during_the_scan(tmp_path):
    sound_so_far = []

    def spoil(bench, counts):
        if bench.position == (0, 55):
            with open_scan(tmp_path / "a.scan") as running:
                sound_so_far.append(running.info["verdicts"].get("sound", 0))
                assert running.info["headline"].endswith("(provisional)")
        return counts

    scan_with(OwnBench(spoil), tmp_path, **{"scan.area_mm": [0, 0, 100, 55]}).close()
    assert sound_so_far[0] >= 20


@pytest.mark.parametrize("trouble", ["fails", "hangs"])
def test_a_calibrator_in_trouble_loses_nothing(tmp_path, monkeypatch, trouble):
    released = threading.Event()
    monkeypatch.setattr(
        Calibrator, "_analyse", lambda *_: 1 / 0 if trouble == "fails" else released.wait(60)
    )
    monkeypatch.setattr("acquire.evaluate.calibrator._CATCH_UP_S", 0.1)
    with scan_with(OwnBench(), tmp_path, **{"scan.area_mm": [0, 0, 45, 45]}) as scan:
        released.set()
        assert scan.info["verdicts"] == {"sound": 100}
    with ScanReader(tmp_path / "a.scan") as scan:
        assert scan.finished


def test_stopping_now_does_not_wait_for_the_calibrator(tmp_path, monkeypatch):
    bench, analysing, analysed = OwnBench(), threading.Event(), threading.Event()
    table_closed = threading.Event()

    def analyse(*_):
        analysing.set()
        table_closed.wait(60)
        analysed.set()

    def move_to(*position):
        if analysing.is_set():
            raise KeyboardInterrupt
        bench.position = position
        return position

    monkeypatch.setattr(Calibrator, "_analyse", analyse)
    monkeypatch.setattr("acquire.evaluate.calibrator._CATCH_UP_S", 100)
    table = bench.devices["table"]
    table.move_to, table.close = move_to, lambda: analysed.is_set() or table_closed.set()
    with pytest.raises(ScanStoppedError):
        scan_with(bench, tmp_path)
    assert table_closed.is_set()
