"""What a simulated Marlin printer does with a command."""

import re
from collections.abc import Callable, Generator
from dataclasses import dataclass

from simulators import marlin_texts
from simulators.marlin_frame import Frame

_CODE = re.compile(r"([GM])(\d+)")
_WORD = re.compile(r"([A-Z])([-+]?\d+\.?\d*|[-+]?\.\d+)?")
_IDLE_TIMEOUT_S = 120.0
_QUICK_STOP_S = 1.0  # the planner takes no moves for this long

# A command yields lines to send, and None for as long as it has to wait.
Work = Generator[str | None, None, None]


@dataclass
class AutoReport:
    line: Callable[[], str]
    every_s: float
    due_s: float


class Commands:
    """It knows the commands of the transcript and no others."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self._clock, self._build = frame, frame.clock, frame.build
        self.is_homing = False
        self.waits_until_s: float | None = None
        self.auto_reports: dict[str, AutoReport] = {}
        self._idle_timeout_s = _IDLE_TIMEOUT_S
        self._last_moved_s = self._stopped_until_s = 0.0

    def run(self, line: str) -> Work:
        code = _CODE.match(line)
        name = f"{code[1]}{int(code[2])}" if code else ""
        found = _WORD.findall(line[code.end() :]) if code else []
        letters = {letter for letter, _ in found}
        words = {letter: float(value) for letter, value in found if value}
        frame, build = self.frame, self._build
        match name:
            case "G0" | "G1":
                yield from self._move(words)
            case "G4" | "M400":
                yield from self._finish_moves()
            case "G28":
                yield from self._home(letters, words)
            case "G92":
                for axis in words.keys() & frame.shift_mm.keys():
                    frame.shift_mm[axis] = words[axis] - frame.planned_mm[axis]
                yield frame.position_line()
            case "M84" if "S" in words:
                self._idle_timeout_s = words["S"]
            case "M84":
                self._release_motors()
            case "M114":
                yield frame.position_line(live="R" in letters and build.options)
            case "M115":
                yield from marlin_texts.identity(build.options, build.travel_mm)
            case "M119":
                yield "Reporting endstop status"
                for axis, true_mm in zip("xyz", (*frame.true_mm, frame.true_z_mm), strict=True):
                    yield f"{axis}_min: {'open' if true_mm > 0 else 'TRIGGERED'}"
            case "M120":
                frame.switches_are_on = True
            case "M154" if build.options:
                self._report_every(name, words.get("S", 0), frame.position_line)
            case "M155":
                self._report_every(name, words.get("S", 0), lambda: f" {marlin_texts.TEMPERATURES}")
            case "M211" if build.soft_endstops:
                yield from ("  M211 S1 ; ON", frame.limits_line())
            case "M503":
                yield from marlin_texts.settings(build.home_offset_mm)
            case "M21":
                yield "echo:No SD card"
            case "M27":
                yield "Not SD printing"
            case "G21" | "G90" | "M105" | "M110" | "M410" | "M999":
                pass  # some of these act as they arrive
            case _:
                yield f'echo:Unknown command: "{line}"'

    def quick_stop(self) -> None:
        self.frame.stop_dead()
        self._stopped_until_s = self._clock.now_s() + _QUICK_STOP_S

    def release_idle_motors(self) -> None:
        now_s = self._clock.now_s()
        if self.frame.carriage.has_work or self.is_homing:
            self._last_moved_s = now_s
        elif 0 < self._idle_timeout_s < now_s - self._last_moved_s:
            self._release_motors()

    def _release_motors(self) -> None:
        self.frame.motors_are_on = False
        if self._build.homes_before_motion:
            self.frame.homed.clear()

    def _move(self, words: dict[str, float]) -> Work:
        unhomed = "".join(axis for axis in "XYZ" if axis not in self.frame.homed)
        if self._build.homes_before_motion and unhomed:
            yield f"echo:Home {unhomed} First\r"
            return
        if "E" in words:
            yield "echo: cold extrusion prevented"
        self.frame.feed_mm_min = words.get("F") or self.frame.feed_mm_min
        self.frame.move(words)

    def _home(self, letters: set[str], words: dict[str, float]) -> Work:
        yield from self._finish_moves()
        axes = "".join(axis for axis in "XYZ" if axis in letters) or "XYZ"
        rises = axes != "Z" and words.get("R") != 0
        rising_s = self.frame.raise_z_for_homing() if rises else 0.0
        self.is_homing = True
        yield from self._wait_until(self._clock.now_s() + rising_s + self.frame.homing_time_s(axes))
        self.is_homing, self._last_moved_s = False, self._clock.now_s()
        self.frame.finish_homing(axes)
        yield self.frame.position_line()

    def _finish_moves(self) -> Work:
        while self.frame.carriage.has_work:
            yield None
        yield from self._wait_until(self._stopped_until_s)

    def _wait_until(self, time_s: float) -> Work:
        self.waits_until_s = time_s
        while self._clock.now_s() < time_s:
            yield None
        self.waits_until_s = None

    def _report_every(self, name: str, every_s: float, line: Callable[[], str]) -> None:
        self.auto_reports.pop(name, None)
        if every_s:
            self.auto_reports[name] = AutoReport(line, every_s, self._clock.now_s() + every_s)
