"""Which points deserve another measurement, and what their repeats settle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acquire.config.acquisition import RetestConfig
from acquire.scanfile.reader import PointTable
from acquire.scanfile.records import Retest, State
from analysis import Fit, Status
from analysis.arrays import Flags
from analysis.part.neighbours import disagree_with_neighbours, fits_agree

_DOUBTFUL = [status for status in Status if status is not Status.OK]
_MOST_MEASUREMENTS = 5


class Decision(NamedTuple):
    """`keep` indexes the fits that were compared."""

    keep: int
    outcome: Retest


def doubtful(points: PointTable, model_applies: bool) -> Flags:
    """Points that failed, have no good fit, or disagree with all their neighbours."""
    chosen: Flags = np.isin(points["status"], [State.FAILED, "unsettled"])
    if model_applies:
        chosen |= np.isin(points["status"], _DOUBTFUL)
        is_good = points["status"] == Status.OK
        good = points[["x_mm", "y_mm", "step_mm", "b", "c", "r_squared"]][is_good]
        positions_mm = np.column_stack([good["x_mm"], good["y_mm"]])
        chosen[is_good] = disagree_with_neighbours(
            positions_mm, good["step_mm"], good["b"], good["c"], good["r_squared"]
        )
    return chosen


def decide(fits: Sequence[Fit], settings: RetestConfig) -> Decision | None:
    """From the point's present fit and those of its repeats. None asks for another repeat."""
    if len(fits) < 2:
        return None
    for index, earlier in enumerate(fits[:-1]):
        if fits_agree(earlier, fits[-1], settings.b_tolerance, settings.c_tolerance):
            return Decision(index, "replaced" if index else "confirmed")
    return Decision(len(fits) - 1, "unsettled") if len(fits) >= _MOST_MEASUREMENTS else None
