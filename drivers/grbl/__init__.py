"""XY tables run by GRBL 1.1, grblHAL or FluidNC."""

from drivers.grbl.table import GrblSettings, GrblTable

__all__ = ["GrblSettings", "GrblTable"]
