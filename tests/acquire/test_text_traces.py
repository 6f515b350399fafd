"""The one text reader, on files as instruments, spreadsheets and people save them."""

import re
from pathlib import Path

import numpy as np
import pytest

from acquire import InputError
from acquire.exchange.trace_file import read_one_trace, read_traces
from acquire.exchange.traces import Hints
from tests.leapfrog import TIME_US, burst, digitise, head_ringing, leapfrog

TIMES = 2 + np.arange(300) / 50
SIGNAL = burst(TIMES, 3, 3, 2).round(5)


def table(header="time_us,amplitude", row="{t:.2f},{a:.5f}", scale=1, footer=""):
    rows = [
        row.format(t=t * scale, a=a, n=n)
        for n, (t, a) in enumerate(zip(TIMES, SIGNAL, strict=True))
    ]
    return "\n".join([*([header] if header else []), *rows]) + "\n" + footer


def read(tmp_path, content, **hints):
    path = tmp_path / "trace.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    notes = []
    return *read_one_trace(path, Hints(**hints), notes=notes), notes


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


VARIANTS = {
    "plain": table(),
    "no header": table(""),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table().replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": table().encode("utf-16-le"),
    "Windows code page": table("Zeit [µs],Höhe").encode("cp1252"),
    "DOS code page": table("time (µs),V").encode("cp437"),
    "Shift JIS": table("time (μs),振幅").encode("shift_jis"),
    "CR LF": table().replace("\n", "\r\n"),
    "CR": table().replace("\n", "\r"),
    "empty rows": table().replace("\n", "\n\n,\n"),
    "semicolons": table().replace(",", ";"),
    "semicolons and decimal commas": european(table()),
    "tabs and decimal commas": european(table(), "\t"),
    "spaces and decimal commas": european(table(), " "),
    "quoted decimal commas": table(row='"{t:.2f}"|"{a:.5f}"').replace(".", ",").replace("|", ","),
    "aligned": table("  time (ms)   volts", "  {t:.5e}   {a:9.5f}", 1e-3),
    "padded": table(row=" {t:.2f} , {a:+.5f} ,"),
    "Unicode minus": table().replace("-", "−"),
    "full-width digits": table().replace("2.00,", "２．００,"),
    "minus in brackets": re.sub(r"-([\d.]+)", r"(\1)", table()),
    "trailing minus": re.sub(r"-([\d.]+)", r"\1-", table()),
    "pasted from a chat": f"```csv\n{table()}```",
    "separator line": "sep=;\n" + table().replace(",", ";"),
    "titles": table("Plate 7, 60 MS/s\nRecorded 2026-03-01\nGain,40\n\ntime_us,amplitude"),
    "unit row": table("Time,Channel A\n(ms),(V)", "{t:.5e},{a:.5f}", 1e-3),
    "comments": table("# made by hand\n# t [ns], amplitude", scale=1e3, footer="# end\n"),
    "footer": table(footer="Total,12.5\nEnd of data\n"),
    "seconds": table("Second,Volt", "{t:.4e},{a:.5f}", 1e-6),
    "seconds unnamed": table("", "{t:.4e},{a:.5f}", 1e-6),
    "nanoseconds": table("TimeNs,a", "{t:.0f},{a:.5f}", 1e3),
    "row numbers": table(",time_us,amplitude", "{n},{t:.2f},{a:.5f}"),
    "swapped": table("amplitude,time_us", "{a:.5f},{t:.2f}"),
    "metadata beside": table("", ",,,{t:.4e},{a:.5f}", 1e-6).replace(
        ",,,", "Length,300,Points,", 1
    ),
    "newest first": "\n".join(table("").splitlines()[::-1]),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_as_the_clean_file(tmp_path, name):
    samples, sampling, _ = read(tmp_path, VARIANTS[name])
    assert samples == pytest.approx(SIGNAL)
    assert (sampling.rate_mhz, sampling.start_us) == pytest.approx((50, 2))


@pytest.mark.parametrize(
    "content",
    [
        table("", "{a}"),
        table("volts", "{a:.5f}").replace(".", ","),
        table("n,v", "{n},{a}"),
        ",".join(map(str, SIGNAL)),
    ],
    ids=["column", "decimal commas", "numbered", "row"],
)
def test_samples_without_times_need_a_rate(tmp_path, content):
    with pytest.raises(InputError, match="--sample-rate-mhz"):
        read(tmp_path, content)
    assert read(tmp_path, content, sample_rate_mhz=50)[0] == pytest.approx(SIGNAL)


def with_line(number, text):
    lines = table().splitlines()
    lines[number - 1 : number] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(2, ["2.00,#N/A"]), "line 2 has '#N/A'"),
        (with_line(2, ["NaN,0.1"]), "line 2 has 'NaN'"),
        (with_line(2, [",0.1"]), "line 2 has an empty cell"),
        (with_line(2, ["#DIV/0!,0.1"]), "line 2 has '#DIV/0!'"),
        ("inf\n" + table("", "{a}"), "line 1 has 'inf'"),
        (table("", "{a}").replace("0.0\n", "#N/A\n", 3), "line 1 has '#N/A'"),
        (with_line(50, ["2.96,NaN"]), "line 50 has 'NaN'"),
        (with_line(50, ["2.96,"]), "line 50 has an empty cell"),
        (with_line(50, ["2.96,0,5"]), "line 50 has more numbers"),
        (with_line(50, ["2.96,0", "2.96,0"]), "line 51: the times are not evenly spaced"),
        (with_line(301, ["7.98"]), "line 301 has only 1 of 2"),
        (table() + table(), "2 traces"),
        (table("", "{t:.4e},{a}", 5e-3), "--time-unit"),
        (table("time_s,a", scale=1e3), "--time-unit"),
        (table("", "{t},{a},{a}"), "2 traces.*--trace"),
        ("256,5\n257,5\n" * 50, "--decimal"),
        ("t;a\n" + "".join(f"{n};{v}\n" for n, v in enumerate(["980", "1.020"] * 50)), "thousands"),
        (table("time_us", "{t:.2f}"), "times but no signal"),
        ("", "no column of numbers"),
        ("1\n2\n3\n", "must have 16"),
        (bytes(range(256)) * 9, "not a text file"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and "\n" not in value else "",
)
def test_an_ambiguous_or_damaged_file_names_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_flag_in_the_message_settles_it(tmp_path):
    assert read(tmp_path, table("", "{t:.4e},{a}", 5e-3), time_unit="ms")[1].rate_mhz == 10
    assert read(tmp_path, "256,5\n257,5\n" * 50, decimal="comma", sample_rate_mhz=1)[0][1] == 257.5


