"""What joins a device to the application: its settings, its checks and its simulator.

The names in `__all__` are public. docs/add-a-driver.md shows how another package uses them.
"""

from acquire.config.devices import DetectorConfig, TableConfig
from acquire.devices.driver import Connection, DetectorDriver, Rig, TableDriver
from drivers.findings import Finding
from simulators.lines import LineSimulator

__all__ = [
    "Connection",
    "DetectorConfig",
    "DetectorDriver",
    "Finding",
    "LineSimulator",
    "Rig",
    "TableConfig",
    "TableDriver",
]
