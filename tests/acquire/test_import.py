import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from acquire import open_scan
from acquire.control.replay import replay_scan
from acquire.control.run import Run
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
