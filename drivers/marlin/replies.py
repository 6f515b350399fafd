"""What Marlin says: its position, its name, refusals and mishaps."""

import re
from dataclasses import dataclass

from drivers.errors import DeviceError, PositionLostError
from drivers.table_protocols import Position

_POSITION = re.compile(r"X:(-?\d+\.\d+) Y:(-?\d+\.\d+) Z:")
_COUNT = re.compile(r"Count X: ?(-?\d+) Y: ?(-?\d+) Z: ?(-?\d+)$")
_NAME = re.compile(r"FIRMWARE_NAME: ?(.+?)(?: \(| [A-Z_]{6,}:|$)")
# The banner's later lines count too, in case its first is garbled.
_BANNER = re.compile(r"^(?!//).*start$|^(echo: ?)?Marlin \S+$|Last Updated:")
_HALTED = re.compile(r"Printer halted|kill\(\) called|Printer stopped")
_RESEND = re.compile(r"Resend: ?(\d+)$")
_LAST_LINE = re.compile(r"Last Line: ?(\d+)$")
_HOME_FIRST = re.compile(r"echo:Home ([XYZ]+) First")


@dataclass(frozen=True)
class PositionReport:
    """`steps` are the motors' counts in X, Y and Z. A CoreXY frame has none that we can use."""

    work_mm: Position
    steps: tuple[int, int, int] | None


def parse_position(lines: list[str]) -> PositionReport | None:
    """From the last line that has one: an automatic report can come before the answer."""
    for line in reversed(lines):
        if position := _POSITION.match(line):
            count = _COUNT.search(line)
            steps = (int(count[1]), int(count[2]), int(count[3])) if count else None
            return PositionReport((float(position[1]), float(position[2])), steps)
    return None


def firmware_name(lines: list[str]) -> str | None:
    match = _NAME.search("\n".join(line + " (" for line in lines))
    return match[1] if match else None


def is_identity(line: str) -> bool:
    """Part of the answer to M115."""
    return "FIRMWARE_NAME:" in line or line.startswith("Cap:")


def is_banner(line: str) -> bool:
    return _BANNER.search(line) is not None


def number_to_resend(lines: list[str]) -> int | None:
    """None unless the line was rejected, in which case its `ok` means nothing."""
    for line in reversed(lines):
        if match := _RESEND.search(line):
            return int(match[1])
        if match := _LAST_LINE.search(line):
            return int(match[1]) + 1
    return None


def is_unknown(lines: list[str]) -> bool:
    return any("Unknown command" in line for line in lines)


def raise_for_refusal(lines: list[str], command: str) -> None:
    if is_unknown(lines):
        raise DeviceError(f"the printer does not know {command!r}, which Backwall needs")
    if match := _HOME_FIRST.search("\n".join(lines)):
        if "Z" not in match[1]:
            raise DeviceError("the printer will not move until it is homed. Turn table.homing on")
        raise DeviceError(
            f"the printer will not move until {match[1]} is homed, and Backwall never moves Z. "
            "Take the probe off and home it from its own panel, or build Marlin without "
            "NO_MOTION_BEFORE_HOMING"
        )


def raise_for_mishap(line: str, line_before: str) -> None:
    if is_banner(line):
        raise PositionLostError("the printer rebooted, and has lost its position")
    if _HALTED.search(line):
        is_cause = line_before.startswith(("Error:", "echo:")) and "busy" not in line_before
        cause = f" ({line_before.partition(':')[2].strip()})" if is_cause else ""
        raise PositionLostError(f"the printer halted{cause}. Put that right, and reset it")
    if "endstops hit" in line:
        raise PositionLostError("the printer ran into an end switch, and has lost its position")
