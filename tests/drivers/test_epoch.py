import io
import sys
from contextlib import closing
from functools import partial
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import (
    DeviceError,
    Epoch,
    EpochSettings,
    LinkError,
    TraceFormat,
    TransferError,
    open_link,
)
from drivers.epoch_traces import parse_raw, parse_screen
from drivers.wire_log import LoggedLink
from simulators.clock import Clock
from simulators.epoch import EpochSimulator
from simulators.faults import Faults
from simulators.server import Server
from tests.scripted_link import ScriptedLink

OK = b"OK\r\n"
WHO = (b"param_SNo?\r\n", b"110223\r\n" + OK)
LIVE = (b"param_Freeze?\r\n", b"0\r\n" + OK)
SET_UP = [
    WHO,
    WHO,
    (b"param_TransmissionMode=0\r\n", OK),
    (b"param_Freq=1\r\n", OK),
    (b"param_BaseGain=40\r\n", OK),
    (b"param_Range=35\r\n", OK),
    (b"param_Range?\r\n", b"35.00\r\n" + OK),
    (b"param_Delay=0\r\n", OK),
    (b"param_Delay?\r\n", b"0.00\r\n" + OK),
    (b"param_Energy=400\r\n", OK),
]
PULSER_OFF = [(b"param_Energy=0\r\n", OK), WHO, (b"param_Energy=0\r\n", OK)]
RAW_DATA = b"param_RawData=0,35\r\n"


def flat_trace(level):
    return b",".join([b"%d" % level] * 14_000) + b"\r\n" + OK


def scripted(*exchanges, **settings):
    link = ScriptedLink(*exchanges, waiting=b"\0\0stale\r\n")
    return closing(Epoch(lambda: link, EpochSettings(timeout_s=0.05, **settings)))


def test_the_whole_conversation():
    frozen = [(b"param_Freeze?\r\n", b"1\r\n" + OK), (b"param_Freeze=0\r\n", OK), LIVE]
    probe = [(RAW_DATA, flat_trace(256)), WHO]
    with scripted(
        *SET_UP, *frozen, *probe, (RAW_DATA, flat_trace(300)), LIVE, *PULSER_OFF
    ) as epoch:
        info = epoch.connect()
        assert (info.serial_number, info.transfer) == ("110223", "raw")
        assert epoch.read().tolist() == [300] * 14_000


@pytest.mark.parametrize("refusal", [b"ERROR\r\n", OK, b""])
def test_the_screen_is_read_where_raw_data_is_refused(refusal):
    screen = (b"param_WaveForm?\r\n", b"(7F,83)" * 495 + b"\r\n" + OK)
    with scripted(
        *SET_UP, LIVE, *[(RAW_DATA, refusal), WHO] * 3, screen, LIVE, *PULSER_OFF
    ) as epoch:
        info = epoch.connect()
        assert (info.transfer, info.trace_format.sample_count) == ("screen", 495)
        assert epoch.read().tolist() == [0x7F + 0x83] * 495


def test_a_late_reply_is_not_taken_for_the_next_trace():
    late = [(RAW_DATA, b""), (WHO[0], flat_trace(111) + WHO[1])]
    fresh = [(RAW_DATA, flat_trace(222)), LIVE]
    with scripted(*SET_UP, LIVE, *late, *fresh, *PULSER_OFF, transfer="raw") as epoch:
        epoch.connect()
        with pytest.raises(TransferError, match="no whole reply"):
            epoch.read()
        assert epoch.read()[0] == 222


def test_a_late_reply_that_overtakes_the_next_one_is_caught():
    doubled = [(RAW_DATA, flat_trace(111)), (LIVE[0], flat_trace(222) + LIVE[1]), WHO]
    with scripted(*SET_UP, LIVE, *doubled, *PULSER_OFF, transfer="raw") as epoch:
        epoch.connect()
        with pytest.raises(TransferError, match="out of step"):
            epoch.read()


def test_a_trace_from_a_frozen_display_is_refused_and_the_display_released():
    frozen = [
        (RAW_DATA, flat_trace(256)),
        (LIVE[0], b"1\r\n" + OK),
        WHO,
        (b"param_Freeze=0\r\n", OK),
    ]
    with scripted(*SET_UP, LIVE, *frozen, *PULSER_OFF, transfer="raw") as epoch:
        epoch.connect()
        with pytest.raises(TransferError, match="frozen"):
            epoch.read()


