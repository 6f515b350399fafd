"""What the application needs of a flaw detector."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray

from drivers.errors import DeviceError
from drivers.table_protocols import Position as Position
from drivers.table_protocols import SteppedTable as SteppedTable
from drivers.table_protocols import Table as Table
from drivers.table_protocols import TableState as TableState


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
    warnings: tuple[str, ...] = ()
    """What is risky in its set-up. `check` shows them, and a scan's report keeps them."""


class Detector(Protocol):
    def connect(self) -> DetectorInfo:
        """Open the link and get ready to measure. Called again after `close` if the link drops."""

    def read(self) -> NDArray[Any]:
        """A fresh trace. Raises TransferError for a faulty one, LinkError for a dead link."""

    def close(self) -> None:
        """Turn the pulser off and close the link. Safe to call at any time, and never raises."""


@runtime_checkable
class ConfirmsPulserOff(Detector, Protocol):
    """A detector that knows whether its pulser is off, and can turn it off without a set-up."""

    pulser_may_be_on: bool

    def turn_pulser_off(self) -> None:
        """Over a link of its own, for a detector that is closed. Raises DeviceError."""


@runtime_checkable
class HoldsRecord(Detector, Protocol):
    """A detector that keeps its last record, so that the table can move on while it is read."""

    def capture(self) -> None:
        """Take a fresh record. Once this returns, the probe may move."""

    def fetch(self) -> NDArray[Any]:
        """The record of the last `capture`, as often as asked. It may run on another thread."""


class SettingsChangedError(DeviceError):
    """Somebody has changed the detector's own settings, and its traces are of another form."""
