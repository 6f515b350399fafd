"""What Marlin's settings and limits say about the machine."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from drivers import axes
from drivers.table_protocols import Position

_NUMBER = r"(-?\d+\.\d+)"
_XY = rf"X:?{_NUMBER} +Y:?{_NUMBER}"
_LIMITS = re.compile(rf"Min: +{_XY}.*Max: +{_XY}")
_LIMITS_OFF = re.compile(r"M211 S0|endstops: Off", re.IGNORECASE)
_TRAVEL_ACCELERATION = re.compile(rf"M204 .*T{_NUMBER}")
_UNLISTED = (500.0, 500.0)  # an Ender-3's top speed in mm/s, and its acceleration in mm/s²
SMALL_BED_MM = 180.0  # all that a printer that gives no limits is trusted with
_UNKNOWN_TRAVEL = "assumed, since the printer gives no limits: set table.travel_mm"


@dataclass(frozen=True)
class MarlinMachine:
    """From the reply to M503, which some builds leave out."""

    steps_per_mm: Position | None = None
    top_mm_s: Position = _UNLISTED
    acceleration_mm_s2: Position = _UNLISTED
    levels_the_bed: bool = False

    @classmethod
    def parse(cls, lines: list[str]) -> "MarlinMachine":
        text = "\n".join(lines)

        def pair(command: str) -> Position | None:
            match = re.search(rf"{command} {_XY}", text)
            values = (float(match[1]), float(match[2])) if match else (0, 0)
            return values if min(values) > 0 else None

        in_x, in_y = pair("M201") or _UNLISTED
        travelling = _TRAVEL_ACCELERATION.search(text)
        most = (float(travelling[1]) if travelling else 0) or math.inf
        acceleration = (min(in_x, most), min(in_y, most))
        return cls(pair("M92"), pair("M203") or _UNLISTED, acceleration, "M420 S1" in text)

    @property
    def step_mm(self) -> float:
        return 1 / min(self.steps_per_mm or (80, 80))

    def move_time_s(self, dx_mm: float, dy_mm: float, feed_mm_min: float) -> float:
        top_mm_min = (60 * self.top_mm_s[0], 60 * self.top_mm_s[1])
        return axes.move_time_s((dx_mm, dy_mm), feed_mm_min, top_mm_min, self.acceleration_mm_s2)


@dataclass(frozen=True)
class Limits:
    """The corners of the travel, in the printer's own work coordinates, if it knows them."""

    corners_mm: tuple[Position, Position] | None = None
    enforced: bool = False

    @classmethod
    def parse(cls, lines: list[str]) -> "Limits":
        """From the reply to M211."""
        text = " ".join(lines)
        if (match := _LIMITS.search(text)) is None:
            return cls()
        x0, y0, x1, y1 = map(float, match.groups())
        return cls(((x0, y0), (x1, y1)), enforced=not _LIMITS_OFF.search(text))

    def check_span(self, positions: Sequence[Position], travel_mm: Position | None) -> None:
        """`travel_mm` is the user's word, which can narrow the printer's."""
        for axis in (0, 1):
            if travel_mm:
                axes.require_span(positions, axis, travel_mm[axis], "table.travel_mm")
            if self.corners_mm:
                low, high = (corner[axis] for corner in self.corners_mm)
                axes.require_span(positions, axis, high - low, "M211")
            elif not travel_mm:
                axes.require_span(positions, axis, SMALL_BED_MM, _UNKNOWN_TRAVEL)

    def check_travel(
        self, positions: Sequence[Position], home_mm: Position, travel_mm: Position | None
    ) -> None:
        for axis in (0, 1):
            home = home_mm[axis]
            low, high, note = home, math.inf, ""  # one that gives no limits homes to its low ends
            if self.corners_mm:
                low, high = (corner[axis] for corner in self.corners_mm)
            elif not travel_mm:
                high, note = home + SMALL_BED_MM, f" ({_UNKNOWN_TRAVEL})"
            if travel_mm:
                low, high = max(low, home - travel_mm[axis]), min(high, home + travel_mm[axis])
            axes.require_within(positions, axis, (low, high), note)
