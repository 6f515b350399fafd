"""All the settings. The defaults are the paper's."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from acquire.config.acquisition import (
    ChecksConfig,
    FreeHeadConfig,
    RefineConfig,
    RetestConfig,
    ScanConfig,
    require_point_limit,
)
from acquire.config.devices import AnyDetectorConfig, AnyTableConfig, default_settings
from acquire.config.evaluation import AnalysisConfig, DamageConfig, GateConfig
from acquire.config.fields import Section
from acquire.config.inspection import AcceptanceConfig, InspectionConfig
from acquire.config.part import CalibrationConfig, PartConfig
from acquire.config.simulation import SimulatorConfig

EVALUATION_SECTIONS = (
    *("inspection", "part", "calibration", "acceptance"),
    *("analysis", "damage", "gates"),
)


class Config(Section):
    inspection: InspectionConfig = InspectionConfig()
    """For the report."""
    part: PartConfig = PartConfig()
    """Where the part is. A shape is [x0, y0, x1, y1], or a list of corners [[x, y], ...]."""
    calibration: CalibrationConfig = CalibrationConfig()
    """Turns times into thickness and depth in mm."""
    acceptance: AcceptanceConfig = AcceptanceConfig()
    """Your limits, for the decision to accept or reject the part. With none there is none."""
    detector: AnyDetectorConfig = Field(default_factory=lambda: default_settings("detector"))
    """The flaw detector or oscilloscope."""
    table: AnyTableConfig = Field(default_factory=lambda: default_settings("table"))
    """The XY table or 3D printer."""
    scan: ScanConfig = ScanConfig()
    """The raster."""
    free_head: FreeHeadConfig = FreeHeadConfig()
    """The probe's own ringing, recorded in the air and subtracted from every trace."""
    checks: ChecksConfig = ChecksConfig()
    """What makes a transfer faulty, and when to give up."""
    retest: RetestConfig = RetestConfig()
    """Going back to points that failed, have no echo, fit poorly or are unlike their neighbours."""
    refine: RefineConfig = RefineConfig()
    """The fine rescan of suspect regions."""
    analysis: AnalysisConfig = AnalysisConfig()
    """The fit of damping b and wave speed c."""
    damage: DamageConfig = DamageConfig()
    """The Bayesian damage test."""
    gates: Annotated[tuple[GateConfig, ...], Field(max_length=16)] = ()
    """Time gates, such as [{name: wall, start_us: 12, end_us: 20}].
    With `follows: NAME` the times count from the echo in that earlier gate.
    An echo below `threshold` (0.05 of full scale) has a height but no time."""
    simulator: SimulatorConfig = SimulatorConfig()
    """For a port that is `sim`, and for `backwall simulate`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names: list[str] = []
        for gate in self.gates:
            if gate.name in names:
                raise ValueError(f"gates: two are named {gate.name!r}")
            if gate.follows is not None and gate.follows not in names:
                raise ValueError(f"gates: {gate.name!r} follows no earlier gate {gate.follows!r}")
            names.append(gate.name)
        x0, y0, x1, y1 = self.scan.area_mm
        for region in self.refine.regions_mm:
            if region[0] > x1 or region[2] < x0 or region[1] > y1 or region[3] < y0:
                raise ValueError(f"refine.regions_mm: {list(region)} is outside the scan area")
            if self.refine.step_mm >= self.scan.step_mm:
                raise ValueError("refine.step_mm must be below scan.step_mm to rescan a region")
            require_point_limit(region, self.refine.step_mm)
        return self
