"""The wave velocity, and the zero, from walls of known thickness."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from acquire.config.part import CalibrationConfig, CalibrationSpot
from acquire.errors import InputError
from acquire.evaluate.summary import Summary
from acquire.review.figures import figure, place
from acquire.scanfile.records import Verdict

NO_CALIBRATION: dict[str, Any] = {
    "calibration.velocity_m_s": None,
    "calibration.zero_us": 0.0,
    "calibration.spots": (),
}

_VELOCITIES_M_S = (500, 20_000)  # wider than from silicone rubber to diamond
_LEAST_THICKNESS_RATIO = 1.2  # closer walls would turn a small error of time into a large zero
_MOST_BLOCK_SPREAD = 0.05
_UNFIT_FOR_A_SPOT = (
    *(Verdict.DAMAGED, Verdict.LOST_BACK_WALL, Verdict.IRREGULAR),
    *(Verdict.OFF_PART, Verdict.POOR_COUPLING),
)


def spot_on(summary: Summary, x_mm: float, y_mm: float, thickness_mm: float) -> CalibrationSpot:
    """The point of this scan whose cell the position lies in."""
    raster, where = summary.raster, f"{place(x_mm, y_mm)} mm"
    x0, y0, x1, y1 = raster.extent_mm
    row = raster.owner[np.abs(raster.y_mm - y_mm).argmin(), np.abs(raster.x_mm - x_mm).argmin()]
    if row < 0 or not (x0 <= x_mm <= x1 and y0 <= y_mm <= y1):
        raise InputError(f"{where} is outside the scan. Choose a spot that was measured")
    point = summary.points[row]
    if point["verdict"] in _UNFIT_FOR_A_SPOT:
        verdict = point["verdict"].replace("_", " ")
        raise InputError(f"the verdict at {where} is {verdict}. Calibrate on sound material")
    round_trip_us = float(summary.column("round_trip_us")[row])
    if math.isnan(round_trip_us):
        raise InputError(f"no round trip was measured at {where}. Choose another spot")
    spot = known_wall(thickness_mm, round_trip_us)
    return spot.model_copy(update={"x_mm": float(point["x_mm"]), "y_mm": float(point["y_mm"])})


def block_of(summary: Summary, name: str, thickness_mm: float) -> CalibrationSpot:
    """The typical point of a scan of a block that has one thickness."""
    round_trip_us = summary.column("round_trip_us")
    usable = np.isfinite(round_trip_us) & ~np.isin(summary.points["verdict"], _UNFIT_FOR_A_SPOT)
    if not usable.any():
        raise InputError(f"{name} shows no round trip. Record the block with its back-wall echo")
    low, middle, high = np.quantile(round_trip_us[usable], [0.1, 0.5, 0.9]).tolist()
    if high - low > _MOST_BLOCK_SPREAD * middle:
        raise InputError(
            f"{name} is not of one thickness: its round trips run from {figure(low)} to "
            f"{figure(high)} µs. Name a spot on it"
        )
    return known_wall(thickness_mm, middle, name)


def known_wall(thickness_mm: float, round_trip_us: float, source: str = "") -> CalibrationSpot:
    if not (0 < thickness_mm <= 1e4 and 0 < round_trip_us <= 1e6):
        raise InputError("a wall to calibrate on needs a positive thickness in mm, and round trip")
    return CalibrationSpot(
        thickness_mm=thickness_mm, round_trip_us=round_trip_us, source=source[-500:]
    )


def calibration_settings(spots: Sequence[CalibrationSpot]) -> dict[str, Any]:
    """For `restate`. One wall gives the velocity, and two give the zero as well."""
    if len(spots) not in (1, 2):
        raise InputError("calibrate on one wall for the velocity, or on two for the zero as well")
    thin, *_, thick = sorted([*spots, spots[0]], key=lambda spot: spot.thickness_mm)
    zero_us = _zero_us(thin, thick) if len(spots) == 2 else 0.0
    velocity_m_s = 2000 * thick.thickness_mm / (thick.round_trip_us - zero_us)
    if not _VELOCITIES_M_S[0] <= velocity_m_s <= _VELOCITIES_M_S[1]:
        raise InputError(
            f"that would make the velocity {figure(velocity_m_s)} m/s, which no solid has. "
            "Check the thickness, which is in mm"
        )
    return {
        "calibration.velocity_m_s": velocity_m_s,
        "calibration.zero_us": zero_us,
        "calibration.spots": [spot.model_dump() for spot in spots],
    }


def _zero_us(thin: CalibrationSpot, thick: CalibrationSpot) -> float:
    if thick.thickness_mm < _LEAST_THICKNESS_RATIO * thin.thickness_mm:
        raise InputError(
            "the two walls must differ in thickness by a fifth or more to give the zero. "
            "Calibrate on one alone"
        )
    if thick.round_trip_us < 1.05 * thin.round_trip_us:
        raise InputError(
            f"the {thick.thickness_mm:g} mm wall has a round trip of "
            f"{figure(thick.round_trip_us, 4)} µs, and the {thin.thickness_mm:g} mm wall of "
            f"{figure(thin.round_trip_us, 4)} µs. Check which is which"
        )
    us_per_mm = (thick.round_trip_us - thin.round_trip_us) / (
        thick.thickness_mm - thin.thickness_mm
    )
    return thin.round_trip_us - us_per_mm * thin.thickness_mm


def describe_calibration(calibration: CalibrationConfig) -> str | None:
    if calibration.velocity_m_s is None:
        return None
    text = f"{figure(calibration.velocity_m_s, 4)} m/s"
    if calibration.zero_us:
        text += f", zero {calibration.zero_us:z.3f} µs"
    if not calibration.spots:
        return f"{text}, as given"
    return f"{text}, from {' and '.join(map(_describe_spot, calibration.spots))}"


def _describe_spot(spot: CalibrationSpot) -> str:
    text = f"{spot.thickness_mm:g} mm in {figure(spot.round_trip_us, 4)} µs"
    if spot.x_mm is not None and spot.y_mm is not None:
        text += f" at {place(spot.x_mm, spot.y_mm)} mm"
    return f"{text} on {spot.source}" if spot.source else text
