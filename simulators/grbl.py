"""A GRBL 1.1h or grblHAL controller's side of the wire: bytes, resets, alarms and reports."""

from collections import deque

from simulators import grbl_reports
from simulators.clock import Clock
from simulators.gcode import GrblError, Modes
from simulators.grbl_controller import AlarmError, Controller
from simulators.motion import Point

_BOOT_S = 1.0
_LF, _CR = b"\n\r"
_STATUS, _HOLD, _RESUME, _RESET, _JOG_CANCEL, _FULL_REPORT = b"?!~\x18\x85\x87"


class GrblSimulator:
    """Stock GRBL reboots whenever its port is opened, as on an Arduino; grblHAL does not.

    `true_mm` is where the carriage stands, from the switches at the low ends of the axes.
    """

    def __init__(
        self,
        clock: Clock,
        settings: dict[int, float] | None = None,
        hal: bool = False,
        true_mm: Point = (195.0, 195.0),
        offset_mm: Point = (0.0, 0.0),
        z_switch: bool = True,
        start_up_line: str = "",
    ) -> None:
        self.clock = clock
        self.settings = grbl_reports.STOCK_SETTINGS | ({10: 511} if hal else {}) | (settings or {})
        self._hal, self._start_up_line = hal, start_up_line
        self._controller = Controller(clock, self.settings, hal, true_mm, offset_mm, z_switch)
        self._controller.locked = bool(self.settings[22])
        self._carriage = self._controller.carriage
        self._sending: list[str] = []
        self._lines: deque[str] = deque()
        self._partial_line = ""
        self._last_line_end = 0
        self._boot_ends_s: float | None = None
        self._silent = self._status_owed = self._door_is_open = False
        self._stuck_error = 0

    @property
    def stored_offsets_mm(self) -> dict[int, Point]:
        return dict(self._controller.offsets_mm)

    @property
    def is_held(self) -> bool:
        return self._carriage.held

    def press_hold(self) -> None:
        self._advance()
        self._real_time(_HOLD)

    def open_door(self) -> None:
        self._advance()
        self._door_is_open = True
        if self._controller.homing_ends_s is not None:
            self._raise_alarm(7)
        self._heed_door()

    def press_cycle_start(self) -> None:
        """With the door closed first."""
        self._advance()
        self._door_is_open = False
        self._real_time(_RESUME)

    def true_position_mm(self) -> Point:
        return self._carriage.true_mm(self.clock.now_s())

    def reboot(self) -> None:
        """A power glitch: the counter goes to zero wherever the carriage stands."""
        self._carriage.place((0.0, 0.0), self.true_position_mm())
        self._controller.z_mm, self._controller.homed = 0.0, False
        self._controller.locked = bool(self.settings[22])
        self._forget()
        self._sending.clear()
        self._boot_ends_s = self.clock.now_s() + _BOOT_S

    def trip_limit_switch(self) -> None:
        """The carriage stops dead, and overruns its counter."""
        (x_mm, y_mm), now_s = self.true_position_mm(), self.clock.now_s()
        overrun_mm = 0.4 if self._carriage.speed(now_s) else 0.0
        self._carriage.place(self._carriage.counted_mm(now_s), (x_mm + overrun_mm, y_mm))
        self._raise_alarm(1)

    def on_connect(self) -> None:
        if not self._hal:
            self.reboot()

    def next_event_s(self) -> float | None:
        return self._boot_ends_s or self._controller.homing_ends_s or self._carriage.next_stop_s

    def exchange(self, received: bytes) -> bytes:
        self._advance()
        if self._boot_ends_s is None:
            for byte in received:
                self._receive(byte)
            self._advance()
        sending, self._sending = self._sending, []
        return "".join(line + "\r\n" for line in sending).encode()

    def _receive(self, byte: int) -> None:
        if byte == _RESET:
            self._reset()
        elif self._silent:
            return
        elif byte in (_LF, _CR):
            # grblHAL takes CR LF as one line end.
            if self._hal and not self._partial_line and self._last_line_end not in (0, byte):
                self._last_line_end = 0
                return
            self._lines.append(self._partial_line)
            self._partial_line, self._last_line_end = "", byte
        elif byte in (_STATUS, _HOLD, _RESUME) or byte > 127:
            self._real_time(byte)
        elif byte > ord(" "):
            self._partial_line += chr(byte).upper()

    def _real_time(self, byte: int) -> None:
        state = self._controller.state
        if byte == _STATUS and state == "Home":
            self._status_owed = True
        elif byte == _STATUS or (byte == _FULL_REPORT and self._hal):
            self._report(state, full=byte == _FULL_REPORT)
        elif byte in (_HOLD, _JOG_CANCEL) and state == "Jog":
            self._carriage.brake(self.clock.now_s(), keep_queue=False)
        elif byte == _HOLD and state in ("Idle", "Run"):
            self._carriage.brake(self.clock.now_s(), keep_queue=True)
        elif byte == _RESUME and state in ("Hold:0", "Door:1") and not self._door_is_open:
            self._carriage.held = self._controller.door_stopped_it = False
            if self._hal:
                self._sending.append("[MSG:]")

    def _heed_door(self) -> None:
        controller = self._controller
        if self._door_is_open and not (controller.locked or controller.door_stopped_it):
            controller.door_stopped_it = True
            if not self._carriage.held:
                self._carriage.brake(self.clock.now_s(), keep_queue=True)
            self._sending.append("[MSG:Check Door]")

    def _advance(self) -> None:
        controller, now_s = self._controller, self.clock.now_s()
        if self._boot_ends_s is not None and now_s >= self._boot_ends_s:
            self._boot_ends_s = None
            self._greet()
        self._carriage.advance(now_s)
        if self.settings[21] and self._carriage_past_switch(now_s):
            self._raise_alarm(1)
        try:
            if controller.homing_ends_s is not None and now_s >= controller.homing_ends_s:
                controller.finish_homing()
                self._run_start_up_line()
                if self._status_owed:
                    self._status_owed = False
                    self._report("Home")
            while not self._silent:
                if controller.finished and controller.finished():
                    controller.finished = None
                    self._sending.append("ok")
                if controller.finished or self._carriage.held or not self._lines:
                    break
                self._execute(self._lines.popleft())
                self._carriage.advance(now_s)
        except AlarmError as alarm:
            controller.finished = lambda: False  # the line's `ok` comes with the reset
            self._raise_alarm(alarm.args[0])

    def _execute(self, line: str) -> None:
        try:
            if self._stuck_error and line and not line.startswith("$"):
                raise GrblError(self._stuck_error)
            if self._door_is_open and line in ("$H", "$X"):
                raise GrblError(13)
            self._sending += self._controller.execute(line)
        except GrblError as error:
            self._stuck_error = error.args[0] if self._hal else 0
            self._sending.append(f"error:{error.args[0]}")
        else:
            self._stuck_error = 0
            self._controller.finished = self._controller.finished or (lambda: True)

    def _carriage_past_switch(self, now_s: float) -> bool:
        true_x, true_y = self._carriage.true_mm(now_s)
        stop = (min(max(true_x, 0), self.settings[130]), min(max(true_y, 0), self.settings[131]))
        if stop == (true_x, true_y):
            return False
        slip_x, slip_y = self._carriage.slip_mm
        self._carriage.place((stop[0] - slip_x, stop[1] - slip_y), stop)
        return True

    def _raise_alarm(self, number: int) -> None:
        self._controller.locked = True
        self._sending.append(f"ALARM:{number}")
        if number in (1, 2):
            self._sending.append("[MSG:Reset to continue]")
            self._silent = True
        else:
            self._restart()

    def _reset(self) -> None:
        if self._controller.homing_ends_s is not None:
            self._raise_alarm(6)
        elif self._carriage.next_stop_s is not None:
            self._raise_alarm(3)
        else:
            self._restart()

    def _restart(self) -> None:
        now_s = self.clock.now_s()
        self._carriage.place(self._carriage.counted_mm(now_s), self._carriage.true_mm(now_s))
        if self._controller.finished and not self._hal:
            self._sending.append("ok")
        self._forget()
        self._greet()

    def _forget(self) -> None:
        controller = self._controller
        controller.modes, controller.finished, controller.homing_ends_s = Modes(), None, None
        controller.door_stopped_it = False
        controller.reporter.until_offset = controller.reporter.until_overrides = 0
        self._lines.clear()
        self._partial_line, self._stuck_error = "", 0
        self._silent = self._status_owed = False

    def _greet(self) -> None:
        self._sending += ["", grbl_reports.banner(self._hal)]
        if self.settings[21] and self._pins():
            self._sending.append("[MSG:Check Limits]")
        if self._controller.locked:
            self._sending.append("[MSG:'$H'|'$X' to unlock]")
        self._run_start_up_line()
        self._heed_door()

    def _run_start_up_line(self) -> None:
        if self._start_up_line and not self._controller.locked:
            self._controller.execute(self._start_up_line)
            self._sending.append(f">{self._start_up_line}:ok")

    def _pins(self) -> str:
        true_mm = self.true_position_mm()
        return "".join("XY"[axis] for axis in (0, 1) if true_mm[axis] == self.settings[130 + axis])

    def _report(self, state: str, full: bool = False) -> None:
        controller, now_s = self._controller, self.clock.now_s()
        x_mm, y_mm = (
            round(counted * self.settings[100 + axis]) / self.settings[100 + axis]
            for axis, counted in enumerate(self._carriage.counted_mm(now_s))
        )
        machine_mm, feed = (x_mm, y_mm, controller.z_mm), 60 * self._carriage.speed(now_s)
        self._sending.append(
            controller.reporter.status(
                state, machine_mm, controller.offset_mm, feed, self._pins(), full
            )
        )
