"""Settings for the fit, the damage test and the gates."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from acquire.config.fields import (
    Bounds,
    NonNegative,
    Positive,
    Probability,
    Rectangle,
    Section,
    Share,
    TimeSpan,
)


class ExcitationConfig(Section):
    end_us: Positive = 11.8
    """T_ex. The wide jump limit applies until then."""
    overflow_us: NonNegative = 4.0
    """The excitation is taken as unknown until then, or for as long as it is clipped."""
    lowpass_mhz: Annotated[float, Field(ge=0.01)] = 6.5
    b_bounds: Bounds = (0.05, 0.6)
    """The prior and the bounds of the fit, in 1/µs."""
    c_bounds: Bounds = (0.2, 0.25)
    """In plate thicknesses per µs."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.overflow_us >= self.end_us:
            raise ValueError("overflow_us must be below end_us")
        return self


class EchoConfig(Section):
    lowpass_mhz: Annotated[float, Field(ge=0.01)] | None = None
    """null derives each of these from the data."""
    b_bounds: Bounds | None = None
    c_bounds: Bounds | None = None


class AnalysisConfig(Section):
    source: Literal["auto", "excitation", "echo"] = "auto"
    """excitation (the paper's), echo (echo to echo), or auto: the first that fits the data."""
    round_trip_us: Positive | None = None
    """The sound wall's, to within 15%. Give it only if another echo is taken for the back wall."""
    window_us: TimeSpan | None = None
    """The part of a trace to fit. null is all of it."""
    min_r_squared: Share = 0.75
    """Below this a fit is poor."""
    optimiser: Literal["global", "nelder_mead"] = "global"
    """global, or the paper's nelder_mead, which can end on the wrong period."""
    solver: Literal["fast", "paper"] = "fast"
    """fast, or the paper's own route, which takes seconds for each point."""
    feature_mhz: tuple[Positive, Positive, Positive] | None = None
    """The three frequencies of the damage test. null takes the first echo's strongest bins."""
    excitation: ExcitationConfig = ExcitationConfig()
    """For the excitation source."""
    echo: EchoConfig = EchoConfig()
    """For the echo source."""


class ReferenceConfig(Section):
    area_mm: Rectangle | None = None
    """A rectangle of sound material. null finds the sound region by itself."""
    scan: str | None = None
    """Another scan file to take the reference from. Its plate must be of the same thickness."""
    b_max: Positive | None = None
    """Engineering limits, in place of the quantiles of the reference."""
    c_min: Positive | None = None
    quantile: Annotated[float, Field(gt=0.5, le=1)] = 0.99
    min_points: Annotated[int, Field(ge=8)] = 20
    must_detect_c_drop: Probability = 0.03
    """There is no verdict if the reference scatters too much to show damage as large as this."""
    must_detect_b_factor: Annotated[float, Field(gt=1)] = 2.0


class ChainConfig(Section):
    schedule: Literal["adaptive", "paper"] = "adaptive"
    """adaptive, or the paper's fixed proposals."""
    samples: Annotated[int, Field(ge=10, le=1_000_000)] = 1000
    burn_in: Annotated[int, Field(ge=0, le=1_000_000)] = 100
    seed: Annotated[int, Field(ge=0)] = 0


class DamageConfig(Section):
    level: Probability = 0.01
    """A point is damaged if its probability of being undamaged is below this."""
    posterior: Literal["quadrature", "metropolis"] = "quadrature"
    """quadrature, or metropolis, which is slower and noisier."""
    reference: ReferenceConfig = ReferenceConfig()
    """What sound material looks like."""
    chain: ChainConfig = ChainConfig()
    """Metropolis-Hastings."""


class GateConfig(Section):
    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")]
    start_us: float
    end_us: float
    follows: str | None = None
    threshold: Share = 0.05

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start_us >= self.end_us:
            raise ValueError("start_us must be below end_us")
        return self
