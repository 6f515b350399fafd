"""Settings for the way of the scan."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from acquire.config.fields import (
    Millimetres,
    Positive,
    Probability,
    Rectangle,
    Section,
    Step,
)

MAX_POINTS = 1_000_000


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
    mode: Literal["outline", "filled"] = "outline"
    """outline follows each flaw's edge. filled measures all of it, which takes far longer."""
    margin_mm: Annotated[float, Field(ge=0, le=100)] = 2.0
    """The width of the band along an outline, or of the sound margin round a filled region."""
    suspect_level: Probability = 0.05
    """A filled rescan also takes in points whose probability of being undamaged is below this."""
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
