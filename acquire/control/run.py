"""What passes between a running job and whoever started it."""

import threading
import time
from collections import deque
from dataclasses import dataclass, field
from typing import TextIO

from acquire.scanfile.records import Position, Result
from drivers.table_protocols import SteppedTable


class Operator:
    """Nobody is at the bench: whatever needs a hand is declined, and the job decides what then."""

    def agrees(self, question: str) -> bool:
        """A choice that has a safe default of yes."""
        return True

    def did(self, instruction: str) -> bool:
        return False

    def sets_origin(self, table: SteppedTable, why: str, may_keep: bool) -> bool:
        """Whether the operator has made sure of the table's work coordinates."""
        return False


@dataclass
class Progress:
    """The job writes this and a display reads it when it likes, so no display can stall a scan."""

    phase: str = "Connecting"
    hold: str = ""
    """While a person holds the table, this says so, and how to go on."""
    done: int = 0
    total: int = 0
    retries: int = 0
    damaged: int = 0
    latest: Result | None = None
    seconds_per_point: float | None = None
    messages: deque[str] = field(default_factory=lambda: deque(maxlen=1000))
    _last_tick_s: float = 0.0
    _ticks: int = 0

    @property
    def seconds_left(self) -> float | None:
        """For the present phase. Whether there will be another is not known yet."""
        return self.seconds_per_point and self.seconds_per_point * (self.total - self.done)

    def begin(self, phase: str, total: int = 0, done: int = 0) -> None:
        self.phase, self.total, self.done = phase, total, done
        self.restart_timing()

    def restart_timing(self) -> None:
        self._last_tick_s = time.monotonic()

    def tick(self) -> None:
        now_s = time.monotonic()
        self.done += 1
        self._ticks += 1
        mean_s = self.seconds_per_point or 0.0
        self.seconds_per_point = mean_s + (now_s - self._last_tick_s - mean_s) / min(
            self._ticks, 200
        )
        self._last_tick_s = now_s


@dataclass
class Run:
    """`probe_at_mm` is the operator's word on where the probe stands.

    `origin_mm` is an origin that was set on the homed table, as a machine position.
    """

    operator: Operator = field(default_factory=Operator)
    wire_log: TextIO | None = None
    probe_at_mm: Position | None = None
    progress: Progress = field(default_factory=Progress)
    pause: threading.Event = field(default_factory=threading.Event)
    stop: threading.Event = field(default_factory=threading.Event)
    """Ends the scan after the present point."""
    abort: threading.Event = field(default_factory=threading.Event)
    """Ends the present wait for a device."""
    origin_mm: Position | None = None

    def tell(self, message: str) -> None:
        self.progress.messages.append(message)

    def stop_now(self) -> None:
        self.stop.set()
        self.abort.set()
