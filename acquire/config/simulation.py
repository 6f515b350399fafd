"""Settings for the simulators."""

from typing import Annotated, Literal

from pydantic import Field

from acquire.config.fields import Millimetres, NonNegative, Positive, Section, Share

FaultKind = Literal["splice", "shift", "digit", "lost_bytes", "short", "late", "missing"]


class ImpactConfig(Section):
    x_mm: Millimetres = 75.0
    y_mm: Millimetres = 25.0
    radius_mm: Positive = 9.0
    c_drop: Annotated[float, Field(ge=0, le=0.9)] = 0.06
    b_factor: Annotated[float, Field(ge=1, le=100)] = 2.5
    delamination_radius_mm: NonNegative = 0.0


class PlateConfig(Section):
    size_mm: tuple[Positive, Positive] = (105.0, 95.0)
    b: Annotated[float, Field(gt=0, le=100)] = 0.12
    c: Annotated[float, Field(gt=0, le=20)] = 0.224
    b_scatter: Share = 0.04
    """Natural scatter, as a relative standard deviation."""
    c_scatter: Annotated[float, Field(ge=0, le=0.2)] = 0.003
    impacts: tuple[ImpactConfig, ...] = (ImpactConfig(),)
    """[] is a sound plate. A delamination hides the back wall."""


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
    plate: PlateConfig = PlateConfig()
