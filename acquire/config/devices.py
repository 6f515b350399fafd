"""The settings that every detector and every table has. A driver adds its own in a subclass."""

from functools import partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, ConfigDict, Field, SerializeAsAny

from acquire.config.drivers import Kind, find_driver
from acquire.config.fields import SIMULATED_PORT, Millimetres, Port, Positive, Seconds, Section

DriverName = Annotated[str, Field(min_length=1, max_length=100)]
Baud = Annotated[int, Field(gt=0, le=20_000_000)]


class DeviceConfig(Section):
    """Keys of another driver are kept as extras: for a switch back, or for one not installed."""

    model_config = ConfigDict(extra="allow")

    basic: ClassVar[tuple[str, ...]] = ("port",)
    """The keys that an operator sets for each job, and that the console shows first."""

    driver: DriverName
    port: Port = SIMULATED_PORT
    """sim, a serial port (COM3, /dev/ttyACM0), socket://HOST:PORT or a VISA resource."""
    baud: Baud = 115_200
    """For a serial port."""
    timeout_s: Seconds = 5.0


class DetectorConfig(DeviceConfig):
    basic: ClassVar[tuple[str, ...]] = ("port", "frequency_mhz")

    driver: DriverName = "epoch"
    """epoch, scope, or one that another package adds. The keys below depend on it."""
    timeout_s: Seconds = 5.0
    """The longest wait for a reply."""
    frequency_mhz: Annotated[float, Field(ge=0.01, le=1000)] = 1.0
    """The probe's frequency."""

    def describe(self) -> str:
        """The settings that shape a trace, for the report."""
        own = self.model_dump(exclude=set(DetectorConfig.model_fields))
        return ", ".join([f"{self.frequency_mhz:g} MHz", *(f"{k} {v}" for k, v in own.items())])

    def as_recorded(self, transfer: str) -> Self:
        """To continue a scan whose traces were read in this way."""
        return self


class TableConfig(DeviceConfig):
    driver: DriverName = "grbl"
    """grbl, marlin, or one that another package adds. The keys below depend on it."""
    timeout_s: Seconds = 5.0
    """The longest wait for a reply, on top of the time that a move should take."""
    feed_mm_min: Annotated[float, Field(ge=1, le=100_000)] = 1500.0
    """The speed of the moves."""
    settle_s: Annotated[float, Field(ge=0, le=60)] = 0.05
    """The pause between the end of a move and the measurement."""
    homing: bool = True
    """Home before a scan, if the controller can. Else the origin is set by hand."""
    origin_mm: tuple[Millimetres, Millimetres] | None = None
    """Where the work origin is once the table has homed, in machine mm.
    null takes the controller's."""
    tolerance_mm: Positive | None = None
    """How far from a point the table may say it is.
    null is half the finest step, from 0.1 to 1."""


def settings_model(kind: Kind, name: object) -> type[DeviceConfig]:
    """Without its driver a section has the common keys, so that a scan made with it still opens."""
    driver = find_driver(kind, name) if isinstance(name, str) else None
    return driver.settings if driver else _COMMON[kind]


def default_settings(kind: Kind) -> Any:
    return _as_its_drivers(kind, {})


def _as_its_drivers(kind: Kind, section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    name = section.get("driver", _COMMON[kind].model_fields["driver"].default)
    return settings_model(kind, name).model_validate(section)


_COMMON: dict[Kind, type[DeviceConfig]] = {"detector": DetectorConfig, "table": TableConfig}

AnyDetectorConfig = Annotated[
    SerializeAsAny[DetectorConfig], BeforeValidator(partial(_as_its_drivers, "detector"))
]
AnyTableConfig = Annotated[
    SerializeAsAny[TableConfig], BeforeValidator(partial(_as_its_drivers, "table"))
]
