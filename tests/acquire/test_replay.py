import time

import numpy as np
import pytest

from acquire import ScanStoppedError, open_scan, run_scan
from acquire.config.load import load_config
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan, start_scan
from acquire.control.replay import replay_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.scanfile.reader import ScanReader
from tests.scan_files import sql
from tests.scans import OwnBench

IDENTICAL = ["The traces, retries and results are identical to the original's."]


def replayed(source, tmp_path, **settings):
    return replay_scan(source, tmp_path / "replay.scan", Run(), settings).lines


def history(path):
    with ScanReader(path) as scan:
        made = [each for each in scan.attempts() if each.purpose in ("scan", "retest")]
        return [
            (each.x_mm, each.y_mm, each.fault, scan.samples(each.id).tobytes()) for each in made
        ]


def test_unchanged_settings_give_every_transfer_and_result_again(recorded, tmp_path):
    assert replayed(recorded, tmp_path) == IDENTICAL
    assert history(tmp_path / "replay.scan") == history(recorded)
    with open_scan(recorded) as first, open_scan(tmp_path / "replay.scan") as second:
        np.testing.assert_equal(second.points, first.points)
        assert second.info["simulated"]


@pytest.mark.parametrize("raw_data", [True, False])
def test_timeouts_and_screen_traces_replay_too(tmp_path, raw_data):
    faults = {"simulator.fault_rate": 0.2, "simulator.faults": ["late", "missing"]}
    settings = faults | {"scan.area_mm": [0, 0, 20, 15], "simulator.raw_data": raw_data}
    settings["detector.timeout_s"] = 0.5
    run_scan(tmp_path / "a.scan", settings=settings | {"simulator.seed": 2}).close()
    assert "timeout" in {fault for _, _, fault, _ in history(tmp_path / "a.scan")}
    assert replayed(tmp_path / "a.scan", tmp_path) == IDENTICAL


def test_other_jump_limits_show_what_would_have_changed(recorded, tmp_path):
    lines = replayed(recorded, tmp_path, **{"checks.jump_after_excitation": 500})
    assert any(line.startswith("The retries differ at") for line in lines)


def test_other_thresholds_show_other_verdicts(recorded, tmp_path):
    lines = replayed(
        recorded, tmp_path, **{"damage.reference.b_max": 0.25, "damage.reference.c_min": 0.205}
    )
    assert any(line.startswith("The status or verdict differs") for line in lines)


def test_a_position_that_was_never_recorded_is_reported_not_invented(recorded, tmp_path):
    lines = replayed(recorded, tmp_path, **{"scan.step_mm": 2.5, "scan.area_mm": [0, 0, 10, 10]})
    assert lines[-1] == "Not recorded, and so not measured: 16 positions."
    with open_scan(tmp_path / "replay.scan") as scan:
        assert scan.info["statuses"] == {"ok": 9, "not_recorded": 16}
        assert np.isnan(scan.traces()[scan.points["status"] == "not_recorded"]).all()


def test_a_replay_keeps_to_the_outline_also_in_another_area(tmp_path):
    shapes = {
        "part.outline_mm": [[-1, -1], [22, -1], [-1, 22]],
        "part.leave_out_mm": [[4, 4, 6, 6]],
    }
    run_scan(tmp_path / "a.scan", settings=OwnBench.PARKED | shapes, **OwnBench().devices).close()
    assert replayed(tmp_path / "a.scan", tmp_path) == IDENTICAL
    smaller = {"scan.area_mm": [0, 0, 15, 15]}
    assert replay_scan(tmp_path / "a.scan", tmp_path / "b.scan", Run(), smaller).not_recorded == 0
    with open_scan(tmp_path / "b.scan") as scan:
        assert scan.info["points"] == 12


def test_the_recorded_pace_is_kept(tmp_path):
    slow = {"simulator.speed": 20, "simulator.homing": False, "simulator.transfer_s": 4}
    run_scan(tmp_path / "a.scan", settings=slow | {"scan.area_mm": [0, 0, 15, 0]}).close()
    started_s = time.time()
    replay_scan(tmp_path / "a.scan", tmp_path / "b.scan", Run(), {}, paced=True)
    with ScanReader(tmp_path / "b.scan") as scan:
        times_s = [attempt.time_s for attempt in scan.attempts()]
    assert times_s[-1] - started_s > 3 * 0.2


@pytest.mark.usefixtures("no_pictures")
def test_a_replay_cannot_change_the_instrument_or_be_resumed(backwall, recorded):
    assert (
        backwall("replay", recorded, "--out", "a.scan", "--set", "detector.gain_db=3").status == 2
    )
    backwall("replay", recorded, "--out", "b.scan", "--area", "0,0,5,5")
    assert "not measured here" in backwall("resume", "b.scan").err


def resumed_with(path, checks):
    """Every third transfer has a step, which only the first checks reject."""
    run = Run()

    def step_now_and_then(bench, counts):
        if len(bench.visits) == 16:
            run.stop.set()
        if len(bench.visits) > 5 and len(bench.visits) % 3 == 0:
            counts[-50:] += 60
        return counts

    given = Given(**OwnBench(step_now_and_then).devices)
    settings = {"scan.area_mm": [0, 0, 20, 15], "retest.enabled": False, "refine.enabled": False}
    with pytest.raises(ScanStoppedError):
        start_scan(load_config(None, OwnBench.PARKED | settings), path, run, given)
    continue_scan(path, Run(), Request(), checks, given)


@pytest.mark.parametrize("checks", [{"checks.jumps": False}, {"checks.max_attempts": 1}])
def test_checks_that_were_changed_at_a_resume_change_at_the_same_transfer(tmp_path, checks):
    resumed_with(tmp_path / "a.scan", checks)
    assert "jump" in {fault for _, _, fault, _ in history(tmp_path / "a.scan")}
    assert replayed(tmp_path / "a.scan", tmp_path) == IDENTICAL
    assert history(tmp_path / "replay.scan") == history(tmp_path / "a.scan")


def test_so_do_checks_that_the_resume_did_not_log_as_in_format_1(tmp_path):
    resumed_with(tmp_path / "a.scan", {"checks.jumps": False})
    sql(
        tmp_path / "a.scan",
        "UPDATE events SET data = json_remove(data, '$.settings', '$.after_attempt')",
    )
    assert replayed(tmp_path / "a.scan", tmp_path) == IDENTICAL
