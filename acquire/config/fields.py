"""The building blocks of the settings."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

SIMULATED_PORT = "sim"

_FARTHEST_MM = 100_000


class Section(BaseModel):
    """An attribute's docstring is its comment in config.yaml."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("the first number must be below the second")
    return span


def _corners_in_order(area: tuple[float, ...]) -> tuple[float, ...]:
    if area[0] > area[2] or area[1] > area[3]:
        raise ValueError("give x0, y0, x1, y1 with the lower corner first")
    return area


def _tidy_port(port: str) -> str:
    return SIMULATED_PORT if port.strip().lower() == SIMULATED_PORT else port.strip()


def one_of(*allowed: int) -> Any:
    def check(value: int) -> int:
        if value not in allowed:
            raise ValueError(f"it must be one of {', '.join(map(str, allowed))}")
        return value

    return AfterValidator(check)


Positive = Annotated[float, Field(gt=0, le=1e6)]
NonNegative = Annotated[float, Field(ge=0, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Millimetres = Annotated[float, Field(ge=-_FARTHEST_MM, le=_FARTHEST_MM)]
Step = Annotated[float, Field(ge=0.01, le=_FARTHEST_MM)]
Seconds = Annotated[float, Field(gt=0, le=600)]
Label = Annotated[str, Field(max_length=500)]
Port = Annotated[str, Field(min_length=1, max_length=300), AfterValidator(_tidy_port)]
TimeSpan = Annotated[tuple[float, float], AfterValidator(_rising)]
Bounds = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
Rectangle = Annotated[
    tuple[Millimetres, Millimetres, Millimetres, Millimetres], AfterValidator(_corners_in_order)
]
