import json
import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from acquire import InputError, open_scan
from acquire.config.yaml_text import parse_yaml
from acquire.control.replay import replay_scan
from acquire.control.run import Run
from acquire.exchange.hints import parse_hints
from acquire.exchange.importer import _permitted_step_mm
from acquire.exchange.preview import preview
from acquire.scanfile.reader import ScanReader
from tests.leapfrog import burst

TIMES = 10 + np.arange(900) / 40
PLACES = [(x, y) for y in (0, 2, 4) for x in (0, 2, 4, 6)]
TIMING = ["--sample-rate-mhz", 40, "--start-us", 10]


def trip_us(x_mm, y_mm):
    return 4 + 0.01 * x_mm + 0.03 * y_mm


def trace(x_mm, y_mm):
    """In millivolts, with an offset."""
    echoes = sum(burst(TIMES, 12 + n * trip_us(x_mm, y_mm), 1.5, 4, 0.6**n) for n in range(5))
    noise = np.random.default_rng([x_mm, y_mm]).normal(0, 0.002, TIMES.size)
    return (7 + 300 * (echoes + noise)).round(3)


ROWS = np.array([trace(*place) for place in PLACES])
CUBE_TXY = ROWS.reshape(3, 4, -1).T
CUBE = ["--axes", "t,x,y", "--step", 2, *TIMING]


def save_text(name, values, header=""):
    np.savetxt(name, values, "%.10g", ",", header=header, comments="")
    return name


def named_files():
    Path("in").mkdir()
    Path("in/readme.txt").write_text("Measured on Monday")
    for (x, y), samples in zip(PLACES, ROWS, strict=True):
        save_text(
            f"in/plate3_x{x}_y{y}.csv", np.column_stack([TIMES * 1e-6, samples]), "time (s),mV"
        )
    return ["in"]


def listed_files():
    Path("in").mkdir()
    lines = [f"{n}.txt;{x / 10};{y / 10}".replace("0.", "0,") for n, (x, y) in enumerate(PLACES, 1)]
    Path("in/positions.csv").write_text(
        "\n".join(["File;X (cm);Y (cm)", *lines]).replace("0,txt", "0.txt")
    )
    for number, samples in enumerate(ROWS, 1):
        save_text(f"in/{number}.txt", samples)
    return ["in", *TIMING]


def rows_with_positions():
    header = ",".join(["x_mm", "y_mm", *map(str, TIMES)])
    return [save_text("a.csv", np.column_stack([PLACES, ROWS]), header), "--time-unit", "us"]


def rows_with_a_position_table():
    return [save_text("a.csv", ROWS), "--positions", save_text("p.csv", PLACES, "x,y"), *TIMING]


def columns_with_names():
    header = ",".join(["time_us", *(f"x{x}_y{y}" for x, y in PLACES)])
    return [save_text("a.csv", np.column_stack([TIMES, ROWS.T]), header)]


def columns_with_a_shape():
    return [save_text("a.csv", ROWS.T), "--shape", "4,3", "--step", 2, *TIMING]


def npy():
    np.save("a.npy", ROWS.reshape(3, 4, -1))
    return ["a.npy", "--axes", "y,x,t", "--step", 2, *TIMING]


def npz():
    np.savez("a.npz", first=CUBE_TXY * 0, second=CUBE_TXY)
    return ["a.npz", "--variable", "second", *CUBE]


def matlab():
    savemat("a.mat", {"data": CUBE_TXY, "fs": 4e7})
    return ["a.mat", *CUBE]


def matlab_73():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["data"] = CUBE_TXY.T
    return ["a.mat", *CUBE]


def hdf5():
    with h5py.File("a.h5", "w") as file:
        file["run/data"] = CUBE_TXY
    return ["a.h5", "--variable", "/run/data", *CUBE]


@pytest.mark.parametrize(
    "write",
    [
        *(named_files, listed_files, rows_with_positions, rows_with_a_position_table),
        *(columns_with_names, columns_with_a_shape, npy, npz, matlab, matlab_73, hdf5),
    ],
)
def test_every_kind_of_source_gives_the_same_scan(backwall, write):
    ran = backwall("import", *write(), "--out", "a.scan")
    assert ran.status == 0, ran.err
    assert "derived from the data" in ran.out
    with open_scan("a.scan") as scan:
        assert scan.time_us == pytest.approx(TIMES)
        for place, samples in zip(PLACES, ROWS, strict=True):
            assert np.array_equal(scan.trace(*place), samples)
        points = scan.points
        assert 2 / points["c"] == pytest.approx(trip_us(points["x_mm"], points["y_mm"]), rel=0.001)
        assert points["b"] == pytest.approx(-np.log(0.6) * points["c"], rel=0.03)
        assert set(points["step_mm"]) == {2}