def test_a_first_sample_with_a_word_in_it_is_not_dropped_silently(tmp_path):
    assert "Line 2 was taken for a header" in read(tmp_path, with_line(2, ["about 2.00,0.1"]))[2][0]


def test_a_gap_is_filled_on_the_true_axis_and_reported(tmp_path):
    samples, sampling, notes = read(tmp_path, with_line(100, []))
    assert sampling.count == 300
    assert np.delete(samples, 98) == pytest.approx(np.delete(SIGNAL, 98))
    assert "gap" in notes[0]
    assert "line 100" in notes[0]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(256_000_001)
    with pytest.raises(InputError, match="limit"):
        read_traces(tmp_path / "huge.csv", Hints())


def test_fit_on_the_papers_kind_of_trace(backwall):
    rng = np.random.default_rng(0)
    signal = leapfrog(burst, 0.3, 0.21, cells=200)
    np.savetxt("raw.txt", digitise(signal + head_ringing(), rng), "%d")
    np.savetxt("head.txt", digitise(head_ringing(), rng), "%d")
    np.savetxt("adjusted.txt", np.column_stack([TIME_US, signal * (TIME_US > 4)]))
    for arguments in (
        ["raw.txt", "--free-head", "head.txt", "--plot", "fit.png"],
        ["adjusted.txt"],
    ):
        fit = backwall("fit", *arguments, "--json").json
        assert (fit["status"], fit["source"]) == ("ok", "excitation")
        assert (fit["b"], fit["c"]) == (
            pytest.approx(0.3, abs=0.005),
            pytest.approx(0.21, rel=0.001),
        )
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    silent = backwall("fit", "head.txt", "--json").json
    assert (silent["status"], silent["b"], silent["c"]) == ("no_echo", None, None)


def test_screen_lists_faulty_traces_with_time_and_reason(backwall, recorded):
    rng = np.random.default_rng(0)
    traces = [digitise(burst(TIME_US, 13) + head_ringing(), rng).tolist() for _ in range(6)]
    traces[1][8000] += 40
    del traces[4][9000:]
    Path("traces.csv").write_text("\n".join(",".join(map(str, trace)) for trace in traces))
    lines = backwall("screen", "traces.csv").out.splitlines()
    assert lines[0].startswith("trace 2: jump of")
    assert "at 20.000 µs" in lines[0]
    assert lines[1:] == ["trace 5: line 5 has only 9000 of 14000 values", "2 of 6 traces faulty"]
    rejected = backwall("info", recorded, "--json").json["rejected_attempts"]
    assert len(backwall("screen", recorded, "--json").json["faulty"]) >= rejected > 0
