"""What a GRBL controller says: status reports, banners, errors and alarms."""

import re
from dataclasses import dataclass

from drivers.errors import DeviceError, PositionLostError
from drivers.table_protocols import Position

_BANNER = re.compile(r"Grbl(HAL)? \d|FluidNC|for help\]", re.IGNORECASE)
_STATES = "Idle|Run|Hold|Jog|Alarm|Door|Check|Home|Sleep|Tool"
_STATUS = re.compile(rf"<((?:{_STATES})(?::\d+)?)\|([^<>]*)>$")
_XY = re.compile(r"(-?\d+(?:\.\d+)?),(-?\d+(?:\.\d+)?)(?:,-?\d+(?:\.\d+)?)*")

_ERRORS = {
    1: "a letter was expected",
    2: "a number is malformed",
    3: "the $ command is unknown",
    5: "homing is turned off ($22=0)",
    8: "the table must be idle",
    9: "the table is locked by an alarm or a jog",
    13: "the door is open",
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
    "rebuild it to home X and Y only, or set table.homing to false, turn the soft limits off "
    "($20=0) and set the origin by hand",
}
_DIALECT_ALARMS = {
    "grblHAL": {10: "the e-stop is pressed", 11: "it must be homed first"},
    "FluidNC": {
        8: "a limit switch did not release during homing. Check the motor's pulloff_mm",
        9: "homing found no switch. Check the axis's limit pin and max_travel_mm",
    },
}
_HOLDS = {
    "Hold": "The table is on feed hold. Press cycle start on the table to go on.",
    "Door": "The table's door is open. Close it and press cycle start to go on.",
}


@dataclass(frozen=True)
class StatusReport:
    """In the report's own units. It has `machine` or `work`, and at times `offset`."""

    state: str
    machine: Position | None
    work: Position | None
    offset: Position | None

    @property
    def is_moving(self) -> bool:
        """It brakes in Hold:1, and parks or comes back in Door:2 and Door:3."""
        return self.state in ("Run", "Jog", "Home", "Hold:1", "Door:2", "Door:3")

    @property
    def is_locked(self) -> bool:
        return self.state.startswith("Alarm")

    @property
    def hold(self) -> str:
        """What the operator should know, if the table is held."""
        return _HOLDS.get(self.state.partition(":")[0], "")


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
    if (match := _XY.fullmatch(text)) is None:
        raise ValueError(text)
    return float(match[1]), float(match[2])


def dialect_of(identity: list[str]) -> str:
    """From the reply to `$I`."""
    if "[FIRMWARE:grblHAL]" in identity:
        return "grblHAL"
    return "FluidNC" if any("FluidNC" in line for line in identity) else "GRBL"


def error_for(reply: str, command: str) -> DeviceError:
    meaning = _ERRORS.get(_code(reply), "see the firmware's list of errors")
    return DeviceError(f"the table answered {command!r} with {reply}: {meaning}")


def alarm_for(reply: str, dialect: str, name: str = "") -> PositionLostError:
    """`name` is the firmware's own word for the alarm, if it gave one."""
    meanings = _ALARMS | _DIALECT_ALARMS.get(dialect, {})
    unknown = name or "see the firmware's list of alarms, and check the e-stop"
    return PositionLostError(f"the table raised {reply}: {meanings.get(_code(reply), unknown)}")


def _code(reply: str) -> int:
    digits = reply.partition(":")[2].strip()
    return int(digits) if digits.isdecimal() else 0
