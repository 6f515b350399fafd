"""Scopes' and LabVIEW's own files, as text and binary. All hold one signal at 50 MS/s from 2 µs."""

from pathlib import Path

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from acquire import InputError, open_scan
from acquire.exchange.preview import preview
from acquire.exchange.trace_file import read_one_trace, read_traces
from acquire.exchange.traces import Hints
from tests.instrument_files import lecroy_trc, rigol_wfm, tektronix_isf, tektronix_wfm

TIMES_US = 2 + np.arange(700) / 50
DELAYS_US = TIMES_US - (3 + 3 * np.arange(4)[:, None])
ECHOES = 0.6 ** np.arange(4) @ (np.exp(-((DELAYS_US / 0.3) ** 2)) * np.sin(10 * np.pi * DELAYS_US))
COUNTS = np.rint(100 * ECHOES + np.random.default_rng(0).normal(0, 0.4, 700)).astype(np.int16)
VOLTS = COUNTS / 100


def rows(form, first=0):
    cells = zip(range(first, first + 700), TIMES_US, VOLTS, strict=True)
    return "".join(form.format(n=n, s=t / 1e6, us=t, v=v, w=v / 2) + "\n" for n, t, v in cells)


def beside(metadata, form):
    left = [*metadata, *[",,"] * (700 - len(metadata))]
    return "\n".join(f"{a},{b}" for a, b in zip(left, rows(form).splitlines(), strict=True))


def lvm(titles, form, x0="2.0E-6\t2.0E-6", step="2.0E-8\t2.0E-8", segments=1, writes=1):
    segment = (
        f"\t\nChannels\t2\t\nSamples\t700\t700\nX_Dimension\tTime\tTime\nX0\t{x0}\nDelta_X\t{step}\n"
        f"***End_of_Header***\t\t\n{titles}\tComment\n{rows(form) * writes}"
    )
    return "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n" + segment * segments


def european(text):
    return text.replace(",", ";").replace(".", ",")


