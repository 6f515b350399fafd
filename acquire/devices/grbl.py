"""A table run by GRBL, grblHAL or FluidNC."""

import re

from acquire.config.devices import TableConfig
from acquire.devices.driver import Connection, Rig, TableDriver
from drivers import GrblSettings, GrblTable
from simulators.grbl import GrblSimulator

_SIMULATED_TRAVEL_MM = 500.0
_SIMULATED_SETTINGS = {1: 255, 23: 3, 25: 3000, 110: 3000, 111: 3000, 120: 200, 121: 200}


class GrblDriver(TableDriver[TableConfig]):
    title = "GRBL table"
    settings = TableConfig
    greeting = b"$I\n"

    def recognise(self, reply: bytes) -> str | None:
        found = re.search(rb"\[VER:([\w. ]+)|Grbl(?:HAL)? (\d[\w.]+)", reply)
        if found:
            return f"GRBL {(found[1] or found[2]).decode()}"
        # A table that is held answers nothing but the `?` in another driver's greeting.
        return "a GRBL table" if re.search(rb"<\w+(:\d)?\|[MW]Pos:", reply) else None

    def create(self, settings: TableConfig, connection: Connection) -> GrblTable:
        settle_s = settings.settle_s / connection.speed
        for_grbl = GrblSettings(settings.feed_mm_min, settle_s, settings.timeout_s)
        return GrblTable(connection.open_link, for_grbl, connection.abort)

    def simulator(self, settings: TableConfig, rig: Rig) -> GrblSimulator:
        homing, corner_mm = rig.settings.homing, rig.plate_corner_mm
        offset_mm = corner_mm - _SIMULATED_TRAVEL_MM if homing else 0.0
        limits = dict.fromkeys((20, 22), int(homing))
        return GrblSimulator(
            rig.clock,
            _SIMULATED_SETTINGS | limits | dict.fromkeys((130, 131), _SIMULATED_TRAVEL_MM),
            hal=rig.settings.dialect == "grblhal",
            true_mm=(corner_mm, corner_mm),
            offset_mm=(offset_mm, offset_mm),
        )