def test_an_import_is_analysed_reported_and_replayed_like_any_scan(backwall):
    cube = CUBE_TXY.copy()
    cube[5, 1, 1] = np.nan
    np.save("a.npy", cube)
    assert backwall("import", "a.npy", "--out", "a.scan", *CUBE, "--step", "2,3").status == 0
    assert backwall("analyze", "a.scan", "--gate", "g=11,15", "--json").json["statuses"] == {
        "ok": 11,
        "failed": 1,
    }
    assert backwall("report", "a.scan").status == 0
    assert "identical" in replay_scan(Path("a.scan"), Path("b.scan"), Run(), {}).lines[0]
    with open_scan("b.scan") as scan:
        assert scan.map("g_amplitude").y_mm.tolist() == [0, 3, 6]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--variable"),
        (["--variable", "third"], "first (900, 4, 3)"),
        (["--variable", "first"], "--axes"),
        (["--variable", "first", "--axes", "t,x"], "does not suit"),
        (["--variable", "first", "--axes", "t,x,y"], "--step"),
        (["--variable", "first", "--axes", "t,x,y", "--step", 1], "--sample-rate-mhz"),
        (["--variable", "first", "--axes", "x,y,t", "--step", 1], "must have 16"),
    ],
)
def test_what_a_file_does_not_say_is_asked_for(backwall, flags, message):
    ran = backwall("import", npz()[0], "--out", "a.scan", *flags)
    assert ran.status == 2
    assert message in ran.err
    assert not Path("a.scan").exists()


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_nothing_is_ever_unpickled(backwall):
    np.save("a.npy", np.array([Trap()] * 20), allow_pickle=True)
    np.savez("b.npz", data=np.array([Trap()] * 20))
    Path("c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        assert backwall("import", name, "--out", "a.scan", *TIMING).status == 2
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("write", [npy, npz, matlab, hdf5])
def test_a_truncated_source_is_a_clear_error(backwall, write):
    name, *flags = write()
    Path(name).write_bytes(Path(name).read_bytes()[:3000])
    ran = backwall("import", name, *flags, "--out", "a.scan")
    assert ran.status == 2
    assert "truncated" in ran.err


def test_an_enormous_array_is_refused_from_its_header(backwall):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("data", (14_000, 900, 900), "f8", chunks=True)
    assert "limits" in backwall("import", "a.h5", "--out", "a.scan", *CUBE).err


def test_two_traces_at_one_position_are_refused(backwall):
    named_files()
    Path("in/again_x2_y2.csv").write_bytes(Path("in/plate3_x2_y2.csv").read_bytes())
    assert "2 traces at (2, 2) mm" in backwall("import", "in", "--out", "a.scan").err


def test_a_folders_file_with_a_bad_cell_costs_its_point_alone(backwall):
    named_files()
    path = Path("in/plate3_x2_y2.csv")
    path.write_text(path.read_text().replace("\n1.01e-05,", "\n1.01e-05,oops"))
    assert "plate3_x2_y2.csv: line 6" in backwall("import", "in", "--out", "a.scan").out
    with open_scan("a.scan") as scan:
        assert scan.info["statuses"] == {"ok": 11, "failed": 1}


@pytest.mark.parametrize(
    ("names", "area_mm"),
    [
        (["x0.5cm_y1cm", "x1cm_y1cm"], [5, 10, 10, 10]),
        (["line_x2", "line_x10"], [2, 0, 10, 0]),
        (["20260301_0001", "20260301_0002"], [0, 0, 3, 0]),
        (["scope_9", "scope_10"], [0, 0, 3, 0]),
    ],
)
def test_what_the_names_in_a_folder_say(tmp_path, names, area_mm):
    for name in names:
        save_text(tmp_path / f"{name}.csv", ROWS[0])
    found = preview(tmp_path, parse_hints({"step": "3", "sample_rate_mhz": "40"}))
    assert found.positions["area_mm"] == area_mm


def test_files_of_two_channels_are_not_laid_out_as_positions(tmp_path):
    for name in ("C1Trace1", "C1Trace2", "C2Trace1", "C2Trace2"):
        save_text(tmp_path / f"{name}.csv", ROWS[0])
    assert "several channels" in preview(tmp_path, parse_hints({"step": "1"})).problems[0]


def test_a_preview_says_what_is_understood_and_what_is_needed(tmp_path):
    path = save_text(tmp_path / "a.csv", np.tile(ROWS, 5))
    first = preview(path, parse_hints({"step": "", "axes": None}))
    assert (first.format, first.traces, first.samples, first.ready) == ("text", 12, 4500, False)
    assert first.needs == ["sample_rate_mhz", "step", "shape", "positions"]
    assert len(first.trace["values"]) <= 2000
    assert max(first.trace["values"]) in ROWS.max(axis=1)
    hints = parse_hints({"sample_rate_mhz": "40", "step": "2", "shape": "4,3"})
    second = json.loads(json.dumps(preview(path, hints).as_json(), allow_nan=False))
    assert second["ready"]
    assert second["positions"] == {"count": 12, "area_mm": [0, 0, 6, 4], "step_mm": [2, 2]}
    assert "does not exist" in preview(tmp_path / "b.csv", hints).problems[0]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "typed", [{"step": "0"}, {"shape": "2.5,3"}, {"layout": "up"}, {"skip": "-1"}, {"rate": "5"}]
)
def test_a_bad_hint_is_named(typed):
    with pytest.raises(InputError, match=next(iter(typed))):
        parse_hints(typed)


