import ast
import re
import sys
import threading
from contextlib import closing, contextmanager
from functools import partial

import pytest

from drivers import DeviceError, GrblSettings, GrblTable, PositionLostError, TravelError, open_link
from drivers.errors import AbortedError
from drivers.grbl.machine import GrblMachine
from drivers.grbl.replies import is_banner, parse_status
from simulators.clock import Clock
from simulators.grbl import GrblSimulator
from simulators.server import Server
from tests.scripted_link import ScriptedLink

OK = b"ok\r\n"
BANNER = b"\r\nGrbl 1.1h ['$' for help]\r\n"
AT_ZERO = (b"?", b"<Idle|MPos:0.000,0.000,0.000|FS:0,0|WCO:0.000,0.000,0.000>\r\n")
HANDSHAKE = [
    (b"?", BANNER + b">G20:ok\r\n" + AT_ZERO[1]),
    AT_ZERO,
    (b"\n", OK),
    *[(b"$I\n", b"[VER:1.1h.20190830:]\r\n[OPT:V,15,128]\r\n" + OK)] * 2,
    *[(b"$$\n", b"$13=0\r\n$100=250.000\r\n" + OK)] * 2,
    *[AT_ZERO] * 4,  # the position twice, and the offset twice
    (b"G21 G90 G94\n", OK),
]
QUICK = GrblSettings(settle_s=0, timeout_s=2)


def test_the_conversation_of_a_move():
    link = ScriptedLink(
        *HANDSHAKE,
        AT_ZERO,
        (b"G1 X0.000 Y-5.000 F1500.0\n", b"[MSG:hello]\r\n" + OK),
        (b"G4 P0\n", OK),
        AT_ZERO,  # a report from before the move must not end it
        (b"?", b"<Idle|FS:0,0|MPos:0.000,-5.000,0.000>\r\n"),
    )
    with closing(GrblTable(lambda: link, QUICK)) as table:
        assert table.connect() == "GRBL 1.1h.20190830"
        assert table.move_to(1e-5, -5) == (0, -5)


@contextmanager
def connected(speed=500, pty=False, abort=None, **simulator):
    grbl = GrblSimulator(Clock(speed), **{"true_mm": (50, 50), **simulator})
    with (
        Server(grbl, pty=pty) as server,
        closing(GrblTable(partial(open_link, server.port), QUICK, abort)) as table,
    ):
        table.connect()
        yield table, grbl, server


@pytest.mark.parametrize("hal", [False, True])
@pytest.mark.parametrize("reports", [{}, {10: 0}, {10: 1, 13: 1}, {10: 0, 13: 1}])
def test_moves_end_where_asked_in_any_dialect_unit_and_offset(hal, reports):
    with connected(hal=hal, settings=reports, offset_mm=(7, -3)) as (table, grbl, _):
        assert table.move_to(10.002, 5) == pytest.approx((10, 5), abs=0.006)
        assert grbl.true_position_mm() == pytest.approx((67, 52), abs=0.005)
        table.set_position(0, 0)
        table.jog(1, 2)
        assert table.move_to(3, 3) == pytest.approx((3, 3), abs=0.006)
        assert grbl.true_position_mm() == pytest.approx((70, 55), abs=0.01)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_homing_and_moving_over_a_pty():
    with connected(pty=True, settings={22: 1}) as (table, grbl, _):
        assert table.state().locked
        table.home()
        table.move_to(-20, -30)
        assert grbl.true_position_mm() == (180, 170)


def test_homing_without_a_z_switch_explains_itself():
    with (
        connected(settings={22: 1}, z_switch=False) as (table, _, _),
        pytest.raises(PositionLostError, match=r"homes Z first.*\$20=0"),
    ):
        table.home()


@pytest.mark.parametrize("mishap", ["reboot", "trip_limit_switch"])
def test_a_reboot_or_alarm_loses_the_position_and_nothing_moves(mishap):
    with connected() as (table, grbl, server):
        table.move_to(5, 5)
        with server.paused():
            getattr(grbl, mishap)()
        with pytest.raises(PositionLostError):
            table.move_to(10, 5)
        assert grbl.true_position_mm() == (55, 55)


def test_a_reboot_whose_banner_is_lost_is_noticed_before_the_move():
    elsewhere = (b"?", b"<Idle|MPos:9.000,0.000,0.000>\r\n")
    link = ScriptedLink(*HANDSHAKE, *[elsewhere] * 4)
    with closing(GrblTable(lambda: link, QUICK)) as table:
        table.connect()
        with pytest.raises(PositionLostError, match="rebooted"):
            table.move_to(10, 0)


@pytest.mark.parametrize("hal", [False, True])
def test_a_stop_in_mid_move_keeps_the_position(hal):
    abort = threading.Event()
    with connected(speed=10, abort=abort, hal=hal) as (table, grbl, _):
        threading.Timer(0.2, abort.set).start()
        with pytest.raises(AbortedError):
            table.move_to(140, 0)
        table.stop()
        state = table.state()
        assert not state.locked
        assert 0 < state.position_mm[0] < 140
        assert grbl.true_position_mm()[0] == pytest.approx(50 + state.position_mm[0], abs=0.004)


def test_an_error_does_not_stick_on_grblhal():
    with connected(hal=True) as (table, _, _):
        with pytest.raises(DeviceError, match="homing is turned off"):
            table.home()
        assert table.move_to(1, 1) == (1, 1)


def test_travel_is_a_range_once_homed_and_a_span_before():
    with connected(settings={22: 1}) as (table, _, _):
        table.check_travel([(0, 0), (150, 150)])
        with pytest.raises(TravelError, match="201 mm in y"):
            table.check_travel([(0, 201)])
        table.home()
        table.check_travel([(-200, -200), (0, 0)])
        with pytest.raises(TravelError, match="-200 to 0"):
            table.check_travel([(-10, -10), (1, -10)])


def test_positive_machine_space():
    machine = GrblMachine(["$130=300", "$131=300"])
    machine.check_travel([(1, 1), (300, 300)], home_mm=(1, 1))
    with pytest.raises(TravelError):
        machine.check_travel([(-1, 1)], home_mm=(1, 1))


def test_move_time_follows_feed_and_acceleration():
    machine = GrblMachine(["$110=600", "$111=600", "$120=10", "$121=10"])
    assert machine.move_time_s(100, 0, 9999) == pytest.approx(11)  # 10 s at 10 mm/s, and the ramps
    assert machine.move_time_s(0, 2.5, 9999) == pytest.approx(1)  # never reaches full speed


@pytest.mark.parametrize("name", ["grbl-1.1h-transcript.txt", "grblhal-transcript.txt"])
def test_every_recorded_report_and_banner_is_understood(shared, name):
    replies = re.findall(r"""-> (b['"].*['"])  \[""", (shared / "devices" / name).read_text())
    lines = [line for reply in replies for line in ast.literal_eval(reply).decode().splitlines()]
    assert len(lines) > 100
    for line in lines:
        assert (parse_status(line) is not None) == line.startswith("<")
        assert is_banner(line) == line.startswith("Grbl")
