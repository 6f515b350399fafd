"""The wire: links, the EPOCH and GRBL drivers, and the protocols that other devices follow.

The names in `__all__` are public. The modules behind them serve the application and may change.
"""

from drivers.epoch import Epoch, EpochSettings
from drivers.errors import DeviceError, LinkError, PositionLostError, TransferError, TravelError
from drivers.grbl import GrblSettings, GrblTable
from drivers.links import Link, open_link
from drivers.protocols import Detector, DetectorInfo, Table, TraceFormat

__all__ = [
    "Detector",
    "DetectorInfo",
    "DeviceError",
    "Epoch",
    "EpochSettings",
    "GrblSettings",
    "GrblTable",
    "Link",
    "LinkError",
    "PositionLostError",
    "Table",
    "TraceFormat",
    "TransferError",
    "TravelError",
    "open_link",
]
