"""Which step would find a wanted flaw size, and how long that scan would take.

The curve was measured at one step. At another, a flaw is credited with the lesser of two
equivalent sizes: the one that gives its best point the same echo, and the one that gives all its
points the same energy. So a finer step earns nothing for more points, and a coarser one pays for
having fewer.
"""

import math
from dataclasses import dataclass

import numpy as np

from acquire.pod.curve import Curve
from acquire.pod.planting import face_share
from analysis.arrays import Area, Floats

_STEPS_MM = (50, 40, 30, 25, 20, 15, 12, 10, 8, 6, 5, 4, 3, 2.5, 2, 1.5, 1, 0.5, 0.25, 0.2, 0.1)
_OFFSETS = (np.arange(4) + 0.5) / 8  # of a flaw from the nearest point, in steps
_FINEST = 1 / 20  # of the probe's diameter; a finer step shows nothing new


@dataclass(frozen=True)
class Pace:
    """`dwell_s` is the time that a point takes, apart from the move to it."""

    area_mm: Area
    feed_mm_min: float
    dwell_s: float

    def points(self, step_mm: float) -> int:
        x0, y0, x1, y1 = self.area_mm
        return math.prod(math.floor(side / step_mm + 1e-6) + 1 for side in (x1 - x0, y1 - y0))

    def duration_s(self, step_mm: float) -> float:
        return self.points(step_mm) * (self.dwell_s + 60 * step_mm / self.feed_mm_min)


@dataclass(frozen=True)
class Advice:
    """All but `size_mm` are None if no step would do."""

    size_mm: float
    step_mm: float | None = None
    points: int | None = None
    duration_s: float | None = None


def advise(size_mm: float, curve: Curve, probe_mm: float, tried_mm: float, pace: Pace) -> Advice:
    """The coarsest step with a POD of 90% at 95% confidence. `tried_mm` is the curve's step."""
    size_mm_tried = min(size_mm, float(curve.size_mm[-1]))
    at_tried_step = np.array(
        [_signals(each, probe_mm, tried_mm).mean(axis=0) for each in curve.size_mm]
    )
    # Past half a probe, neighbouring points no longer confirm each other.
    coarsest_mm = max(tried_mm, probe_mm / 2)
    finest_mm = min(tried_mm, _FINEST * max(probe_mm, size_mm_tried))
    for step_mm in sorted({*_STEPS_MM, tried_mm}, reverse=True):
        if not finest_mm <= step_mm <= coarsest_mm:
            continue
        if step_mm <= tried_mm and size_mm >= curve.a90_95_mm:
            would_do = True
        elif step_mm == tried_mm:
            would_do = False
        else:
            signals = _signals(size_mm_tried, probe_mm, step_mm)
            by_peak, by_energy = (
                _equivalent_mm(signals[:, each], at_tried_step[:, each], curve.size_mm)
                for each in range(2)
            )
            would_do = curve.lower_at(np.minimum(by_peak, by_energy)).mean() >= 0.9
        if would_do:
            return Advice(size_mm, step_mm, pace.points(step_mm), pace.duration_s(step_mm))
    return Advice(size_mm)


def _signals(size_mm: float, probe_mm: float, step_mm: float) -> Floats:
    """The peak and the energy of a flaw's echoes, for each offset from the raster."""
    reach = math.ceil((size_mm + probe_mm) / 2 / step_mm) + 1
    along_mm = step_mm * (np.arange(-reach, reach + 1) - _OFFSETS[:, None])
    distance_mm = np.hypot(along_mm[:, None, :, None], along_mm[None, :, None, :])
    share = face_share(distance_mm.reshape(_OFFSETS.size**2, -1), size_mm, probe_mm)
    return np.column_stack([share.max(axis=1), (share**2).sum(axis=1)])


def _equivalent_mm(signal: Floats, tried: Floats, size_mm: Floats) -> Floats:
    # A peak stops growing once the flaw fills the beam, and then sets no limit.
    return np.interp(signal * (1 + 1e-9), np.maximum.accumulate(tried), size_mm, left=0)
