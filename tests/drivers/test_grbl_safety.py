"""Holds, garbled replies, origins and homing, in simulated time."""

import threading
from functools import partial

import pytest

from drivers import DeviceError, GrblSettings, GrblTable, LinkError, PositionLostError, TravelError
from drivers.errors import AbortedError
from drivers.grbl.machine import GrblMachine
from simulators.grbl import GrblSimulator
from tests.wire import Wire

NIMBLE = {24: 600, 25: 6000, 26: 25, 110: 6000, 111: 6000, 120: 500, 121: 500}
HOMING = {22: 1}
DIALECTS = pytest.mark.parametrize("hal", [False, True], ids=["grbl", "grblhal"])
HOLDS = pytest.mark.parametrize("hold", ["press_hold", "open_door"])


@pytest.fixture
def wired(monkeypatch):
    def connect(settings=None, abort=None, connected=True, **simulator):
        simulator = {"true_mm": (50, 50), "settings": NIMBLE | (settings or {}), **simulator}
        wire = Wire(monkeypatch, partial(GrblSimulator, **simulator))
        table = GrblTable(wire.open, GrblSettings(feed_mm_min=600), abort)
        if connected:
            table.connect()
        return table, wire.device, wire

    return connect


def overrides(wire):
    """What it sent that ends a hold."""
    return [data for data in wire.sent if b"~" in data or b"\x18" in data]


@DIALECTS
@HOLDS
@pytest.mark.parametrize("after_s", [0, 1], ids=["at rest", "in mid-move"])
def test_a_hold_is_told_and_waited_out(wired, hal, hold, after_s):
    table, grbl, wire = wired(hal=hal)
    told, places = [], []
    table.on_hold = told.append
    wire.at(after_s, getattr(grbl, hold))
    for seconds in (3, 199):
        wire.at(seconds, lambda: places.append(grbl.true_position_mm()))
    wire.at(200, grbl.press_cycle_start)
    wire.sleep(0.01)
    assert table.move_to(40, 0) == (40, 0)
    assert places[0] == places[1] != grbl.true_position_mm() == (90, 50)
    assert ["cycle start" in message for message in told] == [True, False]
    assert (overrides(wire), wire.openings) == ([], 1)


@HOLDS
def test_neither_a_stop_nor_a_new_connection_ends_a_hold(wired, hold):
    abort = threading.Event()
    table, grbl, wire = wired(abort=abort, hal=True)
    wire.at(1, getattr(grbl, hold))
    wire.at(1.01, abort.set)  # before the driver has seen the hold
    with pytest.raises(AbortedError):
        table.move_to(40, 0)
    table.close()
    assert grbl.is_held
    wire.at(100, grbl.press_cycle_start)
    table.connect()
    assert wire.clock.time_s > 100
    assert overrides(wire) == []


def test_a_table_that_goes_silent_is_neither_braked_nor_reset(wired):
    table, _, wire = wired(hal=True)
    wire.at(1, lambda: setattr(wire, "inbound", lambda data: b""))
    with pytest.raises(LinkError):
        table.move_to(40, 0)
    table.close()
    with pytest.raises(LinkError):
        table.connect()
    assert overrides(wire) == []
    assert b"!" not in b"".join(wire.sent)


def test_a_lost_digit_in_the_offset_is_not_believed(wired):
    table, _, wire = wired(HOMING, offset_mm=(-125, -125))
    wire.replace_once(b"WCO:-125", b"WCO:-25")
    table.home()
    assert table.state().offset_mm == (-125, -125)
    assert b"WCO:-125" in wire.inbound(b"WCO:-125"), "the fault never struck"


@pytest.mark.parametrize("garbled", [(b"ok", b"k"), (b"MPos:0", b"MPos:9")])
def test_a_garbled_reply_costs_another_question_and_no_more(wired, garbled):
    table, _, wire = wired()
    wire.replace_once(*garbled)
    started_s, wire.sent = wire.clock.time_s, []
    assert table.move_to(1, 0) == (1, 0)
    assert [data for data in wire.sent if data != b"?"] == [
        b"G1 X1.000 Y0.000 F600.0\n",
        b"G4 P0\n",
    ]
    assert wire.clock.time_s - started_s < 1.5


