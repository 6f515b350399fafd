"""A table, however it is dressed, gives the same traces or a clear refusal."""

import random

import numpy as np
import pytest

from acquire import InputError
from acquire.exchange.placing import read_position_table
from acquire.exchange.trace_file import read_traces
from acquire.exchange.traces import Hints

LENGTH = 120
TIMES_US = 2 + np.arange(LENGTH) / 50


def signals(count, in_counts=True, seed=0):
    rng = np.random.default_rng(seed)
    delays_us = TIMES_US - 3.2 - rng.normal(0, 0.004, (count, 1))
    bursts = np.exp(-((delays_us / 0.3) ** 2)) * np.sin(10 * np.pi * delays_us)
    volts = rng.uniform(0.7, 0.9, (count, 1)) * bursts + rng.normal(0, 0.004, bursts.shape)
    return np.rint(256 + 250 * volts).astype(int) if in_counts else volts.round(4)


def read(tmp_path, rows, **hints):
    path = tmp_path / "table.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in rows), "utf-8")
    return read_traces(path, Hints(**hints))


METADATA = {
    "elapsed_s": lambda n: 0.25 + 60.5 * n,
    "unix_time": lambda n: 1_700_000_000 + 7 * n,
    "number": lambda n: n + 1,
    "gain_db": lambda n: 40,
    "temperature": lambda n: round(21.37 + 0.11 * (n % 3), 2),
    "when": lambda n: f"2026-03-01T10:00:{n:02}",
    "specimen": lambda n: "plate_a",
}


def in_rows(traces, choose):
    """Returns the titles, the rows, and whether the table has its times."""
    before = choose.sample(list(METADATA), choose.choice([0, 0, 1, 2, 3]))
    after = choose.sample(
        [name for name in METADATA if name not in before], choose.choice([0, 0, 1])
    )
    form = choose.choice(["s{n}", "{n}", "sample_{m}", "{t:.2f} us", "{s:.3e}", None, None])
    samples = [(form or "").format(n=n, m=n + 1, t=t, s=t / 1e6) for n, t in enumerate(TIMES_US)]
    rows = [
        [*(METADATA[name](n) for name in before), *trace, *(METADATA[name](n) for name in after)]
        for n, trace in enumerate(traces)
    ]
    return [[*before, *samples, *after]] if form else [], rows, "." in (form or "")


def in_columns(traces, choose):
    first = choose.choice([0, 1, 30, 1000])
    index = ("index", range(first, first + LENGTH))
    time = choose.choice([("time_us", TIMES_US.round(2)), ("Time (s)", (TIMES_US / 1e6).round(8))])
    axes = choose.choice([[], [index], [time], [index, time]])
    columns = [*axes, *((f"ch{n}", trace) for n, trace in enumerate(traces))]
    titles = [[title for title, _ in columns]] if choose.random() < 0.7 else []
    if titles and choose.random() < 0.3:
        name = choose.choice(["gain_db", "temperature", "specimen"])
        columns.append((name, [METADATA[name](0)] * LENGTH))
        titles[0].append(name)
    rows = [list(row) for row in zip(*(values for _, values in columns), strict=True)]
    return titles, rows, any(axis is time for axis in axes)


def dressed(seed):
    """The text, its traces, which of them has a bad cell, and whether it has its times."""
    choose = random.Random(seed)
    traces = signals(choose.choice([1, 2, 3, 4, 9, 20]), choose.random() < 0.5, seed)
    cells, bad = traces.tolist(), None
    if len(traces) > 2 and choose.random() < 0.4:
        bad = choose.choice([0, 0, len(traces) - 1, 1])
        cells[bad][choose.choice([0, 0, 1, 60, -1])] = choose.choice(
            ["NaN", "#N/A", "ERR", "oops", "#WERT!"]
        )
    titles, rows, is_timed = choose.choice([in_rows, in_columns])(cells, choose)

    delimiter, decimal = choose.choice([",.", ",.", ";.", ";,", "\t.", "\t,", "|."])
    quote, end = choose.choice(["", "", "", '"']), choose.choice(["", "", delimiter])
    lines = [
        delimiter.join(f"{quote}{cell}{quote}".replace(".", decimal) for cell in row) + end
        for row in titles + rows
    ]
    above = choose.choice(
        [[], [], ["Plate 7", ""], ["# by hand"], [f"Operator{delimiter}Kim", "---"]]
    )
    below = choose.choice([[], [], ["", "End of data"], ["# done"]])
    text = choose.choice(["\n", "\r\n"]).join(above + lines + below)
    return text.encode(choose.choice(["utf-8", "utf-8-sig", "utf-16"])), traces, bad, is_timed