def test_an_unexpected_reply_is_quoted():
    with (
        scripted(WHO, WHO, (SET_UP[2][0], b"E17 what?\r\n")) as epoch,
        pytest.raises(DeviceError, match=r"TransmissionMode=0 with 'E17 what\?'"),
    ):
        epoch.connect()


def test_a_range_that_did_not_take_is_refused():
    with (
        scripted(*SET_UP[:6], (b"param_Range?\r\n", b"103.7\r\n" + OK)) as epoch,
        pytest.raises(DeviceError, match="units to µs"),
    ):
        epoch.connect()


@given(st.lists(st.integers(0, 511), min_size=1, max_size=50))
def test_counts_parse_as_python_reads_them(counts):
    line = ",".join(map(str, counts)).encode()
    assert parse_raw(line, TraceFormat(sample_count=len(counts))).tolist() == counts


@pytest.mark.parametrize(
    "line",
    [b"1,2", b"1,2,3,4", b"1,,3", b",2,3", b"1,2,512", b"1,2,0256", b"1,2,x", b"1,-2,3", b""],
)
def test_broken_framing_is_a_faulty_transfer(line):
    with pytest.raises(TransferError):
        parse_raw(line, TraceFormat(sample_count=3))


@pytest.mark.parametrize("line", [b"(7F,80)", b"(7F,80)(7F,8)", b"(7F,80)(7G,80)"])
def test_a_broken_screen_is_a_faulty_transfer(line):
    with pytest.raises(TransferError):
        parse_screen(line, TraceFormat(sample_count=2))


def test_real_raw_data_parses(shared):
    for line in (shared / "real/epoch-raw-10x4000.csv").read_bytes().splitlines():
        samples = parse_raw(line, TraceFormat(sample_count=4000))
        assert samples.tolist() == [int(field) for field in line.split(b",")]


def numbered_traces(faults=None):
    numbers = count(100)
    return EpochSimulator(lambda _: np.full(14_000, next(numbers), np.int16), Clock(), faults)


@pytest.mark.parametrize("route", ["socket", "pty", "visa-socket", "visa-pty"])
def test_every_route_reads_traces_and_turns_the_pulser_off(route):
    if "pty" in route and sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    simulator = numbered_traces()
    with Server(simulator, pty="pty" in route) as server:
        port = {
            "visa-socket": f"TCPIP::127.0.0.1::{server.port.rpartition(':')[2]}::SOCKET",
            "visa-pty": f"ASRL{server.port}::INSTR",
        }.get(route, server.port)
        with closing(Epoch(partial(open_link, port), EpochSettings(timeout_s=20))) as epoch:
            epoch.connect()
            assert simulator.panel.volts == 400
            assert [set(epoch.read().tolist()) for _ in range(2)] == [{101}, {102}]
        assert simulator.panel.volts == 0


def test_after_late_and_missing_replies_each_trace_is_the_newest():
    simulator = numbered_traces(Faults(0.4, ["late", "missing"], late_s=0.3, seed=1))
    settings = EpochSettings(timeout_s=0.2, transfer="raw")
    with (
        Server(simulator) as server,
        closing(Epoch(partial(open_link, server.port), settings)) as epoch,
    ):
        epoch.connect()
        seen = {}
        for number in range(100, 112):
            try:
                seen[number] = int(epoch.read()[0])
            except TransferError:
                continue
    assert 3 < len(seen) < 12
    assert list(seen) == list(seen.values())


def test_a_dropped_link_is_a_link_error():
    with (
        Server(numbered_traces()) as server,
        closing(Epoch(partial(open_link, server.port))) as epoch,
    ):
        epoch.connect()
        server.drop_link()
        with pytest.raises(LinkError, match="dropped"):
            epoch.read()


def test_a_port_that_does_not_exist_says_what_to_do(tmp_path):
    with pytest.raises(LinkError, match="backwall check"):
        open_link(str(tmp_path / "no-port"))


def test_the_wire_log_has_the_exact_bytes():
    log = io.StringIO()
    link = LoggedLink(ScriptedLink((b"?", b"\0ok\r\n")), "table", log)
    link.write(b"?")
    link.read(0)
    assert [line.split(" ", 1)[1] for line in log.getvalue().splitlines()[1:]] == [
        "table > b'?'",
        r"table < b'\x00ok\r\n'",
    ]
