"""The Marlin driver against its simulator, in simulated time."""

import re
import threading
from functools import partial

import pytest

from drivers import DeviceError, GrblTable, LinkError, PositionLostError, TravelError
from drivers.errors import AbortedError
from drivers.marlin import MarlinSettings, MarlinTable
from simulators.grbl import GrblSimulator
from simulators.marlin import MarlinSimulator
from simulators.marlin_frame import Build
from tests.scripted_link import ScriptedLink
from tests.wire import Wire

ALLOWED = re.compile(
    r"M115|M110 N0|G21|G90|M155 S0|M154 S0|M84 S0|M503|M211|M114|M400|M410|G28 X Y R0"
    r"|G1 X-?\d+\.\d+ Y-?\d+\.\d+ F\d+\.\d"
)
BUILDS = pytest.mark.parametrize(
    "build", [{}, {"options": True, "reboots_when_opened": False}], ids=["plain", "options"]
)


@pytest.fixture
def wired(monkeypatch):
    printers = []

    def connect(abort=None, connected=True, known_travel_mm=None, **build):
        wire = Wire(monkeypatch, partial(MarlinSimulator, build=Build(**build)))
        table = MarlinTable(wire.open, MarlinSettings(600, travel_mm=known_travel_mm), abort)
        if connected:
            table.connect()
        printers.append(wire.device)
        return table, wire.device, wire

    yield connect
    for printer in printers:
        assert printer.frame.true_z_mm == 10


def test_the_conversation_of_a_move():
    def at(x_mm):
        return b"X:%.2f Y:0.00 Z:3.00 E:0.00 Count X:%d Y:0 Z:1200\nok\n" % (x_mm, 80 * x_mm)

    identity = (b"M115\n", b"FIRMWARE_NAME:Marlin 2.1.2.7 (Dec 20 2026) UUID:1\nCap:ARCS:1\nok\n")
    settings = b"echo:  M92 X80.00 Y80.00 Z400.00 E93.00\nok\n"
    limits = b"  M211 S1 ; ON\n  Min:  X0.00 Y0.00 Z0.00   Max:  X220.00 Y220.00 Z220.00\nok\n"
    link = ScriptedLink(
        *[identity] * 3,
        (b"N0 M110 N0*125\n", b"ok\n"),
        (b"N1 G21*27\n", b"wait\nok P15 B3\n"),
        (b"N2 G90*18\n", b" TT::27.7627.76 //0.000.00\nok\n"),
        (b"N3 M155 S0*98\n", b'echo:Unknown command: "M155 S0"\nok\n'),
        (b"N4 M84 S0*88\n", b"echo:SD card ok\nok\r\n"),
        identity,
        (b"N5 M400*34\n", b"ok\n"),
        *[(b"N6 M503*35\n", settings), (b"N7 M503*34\n", settings)],
        *[(b"N8 M211*41\n", limits), (b"N9 M211*40\n", limits)],
        *[(b"N10 M114*22\n", at(0)), (b"N11 M114*23\n", at(0)), (b"N12 M114*20\n", at(0))],
        (b"N13 G1 X5.000 Y0.000 F1500.0*98\n", b"Resend: 13\nok\n"),
        (b"N13 G1 X5.000 Y0.000 F1500.0*98\n", b"ok\n"),
        (b"N14 M400*18\n", b"echo:busy: processing\nok\n"),
        (b"N15 M114*19\n", at(5)),
    )
    table = MarlinTable(lambda baud: link, MarlinSettings(settle_s=0))
    assert table.connect() == "Marlin 2.1.2.7"
    assert table.move_to(5, 1e-5) == (5, 0)
    table.close()


def session(table):
    name = table.connect()
    table.home()
    table.check_travel([(-7, -7), (213, 213)])
    table.move_to(2, 3)
    table.set_position(0, 0)
    table.jog(1, 1)
    return name, table.move_to(4, 2), table.state(), table.machine, table.warnings()


@BUILDS
def test_it_homes_and_moves_with_only_the_known_commands(wired, build):
    table, printer, _ = wired(connected=False, home_offset_mm=-7, **build)
    name, reached, state, _, warnings = session(table)
    assert (name, reached, warnings) == ("Marlin 2.1.2.7", (4, 2), [])
    assert (printer.true_position_mm(), state.offset_mm) == ((13, 12), (9, 10))
    assert [line for line in printer.heard if not ALLOWED.fullmatch(line)] == []


def test_a_garbled_command_is_sent_again_and_never_moves_z(wired):
    table, printer, wire = wired()
    wire.outbound = lambda data: data if b"Resend" in wire.received else data.replace(b"X", b"Z")
    assert table.move_to(5, 5) == (5, 5)
    assert b"Resend" in wire.received
    assert printer.true_position_mm() == (35, 25)


def test_the_other_usual_baud_rate_is_tried(wired):
    _, _, wire = wired(connected=False)

    def opener(baud):
        wire.inbound = lambda data: data if baud == 250_000 else b"\xfe" * len(data)
        return wire.open()

    assert MarlinTable(opener).connect() == "Marlin 2.1.2.7"
    with pytest.raises(LinkError, match="9600 or 115200 or 250000"):
        MarlinTable(lambda baud: opener(0), MarlinSettings(baud=9600)).connect()


def test_each_driver_names_the_other_firmware(wired, monkeypatch):
    _, _, wire = wired(connected=False)
    with pytest.raises(DeviceError, match="driver to marlin"):
        GrblTable(wire.open).connect()
    with pytest.raises(DeviceError, match="driver to grbl"):
        MarlinTable(Wire(monkeypatch, GrblSimulator).open).connect()


