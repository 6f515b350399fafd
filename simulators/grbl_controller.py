"""What a simulated GRBL controller does with a line: G-code, jogs, settings and homing."""

import math
import re
from collections.abc import Callable

from simulators import grbl_reports
from simulators.clock import Clock
from simulators.gcode import Block, GrblError, Modes, parse_block
from simulators.motion import Carriage, Point

_SETTING = re.compile(r"\$(\d+)=(\d+\.?\d*)")
_LONGEST_LINE = 79
_HOMING_CYCLES = 2  # Z, then X and Y together


class AlarmError(Exception):
    """Its argument is the alarm's number."""


class Controller:
    """A line that takes time leaves `finished`, which says when its `ok` is due."""

    def __init__(
        self,
        clock: Clock,
        settings: dict[int, float],
        hal: bool,
        true_mm: Point,
        offset_mm: Point,
        z_switch: bool,
    ) -> None:
        self.clock, self.settings, self.hal = clock, settings, hal
        self.carriage = Carriage(true_mm)
        self.offsets_mm = dict.fromkeys(range(55, 60), (0.0, 0.0)) | {54: offset_mm}
        """By G-code, as in the EEPROM."""
        self.z_mm = 0.0
        self.modes = Modes()
        self.reporter = grbl_reports.Reporter(settings, hal)
        self.locked = self.jogging = self.homed = self.door_stopped_it = False
        self.homing_ends_s: float | None = None
        self.finished: Callable[[], bool] | None = None
        self._z_switch = z_switch

    @property
    def offset_mm(self) -> Point:
        return self.offsets_mm[self.modes.system]

    @property
    def state(self) -> str:
        if self.homing_ends_s is not None:
            return "Home"
        if self.locked:
            return "Alarm"
        if self.door_stopped_it:
            return "Door:1" if self.carriage.next_stop_s is None else "Door:2"
        if self.carriage.held:
            return "Hold:0" if self.carriage.next_stop_s is None else "Hold:1"
        return ("Jog" if self.jogging else "Run") if self.carriage.has_work else "Idle"

    def execute(self, line: str) -> list[str]:
        """Returns the lines that come before the `ok`."""
        if len(line) > _LONGEST_LINE and not self.hal:
            raise GrblError(11)
        if line.startswith("$"):
            return self._system_command(line)
        if line:
            if self.state in ("Alarm", "Jog"):
                raise GrblError(9)
            self._run(parse_block(line))
        return []

    def finish_homing(self) -> None:
        self.homing_ends_s = None
        pull_off_mm = self.settings[27]
        if not self._z_switch or 1.5 * self.settings[132] < pull_off_mm:
            raise AlarmError(9)
        x_mm, y_mm = true_mm = self._home_true_mm()
        self.carriage.place((x_mm - self.settings[130], y_mm - self.settings[131]), true_mm)
        self.z_mm, self.locked, self.homed = -pull_off_mm, False, True

    def _system_command(self, line: str) -> list[str]:
        if line.startswith("$J="):
            return self._jog(line[3:])
        if line == "$G":
            return [grbl_reports.modes_line(self.modes, self.hal)]
        if line == "$X":
            was_locked, self.locked = self.locked, False
            return ["[MSG:Caution: Unlocked]"] if was_locked else []
        if self.state not in ("Idle", "Alarm"):
            raise GrblError(8)
        if line == "$$":
            return grbl_reports.settings_lines(self.settings)
        if line == "$I":
            return grbl_reports.identity(self.hal)
        if line.startswith("$H"):
            if not self.settings[22]:
                raise GrblError(5)
            self.homing_ends_s = self.clock.now_s() + self._homing_time_s()
            self.finished = lambda: self.homing_ends_s is None
            return []
        if not (match := _SETTING.fullmatch(line)) or int(match[1]) not in self.settings:
            raise GrblError(3)
        number, value = int(match[1]), float(match[2])
        if number == 20 and value and not self.settings[22]:
            raise GrblError(10)
        self.settings[number] = value
        if number == 13:
            self.reporter.until_offset = 0
        return []

    def _run(self, block: Block) -> None:
        modes = block.applied_to(self.modes)
        if block.moves and modes.motion == 1 and not modes.feed_mm_min:
            raise GrblError(22)
        if modes.system != self.modes.system:
            self.reporter.until_offset = 0
        self.modes = modes
        if 10 in block.g_codes:
            if block.words.get("L") != 2:
                raise GrblError(20)
            system = 53 + int(block.words["P"]) if block.words.get("P") else modes.system
            if system not in self.offsets_mm:
                raise GrblError(29)
            x_mm, y_mm = self.offsets_mm[system]
            self.offsets_mm[system] = (block.words.get("X", x_mm), block.words.get("Y", y_mm))
            self.reporter.until_offset = 0
        if block.moves:
            target = self._target(block, modes)
            if self._beyond_soft_limits(target):
                raise AlarmError(2)
            self.jogging = False
            self._queue(target, modes.feed_mm_min if modes.motion else math.inf)
        elif 4 in block.g_codes:
            self.finished = lambda: not self.carriage.has_work

    def _jog(self, line: str) -> list[str]:
        if self.state not in ("Idle", "Jog"):
            raise GrblError(8)
        block = parse_block(line)
        if "F" not in block.words:
            raise GrblError(22)
        modes = block.applied_to(self.modes)
        if self._beyond_soft_limits(target := self._target(block, modes)):
            raise GrblError(15)
        self.jogging = True
        self._queue(target, modes.feed_mm_min)
        return []

    def _target(self, block: Block, modes: Modes) -> Point:
        def coordinate(axis: int) -> float:
            current_mm = self.carriage.destination[axis]
            if (word := block.words.get("XY"[axis])) is None:
                return current_mm
            absolute_from_mm = 0 if 53 in block.g_codes else self.offset_mm[axis]
            origin_mm = current_mm if modes.relative else absolute_from_mm
            steps_per_mm = self.settings[100 + axis]
            return round((origin_mm + word * (25.4 if modes.inches else 1)) * steps_per_mm) / (
                steps_per_mm
            )

        return coordinate(0), coordinate(1)

    def _beyond_soft_limits(self, target: Point) -> bool:
        enforced = self.settings[20] and (self.homed or not self.hal)
        inside = all(-self.settings[130 + axis] <= target[axis] <= 0 for axis in (0, 1))
        return bool(enforced) and not inside

    def _queue(self, target: Point, feed_mm_min: float) -> None:
        start = self.carriage.destination
        if not (length_mm := math.dist(start, target)):
            return
        shares = [max(abs(target[axis] - start[axis]) / length_mm, 1e-9) for axis in (0, 1)]
        rate, acceleration = (
            min(self.settings[first + axis] / shares[axis] for axis in (0, 1))
            for first in (110, 120)
        )
        self.carriage.queue(target, min(feed_mm_min, rate) / 60, acceleration)

    def _homing_time_s(self) -> float:
        """The search, and in each cycle two pull-offs, the slow way back and four rests."""
        slow, fast, rest_ms, pull_off_mm = (self.settings[number] for number in range(24, 28))
        search_mm = math.dist(self.carriage.true_mm(self.clock.now_s()), self._home_true_mm())
        cycle_s = 60 * pull_off_mm * (2 / fast + 1 / slow) + 4 * rest_ms / 1000
        return 60 * search_mm / fast + _HOMING_CYCLES * cycle_s

    def _home_true_mm(self) -> Point:
        """The switches are at 0 and at the full travel; $23 picks the end for each axis."""
        pull_off_mm, mask = self.settings[27], int(self.settings[23])
        x_mm, y_mm = (
            pull_off_mm if mask >> axis & 1 else self.settings[130 + axis] - pull_off_mm
            for axis in (0, 1)
        )
        return x_mm, y_mm
