"""Settings for the simulators."""

from typing import Annotated, Literal

from pydantic import Field

from acquire.config.fields import NonNegative, Section, Share
from acquire.config.plate import PlateConfig

FaultKind = Literal["splice", "shift", "digit", "lost_bytes", "short", "late", "missing"]
ScopeModel = Literal[
    "rigol", "rigol_dho", "keysight", "tektronix", "tektronix_tbs", "siglent_xe", "siglent_hd"
]


class SimulatedScopeConfig(Section):
    model: ScopeModel = "rigol"
    """rigol, rigol_dho, keysight, tektronix, tektronix_tbs, siglent_xe or siglent_hd."""
    channel: Annotated[int, Field(ge=1, le=4)] = 1
    """The one that is on."""
    volts_per_div: Annotated[float, Field(ge=0.001, le=10)] = 0.2
    """At 0.2 the echoes are as tall as on the EPOCH at 40 dB."""
    delay_us: Annotated[float, Field(ge=-2500, le=2500)] = 0.0
    """The start of the record."""
    range_us: Annotated[float, Field(ge=1, le=2500)] = 35.0
    points: Annotated[int, Field(ge=100, le=100_000_000)] = 7000
    """A tektronix_tbs always has 2,500."""


class SimulatorConfig(Section):
    speed: Annotated[float, Field(ge=1, le=1e6)] = 5000.0
    """How much faster than real time the simulators run."""
    seed: Annotated[int, Field(ge=0)] = 0
    noise_counts: NonNegative = 1.5
    fault_rate: Share = 0.03
    """The share of transfers that go wrong."""
    faults: Annotated[tuple[FaultKind, ...], Field(min_length=1)] = (
        *("splice", "shift", "digit", "lost_bytes"),
        *("short", "late", "missing"),
    )
    transfer_s: Annotated[float, Field(ge=0, le=60)] = 0.25
    """The time that one trace takes to arrive. It is a guess."""
    raw_data: bool = True
    """false makes a detector that offers only its screen."""
    dialect: Literal["grbl", "grblhal"] = "grbl"
    """grbl or grblhal."""
    homing: bool = True
    """Whether the table has homing switches."""
    trace_file: str | None = None
    """A measured trace, with its time column, to play in place of the plate."""
    scope: SimulatedScopeConfig = SimulatedScopeConfig()
    plate: PlateConfig = PlateConfig()
