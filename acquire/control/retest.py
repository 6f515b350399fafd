"""Which points deserve another measurement, and what their repeats settle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acquire.evaluate.odd_traces import OddTraces
from acquire.scanfile.records import INDICATING, Retest, State, Verdict
from acquire.scanfile.results import PointTable
from analysis import Status
from analysis.arrays import Flags
from analysis.part.neighbours import disagree_with_neighbours, stand_alone

_DOUBTFUL = [status for status in Status if status is not Status.OK]
_MOST_MEASUREMENTS = 5


class Decision(NamedTuple):
    """`keep` indexes the measurements that were compared."""

    keep: int
    outcome: Retest


def doubtful(points: PointTable, model_applies: bool, odd_traces: OddTraces | None = None) -> Flags:
    """Points that failed, are dry or silent, or differ from all their neighbours.

    Air is not worth a second visit, and nor is a flaw that several points show, unless one
    of them has a trace that the others cannot explain.
    """
    statuses, verdicts = points["status"], points["verdict"]
    chosen: Flags = np.isin(statuses, [State.FAILED, State.SPOILT, "unsettled", "misplaced"])
    chosen |= np.isin(verdicts, (Verdict.POOR_COUPLING, Verdict.LOST_BACK_WALL))
    positions_mm = np.column_stack([points["x_mm"], points["y_mm"]])
    flagged = np.isin(verdicts, INDICATING)
    chosen[flagged] |= stand_alone(positions_mm[flagged], points["step_mm"][flagged])
    if odd_traces:
        chosen |= odd_traces.among(points) & (verdicts != Verdict.OFF_PART)

    on_part = ~np.isin(verdicts, (Verdict.OFF_PART, Verdict.POOR_COUPLING))
    is_good, is_odd = on_part & (statuses == Status.OK), on_part & np.isin(statuses, _DOUBTFUL)
    if model_applies and is_good.sum() >= is_odd.sum():
        chosen |= is_odd & ~flagged
        good = points[["step_mm", "b", "c", "r_squared"]][is_good]
        chosen[is_good] |= disagree_with_neighbours(
            positions_mm[is_good], good["step_mm"], good["b"], good["c"], good["r_squared"]
        )
    return chosen


def decide(count: int, agree: Callable[[int, int], bool]) -> Decision | None:
    """From so many measurements of one point, oldest first. None asks for another."""
    for earlier in range(count - 1):
        if agree(earlier, count - 1):
            return Decision(earlier, "replaced" if earlier else "confirmed")
    return Decision(count - 1, "unsettled") if count >= _MOST_MEASUREMENTS else None
