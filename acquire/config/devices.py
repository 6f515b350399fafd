"""Settings for the detector and the table."""

from typing import Annotated, Literal

from pydantic import Field

from acquire.config.fields import (
    SIMULATED_PORT,
    NonNegative,
    Port,
    Seconds,
    Section,
    one_of,
)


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
