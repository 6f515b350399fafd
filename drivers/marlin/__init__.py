"""The frame of a 3D printer that runs Marlin, as an XY table."""

from drivers.marlin.table import MarlinSettings, MarlinTable

__all__ = ["MarlinSettings", "MarlinTable"]
