"""A Marlin 2.1 printer's side of the wire: lines, checksums, the queue, reboots and halts."""

import re
from collections import deque

from simulators import marlin_texts
from simulators.clock import Clock
from simulators.marlin_commands import Commands, Work
from simulators.marlin_frame import Build, Frame
from simulators.motion import Point

_BOOTLOADER_S, _SET_UP_S = 1.0, 2.0
_BUSY_EVERY_S, _WAIT_EVERY_S = 2.0, 1.0
_RUNS_ON_S = 0.63  # after M112
_QUEUE_LINES, _PLANNER_MOVES = 4, 15
_NUMBERED = re.compile(r"N(\d+) *([^*]*)(?:\*(\d+))?")


class MarlinSimulator:
    """`true_mm` is where the carriage stands, from the switches at the low ends of the axes.

    `heard` has the last commands that it accepted.
    """

    def __init__(
        self,
        clock: Clock,
        build: Build | None = None,
        true_mm: Point = (30.0, 20.0),
        true_z_mm: float = 10.0,
    ) -> None:
        self.clock, self.build = clock, build or Build()
        self.frame = Frame(clock, self.build, true_mm, true_z_mm)
        self.heard: deque[str] = deque(maxlen=1000)
        self._sending: list[str] = []
        self._reset_cause = "PowerUp"
        self._banner_s: float | None = None
        self._dies_s: float | None = None
        self._ready_s = 0.0
        self._forget()

    def true_position_mm(self) -> Point:
        return self.frame.true_mm

    def reboot(self) -> None:
        self.frame.advance()
        self.frame.forget()
        self._forget()
        self._sending.clear()
        self._banner_s = self.clock.now_s() + _BOOTLOADER_S
        self._ready_s = self._banner_s + _SET_UP_S

    def halt(self, cause: str = "echo:M112 Shutdown") -> None:
        """It is then silent until it is reset."""
        self._sending += [cause, "Error:Printer halted. kill() called!"]
        if self.build.options:
            self._sending.append("//action:poweroff")
        self._is_halted, self._dies_s = True, self.clock.now_s() + _RUNS_ON_S

    def press_hold(self) -> None:
        """It ends its move, and then waits for the button. The transcript has no such pause."""
        self.is_held = True

    def press_cycle_start(self) -> None:
        self.is_held = False

    def on_connect(self) -> None:
        if self.build.reboots_when_opened:
            self.reboot()

    def next_event_s(self) -> float | None:
        starting_s = self._ready_s if self._ready_s > self.clock.now_s() else None
        waits_until_s = None if self._is_halted else self._commands.waits_until_s
        times_s = (
            *(self._banner_s, starting_s, self._dies_s, self.frame.starts_s),
            *(self.frame.carriage.next_stop_s, waits_until_s),
        )
        return min((time_s for time_s in times_s if time_s is not None), default=None)

    def exchange(self, received: bytes) -> bytes:
        now_s = self.clock.now_s()
        if self._banner_s is None:  # else the bootloader swallows it
            self._unread += received.decode("latin-1")
        elif now_s >= self._banner_s:
            self._sending += marlin_texts.banner(self._reset_cause)
            self._banner_s, self._reset_cause = None, " External Reset"
        hit_a_switch = self.frame.advance()
        if self._dies_s is not None and now_s >= self._dies_s:
            self.frame.stop_dead()
            self.frame.motors_are_on, self._dies_s = False, None
        if now_s >= self._ready_s and not self._is_halted:
            self._work_off_the_queue()
            self._chatter(now_s)
            if hit_a_switch:
                self._sending.append("echo:endstops hit: ")
        sending, self._sending = self._sending, []
        return "".join(line + "\n" for line in sending).encode("latin-1")

    def _forget(self) -> None:
        self._commands = Commands(self.frame)
        self._queue: deque[tuple[str, str]] = deque()  # the command, and its number if any
        self._work: Work | None = None
        self._unread, self._last_number = "", 0
        self._dies_s = None
        self._quiet_since_s = self.clock.now_s()
        self._is_halted = self.is_held = False

    def _work_off_the_queue(self) -> None:
        self._commands.release_idle_motors()
        while True:
            self._fill_the_queue()
            if self._is_halted or not self._queue or (self.is_held and self._work is None):
                return
            if self._work is None:
                self._work = self._commands.run(self._queue[0][0])
                self._quiet_since_s = self.clock.now_s()
            for line in self._work:
                if line is None:
                    return
                self._sending.append(line)
            self._acknowledge(*self._queue.popleft())
            self._work, self._quiet_since_s = None, self.clock.now_s()

    def _fill_the_queue(self) -> None:
        while len(self._queue) < _QUEUE_LINES and not self._is_halted:
            line, *rest = re.split("[\r\n]", self._unread, maxsplit=1)
            if not rest:
                return
            self._unread = rest[0]
            if line := line.partition(";")[0].strip():
                self._accept(line)

    def _accept(self, line: str) -> None:
        number = ""
        if numbered := _NUMBERED.match(line):
            number, line = numbered[1], numbered[2].strip()
            if not self._is_next_and_whole(numbered):
                return
            self._last_number = int(number)
        self.heard.append(line)
        if line == "M112":
            self.halt()
        elif line == "M410" and self._commands.is_homing:
            self.halt("echo:Homing Failed")
        elif line == "M410":
            self._commands.quick_stop()
        self._queue.append((line, number))

    def _is_next_and_whole(self, numbered: re.Match[str]) -> bool:
        number, checksum = int(numbered[1]), 0
        for character in numbered.string.partition("*")[0]:
            checksum ^= ord(character)
        if number != self._last_number + 1 and "M110" not in numbered[2]:
            if number == self._last_number:
                return False
            fault = "Line Number is not Last Line Number+1"
        elif numbered[3] is None:
            fault = "No Checksum with line number"
        elif int(numbered[3]) != checksum:
            fault = "checksum mismatch"
        else:
            return True
        self._sending.append(f"Error:{fault}, Last Line: {self._last_number}")
        self._sending += [f"Resend: {self._last_number + 1}", "ok"]
        return False

    def _acknowledge(self, command: str, number: str) -> None:
        words = ["ok"]
        if command == "M105":
            words.append(marlin_texts.TEMPERATURES)
        elif self.build.options:
            if number:
                words.append(f"N{number}")
            words.append(f"P{_PLANNER_MOVES - self.frame.carriage.has_work}")
            words.append(f"B{_QUEUE_LINES - 1 - len(self._queue)}")
        self._sending.append(" ".join(words))

    def _chatter(self, now_s: float) -> None:
        for report in self._commands.auto_reports.values():
            if now_s >= report.due_s:
                self._sending.append(report.line())
                report.due_s = max(report.due_s + report.every_s, now_s)
        quiet_s = now_s - self._quiet_since_s
        if (self._work or self.is_held) and quiet_s >= _BUSY_EVERY_S:
            self._sending.append(f"echo:busy: {'processing' if self._work else 'paused for user'}")
        elif self.build.options and not (self._queue or self.is_held) and quiet_s >= _WAIT_EVERY_S:
            self._sending.append("wait")
        else:
            return
        self._quiet_since_s = now_s
