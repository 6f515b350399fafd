"""Finds the table's work coordinates: by homing, by evidence or by asking, never by a guess."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from acquire.config.devices import TableConfig
from acquire.control.run import Run
from acquire.errors import InputError
from acquire.scanfile.records import Frame, Position
from drivers import PositionLostError
from drivers.axes import minus, plus
from drivers.table_protocols import ShiftableTable, SteppedTable, TableState

PulserOff = Callable[[], AbstractContextManager[None]]

_SAME_PLACE_MM = 0.05
_NOT_STORED = (
    "The table was not homed, so this origin is not stored in its controller. The next scan "
    "needs it again. To keep an origin, let the table home and set table.origin_mm."
)


def establish(
    table: SteppedTable, settings: TableConfig, run: Run, pulser_off: PulserOff = nullcontext
) -> Frame:
    """For a new scan, which takes the table's work coordinates as they are."""
    state = table.state()
    if state.can_home and settings.homing and run.probe_at_mm is None:
        home(table, settings, run)
        offset_mm = table.state().offset_mm
        return Frame(offset_mm, homed_offset_mm=offset_mm)
    why = "The table is not homed, so its coordinates count from wherever it was switched on."
    is_set = _from_operator(table, run, pulser_off, why, may_keep=not state.locked)
    if state.locked and not is_set:
        raise InputError(
            "the table is locked and does not know its position. Turn table.homing on, "
            "or say where the probe stands with --probe-at X,Y"
        )
    before, state = state, table.state()
    if not state.origin_is_stored and state.offset_mm != before.offset_mm:
        run.tell(_NOT_STORED)
    return Frame(state.offset_mm)


def recover(
    table: SteppedTable,
    frame: Frame,
    settings: TableConfig,
    expected: Sequence[Position],
    run: Run,
    pulser_off: PulserOff,
) -> Frame:
    """For a scan under way, which must find the same coordinates. It was last at `expected`."""
    state = table.state()
    if frame.homed_offset_mm and state.can_home and settings.homing and run.probe_at_mm is None:
        _home(table, run)
        _use_origin(table, frame.homed_offset_mm)
    elif run.probe_at_mm is None and _kept_its_place(state, frame, expected):
        _use_origin(table, frame.offset_mm)
    else:
        why = "The table may have lost its position, and cannot find it by homing."
        if not _from_operator(table, run, pulser_off, why, may_keep=False):
            raise PositionLostError(
                "the table may have lost its position, and cannot find it by homing. Put the "
                "probe on a place that you know, such as the origin, and add --probe-at X,Y"
            )
    return replace(frame, offset_mm=table.state().offset_mm, rest_mm=None, lost=False)


def home(table: SteppedTable, settings: TableConfig, run: Run) -> None:
    """Afterwards it counts from the operator's origin, the configured one, or else its own."""
    _home(table, run)
    if origin_mm := run.origin_mm or settings.origin_mm:
        _use_origin(table, origin_mm)


def hand_over(state: TableState, run: Run) -> None:
    """Pass a table's origin on to a job. Opening the port again may reboot its controller."""
    if state.homed:
        run.origin_mm = state.offset_mm
    elif not state.locked:
        run.probe_at_mm = state.position_mm


def _kept_its_place(state: TableState, frame: Frame, expected: Sequence[Position]) -> bool:
    """A rebooted controller looks idle too, but it stands at its machine zero."""
    places = [*expected, frame.rest_mm] if frame.rest_mm else expected
    position_mm = _counted_from(frame.offset_mm, state)
    if frame.lost or state.locked or state.at_machine_zero:
        return False
    return any(_same(position_mm, place) for place in places)


def _use_origin(table: SteppedTable, offset_mm: Position) -> None:
    state = table.state()
    if state.offset_mm == offset_mm:
        return
    if isinstance(table, ShiftableTable):
        table.use_origin(offset_mm)
    else:
        table.set_position(*_counted_from(offset_mm, state))


def _counted_from(offset_mm: Position, state: TableState) -> Position:
    return minus(plus(state.position_mm, state.offset_mm), offset_mm)


def _from_operator(
    table: SteppedTable, run: Run, pulser_off: PulserOff, why: str, may_keep: bool
) -> bool:
    if run.probe_at_mm is None:
        with pulser_off():
            return run.operator.sets_origin(table, why, may_keep)
    table.unlock()
    table.set_position(*run.probe_at_mm)
    run.probe_at_mm = None  # it is true only until the table moves
    return True


def _home(table: SteppedTable, run: Run) -> None:
    phase, run.progress.phase = run.progress.phase, "Homing"
    table.home()
    run.progress.phase = phase


def _same(first: Position, second: Position) -> bool:
    return math.dist(first, second) < _SAME_PLACE_MM
