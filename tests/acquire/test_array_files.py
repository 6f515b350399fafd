"""MATLAB, HDF5 and NumPy files as people write them, in memory and streamed."""

import contextlib
import itertools
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import loadmat, savemat

from acquire import InputError, open_scan
from acquire.exchange.arrays.matlab_5 import matlab_5_variables
from acquire.exchange.placing import positions_of
from acquire.exchange.preview import preview
from acquire.exchange.stack import Stack
from acquire.exchange.trace_file import read_one_trace, read_traces
from acquire.exchange.traces import Hints

TIMES_US = 2 + np.arange(200) / 50
SECONDS = TIMES_US / 1e6
PLACES = np.array([(x, y) for y in (0, 2, 4) for x in (0, 2, 4, 6)])
BURST = np.exp(-(((TIMES_US - 4) / 0.3) ** 2)) * np.sin(10 * np.pi * TIMES_US)
ROWS = BURST + np.random.default_rng(0).normal(0, 0.01, (12, 200))
CUBE_YXT = ROWS.reshape(3, 4, -1)
X_M, Y_M = np.arange(4) * 0.002, np.arange(3) * 0.002
TIMING = {"fs": 5e7, "t0": 2e-6}


def struct_array():
    records = [
        (row, x / 1e3, y / 1e3, 2e-8, 2e-6) for row, (x, y) in zip(ROWS, PLACES, strict=True)
    ]
    return np.array(records, [(name, "O") for name in ("wave", "x", "y", "dt", "t0")])


def cell_array():
    cell = np.empty(12, object)
    cell[:] = list(ROWS)
    return cell


RASTERS = {
    "a struct": {"run": {"traces": ROWS.T, "time": SECONDS, "pos": PLACES / 1e3, "who": "Kim"}},
    "nested structs": {"a": {"b": {"data": ROWS}, "setup": TIMING}, "positions_mm": PLACES.T},
    "vectors for the axes": {"A": CUBE_YXT, "t": SECONDS, "x": X_M, "y": Y_M},
    "a meshgrid": {"A": CUBE_YXT.T, "t_us": TIMES_US}
    | dict(zip("XY", np.meshgrid(X_M, Y_M, indexing="ij"), strict=True)),
    "steps": {"ptxy": CUBE_YXT.T, "Fs": 5e7, "tDelay": 2e-6, "xStep": 0.002, "yStep": 0.002},
    "bare MHz and mm": {"d": CUBE_YXT.transpose(1, 0, 2), "fs": 50, "t0": 2, "dx": 2.0},
    "a struct array": {"scan": struct_array()},
    "a cell array": {"c": cell_array(), "time": SECONDS, "x": PLACES[:, 0], "y": PLACES[:, 1]},
    "times in the first column": {"M": np.column_stack([SECONDS, ROWS.T]), "xy": PLACES},
}


