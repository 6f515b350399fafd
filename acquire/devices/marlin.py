"""A 3D printer that runs Marlin, as the table."""

import re

from acquire.config.devices import TableConfig
from acquire.config.fields import Positive
from acquire.devices.driver import Connection, Rig, TableDriver
from drivers.marlin import MarlinSettings, MarlinTable
from simulators.marlin import MarlinSimulator
from simulators.marlin_frame import Build

_SIMULATED_TRAVEL_MM = 500.0


class MarlinConfig(TableConfig):
    travel_mm: tuple[Positive, Positive] | None = None
    """How far X and Y may go from home. null takes the printer's own limits (M211)."""


class MarlinDriver(TableDriver[MarlinConfig]):
    title = "3D printer (Marlin)"
    settings = MarlinConfig
    greeting = b"M115\n"

    def recognise(self, reply: bytes) -> str | None:
        found = re.search(rb"(?:FIRMWARE_NAME:|\n(?:echo:)?)(Marlin(?: [\w.-]+)?)", reply)
        return found[1].decode() if found else None

    def create(self, settings: MarlinConfig, connection: Connection) -> MarlinTable:
        for_marlin = MarlinSettings(
            feed_mm_min=settings.feed_mm_min,
            settle_s=settings.settle_s / connection.speed,
            timeout_s=settings.timeout_s,
            baud=settings.baud,
            travel_mm=settings.travel_mm,
        )
        return MarlinTable(connection.open_link, for_marlin, connection.abort)

    def simulator(self, settings: MarlinConfig, rig: Rig) -> MarlinSimulator:
        """Its home offset (M206) puts the origin on the plate's corner."""
        corner_mm = rig.plate_corner_mm
        build = Build(travel_mm=_SIMULATED_TRAVEL_MM, home_offset_mm=-corner_mm)
        return MarlinSimulator(rig.clock, build, true_mm=(corner_mm, corner_mm))
