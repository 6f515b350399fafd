"""Settings for what the user knows of the part: its shape, and its wave velocity."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from acquire.config.fields import Label, Millimetres, Positive, Section

Corners = tuple[tuple[float, float], ...]

_SHAPE_HELP = "give a rectangle as [x0, y0, x1, y1], or a polygon as [[x, y], [x, y], [x, y], …]"


def _as_corners(shape: Any) -> Any:
    """A rectangle is kept as the polygon of its four corners."""
    if not isinstance(shape, list | tuple) or len(shape) < 3:
        raise ValueError(_SHAPE_HELP)
    if all(isinstance(corner, list | tuple) for corner in shape):
        return shape
    if len(shape) != 4 or any(isinstance(number, list | tuple) for number in shape):
        raise ValueError(_SHAPE_HELP)
    x0, y0, x1, y1 = shape
    return (x0, y0), (x1, y0), (x1, y1), (x0, y1)


def _simple(corners: Corners) -> Corners:
    from shapely import Polygon

    if not Polygon(corners).is_valid:
        raise ValueError("the shape has no area, or its sides cross. Give its corners in order")
    return corners


Shape = Annotated[
    tuple[tuple[Millimetres, Millimetres], ...],
    Field(max_length=2000),
    BeforeValidator(_as_corners),
    AfterValidator(_simple),
]
Shapes = Annotated[tuple[Shape, ...], Field(max_length=200)]


class PartConfig(Section):
    outline_mm: Shape | None = None
    """A rectangle [x0, y0, x1, y1] or a polygon [[x, y], …]. Points outside are not visited."""
    leave_out_mm: Shapes = ()
    """Shapes that are neither visited nor judged, such as holes and fasteners."""
    zones_mm: Shapes = ()
    """Shapes with a thickness of their own. Each is judged against itself."""


class CalibrationSpot(Section):
    thickness_mm: Positive
    round_trip_us: Positive
    x_mm: Millimetres | None = None
    y_mm: Millimetres | None = None
    source: Label = ""


class CalibrationConfig(Section):
    velocity_m_s: Annotated[float, Field(ge=100, le=30_000)] | None = None
    """With it, thickness and depth are in mm. `backwall calibrate` finds it."""
    zero_us: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    """The round trip that a wall of no thickness would show."""
    spots: Annotated[tuple[CalibrationSpot, ...], Field(max_length=2)] = ()
    """What it was calibrated on, for the report."""
