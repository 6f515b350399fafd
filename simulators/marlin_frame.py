"""A simulated printer's axes: the position that Marlin plans for, its steps, and the carriage."""

import math
from dataclasses import dataclass

from simulators.clock import Clock
from simulators.motion import Carriage, Point

STEPS_PER_MM = {"X": 80, "Y": 80, "Z": 400}

_SHORTEST_MOVE_STEPS = 6
_TOP_MM_S = _ACCELERATION_MM_S2 = 500.0
_FIRST_MOVE_DELAY_S = 0.1  # the planner waits for more to come
_HOMING_MM_S = {"X": 50.0, "Y": 50.0, "Z": 4.0}
_HOMING_BUMP_S = {"X": 0.75, "Y": 0.75, "Z": 2.85}
_HOMING_HEIGHT_MM = 3.0


@dataclass(frozen=True)
class Build:
    """`options` is the second build of the transcript: ADVANCED_OK, NO_TIMEOUTS and more.

    `home_offset_mm` is M206's: the X and Y that it gives to its home position.
    `slip_mm` is how far X overruns its steps when it is stopped dead.
    """

    options: bool = False
    homes_before_motion: bool = False
    soft_endstops: bool = True
    reboots_when_opened: bool = True
    travel_mm: float = 220.0
    home_offset_mm: float = 0.0
    slip_mm: float = 0.0


class Frame:
    """`planned_mm` is where the last move will end, in machine coordinates."""

    def __init__(self, clock: Clock, build: Build, true_mm: Point, true_z_mm: float) -> None:
        self.clock, self.build = clock, build
        self.carriage = Carriage(true_mm)
        self.true_z_mm = true_z_mm
        self.starts_s: float | None = None
        self.forget()

    def forget(self) -> None:
        """As after a reboot: all is zero, wherever the carriage stands."""
        self.carriage.place((0.0, 0.0), self.true_mm)
        self.planned_mm = dict.fromkeys("XYZE", 0.0)
        self.shift_mm = dict.fromkeys("XYZE", 0.0)
        self.homed: set[str] = set()
        self.feed_mm_min = 1500.0
        self.motors_are_on = self.switches_are_on = False

    @property
    def true_mm(self) -> Point:
        return self.carriage.true_mm(self.clock.now_s())

    def advance(self) -> bool:
        """True if a switch has just stopped the carriage."""
        now_s = self.clock.now_s()
        if self.starts_s is not None and now_s >= self.starts_s:
            self.carriage.held = False
            self.carriage.advance(self.starts_s)
            self.starts_s = None
        self.carriage.advance(now_s)
        x_mm, y_mm = self.true_mm
        if self.switches_are_on and min(x_mm, y_mm) < -0.1:
            self.carriage.place(self.carriage.destination, (max(x_mm, 0), max(y_mm, 0)))
            return True
        return False

    def move(self, words: dict[str, float]) -> None:
        for axis in words.keys() & self.planned_mm.keys():
            target_mm = words[axis] - self.shift_mm[axis]
            if axis in self.homed and self.build.soft_endstops:
                target_mm = min(max(target_mm, 0), self.build.travel_mm)
            if axis == "Z":
                self.true_z_mm += target_mm - self.planned_mm["Z"]
            self.planned_mm[axis] = target_mm
        x_mm, y_mm = (_in_steps(self.planned_mm[axis], axis) / STEPS_PER_MM[axis] for axis in "XY")
        from_x_mm, from_y_mm = self.carriage.destination
        steps = round(STEPS_PER_MM["X"] * max(abs(x_mm - from_x_mm), abs(y_mm - from_y_mm)))
        if steps >= _SHORTEST_MOVE_STEPS:
            if not self.carriage.has_work:
                self.carriage.held, self.starts_s = True, self.clock.now_s() + _FIRST_MOVE_DELAY_S
            speed = min(self.feed_mm_min / 60, _TOP_MM_S)
            self.carriage.queue((x_mm, y_mm), speed, _ACCELERATION_MM_S2)
            self.motors_are_on = True

    def stop_dead(self) -> None:
        x_mm, y_mm = self.carriage.counted_mm(self.clock.now_s())
        self.planned_mm |= {"X": x_mm, "Y": y_mm}
        slip_mm = self.build.slip_mm if self.carriage.speed(self.clock.now_s()) else 0.0
        true_x_mm, true_y_mm = self.true_mm
        self.carriage.place((x_mm, y_mm), (true_x_mm + slip_mm, true_y_mm))
        self.starts_s = None

    def raise_z_for_homing(self) -> float:
        """Returns the time that it takes."""
        rise_mm = max(_HOMING_HEIGHT_MM - self.planned_mm["Z"], 0)
        self.move({"Z": self.planned_mm["Z"] + rise_mm + self.shift_mm["Z"]})
        return rise_mm / _HOMING_MM_S["Z"]

    def homing_time_s(self, axes: str) -> float:
        away_mm = dict(zip("XYZ", (*self.true_mm, self.true_z_mm), strict=True))
        return sum(abs(away_mm[axis]) / _HOMING_MM_S[axis] + _HOMING_BUMP_S[axis] for axis in axes)

    def finish_homing(self, axes: str) -> None:
        true_mm = dict(zip("XYZ", (*self.true_mm, self.true_z_mm), strict=True))
        for axis in axes:
            true_mm[axis] = self.planned_mm[axis] = 0.0
            self.shift_mm[axis] = 0.0 if axis == "Z" else self.build.home_offset_mm
        counted_mm = (self.planned_mm["X"], self.planned_mm["Y"])
        self.carriage.place(counted_mm, (true_mm["X"], true_mm["Y"]))
        self.true_z_mm, self.motors_are_on = true_mm["Z"], True
        self.homed |= set(axes)

    def position_line(self, live: bool = False) -> str:
        planned_mm, counted = self.planned_mm, self.carriage.destination
        if live:
            counted = self.carriage.counted_mm(self.clock.now_s())
            planned_mm = planned_mm | dict(zip("XY", counted, strict=True))
        counted_mm = dict(zip("XYZ", (*counted, planned_mm["Z"]), strict=True))
        work = (f"{axis}:{_shown(mm + self.shift_mm[axis])}" for axis, mm in planned_mm.items())
        steps = (f"{axis}:{_in_steps(mm, axis)}" for axis, mm in counted_mm.items())
        return f"{' '.join(work)} Count {' '.join(steps)}"

    def limits_line(self) -> str:
        low, high = (
            " ".join(f"{axis}{_shown(mm + self.shift_mm[axis])}" for axis in "XYZ")
            for mm in (0, self.build.travel_mm)
        )
        return f"  Min:  {low}   Max:  {high}"


def _in_steps(position_mm: float, axis: str) -> int:
    return round(position_mm * STEPS_PER_MM[axis])


def _shown(position_mm: float) -> str:
    """The firmware rounds halves away from zero."""
    return f"{round(position_mm + math.copysign(1e-9, position_mm), 2) + 0.0:.2f}"
