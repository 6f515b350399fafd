"""What a GRBL controller's `$` settings say about the machine."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from drivers import axes
from drivers.table_protocols import Position

_SETTING = re.compile(r"\$(\d+)=(-?\d+(?:\.\d*)?)")
_STOCK = {100: 250, 101: 250, 110: 500, 111: 500, 112: 500, 120: 10, 121: 10}
# FluidNC's `$$` leaves homing out. The speeds are its defaults, and the rest is generous.
_UNLISTED_HOMING = {24: 50, 25: 200, 26: 250, 27: 5}
_UNKNOWN_TRAVEL_MM = 1000
_SOFT_LIMITS_UNHOMED = (
    ". Soft limits are on ($20=1), and without homing they count from wherever the table was "
    "switched on: home it, or set $20=0"
)


class GrblMachine:
    def __init__(self, reply_lines: Iterable[str] = (), dialect: str = "GRBL") -> None:
        matches = (_SETTING.match(line) for line in reply_lines)
        self.values = {int(match[1]): float(match[2]) for match in matches if match}
        # FluidNC need not give its name, but it alone lists homing without a speed.
        self.dialect = "FluidNC" if 22 in self.values and 25 not in self.values else dialect

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GrblMachine) and self.values == other.values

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
        return axes.move_time_s((dx_mm, dy_mm), feed_mm_min, self._pair(110), self._pair(120))

    def homing_time_s(self) -> float:
        """The longest that a healthy cycle takes, which is with each axis homed by itself.

        An axis searches over 1.5 times its travel and pulls off. Then, once or $43 times, it
        comes back slowly over five times the pull-off and pulls off again. Each leg ends in a rest.
        """
        slow, fast, rest_ms, pull_off_mm = (
            self._get(number) or default for number, default in _UNLISTED_HOMING.items()
        )
        passes = self._get(43) or 1
        minutes = 0.0
        for axis in range(3):
            fast_mm = 1.5 * (self._get(130 + axis) or _UNKNOWN_TRAVEL_MM)
            fast_mm += (1 + passes) * pull_off_mm
            minutes += fast_mm / min(fast, self._get(110 + axis)) + passes * 5 * pull_off_mm / slow
        return 60 * minutes + 3 * (2 + 2 * passes) * rest_ms / 1000

    def check_span(self, positions_mm: Sequence[Position]) -> None:
        for axis, travel_mm in self._travels_mm().items():
            axes.require_span(positions_mm, axis, travel_mm, f"${130 + axis}")

    def check_travel(self, machine_mm: Sequence[Position], home_mm: Position | None) -> None:
        """Without homing or soft limits, machine zero is arbitrary and only the span counts."""
        knows_its_ends = home_mm is not None and (self.dialect != "FluidNC" or 23 in self.values)
        if not knows_its_ends:
            self.check_span(machine_mm)
        for axis, travel_mm in self._travels_mm().items():
            if home_mm is not None:
                axes.require_within(machine_mm, axis, self._limits_mm(axis, home_mm[axis]))
            elif self._get(20) and self.dialect == "GRBL":
                axes.require_within(machine_mm, axis, (-travel_mm, 0), _SOFT_LIMITS_UNHOMED)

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

    def _travels_mm(self) -> dict[int, float]:
        """For each axis whose travel is known."""
        return {axis: travel_mm for axis, travel_mm in enumerate(self._pair(130)) if travel_mm}

    def _limits_mm(self, axis: int, home_mm: float) -> tuple[float, float]:
        travel_mm = self._get(130 + axis)
        homes_downwards = bool(int(self._get(23)) >> axis & 1)
        if self.dialect == "FluidNC" and 23 not in self.values:  # home may be at either end
            return home_mm - travel_mm, home_mm + travel_mm
        if self.dialect == "FluidNC":  # its travel starts at home, whatever that is called
            far_end_mm = home_mm + travel_mm if homes_downwards else home_mm - travel_mm
            return min(home_mm, far_end_mm), max(home_mm, far_end_mm)
        # Some builds count upwards, and some call the home position zero.
        counts_upwards = home_mm > 0 if home_mm else homes_downwards
        return (0, travel_mm) if counts_upwards else (-travel_mm, 0)

    def _get(self, number: int) -> float:
        return abs(self.values.get(number) or _STOCK.get(number, 0))

    def _pair(self, x_number: int) -> Position:
        return self._get(x_number), self._get(x_number + 1)
