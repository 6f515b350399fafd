"""What a GRBL controller's `$` settings say about the machine."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from drivers.errors import TravelError
from drivers.protocols import Position

_SETTING = re.compile(r"\$(\d+)=(-?\d+(?:\.\d*)?)")
_STOCK = {22: 0, 100: 250, 101: 250, 110: 500, 111: 500, 120: 10, 121: 10}


class GrblMachine:
    def __init__(self, reply_lines: Iterable[str] = ()) -> None:
        matches = (_SETTING.match(line) for line in reply_lines)
        self.values = {int(match[1]): float(match[2]) for match in matches if match}

    @property
    def can_home(self) -> bool:
        return int(self._get(22)) % 2 == 1  # grblHAL keeps further flags in the higher bits

    @cached_property
    def mm_per_report_unit(self) -> float:
        return 25.4 if self._get(13) else 1.0

    @cached_property
    def tolerance_mm(self) -> float:
        """Half a step, plus the rounding of a report and of its offset."""
        rounding_mm = 2e-4 * 25.4 if self._get(13) else 2e-3
        return 0.5 / min(self._pair(100)) + rounding_mm

    def move_time_s(self, dx_mm: float, dy_mm: float, feed_mm_min: float) -> float:
        """A straight move with a trapezoidal speed profile, held to each axis's own limits."""
        distance_mm = math.hypot(dx_mm, dy_mm)
        if distance_mm == 0:
            return 0.0
        shares = (abs(dx_mm) / distance_mm, abs(dy_mm) / distance_mm)

        def along_path(limits: Position) -> float:
            return min(limit / share for limit, share in zip(limits, shares, strict=True) if share)

        speed = min(feed_mm_min, along_path(self._pair(110))) / 60
        acceleration = along_path(self._pair(120))
        if distance_mm < speed**2 / acceleration:
            return 2 * math.sqrt(distance_mm / acceleration)
        return distance_mm / speed + speed / acceleration

    def homing_time_s(self) -> float:
        """The firmware seeks over one and a half times the travel: Z first, then X and Y."""
        travel_mm = self._get(132) + max(self._get(130), self._get(131)) or 1000
        return 1.5 * travel_mm / (self._get(25) or 500) * 60

    def check_span(self, positions_mm: Sequence[Position]) -> None:
        for axis, travel_mm, lowest, highest in self._extremes(positions_mm):
            if highest - lowest > travel_mm:
                raise TravelError(
                    f"this needs {highest - lowest:g} mm in {'xy'[axis]}, but the table's "
                    f"travel is {travel_mm:g} mm (${130 + axis}). Choose a smaller area"
                )

    def check_travel(self, machine_mm: Sequence[Position], home_mm: Position | None) -> None:
        """Without homing or soft limits, machine zero is arbitrary and only the span counts."""
        self.check_span(machine_mm)
        if home_mm is None and not self._get(20):
            return
        for axis, travel_mm, lowest, highest in self._extremes(machine_mm):
            positive = home_mm is not None and self._counts_upwards(axis, home_mm[axis])
            low, high = (0, travel_mm) if positive else (-travel_mm, 0)
            if lowest < low - 1e-6 or highest > high + 1e-6:
                raise TravelError(
                    f"the scan runs from {lowest:g} to {highest:g} mm in machine {'xy'[axis]}, "
                    f"outside the travel of {low:g} to {high:g} mm. Move the origin or the area"
                )

    def warnings(self) -> list[str]:
        risks = [
            (
                self.values.get(1, 255) != 255,
                "$1 releases the motors at every scan point, and the axes can slip. Set $1=255",
            ),
            (
                not self.can_home,
                "homing is off ($22=0): after a reboot the origin must be set again by hand",
            ),
            (
                not self._get(20) and not self._get(21),
                "soft and hard limits are off ($20=0, $21=0): nothing stops the table at its ends",
            ),
            (bool(self._get(13)), "reports are in inches ($13=1), so positions are less precise"),
        ]
        return [text for at_risk, text in risks if at_risk]

    def _extremes(self, positions: Sequence[Position]) -> Iterator[tuple[int, float, float, float]]:
        """(Axis, travel, lowest, highest) for each axis whose travel is known."""
        for axis, values in enumerate(zip(*positions, strict=True)):
            if travel_mm := self._get(130 + axis):
                yield axis, travel_mm, min(values), max(values)

    def _counts_upwards(self, axis: int, home_mm: float) -> bool:
        """Some builds call the home position zero. $23 then says which end of the axis it is."""
        return home_mm > 0 if home_mm else bool(int(self._get(23)) >> axis & 1)

    def _get(self, number: int) -> float:
        return abs(self.values.get(number) or _STOCK.get(number, 0))

    def _pair(self, x_number: int) -> Position:
        return self._get(x_number), self._get(x_number + 1)
