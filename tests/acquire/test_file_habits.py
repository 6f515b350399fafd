"""Habits of scripts and instruments that put more than one plain trace or table in a file."""

import json

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from acquire import InputError
from acquire.exchange.placing import positions_of
from acquire.exchange.trace_file import read_traces
from acquire.exchange.traces import Hints

TIMES_US = 2 + np.arange(150) / 50
SECONDS = TIMES_US / 1e6
BURST = np.exp(-(((TIMES_US - 3.5) / 0.3) ** 2)) * np.sin(10 * np.pi * TIMES_US)
ROWS = (BURST + np.random.default_rng(0).normal(0, 0.005, (12, 150))).round(3)
PLACES = np.array([(x, y) for y in (0, 2, 4) for x in (0, 2, 4, 6)])


def lines(form, trace=ROWS[0], after_s=0.0):
    cells = zip(SECONDS + after_s, trace, strict=True)
    return "".join(form.format(s=s, us=1e6 * s, v=v, mv=1e3 * v) + "\n" for s, v in cells)


def each(form, between=""):
    return between.join(lines(form.replace("#", str(n)), row) for n, row in enumerate(ROWS))


def table(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


FAST_FRAME = "Model,MSO64\nSample Interval,2e-08\nRecord Length,150\nTIME,CH1\n"
SEVERAL = {
    "times that start again": each("{s:.6e} {v}", "\n"),
    "titles above each": "time,v\n" + each("{s:.6e},{v}", "time,v\n"),
    "a long table with numbers": "shot,time_us,v\n" + each("#,{us:.2f},{v}"),
    "a long table without titles": each("#,{s:.6e},{v}"),
    "empty lines between": "# fs = 50 MHz\n" + each("{v}", "\n"),
    "comments between": "# fs = 50 MHz\n" + each("{v}", "# next\n"),
    "FastFrame with a running clock": FAST_FRAME
    + "".join(lines("{s:.8e},{v}", row, 3e-6 * n) for n, row in enumerate(ROWS)),
    "a sequence without times": "LECROYHDO,1,Waveform\nSegments,12,SegmentSize,150\n"
    "Sample rate,5e7\nAmpl\n" + each("{v}"),
    "a row of times before each": table(line for row in ROWS for line in (SECONDS, row)),
    "positions above, and a zero": table([[0, *range(10, 22)], *np.c_[TIMES_US, ROWS.T]]),
    "x and y above": table([["", *PLACES[:, 0]], ["", *PLACES[:, 1]], *np.c_[TIMES_US, ROWS.T]]),
    "Python's lists": "fs=5e7\n" + "\n".join(str(row.tolist()) for row in ROWS),
    "lists in cells": "fs=5e7\nx,y,wave\n"
    + table([*place, f'"{row.tolist()}"'] for place, row in zip(PLACES, ROWS, strict=True)),
    "a slow clock in the header": "Time interval: 5 s\nfs: 50 MHz\n" + table(ROWS),
}
SINGLE = {
    "units in the cells": "Time,CH1\n" + lines("{s:.4e} s,{v} V"),
    "prefixes in the cells": "Time\tAmplitude\n" + lines("{us:.2f}u\t{mv:.0f}m"),
    "a constant beside": lines("40,{s:.6e},{v}"),
    "LabVIEW with its times as a channel": "LabVIEW Measurement\nDelta_X\t1.0\t1.0\n"
    "X_Value\tUntitled\tUntitled 1\tComment\n" + lines("\t{s:.6E}\t{v}"),
    "a comma after a bracket": "Digitizing Frequency (MHz),50\n" + lines("{v}"),
    "Yokogawa": '"Model Name","DLM2000"\n"HResolution",2.0E-08\n"HUnit","s"\n'
    '"DisplayBlockSize",150\n"DisplayPointNo.",1\n' + lines(",{v}"),
    "numbers in sections": "fs=5e7\n[Length]\n150\n[Range]\n-1 1 V\n[Data]\n" + lines("{v}"),
}


@pytest.mark.parametrize("name", [*SEVERAL, *SINGLE])
def test_text(tmp_path, name):
    (tmp_path / "a.csv").write_text((SEVERAL | SINGLE)[name])
    traces = read_traces(tmp_path / "a.csv", Hints())
    assert traces.samples == pytest.approx(ROWS if name in SEVERAL else ROWS[:1])
    assert (traces.rate_mhz, traces.defects) == (pytest.approx(50), {})


def test_the_pages_of_one_record_are_not_several(tmp_path):
    (tmp_path / "a.txt").write_text(
        "\n".join(table(ROWS[0, n : n + 50, None]) for n in (0, 50, 100))
    )
    assert np.array_equal(read_traces(tmp_path / "a.txt", Hints()).samples, ROWS[:1])


def test_the_numbers_that_pandas_gives_the_columns_are_no_samples(tmp_path):
    (tmp_path / "a.csv").write_text("0,1\n" + table(ROWS[:2].T))
    assert np.array_equal(read_traces(tmp_path / "a.csv", Hints()).samples, ROWS[:2])


def test_a_start_and_a_step_before_each_trace_are_asked_about(tmp_path):
    (tmp_path / "a.csv").write_text(table([2e-6, 2e-8, *row] for row in ROWS))
    with pytest.raises(InputError, match="--skip 2 to leave them out"):
        read_traces(tmp_path / "a.csv", Hints())


def test_labviews_array_with_a_trace_in_each_row(tmp_path):
    titles, rows = ["X_Value", *(f"Untitled {n}" for n in range(150))], np.tile(ROWS, (2, 1))
    (tmp_path / "a.lvm").write_text(table([titles, *(["", *row] for row in rows)]))
    assert np.array_equal(read_traces(tmp_path / "a.lvm", Hints()).samples, rows)


def test_two_stated_rates_are_pointed_out(tmp_path):
    (tmp_path / "a.csv").write_text("Sample rate: 50 MHz\ndt: 10 ns\n" + lines("{v}"))
    assert "dt = 10 does not suit" in read_traces(tmp_path / "a.csv", Hints()).notes[0]


def test_a_channel_is_known_by_its_whole_name(tmp_path):
    for titles in ("TIME,CH1,CH1 Peak Detect\n", "Source,CH1,CH2\nSecond,Value,Value\n"):
        (tmp_path / "a.csv").write_text(titles + lines("{s:.6e},{v},{mv}"))
        traces = read_traces(tmp_path / "a.csv", Hints(variable="CH1"))
        assert np.array_equal(traces.samples, ROWS[:1])


def cells(values, shape):
    cell = np.empty(len(values), object)
    cell[:] = list(values)
    return cell.reshape(shape)


X_MM, Y_MM = np.unique(PLACES[:, 0]), np.unique(PLACES[:, 1])
TIMED = {"t": SECONDS, "xy": PLACES}
MATLAB = {
    "times last": {"d": np.c_[ROWS.T, SECONDS], "xy": PLACES},
    "an index, then times": {"d": np.c_[np.arange(150), SECONDS, ROWS.T], "xy": PLACES},
    "times twice": {"d": np.c_[SECONDS, ROWS.T], **TIMED},
    "times before each": {"d": [line for row in ROWS for line in (SECONDS, row)], "xy": PLACES},
    "a cell of tables": {"c": cells([np.c_[SECONDS, row] for row in ROWS], 12), "xy": PLACES},
    "a cell for each place": {"c": cells(ROWS, (3, 4)), "t": SECONDS, "x": X_MM, "y": Y_MM},
    "a rate in words": {"d": ROWS, "fs": "50 MHz", "xy": PLACES},
    "units apart": {"d": ROWS, "fs": 5e4, "fs_unit": "kHz", "xy": PLACES / 10, "xyUnits": "cm"},
    "counts of points": {"d": ROWS.reshape(3, 4, -1), "t": SECONDS, "Nx": 4, "Ny": 3, "dx": 2},
    "an upright plane": {"d": ROWS, "t": SECONDS, "pos": np.c_[np.ones(12), PLACES]},
    "other names": {"d": ROWS, "t": SECONDS, "xx": PLACES[:, 0], "y_scan": PLACES[:, 1]},
}


def assert_is_the_raster(path, **hints):
    traces = read_traces(path, Hints(**hints))
    assert np.array_equal(traces.samples, ROWS)
    assert traces.rate_mhz == pytest.approx(50)
    assert np.array_equal(positions_of(traces, Hints(**hints)), PLACES)


@pytest.mark.parametrize("name", MATLAB)
def test_matlab(tmp_path, name):
    savemat(tmp_path / "a.mat", MATLAB[name], do_compression=True)
    assert_is_the_raster(tmp_path / "a.mat")


@pytest.mark.parametrize("grid", [{"x": X_MM, "y": Y_MM}, {"Nx": 4, "Ny": 3, "dx": 2}])
def test_a_flattened_raster_is_not_taken_for_a_line(tmp_path, grid):
    savemat(tmp_path / "a.mat", {"d": ROWS, "t": SECONDS, **grid})
    with pytest.raises(InputError, match="--shape"):
        assert_is_the_raster(tmp_path / "a.mat")
    assert_is_the_raster(tmp_path / "a.mat", shape=(4, 3))


def test_hdf5_that_names_its_axes_and_keeps_its_settings_as_json(tmp_path):
    for name in ("labels", "attribute"):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file["rf"] = ROWS.reshape(3, 4, -1)
            file["settings"] = json.dumps({"scope": {"sample_rate": 5e7}, "step_mm": 2})
            if name == "labels":
                for dimension, label in zip(file["rf"].dims, ("y", "x", "time"), strict=True):
                    dimension.label = label
            else:
                file["rf"].attrs["axes"] = "y, x, t"
        assert_is_the_raster(tmp_path / f"{name}.h5")


def test_records_that_each_hold_a_trace(tmp_path):
    records = [(*place, row) for place, row in zip(PLACES, ROWS, strict=True)]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan"] = np.array(records, [("x", "f8"), ("y", "f8"), ("wave", "f8", 150)])
        file.attrs["fs"] = "5e7"
    assert_is_the_raster(tmp_path / "a.h5")


def test_a_short_series_can_be_chosen_whole(tmp_path):
    np.savez(tmp_path / "a.npz", shot1=ROWS[0], shot2=ROWS[1])
    with pytest.raises(InputError, match=r'or "shot\*" for all'):
        read_traces(tmp_path / "a.npz", Hints())
    assert np.array_equal(
        read_traces(tmp_path / "a.npz", Hints(variable="shot*")).samples, ROWS[:2]
    )


@pytest.mark.parametrize("name", ["Untitled {n}", "Probe"], ids=["numbered", "appended"])
def test_labviews_own_names_and_units(tmp_path, name):
    timing = {"wf_increment": 0.02, "wf_xunit_string": "us"}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for n, row in enumerate(ROWS):
            channel = name.format(n=n).removesuffix(" 0")
            writer.write_segment([ChannelObject("Untitled", channel, row, timing)])
    assert_is_the_raster(tmp_path / "a.tdms", step=(2, 2), shape=(4, 3))


def write_folder(folder, names):
    for name, row in zip(names, ROWS, strict=True):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(lines("{s:.6e},{v}", row))


@pytest.mark.parametrize(
    "form", ["y{y}/x{x}.csv", "row{row}_col{column}.csv", "r{row}c{column}.csv", "a-{x}-{y}.txt"]
)
def test_a_folder_whose_names_give_the_raster(tmp_path, form):
    write_folder(tmp_path, [form.format(x=x, y=y, column=x // 2, row=y // 2) for x, y in PLACES])
    assert_is_the_raster(tmp_path, step=(2, 2))


@pytest.mark.parametrize(
    "names",
    [
        ["0102-0001.csv", *(f"0102-0001 ({n}).csv" for n in range(2, 13))],
        [f"at_{n / 4:g}.csv" for n in range(-5, 7)],
        [f"ALL{n:04}/F{n:04}CH1.CSV" for n in range(12)],
    ],
    ids=["PicoScope", "signs and decimals", "Tektronix"],
)
def test_a_folder_whose_names_give_the_order(tmp_path, names):
    write_folder(tmp_path, names)
    assert_is_the_raster(tmp_path, step=(2, 2), shape=(4, 3))
    assert "skips" not in str(read_traces(tmp_path, Hints()).notes)


def test_a_gap_in_the_numbering_is_pointed_out(tmp_path):
    write_folder(tmp_path, [f"tek{n:04}.csv" for n in range(13) if n != 5])
    assert "skips from tek0004.csv to tek0006.csv" in read_traces(tmp_path, Hints()).notes[0]
