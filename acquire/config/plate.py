"""Settings for the simulated plate."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from acquire.config.fields import Millimetres, NonNegative, Positive, Section, Share

_FORMAT_1_KEYS = {"size_mm", "b", "c", "b_scatter", "c_scatter", "impacts"}

_Change = Annotated[float, Field(ge=-0.9, le=1)]
_Scatter = Annotated[float, Field(ge=0, le=0.2)]
_Depth = Annotated[float, Field(ge=0.01, le=0.99)]
_Tilt = Annotated[float, Field(ge=-100, le=100)]


class ImpactConfig(Section):
    x_mm: Millimetres = 75.0
    y_mm: Millimetres = 25.0
    radius_mm: Positive = 9.0
    c_drop: Annotated[float, Field(ge=0, le=0.9)] = 0.06
    b_factor: Annotated[float, Field(ge=1, le=100)] = 2.5
    delamination_radius_mm: NonNegative = 0.0
    as_seen: bool = True


class EllipseConfig(Section):
    x_mm: Millimetres
    y_mm: Millimetres
    diameter_mm: Positive
    aspect: Annotated[float, Field(ge=1, le=100)] = 1.0
    heading_deg: float = 0.0


class DelaminationConfig(EllipseConfig):
    depth: _Depth = 0.5


class WallLossConfig(EllipseConfig):
    loss: _Depth = 0.1


class DrySpotConfig(EllipseConfig):
    coupling: Share = 0.03


class PlyDropConfig(Section):
    x_mm: Millimetres = 0.0
    y_mm: Millimetres = 0.0
    heading_deg: float = 0.0
    change: _Change = 0.08


class ImmersionConfig(Section):
    enabled: bool = False
    water_us: Annotated[float, Field(gt=0, le=1000)] = 15.0
    """When the front wall's echo arrives, mid-plate."""
    tilt_us: tuple[_Tilt, _Tilt] = (1.5, 0.0)
    """How much later it arrives at the far edge than at the near one, in x and in y."""
    bandwidth: Annotated[float, Field(ge=0.2, le=1.2)] = 0.6
    """Of the pulse, as a share of its frequency."""


_DEFAULT_IMPACTS = (ImpactConfig(radius_mm=12, as_seen=False),)
_DEFAULT_DELAMINATIONS = (DelaminationConfig(x_mm=25, y_mm=75, diameter_mm=14, depth=0.4),)


class PlateConfig(Section):
    ideal: bool = False
    """true obeys the paper's model: a point probe, and only the keys down to `impacts`."""
    size_mm: tuple[Positive, Positive] | None = None
    """From the origin. null carries the whole probe over 105 × 95 mm, with air beyond."""
    b: Annotated[float, Field(gt=0, le=100)] = 0.12
    c: Annotated[float, Field(gt=0, le=20)] = 0.224
    b_scatter: Share = 0.04
    """Natural scatter as the probe sees it, as a relative standard deviation."""
    c_scatter: _Scatter = 0.003
    impacts: tuple[ImpactConfig, ...] = _DEFAULT_IMPACTS
    """[] is a sound plate. Within `delamination_radius_mm` there is no back wall.
    The radius is what the probe sees, or with `as_seen: false` that of the damage itself."""
    delaminations: tuple[DelaminationConfig, ...] | None = None
    """Such as [{x_mm: 25, y_mm: 75, diameter_mm: 14, depth: 0.4}], the depth a share of the wall.
    null is that one as long as `impacts` is left as it is, and otherwise none."""
    wall_losses: tuple[WallLossConfig, ...] = ()
    """Such as [{x_mm: 30, y_mm: 30, diameter_mm: 25, loss: 0.1}]."""
    ply_drops: tuple[PlyDropConfig, ...] = ()
    """Steps in thickness, such as [{x_mm: 50, heading_deg: 0, change: 0.08}]."""
    dry_spots: tuple[DrySpotConfig, ...] = ()
    """Such as [{x_mm: 50, y_mm: 60, diameter_mm: 8}]."""
    probe_mm: Annotated[float, Field(ge=0.1, le=200)] = 22.0
    """The diameter that the probe averages over."""
    beam_taper: Share = 0.5
    """How much less sensitive the probe is at its rim than at its centre."""
    wander: _Scatter = 0.005
    """Slow changes of thickness, as a relative standard deviation."""
    wedge: tuple[_Change, _Change] = (0.02, 0.0)
    """The change of thickness from edge to edge, in x and in y."""
    coupling_scatter: Annotated[float, Field(ge=0, le=0.5)] = 0.03
    """From point to point, as a relative standard deviation."""
    loss_slope: Share = 1.0
    """The share of the loss that grows in proportion to frequency."""
    grain: _Scatter = 0.005
    """Backscatter near the surface, as a share of the pulse's height."""
    back_wall_reflection: Share = 1.0
    """A delamination reflects 1. With 0 there is no back-wall echo."""
    immersion: ImmersionConfig = ImmersionConfig()
    """A water path and a short pulse, in place of contact."""

    @model_validator(mode="before")
    @classmethod
    def _keep_stored_plate(cls, given: Any) -> Any:
        """A scan file of format 1 stores just these keys, and was begun on the ideal plate."""
        if isinstance(given, dict) and given.keys() == _FORMAT_1_KEYS:
            return given | {"ideal": True}
        return given

    def all_delaminations(self) -> tuple[DelaminationConfig, ...]:
        if self.delaminations is not None:
            return self.delaminations
        return _DEFAULT_DELAMINATIONS if self.impacts == _DEFAULT_IMPACTS else ()
