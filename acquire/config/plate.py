"""Settings for the simulated plate."""

from typing import Annotated

from pydantic import Field

from acquire.config.fields import Millimetres, NonNegative, Positive, Section, Share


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