def test_a_garbled_alarm_is_still_an_alarm(wired):
    table, grbl, wire = wired()
    wire.replace_once(b"ALARM", b"ALxRM")
    wire.at(1, grbl.trip_limit_switch)
    with pytest.raises(PositionLostError):
        table.move_to(40, 0)


def test_an_origin_that_homing_would_spoil_is_not_stored(wired):
    table, grbl, _ = wired(HOMING, offset_mm=(-125, -125))
    stored = grbl.stored_offsets_mm
    table.unlock()
    table.set_position(0, 0)
    table.move_to(3, 4)
    assert (grbl.true_position_mm(), grbl.stored_offsets_mm) == ((53, 54), stored)
    assert not table.state().origin_is_stored
    table.home()
    table.move_to(0, 0)
    assert grbl.true_position_mm() == (75, 75)


def test_an_origin_goes_into_the_coordinate_system_that_is_active(wired):
    table, grbl, _ = wired(offset_mm=(-125, -125), start_up_line="G55")
    table.set_position(2, 1)
    assert grbl.stored_offsets_mm[54] == (-125, -125)
    assert grbl.stored_offsets_mm[55] == (-2, -1)
    assert table.state().position_mm == (2, 1)


def test_a_stop_keeps_an_origin_that_the_reset_takes_from_the_controller(wired):
    table, grbl, wire = wired(hal=True, connected=False)
    wire.write(b"G10 L2 P2 X7 Y7\nG55\n")
    table.connect()
    table.stop()
    table.move_to(0, 0)
    assert grbl.true_position_mm() == (57, 57)


def test_the_homing_deadline_allows_for_the_slow_approach(wired):
    slow = HOMING | {24: 25, 25: 3000, 26: 250, 27: 3}
    table, _, wire = wired(slow | dict.fromkeys((130, 131, 132), 60))
    table.home()
    assert table.is_homed
    assert wire.clock.time_s > 17  # the firmware took 19.7 s with these settings


def test_a_slow_move_is_waited_for_but_not_for_ever(wired):
    table, grbl, _ = wired()
    grbl.settings[110] = 100  # as a feed override does
    assert table.move_to(40, 0) == (40, 0)
    grbl.settings[110] = 1
    with pytest.raises(DeviceError, match="still moving"):
        table.move_to(0, 0)


def test_soft_limits_without_homing_are_named(wired):
    table, _, _ = wired(HOMING | {20: 1})
    table.unlock()
    with pytest.raises(TravelError, match=r"\$20=0"):
        table.check_travel([(10, 10)])


def test_fluidnc_homes_at_its_own_speed_and_counts_its_travel_from_home():
    machine = GrblMachine(["$23=1", "$130=200", "$131=200", "$132=50"], "FluidNC")
    assert machine.homing_time_s() > 60 * 450 / 200
    machine.check_travel([(-5, -205), (195, -5)], home_mm=(-5, -5))
    for beyond in [(-6, -10), (196, -10), (0, -4)]:
        with pytest.raises(TravelError):
            machine.check_travel([beyond], home_mm=(-5, -5))


def test_fluidnc_may_not_say_at_which_end_it_homes():
    machine, home_mm = GrblMachine(["$130=200", "$131=200"], "FluidNC"), (-5, -5)
    machine.check_travel([home_mm, (195, -205)], home_mm)
    for beyond in [[(196, 0)], [(150, 0), (-150, 0)]]:
        with pytest.raises(TravelError):
            machine.check_travel([home_mm, *beyond], home_mm)


@pytest.mark.parametrize(
    ("alarm", "meaning"),
    [
        (b"Hard Limit]\r\nALARM:1", "ALARM:1: a limit switch tripped"),
        (b"Homing Fail Approach]\r\nALARM:9", "ALARM:9: .* max_travel_mm"),
        (b"Spindle Control]\r\nALARM:10", "ALARM:10: Spindle Control"),
    ],
)
def test_fluidnc_alarms_are_explained_in_its_own_terms(wired, alarm, meaning):
    table, _, wire = wired(connected=False)
    wire.inbound = lambda data: data.replace(b"1.1h.20190830", b"3.9 FluidNC v3.9.1")
    assert table.connect().startswith("FluidNC")
    wire.replace_once(b"ok", b"[MSG:INFO: ALARM: " + alarm)
    with pytest.raises(PositionLostError, match=meaning):
        table.move_to(1, 1)
