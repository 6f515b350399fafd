"""Evaluates what the controller has measured, and decides what it measures next."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from acquire.control import plan, refinement, retest
from acquire.control.run import Run
from acquire.evaluate.assessor import Assessor
from acquire.evaluate.calibrator import Calibrator
from acquire.evaluate.odd_traces import OddTraces
from acquire.evaluate.repeats import Repeats
from acquire.scanfile.records import INDICATING, Basis, Point, Result, State
from acquire.scanfile.writer import ScanWriter
from analysis.arrays import Samples


class Steering:
    """Its decisions go into the scan file, where the controller finds them."""

    def __init__(self, scan: ScanWriter, run: Run, report: Callable[[str, str], None]) -> None:
        self._scan, self._config, self._progress = scan, scan.config, run.progress
        self._report = report
        self._assessor = Assessor(scan)
        self._odd_traces = OddTraces(scan)
        self._calibrator: Calibrator | None = None
        self._indicating: set[int] = set()

    @contextlib.contextmanager
    def online(self, learning: bool) -> Iterator[None]:
        """For the length of one pass, traces that are offered get provisional results."""
        scan = self._scan
        if learning:
            scan.put_findings(None)
        else:
            self._assessor.update()
        first_pass = None if learning else self._assessor.latest
        self._calibrator = Calibrator(
            scan.header.sampling, scan.free_head, self._config, first_pass, scan.basis.setup
        )
        try:
            yield
        finally:
            self._calibrator.close()
            self._calibrator = None

    def offer(self, point: Point, attempt_id: int, samples: Samples) -> None:
        if self._calibrator:
            self._calibrator.offer(point, attempt_id, samples)

    def store_online_results(self) -> None:
        """Those that are ready. It never waits."""
        if self._calibrator is None:
            return
        results: list[Result] = []
        for item in self._calibrator.take():
            if isinstance(item, Basis):
                self._scan.store("basis", item)
            else:
                results.append(item)
        if results:
            self._scan.put_results(results)
            self._indicating.difference_update(result.point_id for result in results)
            self._indicating.update(r.point_id for r in results if r.verdict in INDICATING)
            self._progress.latest, self._progress.damaged = results[-1], len(self._indicating)

    def finish_online_results(self) -> None:
        if self._calibrator:
            self._calibrator.finish()
            self.store_online_results()

    def catch_up(self) -> None:
        """After each pass, and before `settle` or `plan_more`: bring the results up to date."""
        self._assessor.update()

    def settle(self, point: Point) -> bool:
        """Whether the traces so far end this point's retest. If so, the outcome is stored."""
        scan = self._scan
        present, repeats = scan.retest_attempts(point.id)
        if present is None and repeats:  # its first trace, to be doubted like any other
            scan.set_point(point.id, State.MEASURED, repeats[0])
            return True
        attempts = [present, *repeats] if present else []
        if len(attempts) < 2:
            return False
        assessment = self._assessor.latest
        traces = np.array([scan.samples(attempt) for attempt in attempts])
        compared = assessment and Repeats(assessment, point, traces, self._config)
        decision = retest.decide(len(attempts), compared.agree if compared else lambda *_: True)
        if decision:
            scan.set_point(point.id, State.MEASURED, attempts[decision.keep], decision.outcome)
        return decision is not None

    def give_up(self, point: Point) -> None:
        """No further trace could be had for this point's retest."""
        _, repeats = self._scan.retest_attempts(point.id)
        self._scan.set_retest([point.id], "unsettled" if repeats else "not_repeated")

    def plan_more(self) -> bool:
        """Whether there are new doubts or new fine points. If not, the verdicts are final."""
        if self._config.retest.enabled:
            points = self._scan.points()
            doubted = retest.doubtful(points, self._scan.basis.setup is not None, self._odd_traces)
            doubted &= points["retest"] == ""
            if doubted.any():
                self._scan.set_retest(points["id"][doubted], "pending")
                return True
        return self._plan_refinement()

    def _plan_refinement(self) -> bool:
        scan, refine = self._scan, self._config.refine
        planned = scan.planned_count()
        positions, cut_short = refinement.next_points(self._config, scan.points(), scan.findings)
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