def check_dressed(path, seed):
    """Returns the refusal, if it is one."""
    content, expected, bad, is_timed = dressed(seed)
    path.write_bytes(content)
    try:
        traces = read_traces(path, Hints())
    except InputError as error:
        assert "--" in str(error) or "line" in str(error), seed
        return str(error)
    assert traces.samples.shape == expected.shape, seed
    assert set(traces.defects) == {bad} - {None}, seed
    good = [row for row in range(len(expected)) if row != bad]
    assert np.array_equal(traces.samples[good], expected[good]), seed
    assert traces.rate_mhz == (pytest.approx(50) if is_timed else None), seed
    return None


def test_a_table_however_dressed_gives_the_same_traces_or_a_clear_refusal(tmp_path):
    refusals = [check_dressed(tmp_path / "table.csv", seed) for seed in range(300)]
    assert refusals.count(None) > 280


@pytest.mark.parametrize("first", [0, 1, 30, 5000, -600])
@pytest.mark.parametrize("titles", [[], [["X", "CH1"]], [["Time", "V"]], [["Sample", "V"]]])
def test_an_index_is_never_a_time_axis(tmp_path, first, titles):
    traces = read(tmp_path, [*titles, *enumerate(signals(1, False)[0], first)])
    assert (traces.rate_mhz, traces.samples.shape) == (None, (1, LENGTH))


def test_whole_numbers_in_larger_steps_need_a_word(tmp_path):
    rows = [(20 * n, value) for n, value in enumerate(signals(1, False)[0])]
    with pytest.raises(InputError, match="could be times, or the numbers of samples"):
        read(tmp_path, rows)
    assert read(tmp_path, rows, time_unit="ns").rate_mhz == 50
    assert read(tmp_path, [("index", "v"), *rows], time_unit="ns").rate_mhz is None


def test_a_depth_is_no_time_and_a_bare_microsecond_is_in_seconds(tmp_path):
    signal = signals(1, False)[0]
    traces = read(tmp_path, [("Depth (mm)", "v"), *zip(TIMES_US * 3, signal, strict=True)])
    assert traces.rate_mhz is None
    assert "Depth (mm)" in traces.left_out[0]
    assert read(tmp_path, zip(np.arange(LENGTH) / 1e6, signal, strict=True)).rate_mhz == 1


def test_metadata_is_reported_and_a_doubt_is_asked_about(tmp_path):
    traces = signals(4)
    titled = read(
        tmp_path,
        [["fs", "cell_V", *(f"s{n}" for n in range(LENGTH))], *([5e7, 3.7, *t] for t in traces)],
    )
    assert titled.rate_mhz == 50
    assert "fs, cell_V" in titled.left_out[0]
    with_gain = [[400, *trace] for trace in traces]
    with pytest.raises(InputError, match="--skip 1 to leave them out, or --skip 0"):
        read(tmp_path, with_gain)
    assert np.array_equal(read(tmp_path, with_gain, skip=(1, 0)).samples, traces)
    assert read(tmp_path, with_gain, skip=(0, 0)).samples.shape == (4, LENGTH + 1)


def test_the_numbers_of_a_few_traces_are_no_samples(tmp_path):
    for traces in (signals(3), signals(3) - 256):
        numbered = [[n, *trace] for n, trace in enumerate(traces)]
        assert np.array_equal(read(tmp_path, numbered).samples, traces)


@pytest.mark.parametrize("titled", [LENGTH, LENGTH + 1], ids=["as R does", "as MATLAB does"])
def test_titles_that_merely_number_the_columns_do_not_make_them_samples(tmp_path, titled):
    rows = [[n, *trace] for n, trace in enumerate(signals(5), 1)]
    traces = read(tmp_path, [[f"V{n + 1}" for n in range(titled)], *rows])
    assert np.array_equal(traces.samples, signals(5))


