"""The wire: links, the built-in drivers, and the protocols that other devices follow.

The names in `__all__` are public. The modules behind them serve the application and may change.
"""

from drivers.channel import Channel
from drivers.epoch import Epoch, EpochSettings
from drivers.errors import DeviceError, LinkError, PositionLostError, TransferError, TravelError
from drivers.grbl import GrblSettings, GrblTable
from drivers.links import Link, open_link
from drivers.protocols import Detector, DetectorInfo, Table, TraceFormat
from drivers.scope import Scope, ScopeSettings

__all__ = [
    "Channel",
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
    "Scope",
    "ScopeSettings",
    "Table",
    "TraceFormat",
    "TransferError",
    "TravelError",
    "open_link",
]
