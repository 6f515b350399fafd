"""What a GRBL controller says: status reports, banners, errors and alarms."""

import re
from dataclasses import dataclass

from drivers.errors import DeviceError, PositionLostError
from drivers.protocols import Position

_BANNER = re.compile(r"Grbl(HAL)? \d|FluidNC|for help\]", re.IGNORECASE)
_STATUS = re.compile(r"<([A-Za-z]+(?::\d+)?)\|([^<>]*)>$")

_ERRORS = {
    1: "a letter was expected",
    2: "a number is malformed",
    3: "the $ command is unknown",
    5: "homing is turned off ($22=0)",
    8: "the table must be idle",
    9: "the table is locked by an alarm or a jog",
    15: "the jog goes beyond the travel",
    20: "the G-code is not supported",
    22: "the feed rate is missing",
}
_ALARMS = {
    1: "a limit switch tripped. Free the axis",
    2: "a move would pass the soft limits. Check the area and the origin",
    3: "the controller was reset while moving",
    6: "homing was interrupted by a reset",
    7: "homing was interrupted by the door switch",
    8: "a limit switch did not release during homing. Check the pull-off distance ($27)",
    9: "homing found no switch. Stock GRBL homes Z first, which fails on a two-axis table: "
    "set table.homing to false and set the origin by hand",
}


@dataclass(frozen=True)
class StatusReport:
    """In the report's own units. It has `machine` or `work`, and at times `offset`."""

    state: str
    machine: Position | None
    work: Position | None
    offset: Position | None


def is_banner(line: str) -> bool:
    return not line.startswith(("[VER", "[MSG", "[FIRM")) and _BANNER.search(line) is not None


def parse_status(line: str) -> StatusReport | None:
    """None unless the line is a whole report."""
    if (match := _STATUS.search(line)) is None:
        return None
    fields = dict(field.partition(":")[::2] for field in match[2].split("|"))
    try:
        machine, work, offset = (_xy(fields.get(name)) for name in ("MPos", "WPos", "WCO"))
    except ValueError:
        return None
    return StatusReport(match[1], machine, work, offset) if machine or work else None


def _xy(text: str | None) -> Position | None:
    if text is None:
        return None
    x, y, *_ = text.split(",")
    return float(x), float(y)


def error_for(reply: str, command: str) -> DeviceError:
    meaning = _ERRORS.get(_code(reply), "see the firmware's list of errors")
    return DeviceError(f"the table answered {command!r} with {reply}: {meaning}")


def alarm_for(reply: str) -> PositionLostError:
    meaning = _ALARMS.get(_code(reply), "see the firmware's list of alarms, and check the e-stop")
    return PositionLostError(f"the table raised {reply}: {meaning}")


def _code(reply: str) -> int:
    digits = reply.partition(":")[2].strip()
    return int(digits) if digits.isdecimal() else 0
