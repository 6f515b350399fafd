"""Lines two scans of one part up, by the indications that both show."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from acquire.review.figures import place
from acquire.review.findings import Finding
from analysis.arrays import Flags, Floats

MOST_SHIFT_MM = 10.0

_SAME_CENTRE_MM = 2.5
_SAME_DEPTH_SHARE = 0.1
_MOST_LANDMARKS = 60


class Shift(NamedTuple):
    """`mm` takes a position in the old scan to the same place in the new one."""

    mm: tuple[float, float]
    how: str

    @property
    def text(self) -> str:
        return f"Shift from old to new: {place(*self.mm)} mm, {self.how}."


def find_shift(old: list[Finding], new: list[Finding], most_mm: float) -> Shift:
    """Each pair of like indications proposes a shift, and the one that most pairs share wins."""
    pairs = [
        (was, now)
        for was in old[:_MOST_LANDMARKS]
        for now in new[:_MOST_LANDMARKS]
        if _alike(was, now) and math.hypot(*_offset_mm(was, now)) <= most_mm
    ]
    if not pairs:
        return Shift((0.0, 0.0), "since the scans share no indication to line them up by")
    offsets_mm = np.array([_offset_mm(was, now) for was, now in pairs])
    # A flaw that grew, or was cut off by the scan's edge, has moved its centre by itself.
    weights = np.array([_likeness(was, now) for was, now in pairs])
    apart_mm = np.linalg.norm(offsets_mm[:, None] - offsets_mm, axis=2)
    agree = apart_mm <= _SAME_CENTRE_MM
    support = agree @ weights - 0.01 * np.linalg.norm(offsets_mm, axis=1)
    chosen = agree[support.argmax()]
    x_mm, y_mm = np.average(offsets_mm[chosen], axis=0, weights=weights[chosen]).tolist()
    if chosen.sum() > 1:
        return Shift((x_mm, y_mm), f"from {chosen.sum()} indications")
    return Shift((x_mm, y_mm), "from one indication alone, which is taken to be the same flaw")


def same_place(old: list[Finding], new: list[Finding]) -> Flags:
    """Rows are old findings, already moved by the shift, and columns new ones."""
    if not old or not new:
        return np.zeros((len(old), len(new)), bool)
    were = np.array([finding.shape for finding in old])[:, None]
    are = np.array([finding.shape for finding in new])
    smaller_mm2 = np.minimum(shapely.area(were), shapely.area(are))
    shared = shapely.area(shapely.intersection(were, are)) > smaller_mm2 / 4
    apart_mm = np.linalg.norm(_centres_mm(old)[:, None] - _centres_mm(new), axis=2)
    return shared | (apart_mm <= _SAME_CENTRE_MM)


def _centres_mm(findings: list[Finding]) -> Floats:
    return np.array([(finding.x_mm, finding.y_mm) for finding in findings])


def _offset_mm(was: Finding, now: Finding) -> tuple[float, float]:
    return now.x_mm - was.x_mm, now.y_mm - was.y_mm


def _alike(was: Finding, now: Finding) -> bool:
    if was.depth_share is None or now.depth_share is None:
        return was.kind == now.kind
    return abs(was.depth_share - now.depth_share) <= _SAME_DEPTH_SHARE


def _likeness(was: Finding, now: Finding) -> float:
    smaller, larger = sorted((was.area_mm2, now.area_mm2))
    return (smaller / larger if smaller else 0.1) * (1 if was.sized and now.sized else 0.5)
