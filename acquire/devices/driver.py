"""What a driver brings. Only `settings` and `create` are required."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Protocol, TextIO, TypeVar

from numpy.typing import NDArray

from acquire.config.devices import DetectorConfig, DeviceConfig, TableConfig
from acquire.config.fields import SIMULATED_PORT
from acquire.config.simulation import SimulatorConfig
from acquire.errors import InputError
from drivers import Detector, DetectorInfo, Link, Table, open_link
from drivers.findings import Finding
from drivers.wire_log import LoggedLink
from simulators.clock import Clock
from simulators.faults import Faults
from simulators.server import Device

if TYPE_CHECKING:
    from simulators.epoch import Panel
    from simulators.recording import Recording

_SHORTEST_TIMEOUT_S = 0.4  # a busy computer can hold up a reply for nearly this long

AnySettings = TypeVar("AnySettings", bound=DeviceConfig)
DetectorSettings = TypeVar("DetectorSettings", bound=DetectorConfig)
TableSettings = TypeVar("TableSettings", bound=TableConfig)


@dataclass(frozen=True)
class Connection:
    """The way to one device. `speed` is how much faster than real time its simulator runs."""

    kind: str
    port: str
    baud: int = 115_200
    abort: threading.Event = field(default_factory=threading.Event)
    """Set to end the present wait. Give it to the device's `Channel`."""
    wire_log: TextIO | None = None
    speed: float = 1.0

    def open_link(self, baud: int | None = None) -> Link:
        if self.port == SIMULATED_PORT:
            raise InputError(f"this {self.kind} driver has no simulator. Set {self.kind}.port")
        link = open_link(self.port, baud or self.baud)
        return LoggedLink(link, self.kind, self.wire_log) if self.wire_log else link


def sped_up(timeout_s: float, speed: float) -> float:
    """The wait for something that a simulator leaves out on purpose."""
    return max(timeout_s / speed, min(timeout_s, _SHORTEST_TIMEOUT_S))


@dataclass(frozen=True)
class Rig:
    """The simulated bench, as a driver's simulator sees it."""

    settings: SimulatorConfig
    clock: Clock
    faults: Faults
    seed: list[int]
    signal: Callable[[NDArray[Any], float], NDArray[Any]]
    """Given times in µs and the probe's MHz: the echoes where the probe is, without noise."""
    specimen: Callable[[Any], NDArray[Any]]
    """The same, amplified and digitised as a flaw detector's panel says."""
    plate_corner_mm: float = 40.0
    """The plate's distance from the table's switches, in x and in y."""


class TableSimulator(Device, Protocol):
    def true_position_mm(self) -> tuple[float, float]:
        """Counted from the switches, whatever the controller believes."""


class Driver(ABC, Generic[AnySettings]):
    title = ""
    settings: type[AnySettings]
    greeting = b""
    """A query that is harmless to any device, by which `recognise` knows this one."""

    def recognise(self, reply: bytes) -> str | None:
        """The device's name, if these bytes from an unknown port are from one of this kind."""
        return None

    def check(self, device: Any, settings: AnySettings) -> Iterator[Finding]:
        """For `backwall check`, after `connect`, whether or not that succeeded."""
        yield from ()


class DetectorDriver(Driver[DetectorSettings]):
    external_pulser = False
    """True if closing the detector leaves the pulser firing."""
    asks_for_free_head = True
    """False if the probe may well be under water, where it cannot be lifted and wiped."""

    @abstractmethod
    def create(self, settings: DetectorSettings, connection: Connection) -> Detector:
        """It is not connected yet."""

    def simulator(self, settings: DetectorSettings, rig: Rig) -> Device | None:
        return None

    def panel(self, settings: DetectorSettings) -> "Panel | None":
        """The knobs for `Rig.specimen`, if that is how it records. `pod` then skips the wire."""
        return None

    def notes(
        self, settings: DetectorSettings, info: DetectorInfo, agrees: Callable[[str], bool]
    ) -> list[str]:
        """What a new scan's report should say of the detector. `agrees` asks the operator."""
        return []

    def replayer(
        self,
        recording: "Recording",
        info: DetectorInfo,
        serve: Callable[[Device], Connection],
    ) -> Detector | None:
        """A detector that reads a recorded scan over its own wire. Else a replay skips the wire."""
        return None


class TableDriver(Driver[TableSettings]):
    @abstractmethod
    def create(self, settings: TableSettings, connection: Connection) -> Table:
        """It is not connected yet."""

    def simulator(self, settings: TableSettings, rig: Rig) -> TableSimulator | None:
        return None
