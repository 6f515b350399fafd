"""An XY table run by GRBL 1.1, grblHAL or FluidNC."""

import contextlib
import re
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drivers.agreement import read_twice
from drivers.axes import as_text, as_words, gap_mm, minus, plus
from drivers.channel import Channel
from drivers.errors import AbortedError, DeviceError, LinkError, PositionLostError
from drivers.grbl.coordinates import Coordinates
from drivers.grbl.machine import GrblMachine
from drivers.grbl.motion import POLL_S, Motion
from drivers.grbl.replies import StatusReport, dialect_of
from drivers.grbl.session import RESET, GrblSession
from drivers.links import Link
from drivers.table_protocols import Position, TableState

_INHERITED_MOVE_S = 60.0
_COORDINATE_SYSTEM = re.compile(r"\[GC:.*\bG5([4-9]) ")


@dataclass(frozen=True)
class GrblSettings:
    """`timeout_s` is the wait for a reply, on top of the time that a move should take."""

    feed_mm_min: float = 1500.0
    settle_s: float = 0.05
    timeout_s: float = 5.0


class GrblTable:
    """`opener` opens the link. All positions are in work coordinates.

    A feed hold or an open door is waited out, however long it lasts, and never ended from here.
    """

    def __init__(
        self,
        opener: Callable[[], Link],
        settings: GrblSettings | None = None,
        abort: threading.Event | None = None,
    ) -> None:
        self.settings = settings or GrblSettings()
        self.machine = GrblMachine()
        self.last_position_mm: Position = (0.0, 0.0)
        self.on_hold: Callable[[str], None] = lambda message: None
        self._channel = Channel(opener, abort)
        self._session = GrblSession(self._channel, self.settings.timeout_s, self._heed)
        self._coordinates = Coordinates(self._session)
        self._home_mm: Position | None = None
        self._motion = Motion(self._session, lambda message: self.on_hold(message))
        self._has_answered = self._may_be_moving = self._homing = False

    @property
    def is_homed(self) -> bool:
        return self._home_mm is not None

    def connect(self) -> str:
        self._channel.open()
        self._home_mm, self._motion.hold = None, ""
        try:
            return self._handshake()
        except PositionLostError:  # the reboot that opening the port causes came late
            return self._handshake()

    def warnings(self) -> list[str]:
        return self.machine.warnings()

    def move_time_s(self, dx_mm: float, dy_mm: float, feed_mm_min: float) -> float:
        return self.machine.move_time_s(dx_mm, dy_mm, feed_mm_min)

    def state(self) -> TableState:
        def read() -> tuple[Position, bool]:
            report = self._motion.await_rest(_INHERITED_MOVE_S)
            return self._coordinates.position_mm(report), report.is_locked

        self.last_position_mm, locked = read_twice(read, "position")
        return TableState(
            self.last_position_mm,
            self._coordinates.origin_mm,
            locked,
            self.machine.can_home,
            homed=self.is_homed and not locked,
            origin_is_stored=self._coordinates.own_origin_mm is None,
        )

    def home(self) -> None:
        self._motion.await_release()
        self._home_mm = self._coordinates.own_origin_mm = None
        self._may_be_moving = self._homing = True
        self._session.command("$H", self.machine.homing_time_s())
        self._may_be_moving = self._homing = False
        self._set_modes()
        self._coordinates.forget_offset()
        self._home_mm = self._coordinates.machine_mm(self.state().position_mm)

    def unlock(self) -> None:
        self._motion.await_release()
        self._session.command("$X")
        self._set_modes()

    def set_position(self, x_mm: float, y_mm: float) -> None:
        """The controller stores the origin, unless it has yet to home: that moves machine zero."""
        origin_mm = minus(self._coordinates.machine_mm(self.state().position_mm), (x_mm, y_mm))
        may_store = self.is_homed or not self.machine.can_home
        is_stored = may_store and self._store_origin(origin_mm)
        self._coordinates.own_origin_mm = None if is_stored else origin_mm
        self.state()

    def use_origin(self, offset_mm: Position) -> None:
        self._coordinates.own_origin_mm = offset_mm
        self.state()

    def check_travel(self, positions: Sequence[Position], span_only: bool = False) -> None:
        if span_only:
            self.machine.check_span(positions)
        else:
            path = (self.state().position_mm, *positions)
            machine_mm = [self._coordinates.machine_mm(each) for each in path]
            self.machine.check_travel(machine_mm, self._home_mm)

    def jog(self, dx_mm: float, dy_mm: float) -> Position:
        """A feed hold cancels a jog, so it can end short."""
        self._motion.await_release()
        self.check_travel([plus(self.state().position_mm, (dx_mm, dy_mm))])
        self._may_be_moving = True
        self._session.command(f"$J=G21 G91 {as_words((dx_mm, dy_mm))} {self._feed()}")
        time.sleep(POLL_S)  # a report straight after the `ok` can predate the jog
        self._motion.await_release(self._allow_s((dx_mm, dy_mm)))
        self._may_be_moving = False
        return self.state().position_mm

    def move_to(self, x_mm: float, y_mm: float) -> Position:
        # A reboot whose banner was lost would send this move off from the wrong origin.
        start = self._confirm_at(self.last_position_mm, "Its controller has probably rebooted")
        words = as_words(self._coordinates.for_controller_mm((x_mm, y_mm)))
        allowed_s = self._allow_s(minus((x_mm, y_mm), start))
        self._may_be_moving = True
        try:
            self._session.command(f"G1 {words} {self._feed()}", allowed_s)
            # That `ok` means queued. The dwell's comes once the move has ended.
            self._session.command("G4 P0", allowed_s)
            reached = self._confirm_at((x_mm, y_mm), "The move was not completed", allowed_s)
        except LinkError:
            # A brake that arrives late would pass for a person's hold, so let the move end.
            self._may_be_moving = False
            raise
        self._may_be_moving, self.last_position_mm = False, reached
        if self.settings.settle_s:
            time.sleep(self.settings.settle_s)
        return reached

    def stop(self) -> None:
        """Brake, and only then reset to empty the queue: a reset in motion loses the position."""
        is_homing = self._homing and not self._motion.hold  # that obeys nothing but a reset
        if is_homing or self._motion.brake():
            origin_mm = None if self._homing else self._coordinates.origin_mm
            self._reset()
            # A reset selects G54 and clears G92, which can move the controller's origin.
            if origin_mm and origin_mm != self._coordinates.origin_mm:
                self._coordinates.own_origin_mm = origin_mm
            if not self.state().locked:
                self._set_modes()
        self._may_be_moving = self._homing = False

    def close(self) -> None:
        if self._channel.is_open and self._may_be_moving and not self._session.saw_alarm:
            with contextlib.suppress(DeviceError, AbortedError):
                self.stop()
        self._may_be_moving = self._homing = False
        self._channel.close()

    def _handshake(self) -> str:
        self._wake()
        # An earlier client may have left it moving, asleep or in check mode.
        report = self._motion.await_release(_INHERITED_MOVE_S)
        if report.state != "Idle" and not report.is_locked:
            self._reset()
        self._session.clear_error()
        dialect, *versions = read_twice(self._identify, "name")
        self.machine = read_twice(
            lambda: GrblMachine(self._session.command("$$"), dialect), "settings"
        )
        self._session.dialect = self.machine.dialect
        self._coordinates = Coordinates(self._session, self.machine.mm_per_report_unit)
        if not self.state().locked:
            self._set_modes()
        return " ".join([self.machine.dialect, *versions])

    def _wake(self) -> None:
        session, wait_s = self._session, self.settings.timeout_s
        report = session.wake(wait_s)
        # After a limit alarm it answers nothing but a reset. But a table that has merely gone
        # silent on us may be held, and a reset would end that.
        if report is None and (session.saw_alarm or not self._has_answered):
            self._channel.send(RESET)
            report = session.wake(wait_s)
        if report is None:
            raise LinkError("the table does not answer. Check the port, baud rate and power")
        self._has_answered, session.saw_alarm = True, False

    def _identify(self) -> list[str]:
        identity = self._session.command("$I")
        versions = [line[5:].strip(":]") for line in identity if line.startswith("[VER:")]
        return [dialect_of(identity), *versions]

    def _set_modes(self) -> None:
        self._session.command("G21 G90 G94")

    def _store_origin(self, origin_mm: Position) -> bool:
        """False if it does not take effect, as when a G92 offset comes on top."""

        def active_system() -> int | None:
            match = _COORDINATE_SYSTEM.search(" ".join(self._session.command("$G")))
            return int(match[1]) - 3 if match else None  # G54 is P1

        line = f"G10 L2 P{read_twice(active_system, 'coordinate system')} {as_words(origin_mm)}"
        for _ in range(2):
            self._session.command(line)
            self._coordinates.forget_offset()
            if self._is_at(self._coordinates.offset_mm, origin_mm):
                return True
        return False

    def _heed(self, report: StatusReport) -> None:
        self._coordinates.heed(report)
        self._motion.heed(report)

    def _reset(self) -> None:
        self._channel.send(RESET)
        self._session.discard_until_quiet()
        self._session.wake(self.settings.timeout_s)
        self._coordinates.forget_offset()

    def _confirm_at(self, place: Position, otherwise: str, expected_s: float = 0.0) -> Position:
        """One report can be garbled, or predate the move. It takes several to end a scan."""
        for _ in range(4):
            report = self._motion.await_release(expected_s)
            position = self._coordinates.position_mm(report)
            if report.state == "Idle" and self._is_at(position, place):
                return position
            time.sleep(POLL_S)
        raise PositionLostError(
            f"the table is in state {report.state} at {as_text(position)}, "
            f"and should be idle at {as_text(place)}. {otherwise}"
        )

    def _is_at(self, position: Position, target: Position) -> bool:
        return gap_mm(position, target) <= self.machine.tolerance_mm

    def _allow_s(self, move_mm: Position) -> float:
        return 1.5 * self.machine.move_time_s(*move_mm, self.settings.feed_mm_min)

    def _feed(self) -> str:
        return f"F{self.settings.feed_mm_min:.1f}"