TEXTS = {
    "Rigol DS1000Z": "X,CH1,Start,Increment,\nSequence,Volt,2e-06,2e-08\n" + rows("{n},{v},"),
    "Rigol from 30": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,1.4e-06,2e-08,\n"
    + rows("{n},{v},{w},", 30),
    "Rigol with its step in the first row": "X,CH1,Start,Increment\n"
    + rows("{n},{v}").replace("\n", ",2e-6,2e-8\n", 1),
    "Fortran": rows("{s:.6E} {v:.6E}").replace("E", "D"),
    "Rigol DS1000E": "X,CH1,\nSecond,Volt,\n" + rows("{s:.7e},{v:.5e},"),
    "Rigol DHO memory": "CH1V,t0 =2.000000e-06, tInc = 2.000000e-08,\n" + rows("{v:+.6e},,"),
    "Rigol MSO5000": "Time(s),CH1(V),t0 = 2e-06s, tInc = 2e-08,\n" + rows("{s:+.6E},{v:+.6E},,"),
    "Siglent": "Record Length,Analog:700\nSample Interval,CH1:0.0000000200\nVertical Scale,0.5\n"
    "Horizontal Units,us\nSource,CH1\nSecond,Value\n" + rows("{s:.11f},{v}"),
    "Siglent SDS1000": "Record Length,700,,Source,CH1\nSample Interval,CH1:2e-8,,Second,Volt\n"
    + beside(["Vertical Scale,CH1:1.00,", "Horizontal Scale,0.000001,"], "{s:.11f},{v}"),
    "Keysight InfiniiVision": "x-axis,1,2\nsecond,Volt,Volt\n+1.98E-06,,\n"
    + rows("{s:+.4E},{v:+.6E},{w:+.6E}")
    + "+16.0E-06,,\n",
    "Keysight Infiniium": "Revision:,0\nStart:,0\nPoints:,700\nXDispRange:,1.4E-5\nXInc:,2.0E-8\n"
    "XOrg:,2.0E-6\nXUnits:,second\nDate:,19 NOV 2025\nTime:,14:23:42\nData:,\n" + rows(",{v}"),
    "Tektronix TDS": beside(
        [
            "Record Length,7.0e+02,",
            "Sample Interval,2.0e-08,",
            "Trigger Point,-100,",
            "Source,CH1,",
        ],
        "  {s:.12f},  {v:.5f},",
    ),
    "Tektronix MSO": "Model,MSO54\nChannel,CH1,,Channel,CH2\nSample Interval,2e-08,,"
    "Sample Interval,2e-08\nRecord Length,700,,Record Length,700\n\nTIME,CH1,,TIME,CH2\n"
    + rows("{s:.8e},{v},,{s:.8e},{w}"),
    "Tektronix, from a spreadsheet": "Model,MSO44\nHorizontal Units,s\nSample Interval,2.00E-08\n"
    "Record Length,700\nTIME,CH4\n" + rows("{s:.2E},{v}"),
    "Tektronix .dat": "700\n2.0e-08\n-100\n0.5\n" + rows("{v}"),
    "LeCroy": "LECROYWR104Xi,23077,Waveform\nSegments,1,SegmentSize,700\nSegment,TrigTime,Since\n"
    "#1,01-Jan-2024 00:00:00,0\nTime,Ampl\n" + rows("{s:.7e},{v}"),
    "PicoScope": "Time,Channel A,Channel B\n(us),(V),(mV)\n\n" + rows("{us:.8f},{v:.8f},{w:.8f}"),
    "PicoScope in German": european("Zeit,Kanal A\n(us),(V)\n\n" + rows("{us:.8f},{v:.8f}")),
    "a rate in a comment": "# PRF 100 Hz, fs = 50 MHz, t0 = 2 us\n# baud rate: 115200\n"
    + rows("{v}"),
    "a rate with its unit apart": "Sampling rate (kHz),50000\nStart time,2,µs\nn,v\n"
    + rows("{n},{v}", 1),
    "a rate in thousands": "Sample rate: 50,000,000 Hz\nstart_us: 2\n" + rows("{v}"),
    "LabVIEW without times": lvm("X_Value\tProbe\tMonitor", "\t{v}\t{w}"),
    "LabVIEW with times rounded away": lvm("X_Value\tProbe\tMonitor", "{s:.6f}\t{v}\t{w}\tOK"),
    "LabVIEW with decimal commas": lvm("X_Value\tA\tB", "{s:.6E}\t{v}\t{w}").replace(".", ","),
    "LabVIEW with commas between": lvm("X_Value\tA\tB", "{s:.6E}\t{v}\t{w}").replace("\t", ","),
    "LabVIEW with an empty channel": lvm("X_Value\tA\tUntitled", "{s}\t{v}"),
    "LabVIEW with times for each": lvm(
        "X_Value\tA\tX_Value\tB", "{s}\t{v}\t{s}\t{w}", "2E-6\t\t2E-6", "2E-8\t\t2E-8"
    ),
}


def tdms(path, *writes, **properties):
    properties |= {"wf_increment": 2e-8, "wf_start_offset": 2e-6, "wf_samples": 700}
    with TdmsWriter(path) as writer:
        for channels in writes:
            writer.write_segment(
                [ChannelObject("UT", name, data, properties) for name, data in channels.items()]
            )
    return path


