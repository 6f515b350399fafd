"""Finds the table's work coordinates: by homing, by evidence or by asking, never by a guess."""

import math
from collections.abc import Sequence
from dataclasses import replace

from acquire.control.run import Run
from acquire.errors import InputError
from acquire.scanfile.records import Frame, Position
from drivers import PositionLostError
from drivers.protocols import SteppedTable, TableState

_SAME_PLACE_MM = 0.05


def establish(table: SteppedTable, homing: bool, run: Run) -> Frame:
    """For a new scan, which takes the table's work coordinates as they are."""
    state = table.state()
    if state.can_home and homing and run.probe_at_mm is None:
        _home(table, run)
        offset_mm = table.state().offset_mm
        return Frame(offset_mm, homed_offset_mm=offset_mm)
    why = "The table is not homed, so its coordinates count from wherever it was switched on."
    if not _from_operator(table, run, why, may_keep=not state.locked) and state.locked:
        raise InputError(
            "the table is locked and does not know its position. Turn table.homing on, "
            "or say where the probe stands with --probe-at X,Y"
        )
    return Frame(table.state().offset_mm)


def recover(
    table: SteppedTable, frame: Frame, homing: bool, expected: Sequence[Position], run: Run
) -> Frame:
    """For a scan under way, which must find the same coordinates. It was last at `expected`."""
    state = table.state()
    if frame.homed_offset_mm and state.can_home and homing and run.probe_at_mm is None:
        _home(table, run)
        state = table.state()
        if not _same(state.offset_mm, frame.homed_offset_mm):
            (x, y), (now_x, now_y), (was_x, was_y) = (
                state.position_mm,
                state.offset_mm,
                frame.homed_offset_mm,
            )
            table.set_position(x + now_x - was_x, y + now_y - was_y)
    elif run.probe_at_mm is not None or not _kept_its_place(state, frame, expected):
        why = "The table may have lost its position, and cannot find it by homing."
        if not _from_operator(table, run, why, may_keep=False):
            raise PositionLostError(
                "the table may have lost its position, and cannot find it by homing. Put the "
                "probe on a place that you know, such as the origin, and add --probe-at X,Y"
            )
    return replace(frame, offset_mm=table.state().offset_mm, rest_mm=None, lost=False)


def _kept_its_place(state: TableState, frame: Frame, expected: Sequence[Position]) -> bool:
    """A rebooted controller looks idle too, but it stands at its machine zero."""
    places = [*expected, frame.rest_mm] if frame.rest_mm else expected
    return (
        not (frame.lost or state.locked or state.at_machine_zero)
        and _same(state.offset_mm, frame.offset_mm)
        and any(_same(state.position_mm, place) for place in places)
    )


def _from_operator(table: SteppedTable, run: Run, why: str, may_keep: bool) -> bool:
    if run.probe_at_mm is None:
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
