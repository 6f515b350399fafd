"""What the application needs of a flaw detector and of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

from numpy.typing import NDArray

Position: TypeAlias = tuple[float, float]  # x and y in mm, in work coordinates


@dataclass(frozen=True)
class TraceFormat:
    """The traces that a detector returns. The defaults are the EPOCH's raw data over 35 µs."""

    sample_rate_mhz: float = 400.0
    sample_count: int = 14_000
    start_us: float = 0.0
    zero: float = 256
    lowest: float = 0
    highest: float = 511
    dtype: str = "int16"


@dataclass(frozen=True)
class DetectorInfo:
    """`transfer` names the way traces are read, where the instrument has more than one."""

    name: str
    trace_format: TraceFormat
    serial_number: str = ""
    transfer: str = "raw"


class Detector(Protocol):
    def connect(self) -> DetectorInfo:
        """Open the link and get ready to measure. Called again after `close` if the link drops."""

    def read(self) -> NDArray[Any]:
        """A fresh trace. Raises TransferError for a faulty one, LinkError for a dead link."""

    def close(self) -> None:
        """Turn the pulser off and close the link. Safe to call at any time, and never raises."""


class Table(Protocol):
    def connect(self) -> str:
        """Open the link and return the table's name. Called again after `close` if it drops."""

    def move_to(self, x_mm: float, y_mm: float) -> Position:
        """Return, with the position reached, once the probe is at rest there."""

    def close(self) -> None:
        """Stop any motion and close the link. Safe to call at any time, and never raises."""


@dataclass(frozen=True)
class TableState:
    """`offset_mm` is the machine position of the work origin."""

    position_mm: Position
    offset_mm: Position
    locked: bool
    can_home: bool

    @property
    def at_machine_zero(self) -> bool:
        """Where a controller believes itself to be after a reboot."""
        return all(abs(p + o) < 0.01 for p, o in zip(self.position_mm, self.offset_mm, strict=True))


@runtime_checkable
class SteppedTable(Table, Protocol):
    """A table that counts steps, and so can lose its place. A plain `Table` keeps its own."""

    def state(self) -> TableState: ...

    def home(self) -> None: ...

    def unlock(self) -> None:
        """Allow motion without homing."""

    def set_position(self, x_mm: float, y_mm: float) -> None:
        """Move the work origin, so that the probe's present place gets these coordinates."""

    def jog(self, dx_mm: float, dy_mm: float) -> Position: ...

    def stop(self) -> None:
        """Come to rest without losing the position."""

    def check_travel(self, positions: Sequence[Position], span_only: bool = False) -> None:
        """Raise TravelError unless every position can be reached.

        `span_only` is for a table that has yet to find its origin.
        """