BINARIES = {
    "a.trc": lecroy_trc(COUNTS + 50, 0.01, 0.5, 2e-8, 2e-6),
    "bytes.trc": lecroy_trc(COUNTS.astype("i1"), 0.01, 0, 2e-8, 2e-6),
    "big-endian.000": lecroy_trc(COUNTS, 0.01, 0, 2e-8, 2e-6, ">"),
    "a.isf": tektronix_isf(COUNTS.astype(">i2"), 0.01, 2e-8, 2e-6),
    "SHORT.ISF": tektronix_isf(COUNTS.astype("<i2"), 0.01, 2e-8, 2e-6, short_keys=True),
    "unsigned.isf": tektronix_isf((COUNTS + 128).astype("u1"), 0.01, 2e-8, 2e-6, level=128),
    "tektronix.wfm": tektronix_wfm(COUNTS, 0.01, 2e-8, 2e-6),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("name", [*TEXTS, *BINARIES])
def test_the_signal_and_its_time_axis_are_read(tmp_path, name):
    path = write(tmp_path / (name if name in BINARIES else "a.csv"), (TEXTS | BINARIES)[name])
    samples, sampling = read_one_trace(path, number=1)
    assert samples == pytest.approx(VOLTS, abs=1e-6)
    assert sampling.rate_mhz == pytest.approx(50)
    assert sampling.start_us == pytest.approx(2, abs=0.02)


def test_a_rigol_wfm(tmp_path):
    samples, sampling = read_one_trace(write(tmp_path / "a.wfm", rigol_wfm(COUNTS, 0.25, 5e7)))
    assert samples == pytest.approx(VOLTS)
    assert (sampling.rate_mhz, sampling.start_us) == pytest.approx((50, -7))


def test_a_library_reads_our_test_files_alike(tmp_path):
    from RigolWFM import Wfm

    for name in ("a.trc", "a.isf", "tektronix.wfm"):
        (channel,) = Wfm.from_file(str(write(tmp_path / name, BINARIES[name]))).channels
        assert channel.volts == pytest.approx(VOLTS, abs=1e-6)
        assert 1e6 * channel.times == pytest.approx(TIMES_US, rel=1e-6)


def test_an_isf_keeps_a_last_sample_that_looks_like_a_line_break(tmp_path):
    counts = np.append(COUNTS, [13, 10]).astype("i1")
    path = write(tmp_path / "a.isf", tektronix_isf(counts, 1, 2e-8, 0) + b"\n")
    assert read_one_trace(path)[0].tolist() == counts.tolist()


def test_several_records_in_a_file_are_several_traces(tmp_path):
    three = np.array([COUNTS] * 3)
    titles, form = "X_Value\tProbe\tMonitor", "\t{v}\t{w}"
    for path, variable in (
        (write(tmp_path / "a.trc", lecroy_trc(three, 0.01, 0, 2e-8, 2e-6)), None),
        (write(tmp_path / "a.wfm", tektronix_wfm(three, 0.01, 2e-8, 2e-6)), None),
        (write(tmp_path / "b.wfm", tektronix_wfm([*three, 0 * COUNTS], 0.01, 2e-8, 0, True)), None),
        (write(tmp_path / "a.txt", TEXTS["LeCroy"] + 2 * rows("{s:.7e},{v}")), None),
        (write(tmp_path / "a.lvm", lvm(titles, form, segments=3)), "Probe"),
        (
            write(tmp_path / "c.lvm", lvm(titles, form, segments=3).replace("2.0E-6", "0", 2)),
            "Probe",
        ),
        (write(tmp_path / "b.lvm", lvm(titles, form, writes=3)), "Probe"),
        (tdms(tmp_path / "a.tdms", *[{"Probe": VOLTS}] * 3), None),
        (tdms(tmp_path / "b.tdms", dict.fromkeys("ABC", VOLTS)), None),
        (tdms(tmp_path / "c.tdms", {f"scan {n}": VOLTS for n in range(3)}), None),
    ):
        traces = read_traces(path, Hints(variable=variable))
        assert traces.samples == pytest.approx(three / 100, abs=1e-6), path
        assert traces.rate_mhz == 50


def test_one_long_record_that_was_written_in_pieces_stays_one(tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.01, 700)
    path = tdms(tmp_path / "a.tdms", {"Probe": VOLTS}, {"Probe": noise})
    assert read_one_trace(path)[0] == pytest.approx(np.append(VOLTS, noise))


@pytest.mark.parametrize("name", ["Rigol from 30", "Tektronix MSO"])
def test_a_channel_is_chosen_by_name_or_number(tmp_path, name):
    path = write(tmp_path / "a.csv", TEXTS[name])
    with pytest.raises(InputError, match=r"2 traces \(CH1.*CH2.*--trace"):
        read_one_trace(path)
    for hints in (Hints(variable="CH2"), Hints(trace=2)):
        assert read_one_trace(path, hints)[0] == pytest.approx(VOLTS / 2)
    assert "It has: CH1" in preview(path, Hints(variable="CH3")).problems[0]


@pytest.mark.parametrize(
    "marks", [("∞", "-∞"), ("Infinity", "-Infinity"), ("+unendlich", "-unendlich"), ("inf", "-inf")]
)
def test_over_range_marks_are_clipped_samples(tmp_path, marks):
    cells = np.select([VOLTS > 0.7, VOLTS < -0.7], marks, VOLTS.astype(str))
    lines = [f"{t:.4f},{cell}" for t, cell in zip(TIMES_US, cells, strict=True)]
    path, notes = write(tmp_path / "a.csv", "\n".join(["Time,Channel A", "(us),(V)", *lines])), []
    samples, sampling = read_one_trace(path, notes=notes)
    over = np.abs(VOLTS) > 0.7
    assert samples[~over] == pytest.approx(VOLTS[~over])
    assert sampling.clipped(samples)[over].all()
    assert (np.sign(samples) == np.sign(VOLTS)).all()
    assert f"clipped ({over.sum()})" in notes[0]


def test_the_flag_wins_over_the_file_with_a_note(tmp_path):
    for name in ("Rigol DS1000Z", "PicoScope in German", "a.trc"):
        path, notes = write(tmp_path / "a", (TEXTS | BINARIES)[name]), []
        assert read_one_trace(path, Hints(sample_rate_mhz=25), notes=notes)[1].rate_mhz == 25
        assert "gives 50 MS/s. --sample-rate-mhz overrides" in notes[-1]


def test_times_win_over_a_header_that_was_not_thinned_with_them(tmp_path):
    path, notes = write(tmp_path / "a.csv", TEXTS["Tektronix MSO"].replace("2e-08", "4e-09")), []
    assert read_one_trace(path, number=1, notes=notes)[1].rate_mhz == 50
    assert "states 250 MS/s" in notes[0]


@pytest.mark.parametrize("name", ["a.trc", "a.isf", "tektronix.wfm", "rigol.wfm", "a.tdms"])
def test_a_file_cut_short_anywhere_is_a_clear_error(tmp_path, name):
    others = {
        "rigol.wfm": rigol_wfm(COUNTS, 0.25, 5e7),
        "a.tdms": tdms(tmp_path / "whole.tdms", {"Probe": VOLTS}).read_bytes(),
    }
    whole = (BINARIES | others)[name]
    for length in (12, 40, 200, len(whole) // 2, len(whole) - 20):
        with pytest.raises(InputError, match=r"truncated|no column of numbers|no array"):
            read_one_trace(write(tmp_path / name, whole[:length]))


def test_a_spectrum_is_not_a_trace(tmp_path):
    with pytest.raises(InputError, match="over Hz"):
        read_one_trace(write(tmp_path / "a.trc", lecroy_trc(COUNTS, 1, 0, 1e3, 0, unit=b"Hz")))
    with pytest.raises(InputError, match="over Frequency"):
        text = TEXTS["LabVIEW without times"].replace("\tTime", "\tFrequency")
        read_one_trace(write(tmp_path / "a.lvm", text))


def test_every_command_takes_every_format(backwall):
    Path("in").mkdir()
    for number in range(1, 13):
        counts = np.roll(COUNTS, number)
        jitter_s = 1e-9 * (number % 3)
        write(Path(f"in/C1Trace{number}.trc"), lecroy_trc(counts, 0.01, 0, 2e-8, 2e-6 + jitter_s))
    write(Path("in/setup.lss"), "")
    write(Path("a.isf"), BINARIES["a.isf"])
    tdms(Path("head.tdms"), {"Probe": 0 * VOLTS})

    fit = backwall("fit", "a.isf", "--free-head", "head.tdms", "--json").json
    assert fit["round_trip_us"] == pytest.approx(3, abs=0.005)
    assert backwall("fit", "in", "--trace", 10, "--json").json["status"] == "ok"
    assert backwall("screen", "in", "--json").json["traces"] == 12
    assert "--step" in backwall("import", "in", "--out", "a.scan").err
    ran = backwall("import", "in", "--out", "a.scan", "--step", 2, "--shape", "4,3")
    assert "C1Trace1.trc to C1Trace12.trc" in ran.out
    assert "setup.lss" in ran.out
    with open_scan("a.scan") as scan:
        assert scan.trace(2, 4) == pytest.approx(np.roll(VOLTS, 10))
