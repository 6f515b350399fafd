"""What is reported of a flaw, and what is known of the points that it is found among."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from analysis.arrays import Flags, Floats, Indices, Samples
from analysis.part.footprint import Ring
from analysis.part.sizing import Extent
from analysis.part.sound_part import SoundPart
from analysis.part.verdicts import Evidence, Places

THICKNESS_CHANGE = "thickness_change"


@dataclass(frozen=True)
class Indication(Extent):
    """Area, length, width and outline are of the flaw itself, if it is `sized`.

    Else they are what the probe saw. `kind` is the main cause, and `step_mm` the step that it was
    outlined at. The intervals are 90% ones.
    """

    kind: str
    lost_back_wall_mm2: float
    worst_b: float | None
    worst_c: float | None
    step_mm: float
    apparent_area_mm2: float
    outline_mm: Ring
    depth_share: float | None = None
    depth_us: float | None = None
    depth_mm: float | None = None
    area_interval_mm2: tuple[float, float] | None = None
    depth_interval_share: tuple[float, float] | None = None
    sized: bool = False


class Found(NamedTuple):
    """`rows` are its flagged points, and `shares` how much of the probe it covers at each."""

    indication: Indication
    rows: Indices
    shares: Floats


class Judged(NamedTuple):
    """All that is known of the points of a scan, with an entry for each."""

    part: SoundPart
    places: Places
    step_mm: Floats
    evidence: Evidence
    is_flagged: Flags
    read: Callable[[Indices], Samples]
