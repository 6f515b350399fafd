"""Work that the operator adds to a scan: points to retest, and regions to rescan."""

from typing import Any

from pydantic import BaseModel

from acquire.config.fields import Rectangle
from acquire.config.load import with_settings
from acquire.control import plan, retest
from acquire.errors import InputError
from acquire.evaluate.odd_traces import OddTraces
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Position, State
from acquire.scanfile.writer import ScanWriter


class Request(BaseModel, frozen=True):
    """Work to add to a scan. Points that failed, or are spoilt, are always tried again."""

    retest_doubtful: bool = False
    retest_points: tuple[Position, ...] = ()
    retest_areas: tuple[Rectangle, ...] = ()
    rescan_areas: tuple[Rectangle, ...] = ()
    settings: dict[str, Any] = {}  # changes to the checks, the retest and the refinement


def submit(scan: ScanWriter, request: Request) -> None:
    """Put a request into the plan. It is logged, so that a replay can make it too."""
    retest_ids, fine = work_for(scan, request) or ([], [])
    with scan.transaction():
        when = {"after_finish": scan.finished, "after_attempt": scan.last_attempt_id()}
        scan.log("request", "The scan was continued.", request.model_dump(mode="json") | when)
        scan.set_retest(retest_ids, "pending")
        scan.plan(fine, scan.config.refine.step_mm, fine=True)
        scan.store("finished", False)


def refuse_impossible(scan: ScanReader, request: Request) -> None:
    for x_mm, y_mm in request.retest_points:
        if scan.point_near(x_mm, y_mm) is None:
            raise InputError(f"the scan has no point at ({x_mm:g}, {y_mm:g}) mm")
    for area_mm in request.retest_areas:
        if not plan.inside(scan.points(), area_mm).any():
            raise InputError(f"the scan has no point in {list(area_mm)} mm. Give a larger area")
    with_settings(scan.config, {"refine.regions_mm": request.rescan_areas})


def work_for(scan: ScanReader, request: Request) -> tuple[list[int], list[Position]] | None:
    """The points to retest and the fine positions to add, or None if there are none."""
    points = scan.points()
    chosen = points["status"] == State.FAILED
    if not scan.finished:
        chosen &= points["retest"] == "not_repeated"  # the scan's own retest has the others
    chosen |= points["status"] == State.SPOILT
    if request.retest_doubtful:
        chosen |= retest.doubtful(points, scan.basis.setup is not None, OddTraces(scan))
    for area_mm in request.retest_areas:
        chosen |= plan.inside(points, area_mm)
    for position in request.retest_points:
        if named := scan.point_near(*position):
            chosen |= points["id"] == named.id
    chosen &= (points["attempts"] > 0) & (points["status"] != State.UNMEASURED)
    retest_ids = points["id"][chosen].tolist()
    fine = [
        place for area_mm in request.rescan_areas for place in plan.region(scan.config, area_mm)
    ]
    return (retest_ids, fine) if retest_ids or fine else None