def test_an_untitled_raster_gives_its_positions(tmp_path):
    places = [[x, y] for y in range(3) for x in range(250, 420)]
    traces = read(tmp_path, np.column_stack([places, signals(len(places))]))
    assert (traces.samples.shape[1], traces.positions_mm.tolist()) == (LENGTH, places)


def test_a_main_bang_in_the_first_samples_is_not_metadata(tmp_path):
    traces = signals(20, False)
    traces[:, :8] += [0, 0.9, -1, 1, -0.7, 0.4, -0.15, 0.04]
    assert read(tmp_path, traces).samples == pytest.approx(traces)


def test_a_column_without_numbers_amid_the_samples_does_not_shift_them(tmp_path):
    rows = signals(3).tolist()
    for row in rows:
        row[50] = ""
    assert list(read(tmp_path, rows).defects) == [0, 1, 2]
    with pytest.raises(InputError, match="column 2 is empty"):
        read(tmp_path, [[trace[0], "", *trace[2:]] for trace in signals(3)])


def test_a_trace_that_is_empty_or_ends_early_keeps_its_place(tmp_path):
    columns = signals(4).tolist()
    columns[1] = ["NaN"] * LENGTH
    columns[2][30:] = [""] * (LENGTH - 30)
    traces = read(tmp_path, zip(*columns, strict=True))
    assert (len(traces.samples), list(traces.defects)) == (4, [1, 2])


def test_a_lost_cell_that_shifts_the_others_is_refused(tmp_path):
    rows = signals(4).T.tolist()
    del rows[40][1]
    with pytest.raises(InputError, match="line 41 has only 3 of 4"):
        read(tmp_path, rows)


def test_a_long_table_has_a_trace_for_each_position(tmp_path):
    places, traces = [(0, 0), (0.002, 0), (0, 0.002), (0.002, 0.002)], signals(4, False)
    rows = [
        (*place, time_us, value)
        for place, trace in zip(places, traces, strict=True)
        for time_us, value in zip(TIMES_US, trace, strict=True)
    ]
    found = read(tmp_path, [("x_m", "y_m", "time_us", "amplitude"), *rows])
    assert np.array_equal(found.samples, traces)
    assert (found.rate_mhz, found.positions_mm.tolist()) == (50, [[0, 0], [2, 0], [0, 2], [2, 2]])


def test_a_large_table_of_counts_widens_when_a_fraction_turns_up(tmp_path, monkeypatch):
    monkeypatch.setattr("acquire.exchange.tables.table._MOST_DOUBLES", 0)
    monkeypatch.setattr("acquire.exchange.tables.table._CHARACTERS_AT_ONCE", 1)
    traces = signals(4).astype(float)
    assert read(tmp_path, traces).samples.dtype == np.float32
    traces[2, 60] = 256.1
    assert np.array_equal(read(tmp_path, traces).samples, traces)


@pytest.mark.parametrize(
    "text",
    [
        "file,x,y\n,mm,mm\na,0,5\nb,2.5,5",
        "File;X;Y\n-;[cm];[cm]\na;0;0,5\nb;0,25;0,5",
        "Scan 3\nname\tx\ty\tz\n\t(m)\t(µm)\t(m)\na\t0\t5000\t1\nb\t0.0025\t5000\t1\n",
        "# file x (mm) y (mm)\na 0 5\nb 2.5 5",
        "file x y\nmm mm\na 0 5\nb 2.5 5",
    ],
)
def test_a_list_of_positions_may_have_a_row_of_units(tmp_path, text):
    (tmp_path / "p.csv").write_text(text, "utf-8")
    positions, names = read_position_table(tmp_path / "p.csv", Hints())
    assert (positions.tolist(), names) == ([[0, 5], [2.5, 5]], ["a", "b"])


@pytest.mark.parametrize("text", ["x,y\nmm,furlong\n0,5", "x,y_furlong\n0,5", "x,y\n0,five\n1,5"])
def test_an_unknown_unit_of_position_is_refused(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match="line"):
        read_position_table(tmp_path / "p.csv", Hints())
