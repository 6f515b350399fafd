"""What the page can send with an action."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from acquire.config.fields import Label, Millimetres, Rectangle, TimeSpan
from acquire.review.marks import Action

_Id = Annotated[int, Field(ge=0, lt=2**31)]


class Wall(BaseModel, allow_inf_nan=False):
    """One of known thickness: at a place in this scan, in the scan of a block, or timed by hand."""

    thickness_mm: float
    at_mm: tuple[Millimetres, Millimetres] | None = None
    block: str = ""
    round_trip_us: float | None = None


class Arguments(BaseModel, allow_inf_nan=False):
    """Each action uses those that it needs. `name` is the scan that it is about."""

    name: str = ""
    x_mm: Millimetres = 0
    y_mm: Millimetres = 0
    area_mm: Rectangle | None = None

    # Changing settings. `what` names the change, for Undo.
    settings: dict[str, Any] = Field(default_factory=dict)
    what: Label = "the change"
    gate: dict[str, Any] = Field(default_factory=dict)
    walls: Annotated[list[Wall], Field(max_length=2)] = Field(default_factory=list)

    # Looking closely
    point: _Id = 0
    with_fit: bool = True
    attempt: _Id = 0
    along: Literal["x", "y"] = "x"
    attempts: Annotated[list[_Id], Field(max_length=2000)] = Field(default_factory=list)
    span_us: TimeSpan = (0, 1)
    bins: Annotated[int, Field(ge=1, le=2000)] = 1

    # Reviewing
    mark: Action = "comment"
    number: _Id = 0
    by: str = ""
    comment: str = ""
    shape: list[Any] = Field(default_factory=list)
    depth_mm: float | None = None
    earlier: str = ""

    # Importing
    source: str = ""
    hints: dict[str, str] = Field(default_factory=dict)

    @property
    def areas(self) -> tuple[Rectangle, ...]:
        return (self.area_mm,) if self.area_mm else ()
