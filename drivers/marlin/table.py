"""A 3D printer's frame as an XY table. Nothing here moves Z or touches a heater."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from drivers.agreement import read_twice
from drivers.axes import as_text, as_words, minus, plus
from drivers.channel import Channel
from drivers.errors import AbortedError, DeviceError, LinkError, PositionLostError, TravelError
from drivers.links import Link
from drivers.marlin.machine import SMALL_BED_MM, Limits, MarlinMachine
from drivers.marlin.position import PositionReader
from drivers.marlin.replies import PositionReport, firmware_name
from drivers.marlin.session import MarlinSession
from drivers.table_protocols import Position, TableState

_USUAL_BAUDS = (115_200, 250_000)
_SET_UP = ("G21", "G90", "M155 S0", "M84 S0")  # mm, absolute, no temperatures, motors stay on
_HOMING_S = _INHERITED_MOVE_S = 60.0


@dataclass(frozen=True)
class MarlinSettings:
    """`timeout_s` is the wait for a reply, on top of the time that a move should take.

    `travel_mm` is how far X and Y can go from home, if less than the printer says or unknown to it.
    """

    feed_mm_min: float = 1500.0
    settle_s: float = 0.05
    timeout_s: float = 5.0
    baud: int = 115_200
    travel_mm: Position | None = None


class MarlinTable:
    """`opener` opens the link at a baud rate. The usual rates are tried after that of `settings`.

    All positions are in work coordinates. Marlin forgets a work origin when it homes or reboots,
    so one that is set here is kept here.
    """

    def __init__(
        self,
        opener: Callable[[int], Link],
        settings: MarlinSettings | None = None,
        abort: threading.Event | None = None,
    ) -> None:
        self.settings = settings or MarlinSettings()
        self.machine = MarlinMachine()
        self.last_position_mm: Position = (0.0, 0.0)
        self.on_hold: Callable[[str], None] = lambda message: None
        self._bauds = list(dict.fromkeys((self.settings.baud, *_USUAL_BAUDS)))
        self._baud = self.settings.baud
        self._channel = Channel(lambda: opener(self._baud), abort)
        self._session = MarlinSession(
            self._channel, self.settings.timeout_s, lambda message: self.on_hold(message)
        )
        self._limits = Limits()
        self._position = PositionReader(self._session, self.machine)
        self._shift_mm: Position = (0.0, 0.0)  # our origin, in the printer's coordinates
        self._home_mm: Position | None = None  # likewise
        self._may_be_moving = self._may_have_slipped = False

    @property
    def is_homed(self) -> bool:
        return self._home_mm is not None

    def connect(self) -> str:
        self._home_mm, self._may_have_slipped = None, False
        try:
            self._wake()
            return self._handshake()
        except PositionLostError:  # the reboot that opening the port causes came late
            self._wake()
            return self._handshake()

    def warnings(self) -> list[str]:
        warnings = []
        if self._limits.corners_mm is None and self.settings.travel_mm is None:
            warnings.append(
                f"the printer does not say how far it can travel, so {SMALL_BED_MM:g} mm is "
                "assumed. Set table.travel_mm"
            )
        if not self._limits.enforced:
            warnings.append("soft endstops are off: nothing stops the printer at its ends")
        if self.machine.levels_the_bed:
            warnings.append("bed levelling is on, so the printer moves Z as it goes. Turn it off")
        return warnings

    def move_time_s(self, dx_mm: float, dy_mm: float, feed_mm_min: float) -> float:
        return self.machine.move_time_s(dx_mm, dy_mm, feed_mm_min)

    def state(self) -> TableState:
        self.last_position_mm = minus(self._position.confirmed().work_mm, self._shift_mm)
        return TableState(
            self.last_position_mm,
            plus(self._position.offset_mm, self._shift_mm),
            locked=self._may_have_slipped,
            can_home=True,
            homed=self.is_homed,
            origin_is_stored=self._shift_mm == (0, 0),
        )

    def home(self) -> None:
        before, self._home_mm = self._position.confirmed(), None
        self._may_be_moving = True
        self._session.command("G28 X Y R0", _HOMING_S)  # without R0, Z rises
        self._may_be_moving = self._may_have_slipped = False
        after = self._learn_coordinates()
        if before.steps and after.steps and before.steps[2] != after.steps[2]:
            raise DeviceError(
                "the printer moved Z while it homed X and Y, so the probe's height has changed. "
                "Set the height again, and set table.homing to false"
            )
        self._home_mm = after.work_mm

    def unlock(self) -> None:
        self._may_have_slipped = False

    def set_position(self, x_mm: float, y_mm: float) -> None:
        self._shift_mm = minus(self._position.confirmed().work_mm, (x_mm, y_mm))
        self.last_position_mm = (x_mm, y_mm)

    def use_origin(self, offset_mm: Position) -> None:
        self._shift_mm = minus(offset_mm, self._position.offset_mm)
        self.state()

    def check_travel(self, positions: Sequence[Position], span_only: bool = False) -> None:
        """Before homing Marlin has no limits, and only the span can be checked."""
        if not span_only and self._home_mm is None:
            positions = [self.state().position_mm, *positions]
        self._limits.check_span(positions, self.settings.travel_mm)
        if not span_only and self._home_mm is not None:
            for_printer = [plus(position, self._shift_mm) for position in positions]
            self._limits.check_travel(for_printer, self._home_mm, self.settings.travel_mm)

    def jog(self, dx_mm: float, dy_mm: float) -> Position:
        target = plus(self.state().position_mm, (dx_mm, dy_mm))
        self.check_travel([target])
        return self.move_to(*target)

    def move_to(self, x_mm: float, y_mm: float) -> Position:
        if self._may_have_slipped:
            raise PositionLostError("the printer may have slipped when it was stopped. Home it")
        start, target = (plus(p, self._shift_mm) for p in (self.last_position_mm, (x_mm, y_mm)))
        found = self._position.expecting(start)
        if not self._position.is_at(found, start):
            raise PositionLostError(
                f"the printer reports {as_text(minus(found.work_mm, self._shift_mm))} but was left "
                f"at {as_text(self.last_position_mm)}. It has rebooted, or somebody moved it"
            )
        if self._position.lags(self._go(start, target)):
            self._go_by_a_detour(start, target)
        if self.settings.settle_s:
            time.sleep(self.settings.settle_s)
        return self.last_position_mm

    def stop(self) -> None:
        """Marlin cannot brake. It stops dead, and the motors can lose steps."""
        if self._may_be_moving and not self._session.is_held:
            self._home_mm, self._may_have_slipped = None, True
            self._session.quick_stop()
        self._may_be_moving = False

    def close(self) -> None:
        if self._channel.is_open:
            with contextlib.suppress(DeviceError, AbortedError):
                self.stop()
        self._may_be_moving = False
        self._channel.close()

    def _wake(self) -> None:
        for baud in self._bauds:
            self._baud = baud
            self._channel.open()
            if self._session.wake():
                self._bauds = [baud]
                return
        raise LinkError(
            f"the printer does not answer at {' or '.join(map(str, self._bauds))} baud. "
            "Check the port and the power, and reset it if it has halted"
        )

    def _handshake(self) -> str:
        session = self._session
        name = read_twice(lambda: firmware_name(session.identity()), "name")
        session.start_numbering()
        for line in _SET_UP:
            session.command(line, optional=line != "G90")
        if "Cap:AUTOREPORT_POS:1" in session.identity():
            session.command("M154 S0", optional=True)
        session.command("M400", _INHERITED_MOVE_S)
        ask = partial(session.command, optional=True)
        self.machine = read_twice(lambda: MarlinMachine.parse(ask("M503")), "settings")
        self._position = PositionReader(session, self.machine)
        self._learn_coordinates()
        return name

    def _learn_coordinates(self) -> PositionReport:
        ask = partial(self._session.command, optional=True)
        self._limits = read_twice(lambda: Limits.parse(ask("M211")), "limits")
        report = self._position.learn_offset()
        self._shift_mm, self.last_position_mm = (0.0, 0.0), report.work_mm
        return report

    def _go(self, start: Position, target: Position) -> PositionReport:
        feed_mm_min = self.settings.feed_mm_min
        line = f"G1 {as_words(target)} F{feed_mm_min:.1f}"
        allowed_s = 1.5 * self.machine.move_time_s(*minus(target, start), feed_mm_min)
        self._may_be_moving = True
        try:
            self._session.command(line)
            # That `ok` means queued, and M114 gives the target even in mid-move.
            self._session.command("M400", allowed_s)
        except (LinkError, PositionLostError):  # it will come to rest by itself, or has
            self._may_be_moving = False
            raise
        self._may_be_moving = False
        report = self._position.expecting(target)
        self.last_position_mm = minus(report.work_mm, self._shift_mm)
        if not self._position.is_at(report, target):
            raise TravelError(
                f"the printer was sent to {as_text(minus(target, self._shift_mm))}, but stopped "
                f"at {as_text(self.last_position_mm)}. Its soft endstops (M211) cut a move short "
                "without a word: check the area and the origin"
            )
        if (lag_mm := self._position.lag_mm(report)) > self._position.shortest_move_mm:
            raise PositionLostError(
                f"the printer's motors are {lag_mm:.2f} mm from where it says it is"
            )
        return report

    def _go_by_a_detour(self, start: Position, target: Position) -> None:
        """Makes a move that is too short for Marlin out of two that are not."""
        towards_x_mm = start[0]
        if self._home_mm is not None and self._limits.corners_mm:
            towards_x_mm = sum(corner[0] for corner in self._limits.corners_mm) / 2
        aside_mm = math.copysign(2 * self._position.shortest_move_mm, towards_x_mm - target[0])
        detour = plus(target, (aside_mm, 0))
        self._go(target, detour)
        self._go(detour, target)
