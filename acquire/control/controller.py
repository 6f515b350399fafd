"""The one controller. What it does next follows from the scan file alone, so it can be killed."""

import contextlib

from acquire.control.run import Run
from acquire.control.station import Station
from acquire.control.steering import Steering
from acquire.control.watchdog import BenchFaultError, Watchdog
from acquire.scanfile.records import Point, Purpose, State, Transfer
from acquire.scanfile.writer import ScanWriter
from drivers.errors import AbortedError

_PAUSED_POLL_S = 0.1


class NotRecordedError(Exception):
    """A replay's detector has no trace, or no further one, at this position."""


class Controller:
    def __init__(self, scan: ScanWriter, station: Station, run: Run) -> None:
        self._scan, self._station, self._run = scan, station, run
        self._config, self._progress = scan.config, run.progress
        self._steering = Steering(scan, run, self._report)
        self._watchdog = Watchdog(
            self._config, scan.header.sampling, scan.free_head, self._check, scan.points
        )
        station.on_event = self._report

    def run(self) -> None:
        """Measure, retest and refine until nothing is left, and then make the verdicts final."""
        try:
            while self._next_step():
                pass
        except BenchFaultError as fault:
            self._scan.set_retest([point.id for point in fault.points], "pending")
            raise
        self._scan.store("finished", True)

    def _next_step(self) -> bool:
        scan = self._scan
        if waiting := scan.points_where("state", State.UNMEASURED):
            self._measure(waiting)
            return True
        self._progress.begin("Analysing")
        self._steering.catch_up()
        if pending := scan.points_where("retest", "pending"):
            self._retest(pending)
            return True
        return self._steering.plan_more()

    def _measure(self, points: list[Point]) -> None:
        scan, fine = self._scan, points[0].fine
        step_mm = self._config.refine.step_mm if fine else self._config.scan.step_mm
        done = 0 if fine else scan.planned_count() - len(points)
        self._progress.begin(f"{step_mm:g} mm pass", done + len(points), done)
        with self._steering.online(learning=not fine):
            for point, following in zip(points, [*points[1:], None], strict=True):
                self._checkpoint()
                self._measure_point(point, following)
                self._progress.tick()
            self._steering.finish_online_results()
        self._watchdog.end_pass()

    def _measure_point(self, point: Point, following: Point | None) -> None:
        scan, transfer = self._scan, None
        onward = following.position if following else None
        with contextlib.suppress(NotRecordedError):
            for transfer in self._station.transfers(point.position, onward):
                with scan.transaction():
                    attempt_id = scan.add_attempt(point.id, "scan", transfer)
                    if transfer.fault is None:
                        scan.set_point(point.id, State.MEASURED, attempt_id)
                    self._steering.store_online_results()
        if transfer is None:
            scan.set_point(point.id, State.NOT_RECORDED)
            return
        if transfer.fault is None and transfer.samples is not None:
            self._steering.offer(point, attempt_id, transfer.samples)
        else:
            scan.set_point(point.id, State.FAILED)
        self._watchdog.observe(point, transfer)

    def _retest(self, points: list[Point]) -> None:
        self._progress.begin("Retesting", len(points))
        for point in points:
            self._checkpoint()
            self._repeat(point)
            self._progress.tick()

    def _repeat(self, point: Point) -> None:
        """Repeat the measurement until two agree, or it is clear that none will."""
        last = None
        while not self._steering.settle(point):
            last = self._visit(point, "retest")
            if last is None or last.fault:
                self._steering.give_up(point)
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

    def _check(self, point: Point) -> list[Transfer]:
        transfer = self._visit(point, "check")
        return [transfer] if transfer else []

    def _checkpoint(self) -> None:
        run = self._run
        if run.pause.is_set():
            with self._station.pulser_off():
                while run.pause.is_set() and not run.stop.wait(_PAUSED_POLL_S):
                    self._steering.store_online_results()
                    self._progress.restart_timing()
        if run.stop.is_set():
            if not run.abort.is_set():
                self._steering.finish_online_results()
            raise AbortedError

    def _report(self, kind: str, message: str) -> None:
        self._run.tell(message)
        self._scan.log(kind, message)