@pytest.fixture(params=["in memory", "streamed"])
def streamed(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr("acquire.exchange.stack.IN_MEMORY_BYTES", 0)
        for module in ("stack", "readers.npz", "arrays.matlab_5"):
            monkeypatch.setattr(f"acquire.exchange.{module}.BLOCK_BYTES", 5000)
    return request.param == "streamed"


def all_of(traces):
    samples = np.full(traces.samples.shape, np.nan)
    for rows, block in traces.blocks():
        samples[rows] = block
    return samples


def assert_is_the_raster(path, **hints):
    traces = read_traces(path, Hints(**hints))
    assert np.array_equal(all_of(traces), ROWS)
    assert (traces.rate_mhz, traces.start_us) == pytest.approx((50, 2))
    assert np.array_equal(positions_of(traces, Hints(**hints)), PLACES)
    return traces


@pytest.mark.parametrize("name", RASTERS)
def test_a_matlab_file_with_one_plausible_reading_needs_no_flag(tmp_path, name, streamed):
    for compressed in (False, True):
        path = tmp_path / f"{compressed}.mat"
        savemat(path, RASTERS[name], do_compression=compressed)
        assert assert_is_the_raster(path).notes


def test_files_that_matlab_itself_wrote_read_as_in_scipy():
    """scipy ships them for its own tests, from MATLAB 5 to 7 and in both byte orders."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = [
        p for kind in ("double", "3dmatrix", "multi") for p in folder.glob(f"test{kind}_[67]*")
    ]
    if not paths:
        pytest.skip("this scipy comes without its test data")
    for path in paths:
        with contextlib.ExitStack() as files:
            found = dict(matlab_5_variables(files.enter_context(path.open("rb")), files))
            expected = {name: v for name, v in loadmat(path).items() if not name.startswith("__")}
            np.testing.assert_equal({name: each.load() for name, each in found.items()}, expected)


def test_a_damaged_matlab_file_never_crashes(tmp_path):
    path, rng = tmp_path / "a.mat", np.random.default_rng(0)
    savemat(path, RASTERS["a struct"])
    whole, refused = np.fromfile(path, np.uint8), 0
    for offset in range(128, 330, 2):
        damaged = whole.copy()
        damaged[offset] = rng.integers(256)
        damaged.tofile(path)
        refused += not preview(path, Hints()).ready
    assert refused > 10


def test_matlab_73_with_a_struct_array(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for field, values in (("wave", ROWS), ("x_mm", PLACES[:, :1]), ("y_mm", PLACES[:, 1:])):
            stored = [
                file.create_dataset(f"#refs#/{field}{n}", data=[v]) for n, v in enumerate(values)
            ]
            file[f"scan/{field}"] = np.array([[each.ref] for each in stored], h5py.ref_dtype)
        file["t"], file["comment"] = [SECONDS], np.ones((300, 1), "u2")
        file["comment"].attrs["MATLAB_class"] = np.bytes_("char")
    assert_is_the_raster(tmp_path / "a.mat")


def test_hdf5_with_attributes_and_units(tmp_path, streamed):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("run/rf", data=CUBE_YXT, chunks=(2, 2, 50), compression="gzip")
        file["run"].attrs.update({"sampling_rate_MHz": 50, "start_time": 2e-6, "probe": "V309"})
        file["run/x"], file["run/y"] = X_M * 100, Y_M * 100
        file["run/x"].attrs["units"] = file["run/y"].attrs["units"] = "cm"
        file["other/fs"] = 1e6
    assert_is_the_raster(tmp_path / "a.h5")


@pytest.mark.parametrize("name", ["trace_{n}", "x{x}_y{y}"])
def test_hdf5_with_a_dataset_for_each_position(tmp_path, name):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for n, (x, y) in enumerate(PLACES):
            dataset = file.create_dataset(name.format(n=n, x=x, y=y), data=ROWS[n])
            dataset.attrs.update(TIMING | ({"x": x, "y": y} if "{n}" in name else {}))
    traces = read_traces(tmp_path / "a.h5", Hints())
    order = np.lexsort(traces.positions_mm.T)
    assert np.array_equal(traces.positions_mm[order], PLACES)
    assert np.array_equal(traces.samples[order], ROWS)


@pytest.mark.parametrize(
    "variables",
    [
        {"voltage": ROWS[0], "time": SECONDS},
        {"x": SECONDS, "y": ROWS[0]},
        {"t": TIMES_US, "x": ROWS[0]},
        {"sig": ROWS[0], "n": np.arange(200), "dt": 2e-8, "t0": 2e-6},
        {"Channel_1": {"Data": ROWS[0], "XInc": 2e-8, "XOrg": 2e-6, "XUnits": "s"}},
        {"A": ROWS[0], "Tstart": 2e-6, "Tinterval": 2e-8, "Length": 200},
    ],
    ids=lambda variables: " ".join(variables),
)
def test_a_single_trace(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    samples, sampling = read_one_trace(tmp_path / "a.mat")
    assert np.array_equal(samples, ROWS[0])
    assert (sampling.rate_mhz, sampling.start_us) == pytest.approx((50, 2))


def test_a_table_of_records(tmp_path):
    records = np.rec.fromarrays([SECONDS, ROWS[0]], names="time,volts")
    np.save(tmp_path / "a.npy", records)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scope"] = records
    for name in ("a.npy", "a.h5"):
        samples, sampling = read_one_trace(tmp_path / name)
        assert (samples.tolist(), sampling.rate_mhz) == (ROWS[0].tolist(), 50)


def test_picoscopes_matlab_4_with_its_over_range_marks(tmp_path):
    marked = np.where(ROWS[0] > 0.8, np.inf, ROWS[0])
    variables = {"A": marked, "B": ROWS[1], "Tstart": 2e-6, "Tinterval": 2e-8, "Length": 200}
    savemat(tmp_path / "a.mat", variables, format="4")
    samples, sampling = read_one_trace(tmp_path / "a.mat", number=1)
    assert sampling.clipped(samples)[np.isinf(marked)].all()


def test_several_candidates_are_listed_with_their_shapes(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"run": {"before": ROWS, "after": ROWS[:5]}, "time": SECONDS})
    with pytest.raises(InputError, match=r"run.before \(12, 200\), run.after \(5, 200\)"):
        read_traces(path, Hints())
    assert preview(path, Hints()).choices == ["run.before", "run.after"]
    for name in ("run.after", "/run/after", "after"):
        traces = read_traces(path, Hints(variable=name))
        assert np.array_equal(traces.samples, ROWS[:5])
        assert "run.before (12, 200)" in traces.left_out[0]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": ROWS * 1j}, "complex"),
        ({"a": np.ones((20, 2, 2, 2))}, "only time, x and y"),
        ({"who": "Kim", "n": 3.0}, "no array of numbers"),
        ({"a": np.random.default_rng(0).normal(size=(50, 60)), "fs": 5e7}, "--axes"),
        ({"s": np.array([(ROWS[0], 5e7), (ROWS[1], 2e7)], [("v", "O"), ("fs", "O")])}, "differ in"),
    ],
)
def test_what_has_no_one_reading_is_refused(tmp_path, variables, message, streamed):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=message):
        read_traces(tmp_path / "a.mat", Hints())


def test_the_clock_of_the_traces_is_not_their_time_axis(tmp_path):
    rows = np.tile(ROWS, (3, 1))
    savemat(tmp_path / "a.mat", {"a": rows, "time": 0.1 * np.arange(36), "fs": 5e7})
    traces = read_traces(tmp_path / "a.mat", Hints())
    assert (traces.samples.shape, traces.rate_mhz) == (rows.shape, 50)


@pytest.mark.parametrize("axes", ["".join(each) for each in itertools.permutations("yxt")])
def test_every_order_of_axes_and_bytes(tmp_path, axes, streamed):
    cube = CUBE_YXT.transpose(["yxt".index(axis) for axis in axes])
    np.save(tmp_path / "t.npy", np.ascontiguousarray(cube, ">f8"))
    np.save(tmp_path / "f.npy", np.asfortranarray(cube))
    np.savez_compressed(tmp_path / "a.npz", cube)
    for name in ("t.npy", "f.npy", "a.npz"):
        traces = read_traces(tmp_path / name, Hints(axes=axes))
        assert isinstance(traces.samples, Stack) == streamed
        assert np.array_equal(all_of(traces), ROWS)
        assert np.array_equal(traces.samples[7], ROWS[7])


def test_a_streamed_cube_gives_the_same_scan(backwall, streamed):
    cube = CUBE_YXT.T.copy()
    cube[5, 1, 2] = np.nan
    np.save("a.npy", cube)
    flags = ["--axes", "t,x,y", "--step", 2, "--sample-rate-mhz", 50]
    assert "trace 10: sample 6" in backwall("import", "a.npy", "--out", "a.scan", *flags).out
    with open_scan("a.scan") as scan:
        assert np.array_equal(np.delete(scan.traces(), 9, 0), np.delete(ROWS, 9, 0))
        assert scan.points["status"][9] == "failed"


def test_a_large_cube_is_never_in_memory(tmp_path):
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "f8", (400, 200, 400)).flush()
    tracemalloc.start()
    try:
        traces = read_traces(tmp_path / "a.npy", Hints(axes="t,x,y"))
        count = sum(len(block) for _, block in traces.blocks())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 80_000
    assert peak < 80e6  # of 256 MB
