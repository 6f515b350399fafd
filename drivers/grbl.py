"""An XY table run by GRBL 1.1, grblHAL or FluidNC."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drivers.channel import Channel
from drivers.errors import AbortedError, DeviceError, LinkError, PositionLostError
from drivers.grbl_machine import GrblMachine
from drivers.grbl_replies import StatusReport
from drivers.grbl_session import FEED_HOLD, FULL_REPORT, JOG_CANCEL, RESET, GrblSession
from drivers.links import Link
from drivers.protocols import Position, TableState

_REPORTS_BETWEEN_OFFSETS = 30
_POLL_S = 0.02
_INHERITED_MOVE_S = 60.0


@dataclass(frozen=True)
class GrblSettings:
    """`timeout_s` is the wait for a reply, on top of the time that a move should take."""

    feed_mm_min: float = 1500.0
    settle_s: float = 0.05
    timeout_s: float = 5.0


class GrblTable:
    """`opener` opens the link. All positions are in work coordinates."""

    def __init__(
        self,
        opener: Callable[[], Link],
        settings: GrblSettings | None = None,
        abort: threading.Event | None = None,
    ) -> None:
        self.settings = settings or GrblSettings()
        self.machine = GrblMachine()
        self.last_position_mm: Position = (0.0, 0.0)
        self._channel = Channel(opener, abort)
        self._session = GrblSession(self._channel, self.settings.timeout_s)
        self._offset_mm: Position | None = None
        self._home_mm: Position | None = None
        self._may_be_moving = self._homing = False

    @property
    def is_homed(self) -> bool:
        return self._home_mm is not None

    def connect(self) -> str:
        self._channel.open()
        self._offset_mm = self._home_mm = None
        try:
            return self._handshake()
        except PositionLostError:  # the reboot that opening the port causes came late
            return self._handshake()

    def state(self) -> TableState:
        report = self._session.status()
        self.last_position_mm = self._work_mm(report)
        locked = report.state.startswith("Alarm")
        return TableState(self.last_position_mm, self._offset(), locked, self.machine.can_home)

    def home(self) -> None:
        self._may_be_moving = self._homing = True
        self._session.command("$H", self.machine.homing_time_s())
        self._may_be_moving = self._homing = False
        self._set_modes()
        self._offset_mm = None
        self._home_mm = self._machine_mm(self.state().position_mm)

    def unlock(self) -> None:
        self._session.command("$X")
        self._set_modes()

    def set_position(self, x_mm: float, y_mm: float) -> None:
        machine_x, machine_y = self._machine_mm(self.state().position_mm)
        self._session.command(f"G10 L2 P1 {_words(machine_x - x_mm, machine_y - y_mm)}")
        self._offset_mm = None
        if not self._is_at(self.state().position_mm, (x_mm, y_mm)):
            raise DeviceError("the table did not take the new origin. Select G54 and clear G92")

    def check_travel(self, positions: Sequence[Position], span_only: bool = False) -> None:
        if span_only:
            self.machine.check_span(positions)
        else:
            path = [self._machine_mm(each) for each in (self.state().position_mm, *positions)]
            self.machine.check_travel(path, self._home_mm)

    def jog(self, dx_mm: float, dy_mm: float) -> Position:
        x_mm, y_mm = self.state().position_mm
        self.check_travel([(x_mm + dx_mm, y_mm + dy_mm)])
        self._may_be_moving = True
        self._session.command(f"$J=G21 G91 {_words(dx_mm, dy_mm)} {self._feed()}")
        return self._confirm_arrival((x_mm + dx_mm, y_mm + dy_mm), self._allow_s(dx_mm, dy_mm))

    def move_to(self, x_mm: float, y_mm: float) -> Position:
        # A reboot whose banner was lost would send this move off from the wrong origin.
        start = self._work_mm(self._session.status())
        if not self._is_at(start, self.last_position_mm):
            raise PositionLostError(
                f"the table reports {_show(start)} but was left at {_show(self.last_position_mm)}; "
                "its controller has probably rebooted"
            )
        self._may_be_moving = True
        self._session.command(f"G1 {_words(x_mm, y_mm)} {self._feed()}")
        # That `ok` means queued. The dwell's comes once the move has ended.
        allowed_s = self._allow_s(x_mm - start[0], y_mm - start[1])
        self._session.command("G4 P0", allowed_s)
        reached = self._confirm_arrival((x_mm, y_mm), allowed_s)
        if self.settings.settle_s:
            time.sleep(self.settings.settle_s)
        return reached

    def stop(self) -> None:
        """Brake, and only then reset to empty the queue: a reset in motion loses the position."""
        if not self._homing:  # homing obeys nothing but a reset
            self._channel.send(JOG_CANCEL + FEED_HOLD)
            self._await_rest(0.0)
        self._channel.send(RESET)
        self._session.discard_until_quiet()
        self._session.wake(self.settings.timeout_s)
        self._may_be_moving = self._homing = False
        if not self.state().locked:
            self._set_modes()

    def close(self) -> None:
        if self._channel.is_open and self._may_be_moving:
            with contextlib.suppress(DeviceError, AbortedError):
                self.stop()
        self._channel.close()

    def _handshake(self) -> str:
        wait_s = self.settings.timeout_s
        if self._session.wake(wait_s) is None:
            self._channel.send(RESET)  # after a limit alarm it answers nothing else
            if self._session.wake(wait_s) is None:
                raise LinkError("the table does not answer. Check the port, baud rate and power")
        # An earlier client may have left it moving, or held.
        if self._await_rest(_INHERITED_MOVE_S).state.split(":")[0] not in ("Idle", "Alarm"):
            self.stop()
        self._session.clear_error()
        identity = self._session.command("$I")
        self.machine = GrblMachine(self._session.command("$$"))
        if not self.state().locked:
            self._set_modes()
        firmware = "grblHAL" if "[FIRMWARE:grblHAL]" in identity else "GRBL"
        versions = [line[5:].strip(":]") for line in identity if line.startswith("[VER:")]
        return " ".join([firmware, *versions])

    def _set_modes(self) -> None:
        self._session.command("G21 G90 G94")

    def _await_rest(self, extra_s: float) -> StatusReport:
        deadline = time.monotonic() + self.settings.timeout_s + extra_s
        while (report := self._session.status()).state in ("Run", "Jog", "Hold:1"):
            if time.monotonic() > deadline:
                raise DeviceError("the table is still moving long after it should have stopped")
            time.sleep(_POLL_S)
        return report

    def _confirm_arrival(self, target: Position, allowed_s: float) -> Position:
        """`Idle` alone proves nothing: a report can predate the move."""
        for _ in range(3):
            report = self._await_rest(allowed_s)
            self.last_position_mm = self._work_mm(report)
            if report.state == "Idle" and self._is_at(self.last_position_mm, target):
                self._may_be_moving = False
                return self.last_position_mm
            time.sleep(_POLL_S)
        raise PositionLostError(
            f"the table is in state {report.state} at {_show(self.last_position_mm)}, "
            f"and should be idle at {_show(target)}"
        )

    def _work_mm(self, report: StatusReport) -> Position:
        if report.offset is not None:
            self._offset_mm = self._in_mm(report.offset)
        if report.work is not None:
            return self._in_mm(report.work)
        assert report.machine is not None
        (x_mm, y_mm), (offset_x, offset_y) = self._in_mm(report.machine), self._offset()
        return x_mm - offset_x, y_mm - offset_y

    def _machine_mm(self, work_mm: Position) -> Position:
        offset_x, offset_y = self._offset()
        return work_mm[0] + offset_x, work_mm[1] + offset_y

    def _offset(self) -> Position:
        """Only some reports carry the work offset, and grblHAL may need to be asked for it."""
        for asked in range(_REPORTS_BETWEEN_OFFSETS + 1):
            if self._offset_mm is not None:
                return self._offset_mm
            report = self._session.status(FULL_REPORT if asked == 12 else b"?")
            self._offset_mm = report.offset and self._in_mm(report.offset)
        raise DeviceError("the table never reports its work offset (WCO). Enable it in $10")

    def _in_mm(self, reported: Position) -> Position:
        unit_mm = self.machine.mm_per_report_unit
        return reported[0] * unit_mm, reported[1] * unit_mm

    def _is_at(self, position: Position, target: Position) -> bool:
        error_mm = max(abs(position[0] - target[0]), abs(position[1] - target[1]))
        return error_mm <= self.machine.tolerance_mm

    def _allow_s(self, dx_mm: float, dy_mm: float) -> float:
        return 1.5 * self.machine.move_time_s(dx_mm, dy_mm, self.settings.feed_mm_min)

    def _feed(self) -> str:
        return f"F{self.settings.feed_mm_min:.1f}"


def _words(x_mm: float, y_mm: float) -> str:
    if not (math.isfinite(x_mm) and math.isfinite(y_mm)):
        raise ValueError(f"a position must be finite, not {x_mm}, {y_mm}")
    return f"X{x_mm:.3f} Y{y_mm:.3f}"


def _show(position: Position) -> str:
    return f"({position[0]:.3f}, {position[1]:.3f}) mm"
