"""The arithmetic of an XY table, whatever its controller."""

import math
from collections.abc import Sequence

from drivers.errors import TravelError
from drivers.table_protocols import Position

_ROUNDING_MM = 1e-6


def plus(first: Position, second: Position) -> Position:
    return first[0] + second[0], first[1] + second[1]


def minus(first: Position, second: Position) -> Position:
    return first[0] - second[0], first[1] - second[1]


def gap_mm(first: Position, second: Position) -> float:
    """The distance along the axis in which it is larger."""
    return max(abs(first[0] - second[0]), abs(first[1] - second[1]))


def as_words(position: Position) -> str:
    """G-code's X and Y words. Controllers misread an exponent, so they are fixed-point."""
    x_mm, y_mm = position
    if not (math.isfinite(x_mm) and math.isfinite(y_mm)):
        raise ValueError(f"a position must be finite, not {x_mm}, {y_mm}")
    return f"X{x_mm:.3f} Y{y_mm:.3f}"


def as_text(position: Position) -> str:
    return f"({position[0]:.3f}, {position[1]:.3f}) mm"


def move_time_s(
    move_mm: Position, feed_mm_min: float, top_mm_min: Position, acceleration_mm_s2: Position
) -> float:
    """A straight move with a trapezoidal speed profile, held to each axis's own limits."""
    distance_mm = math.hypot(*move_mm)
    if distance_mm == 0:
        return 0.0
    shares = [abs(along_axis) / distance_mm for along_axis in move_mm]

    def along_path(limits: Position) -> float:
        return min(limit / share for limit, share in zip(limits, shares, strict=True) if share)

    speed = min(feed_mm_min, along_path(top_mm_min)) / 60
    acceleration = along_path(acceleration_mm_s2)
    if distance_mm < speed**2 / acceleration:
        return 2 * math.sqrt(distance_mm / acceleration)
    return distance_mm / speed + speed / acceleration


def require_span(positions: Sequence[Position], axis: int, travel_mm: float, source: str) -> None:
    """`source` names the setting that gives the travel."""
    values = [position[axis] for position in positions]
    if values and (span_mm := max(values) - min(values)) > travel_mm + _ROUNDING_MM:
        raise TravelError(
            f"this needs {span_mm:g} mm in {'xy'[axis]}, but the table's travel is "
            f"{travel_mm:g} mm ({source})"
        )


def require_within(
    machine_mm: Sequence[Position], axis: int, limits_mm: tuple[float, float], note: str = ""
) -> None:
    low, high = limits_mm
    for position in machine_mm:
        if not low - _ROUNDING_MM <= position[axis] <= high + _ROUNDING_MM:
            raise TravelError(
                f"the probe would go to {position[axis]:g} mm in machine {'xy'[axis]}, "
                f"outside the travel of {low:g} to {high:g} mm{note}"
            )
