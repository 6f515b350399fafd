"""What the inspector said of an indication, as the scan file keeps it.

Marks are events, so they are only ever added. The field names are part of the file format.
"""

from dataclasses import dataclass
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from acquire.errors import InputError
from acquire.review.shapes import Ring
from acquire.scanfile.reader import ScanReader

EVENT_KIND = "review"

Action = Literal["confirm", "dismiss", "reopen", "comment", "add"]

DONE: dict[Action, str] = {
    "confirm": "confirmed",
    "dismiss": "dismissed",
    "reopen": "reopened",
    "comment": "comment",
    "add": "added",
}


@dataclass(frozen=True)
class Seen:
    """The indication as it was when it was marked. Its number may change, so its place names it."""

    kind: str
    x_mm: float
    y_mm: float
    area_mm2: float
    length_mm: float
    width_mm: float
    edge_distance_mm: float
    outline_mm: Ring
    step_mm: float
    sized: bool
    depth_share: float | None = None
    depth_us: float | None = None
    depth_mm: float | None = None


@dataclass(frozen=True)
class Mark:
    """`added` counts from 0 among the indications that inspectors added, if it is about one."""

    action: Action
    by: str
    time: str
    comment: str
    seen: Seen
    added: int | None = None

    @property
    def when(self) -> str:
        return self.time[:16].replace("T", " ")

    @property
    def text(self) -> str:
        # The name comes after the date, which a right-to-left name would turn round.
        text = f"{DONE[self.action]} on {self.when} by {self.by}"
        return f"{text}: {self.comment}" if self.comment else text


def read_marks(scan: ScanReader) -> list[Mark]:
    """Oldest first."""
    stored = [event.data for event in scan.events(EVENT_KIND)]
    try:
        return TypeAdapter(list[Mark]).validate_python(stored) if stored else []
    except ValidationError:
        raise InputError(
            f"{scan.path}: its review cannot be read. It is damaged, or from a newer Backwall"
        ) from None