def test_travel_is_a_span_before_homing_and_a_range_after(wired):
    table, _, _ = wired()
    table.check_travel([(-20, -20), (190, 190)])
    with pytest.raises(TravelError, match="230 mm in x"):
        table.check_travel([(230, 0)])
    table.home()
    with pytest.raises(TravelError, match="0 to 220"):
        table.check_travel([(-1, 5)])
    with pytest.raises(TravelError, match="0 to 220"):
        table.jog(0, -1)


def test_a_build_without_limits_is_kept_within_the_travel_that_the_user_gives(wired):
    table, _, _ = wired(soft_endstops=False)
    assert "table.travel_mm" in table.warnings()[0]
    with pytest.raises(TravelError, match=r"travel is 180 mm .*table\.travel_mm"):
        table.check_travel([(0, 0), (181, 0)], span_only=True)
    table.home()
    table.check_travel([(180, 180)])
    with pytest.raises(TravelError, match=r"0 to 180 mm .*table\.travel_mm"):
        table.check_travel([(0, 181)])
    table, _, _ = wired(soft_endstops=False, known_travel_mm=(100, 100))
    table.home()
    for beyond in [(101, 0), (0, -1)]:
        with pytest.raises(TravelError, match="0 to 100"):
            table.check_travel([beyond])


def test_a_move_that_is_silently_cut_short_is_noticed(wired):
    table, _, _ = wired()
    table.home()
    with pytest.raises(TravelError, match=r"stopped at \(0.000, 5.000\)"):
        table.move_to(-10, 5)


def test_a_refused_move_names_the_cause(wired):
    table, _, _ = wired(options=True, homes_before_motion=True)
    table.home()
    with pytest.raises(DeviceError, match="until Z is homed"):
        table.move_to(5, 5)


def test_a_move_of_a_few_steps_is_really_made(wired):
    table, printer, _ = wired()
    table.home()
    for x_mm in (0.05, 0.1, 0.15):
        table.move_to(x_mm, 0)
        assert printer.true_position_mm() == pytest.approx((x_mm, 0))


@pytest.mark.parametrize("heard", [True, False], ids=["with its banner", "without"])
def test_a_reboot_is_noticed_even_at_the_printers_zero(wired, heard):
    table, printer, wire = wired()
    printer.reboot()
    if not heard:
        wire.inbound = lambda data: b"" if b"start" in data else data
    wire.sleep(4)
    with pytest.raises(PositionLostError, match="rebooted"):
        table.move_to(5, 5)
    assert printer.true_position_mm() == (30, 20)


def test_a_reboot_in_the_middle_of_a_line_is_noticed(wired):
    table, printer, wire = wired()
    wire.inbound = lambda data: b"echo:busstart\n" if b"start" in data else data
    wire.at(1, printer.reboot)
    with pytest.raises(PositionLostError, match="rebooted"):
        table.move_to(50, 0)


def test_a_halt_gives_its_cause(wired):
    table, printer, wire = wired()
    wire.at(1, lambda: printer.halt("Error:MINTEMP triggered"))
    with pytest.raises(PositionLostError, match=r"halted \(MINTEMP"):
        table.move_to(50, 0)


@BUILDS
def test_a_stop_is_at_once_and_puts_the_position_in_doubt(wired, build):
    abort = threading.Event()
    table, printer, wire = wired(abort, **build)
    wire.at(1, abort.set)
    with pytest.raises(AbortedError):
        table.move_to(100, 0)
    table.stop()
    wire.sleep(20)
    assert printer.true_position_mm()[0] < 30 + 11
    assert table.state().locked
    table.home()
    assert table.move_to(1, 1) == (1, 1)


def test_a_pause_at_the_printer_is_told_and_waited_out(wired):
    table, printer, wire = wired()
    told = []
    table.on_hold = told.append
    printer.press_hold()
    wire.at(200, printer.press_cycle_start)
    assert table.move_to(5, 5) == (5, 5)
    assert ["paused" in message for message in told] == [True, False]


def test_an_earlier_clients_move_and_reports_do_not_confuse_it(wired):
    table, printer, wire = wired(connected=False, options=True, reboots_when_opened=False)
    wire.write(b"M154 S1\nM155 S1\nG92 X5 Y5\nG1 X105 F300\nM400\n")
    table.connect()
    assert (table.state().position_mm, table.state().offset_mm) == ((105, 5), (-5, -5))
    table.move_to(100, 6)
    assert printer.true_position_mm() == (125, 21)


def test_a_printer_that_goes_silent_is_given_up(wired):
    table, _, wire = wired()
    wire.inbound = lambda data: b""
    with pytest.raises(LinkError, match="did not acknowledge"):
        table.move_to(1, 1)


def test_a_stop_does_not_wait_for_a_pause(wired):
    abort = threading.Event()
    table, printer, wire = wired(abort)
    wire.at(0.5, printer.press_hold)
    wire.at(0.6, abort.set)
    with pytest.raises(AbortedError):
        table.move_to(100, 0)
    table.close()
    assert printer.is_held


def test_a_command_after_one_that_was_cut_short_is_not_taken_for_a_repeat(wired):
    abort = threading.Event()
    table, _, wire = wired(abort)
    wire.outbound = lambda data: abort.set() or data
    with pytest.raises(AbortedError):
        table.state()
    wire.outbound, started_s = (lambda data: data), wire.clock.time_s
    assert table.move_to(1, 0) == (1, 0)
    assert wire.clock.time_s - started_s < 1
