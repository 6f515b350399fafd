"""The results of each point under their public names, as exports and maps show them."""

from dataclasses import dataclass

import numpy as np

from acquire.config.schema import Config
from acquire.scanfile.records import Basis, Verdict
from acquire.scanfile.results import PointTable
from analysis.arrays import Floats, Samples

_BEFORE_THE_GATES = (
    *("x_mm", "y_mm", "step_mm", "status", "attempts", "b", "c", "r_squared"),
    *("b_mean", "b_sd", "c_mean", "c_sd", "p_undamaged", "damaged", "verdict", "retest"),
    *("b_low", "b_high", "c_low", "c_high"),
)
_AFTER_THE_GATES = (
    *("round_trip_us", "thickness_mm", "back_wall_height", "inner_echo_height"),
    *("inner_echo_depth_us", "inner_echo_depth_share", "inner_echo_depth_mm"),
    *("reported_x_mm", "reported_y_mm"),
)
_FLAWED = (Verdict.DAMAGED, Verdict.LOST_BACK_WALL, Verdict.EARLY_ECHO)


@dataclass(frozen=True)
class Gauge:
    """Turns the time of an echo, there and back, into its depth."""

    velocity_m_s: float
    zero_us: float = 0.0

    def depth_mm(self, time_us: Floats | float) -> Floats:
        return np.maximum(time_us - self.zero_us, 0) * self.velocity_m_s / 2000


def gauge_of(config: Config, sound_trip_us: float | None) -> Gauge | None:
    """From the calibration, or else from the thickness given for the sound wall."""
    if velocity_m_s := config.calibration.velocity_m_s:
        return Gauge(velocity_m_s, config.calibration.zero_us)
    thickness_mm = config.inspection.thickness_mm
    return Gauge(2000 * thickness_mm / sound_trip_us) if thickness_mm and sound_trip_us else None


def column_names(basis: Basis) -> list[str]:
    return [*_BEFORE_THE_GATES, *basis.gate_columns, *_AFTER_THE_GATES]


def column_of(name: str, points: PointTable, basis: Basis, gauge: Gauge | None) -> Samples:
    """`damaged` is 1, 0, or NaN where there is no verdict or the paper's test did not run."""
    if name == "damaged":
        verdicts, tested = points["verdict"], basis.reference is not None
        cases = [np.isin(verdicts, _FLAWED) & tested, (verdicts == Verdict.SOUND) & tested]
        return np.select(cases, [1.0, 0.0], np.nan)
    if name == "round_trip_us" and basis.echoes is None:
        return 2 / points["c"]
    if time := {"thickness_mm": "round_trip_us", "inner_echo_depth_mm": "inner_echo_depth_us"}.get(
        name
    ):
        time_us = column_of(time, points, basis, gauge)
        return gauge.depth_mm(time_us) if gauge else np.full(time_us.size, np.nan)
    return points[name]


def columns_of(points: PointTable, config: Config, basis: Basis) -> dict[str, Samples]:
    """For a few rows, where a whole summary would cost too much."""
    gauge = gauge_of(config, basis.echoes.round_trip_us if basis.echoes else None)
    return {name: column_of(name, points, basis, gauge) for name in column_names(basis)}
