"""Keeps one page up to date with one scan file, at a cost that does not grow with the scan."""

from pathlib import Path

import numpy as np

from acquire.console import payloads
from acquire.console.payloads import Json
from acquire.evaluate.analyser import Analyser
from acquire.evaluate.summary import summarise
from acquire.evaluate.views import curves_of
from acquire.scanfile.reader import PointTable, ScanReader
from acquire.scanfile.records import State


class ScanFeed:
    """It reads only the file, so it serves a scan that another process is writing as well."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._shown: object = None
        self._analyser: Analyser | None = None
        self._revision = self._planned = self._attempt = 0
        self._troubled: set[int] = set()

    def update(self, job_ended: int = 0) -> Json | None:
        """The whole scan at first and when its stage changes; else only what is new, if any."""
        # Opened afresh each time: a writer cannot tidy the file up while a reader holds it.
        with ScanReader(self.path) as scan, scan.snapshot():
            basis, finished = scan.basis, scan.finished
            stage = (basis.verdict_key if finished else basis.fit_key, finished, job_ended)
            if stage != self._shown:
                self._shown = stage
                self._analyser = Analyser(basis, scan.header.sampling, scan.free_head)
                return self._whole(scan)
            return self._news(scan, basis.gate_columns)

    def _whole(self, scan: ScanReader) -> Json:
        summary, last = summarise(scan), scan.last_attempt()
        points, config = summary.points, summary.config
        self._revision, self._planned = int(points["revision"].max()), points.size
        self._attempt = last.id if last else 0
        half_cell_mm = np.array([1, summary.header.y_per_x_step]) * points["step_mm"].max() / 2
        return {
            "name": self.path.name,
            "whole": True,
            "summary": summary.as_json(),
            "extent_mm": (
                config.scan.area_mm + np.concatenate([-half_cell_mm, half_cell_mm])
            ).tolist(),
            "y_per_x_step": summary.header.y_per_x_step,
            "fine_step_mm": config.refine.step_mm,
            "has_model": summary.basis.setup is not None or not summary.finished,
            "gates": [gate.name for gate in summary.basis.gates],
            "points": payloads.columns(points, summary.basis.gate_columns),
            "latest": self._latest(scan, points),
        }

    def _news(self, scan: ScanReader, gate_columns: list[str]) -> Json | None:
        attempts = list(scan.attempts(after=self._attempt))
        # A point that fails gets no result, so those with a faulty transfer are watched.
        self._troubled |= {each.point_id for each in attempts if each.fault and each.point_id}
        troubled = [scan.point(point_id) for point_id in self._troubled]
        settled = [row for row in troubled if row["status"][0] != State.UNMEASURED]
        planned = scan.points_planned_after(self._planned)
        revised = scan.points_revised_after(self._revision)
        changed = np.concatenate([planned, *settled, revised])
        if not changed.size and not attempts:
            return None
        self._troubled -= {int(row["id"][0]) for row in settled}
        self._planned += planned.size
        self._revision = int(revised["revision"].max(initial=self._revision))
        self._attempt = attempts[-1].id if attempts else self._attempt
        return {
            "name": self.path.name,
            "whole": False,
            "points": payloads.columns(changed, gate_columns),
            "rejected": sum(bool(each.fault) and each.purpose != "check" for each in attempts),
            "probe_mm": [attempts[-1].x_mm, attempts[-1].y_mm] if attempts else None,
            "latest": self._latest(scan, revised),
        }

    def _latest(self, scan: ScanReader, points: PointTable) -> Json | None:
        assert self._analyser is not None
        if not points["attempt_id"].any():
            return None
        point = points[points["attempt_id"].argmax()]
        shown = curves_of(self._analyser, scan.samples(point["attempt_id"]))
        return {"id": int(point["id"]), "curves": payloads.curves(shown)}