def test_an_import_whose_analysis_fails_loses_nothing(backwall, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("acquire.exchange.importer.recompute", fail)
    ran = backwall("import", *npy(), "--out", "a.scan")
    assert ran.status == 1
    assert "backwall analyze a.scan" in ran.err
    assert backwall("analyze", "a.scan", "--json").json["statuses"] == {"ok": 12}


def test_settings_for_the_part_and_its_acceptance_reach_an_import(backwall):
    Path("a.yaml").write_text("part:\n  outline_mm: [0, 0, 4, 4]\nacceptance:\n  max_area_mm2: 30")
    settings = ["calibration.velocity_m_s=3000", "inspection.probe_diameter_mm=2"]
    flags = [part for setting in settings for part in ("--set", setting)]
    assert backwall("import", *npy(), "--out", "a.scan", "--config", "a.yaml", *flags).status == 0
    with ScanReader(Path("a.scan")) as scan:
        config = scan.config
    assert config.part.outline_mm is not None
    assert (config.calibration.velocity_m_s, config.inspection.probe_diameter_mm) == (3000, 2)
    assert config.acceptance.max_area_mm2 == 30


@pytest.mark.parametrize("step_mm", [1, 0.1, 0.25, 0.3, 0.07])
def test_a_raster_of_a_million_points_keeps_its_step(step_mm):
    assert _permitted_step_mm([round(999 * step_mm, 6)] * 2, step_mm) == step_mm
    assert _permitted_step_mm([2000 * step_mm] * 2, step_mm) > 2 * step_mm


@pytest.mark.parametrize("text", ["- 1\n" * 30_000, "[" + "1," * 30_000, "{a: " * 30_000], ids=len)
def test_a_huge_yaml_file_is_refused_before_its_end_is_read(text):
    with pytest.raises(InputError, match="Is it a config file"):
        parse_yaml(text + "\n\t: ]}", "a.yaml")


@pytest.mark.parametrize("name", ["analysis.py", "drivers.py", "simulators/__init__.py"])
def test_a_users_module_that_hides_ours_is_named(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("print('the module ran')")
    root = str(Path(__file__).parents[2])
    (tmp_path / "mine.py").write_text(
        f"import sys\nsys.path.insert(1, {root!r})\nfrom acquire import open_scan"
    )
    ran = subprocess.run([sys.executable, tmp_path / "mine.py"], capture_output=True, text=True)
    assert f"{tmp_path / name.split('/')[0]} hides Backwall's" in ran.stderr
    assert "Rename it" in ran.stderr
    assert not ran.stdout
