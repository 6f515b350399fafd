"""The one controller. What it does next follows from the scan file alone, so it can be killed."""

import contextlib

from acquire.control import plan, retest
from acquire.control.run import Run
from acquire.control.station import Station
from acquire.control.watchdog import BenchFaultError, Watchdog
from acquire.evaluate.analyser import Analyser
from acquire.evaluate.assessor import Assessor
from acquire.evaluate.calibrator import Calibrator
from acquire.scanfile.records import (
    INDICATING,
    Basis,
    Point,
    Purpose,
    Result,
    State,
    Transfer,
)
from acquire.scanfile.writer import ScanWriter
from drivers.errors import AbortedError

_PAUSED_POLL_S = 0.1
_CONTROL_PLACES = (0.5, 0.27, 0.73)  # shares of the plan, if no point has had an echo yet


class NotRecordedError(Exception):
    """A replay's detector has no trace, or no further one, at this position."""


class Controller:
    def __init__(self, scan: ScanWriter, station: Station, run: Run) -> None:
        self._scan, self._station, self._run = scan, station, run
        self._config, self._progress = scan.config, run.progress
        self._assessor = Assessor(scan)
        self._watchdog = Watchdog(self._config, scan.header.sampling, scan.free_head, self._control)
        self._indicating: set[int] = set()
        station.on_event = self._report

    def run(self) -> None:
        """Measure, retest and refine until nothing is left, and then make the verdicts final."""
        try:
            while self._next_step():
                pass
        except BenchFaultError as fault:
            self._scan.set_retest([point.id for point in fault.points], "")  # doubt them afresh
            raise
        self._scan.store("finished", True)

    def _next_step(self) -> bool:
        scan = self._scan
        if waiting := scan.points_where("state", State.UNMEASURED):
            self._measure(waiting)
            return True
        self._progress.begin("Analysing")
        basis = self._assessor.update_fits()
        if pending := scan.points_where("retest", "pending"):
            self._retest(pending, basis)
            return True
        if self._config.retest.enabled:
            points = scan.points()
            doubted = retest.doubtful(points, basis.setup is not None) & (points["retest"] == "")
            if doubted.any():
                scan.set_retest(points["id"][doubted], "pending")
                return True
        self._assessor.update_verdicts()
        return self._plan_refinement()

    def _plan_refinement(self) -> bool:
        scan, refine = self._scan, self._config.refine
        planned = scan.planned_count()
        positions, cut_short = plan.next_refinement(self._config, scan.points())
        with scan.transaction():
            for area_mm in refine.regions_mm:
                scan.plan(plan.region(self._config, area_mm), refine.step_mm, fine=True)
            scan.plan(positions, refine.step_mm, fine=True)
        if cut_short and not positions:
            self._report(
                "note",
                f"The budget of {refine.max_points:,} fine points ran out, so some edges are known "
                "only from the first pass. Resume with a larger refine.max_points to go on.",
            )
        return scan.planned_count() > planned

    def _measure(self, points: list[Point]) -> None:
        scan, fine = self._scan, points[0].fine
        step_mm = self._config.refine.step_mm if fine else self._config.scan.step_mm
        done = 0 if fine else scan.planned_count() - len(points)
        self._progress.begin(f"{step_mm:g} mm pass", done + len(points), done)
        calibrator = Calibrator(
            scan.basis, scan.header.sampling, scan.free_head, self._config, learning=not fine
        )
        with contextlib.closing(calibrator):
            for point in points:
                self._checkpoint(calibrator)
                self._measure_point(point, calibrator)
                self._progress.tick()
            self._finish_online_results(calibrator)

    def _measure_point(self, point: Point, calibrator: Calibrator) -> None:
        scan, transfer = self._scan, None
        with contextlib.suppress(NotRecordedError):
            for transfer in self._station.transfers(point.position):
                with scan.transaction():
                    attempt_id = scan.add_attempt(point.id, "scan", transfer)
                    if transfer.fault is None:
                        scan.set_point(point.id, State.MEASURED, attempt_id)
                    self._store_online_results(calibrator)
        if transfer is None:
            scan.set_point(point.id, State.NOT_RECORDED)
            return
        if transfer.fault is None and transfer.samples is not None:
            calibrator.offer(point, attempt_id, transfer.samples)
        else:
            scan.set_point(point.id, State.FAILED)
        self._watchdog.observe(point, transfer)

    def _retest(self, points: list[Point], basis: Basis) -> None:
        self._progress.begin("Retesting", len(points))
        analyser = Analyser(basis, self._scan.header.sampling, self._scan.free_head)
        for point in points:
            self._checkpoint()
            self._settle(point, analyser)
            self._progress.tick()

    def _settle(self, point: Point, analyser: Analyser) -> None:
        """Repeat the measurement until two agree, or it is clear that none will."""
        scan, last = self._scan, None
        while True:
            present, repeats = scan.retest_attempts(point.id)
            if present is None and repeats:  # its first trace, to be doubted like any other
                scan.set_point(point.id, State.MEASURED, repeats[0])
                break
            attempts = [present, *repeats] if present else []
            fits = [analyser.fit(scan.samples(attempt)) for attempt in attempts]
            if decision := retest.decide(fits, self._config.retest):
                scan.set_point(point.id, State.MEASURED, attempts[decision.keep], decision.outcome)
                break
            last = self._visit(point, "retest")
            if last is None or last.fault:
                scan.set_retest([point.id], "unsettled" if repeats else "not_repeated")
                break
        if last:
            self._watchdog.observe(point, last)

    def _visit(self, point: Point, purpose: Purpose) -> Transfer | None:
        """The last of the transfers made, all of which are stored."""
        transfer = None
        with contextlib.suppress(NotRecordedError):
            for transfer in self._station.transfers(point.position):
                self._scan.add_attempt(point.id, purpose, transfer)
        return transfer

    def _control(self, last_good: Point | None) -> list[Transfer]:
        places = [last_good] if last_good else []
        if not places:
            rows = self._scan.points()[["id", "x_mm", "y_mm"]]
            places = [Point(*rows[int(share * rows.size)].tolist()) for share in _CONTROL_PLACES]
        return [transfer for place in places if (transfer := self._visit(place, "check"))]

    def _checkpoint(self, calibrator: Calibrator | None = None) -> None:
        run = self._run
        while run.pause.is_set() and not run.stop.wait(_PAUSED_POLL_S):
            if calibrator:
                self._store_online_results(calibrator)
            self._progress.restart_timing()
        if run.stop.is_set():
            if calibrator and not run.abort.is_set():
                self._finish_online_results(calibrator)
            raise AbortedError

    def _finish_online_results(self, calibrator: Calibrator) -> None:
        calibrator.finish()
        self._store_online_results(calibrator)

    def _store_online_results(self, calibrator: Calibrator) -> None:
        results: list[Result] = []
        for item in calibrator.take():
            if isinstance(item, Basis):
                self._scan.store("basis", item)
            else:
                results.append(item)
        if results:
            self._scan.put_results(results)
            self._indicating.update(r.point_id for r in results if r.verdict in INDICATING)
            self._progress.latest, self._progress.damaged = results[-1], len(self._indicating)

    def _report(self, kind: str, message: str) -> None:
        self._run.tell(message)
        self._scan.log(kind, message)
