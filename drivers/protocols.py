"""What the application needs of a flaw detector."""

from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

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


class Detector(Protocol):
    def connect(self) -> DetectorInfo:
        """Open the link and get ready to measure. Called again after `close` if the link drops."""

    def read(self) -> NDArray[Any]:
        """A fresh trace. Raises TransferError for a faulty one, LinkError for a dead link."""

    def close(self) -> None:
        """Turn the pulser off and close the link. Safe to call at any time, and never raises."""
