"""Settings for the devices and the way of the scan."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from acquire.config.fields import (
    SIMULATED_PORT,
    Label,
    Millimetres,
    NonNegative,
    Port,
    Positive,
    Probability,
    Rectangle,
    Seconds,
    Section,
    Step,
    one_of,
)

MAX_POINTS = 1_000_000


class InspectionConfig(Section):
    part: Label = ""
    """The name or number of the part."""
    operator: Label = ""
    thickness_mm: Positive | None = None
    """If given, the report also states the wave speed in m/s."""
    probe_diameter_mm: Positive | None = 22.0


class DetectorConfig(Section):
    port: Port = SIMULATED_PORT
    """sim, a serial port (COM3, /dev/ttyACM0), a pyserial URL or a VISA resource."""
    baud: Annotated[int, Field(gt=0, le=20_000_000)] = 115_200
    pulser_volts: Annotated[int, one_of(100, 200, 300, 400)] = 400
    """100, 200, 300 or 400."""
    frequency_mhz: Annotated[float, Field(ge=0.01, le=1000)] = 1.0
    """The probe's frequency."""
    gain_db: Annotated[float, Field(ge=0, le=110)] = 40.0
    """Set it so that the first echo is tall but not clipped."""
    range_us: Annotated[int, Field(ge=1, le=2500)] = 35
    """The length of a trace, in whole µs. Raw data has 400 samples in each."""
    delay_us: NonNegative = 0.0
    """The start of a trace."""
    mode: Literal["pulse_echo", "through_transmission"] = "pulse_echo"
    """pulse_echo or through_transmission. The model describes pulse_echo."""
    filter_index: Annotated[int, Field(ge=0, le=99)] | None = None
    """null leaves the instrument's filter as it is."""
    transfer: Literal["auto", "raw", "screen"] = "auto"
    """raw, screen (495 points), or auto: raw unless the instrument refuses it."""
    timeout_s: Seconds = 5.0
    """The longest wait for a reply."""


class TableConfig(Section):
    port: Port = SIMULATED_PORT
    baud: Annotated[int, Field(gt=0, le=20_000_000)] = 115_200
    feed_mm_min: Annotated[float, Field(ge=1, le=100_000)] = 1500.0
    settle_s: Annotated[float, Field(ge=0, le=60)] = 0.05
    """The pause between the end of a move and the measurement."""
    homing: bool = True
    """Home before a scan, if the controller can ($22=1). Else the origin is set by hand."""
    timeout_s: Seconds = 5.0
    """The longest wait for a reply, on top of the time that a move should take."""


class ScanConfig(Section):
    area_mm: Rectangle = (0.0, 0.0, 105.0, 95.0)
    """x0, y0, x1, y1 in the table's work coordinates, ends included."""
    step_mm: Step = 5.0
    pattern: Literal["serpentine", "one_way"] = "serpentine"
    """serpentine, or one_way, which is slower but free of backlash."""

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        require_point_limit(self.area_mm, self.step_mm)
        return self


class FreeHeadConfig(Section):
    file: str | None = None
    """A trace in raw counts, or an earlier scan file, to take it from."""
    park_mm: tuple[Millimetres, Millimetres] | None = None
    """Else x, y of a place where the probe hangs in the air. With neither, you are asked."""


class ChecksConfig(Section):
    max_attempts: Annotated[int, Field(ge=1, le=100)] = 5
    """Transfers at one point before it is marked failed."""
    jumps: bool = True
    """Reject traces with a jump, as the paper does."""
    jump_during_excitation: Positive | None = None
    """The largest step between samples, in counts. null derives it from the probe's frequency."""
    jump_after_excitation: Positive | None = None
    repeats: bool = True
    """Reject a trace that is the same, sample for sample, as at the position before."""
    max_failures_in_row: Annotated[int, Field(ge=0)] = 5
    """Failed or silent points in a row at which the scan looks for a cause. 0 never looks."""
    reconnect_attempts: Annotated[int, Field(ge=0, le=100)] = 5
    """Tries to reopen a dropped link, after pauses that double from 0.5 s up to 30 s."""


class RetestConfig(Section):
    enabled: bool = True
    b_tolerance: Positive = 0.1
    """Two measurements agree if b and c are within these shares of each other."""
    c_tolerance: Positive = 0.003


class RefineConfig(Section):
    enabled: bool = True
    step_mm: Step = 1.0
    margin_mm: Annotated[float, Field(ge=0, le=100)] = 2.0
    """A region grows until it has this much sound material around it."""
    suspect_level: Probability = 0.05
    """A point is suspect if its probability of being undamaged is below this."""
    max_points: Annotated[int, Field(ge=0, le=MAX_POINTS)] = 3000
    """The budget of fine points. Regions named below are measured in full regardless."""
    regions_mm: tuple[Rectangle, ...] = ()
    """Rectangles to rescan in any case, such as [[60, 10, 90, 40]]."""


def require_point_limit(area_mm: tuple[float, ...], step_mm: float) -> None:
    x0, y0, x1, y1 = area_mm
    points = ((x1 - x0) // step_mm + 1) * ((y1 - y0) // step_mm + 1)
    if points > MAX_POINTS:
        raise ValueError(
            f"a step of {step_mm:g} mm makes {points:,.0f} points, and the limit is "
            f"{MAX_POINTS:,}. Choose a larger step or a smaller area"
        )
