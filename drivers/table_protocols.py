"""What the application needs of a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

Position: TypeAlias = tuple[float, float]  # x and y in mm, in work coordinates


class Table(Protocol):
    def connect(self) -> str:
        """Open the link and return the table's name. Called again after `close` if it drops."""

    def move_to(self, x_mm: float, y_mm: float) -> Position:
        """Return, with the position reached, once the probe is at rest there."""

    def close(self) -> None:
        """Stop any motion and close the link. Safe to call at any time, and never raises."""


@dataclass(frozen=True)
class TableState:
    """`offset_mm` is the machine position of the work origin.

    `origin_is_stored` says whether the controller will still have that origin after a reboot.
    """

    position_mm: Position
    offset_mm: Position
    locked: bool
    can_home: bool
    homed: bool = False
    origin_is_stored: bool = True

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
        """Move the work origin, so that the probe's present place gets these coordinates.

        It must not store an origin that homing would make wrong.
        """

    def jog(self, dx_mm: float, dy_mm: float) -> Position: ...

    def stop(self) -> None:
        """Come to rest without losing the position."""

    def check_travel(self, positions: Sequence[Position], span_only: bool = False) -> None:
        """Raise TravelError unless every position can be reached.

        `span_only` is for a table that has yet to find its origin.
        """


@runtime_checkable
class ShiftableTable(Protocol):
    def use_origin(self, offset_mm: Position) -> None:
        """Count from this machine position until homed or reconnected, and store nothing."""


@runtime_checkable
class HoldableTable(Protocol):
    """A person can hold it, with a button or a door. Its methods then wait for that person."""

    on_hold: Callable[[str], None]
    """Called with what the operator should know when a hold begins, and with "" when it ends."""


@runtime_checkable
class TimedTable(Protocol):
    def move_time_s(self, dx_mm: float, dy_mm: float, feed_mm_min: float) -> float: ...


@runtime_checkable
class AdvisingTable(Protocol):
    def warnings(self) -> list[str]:
        """What is risky in the controller's settings."""
