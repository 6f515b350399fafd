"""Keeps one page up to date with one scan file, at a cost that does not grow with the scan."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquire.config.load import flat_settings
from acquire.console import close_ups, maps, payloads
from acquire.console.editor import is_editable
from acquire.console.payloads import Json
from acquire.console.summaries import Summaries, results_key
from acquire.evaluate.summary import Summary, columns_of
from acquire.review.marks import read_marks
from acquire.review.review import review_scan
from acquire.scanfile.reader import PointTable, ScanReader
from acquire.scanfile.records import State


class ScanFeed:
    """It reads only the file, so it serves a scan that another process is writing as well.

    If it is `binary`, the points of a whole scan are left out of the message, for `take_frames`.
    """

    def __init__(
        self, path: Path, summaries: Summaries | None = None, binary: bool = False
    ) -> None:
        self.path = path
        self._summaries, self._binary = summaries or Summaries(), binary
        self._frames: list[bytes] = []
        self._results: object = None
        self._reviewed: object = None
        self._revision = self._planned = self._attempt = 0
        self._troubled: set[int] = set()

    def update(self, job_ended: int = 0) -> Json | None:
        """The whole scan at first and when all its results change; else only what is new."""
        # Opened afresh each time: a writer cannot tidy the file up while a reader holds it.
        with ScanReader(self.path) as scan, scan.snapshot():
            results, reviewed = (results_key(scan), job_ended), (scan.config, read_marks(scan))
            if results != self._results:
                self._results, self._reviewed = results, reviewed
                return self._whole(scan, self._summaries.of(scan))
            if reviewed != self._reviewed:
                self._reviewed = reviewed
                return self._review(scan, self._summaries.of(scan))
            return self._news(scan)

    def take_frames(self) -> Iterator[bytes]:
        """One for each of the message's `columns`, in single precision."""
        while self._frames:
            yield self._frames.pop(0)

    def _whole(self, scan: ScanReader, summary: Summary) -> Json:
        points, basis, last = summary.points, summary.basis, scan.last_attempt()
        self._revision, self._planned = int(points["revision"].max()), points.size
        self._attempt = last.id if last else 0
        message = self._review(scan, summary) | maps.describe_maps(summary)
        message |= {
            "whole": True,
            "sample_count": summary.header.sampling.count,
            "record_us": (summary.header.sampling.start_us, summary.header.sampling.end_us),
            "fine_step_mm": summary.config.refine.step_mm,
            "has_model": basis.setup is not None or not summary.finished,
            "is_outdated": summary.finished and basis.echoes is None,
            "gates": [gate.name for gate in basis.gates],
            "latest": self._latest(scan, points),
        }
        if not self._binary:
            return message | {"points": maps.as_lists(points, summary.column, basis.gate_columns)}
        columns = maps.map_columns(points, summary.column, basis.gate_columns)
        frames = {name: values.astype("<f4").tobytes() for name, values in columns}
        self._frames = list(frames.values())
        return message | {"columns": list(frames)}

    def _review(self, scan: ScanReader, summary: Summary) -> Json:
        review, settings = review_scan(scan, summary), flat_settings(summary.config)
        return {
            "name": self.path.name,
            "whole": False,
            "summary": review.as_json() | {"least_thickness": review.least_thickness},
            "settings": {key: value for key, value in settings.items() if is_editable(key)},
        }

    def _news(self, scan: ScanReader) -> Json | None:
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
        basis = scan.basis
        results = columns_of(changed, scan.config, basis)
        return {
            "name": self.path.name,
            "whole": False,
            "points": maps.as_lists(changed, results.__getitem__, basis.gate_columns),
            "rejected": sum(bool(each.fault) and each.purpose != "check" for each in attempts),
            "probe_mm": attempts[-1].position if attempts else None,
            "latest": self._latest(scan, revised),
        }

    def _latest(self, scan: ScanReader, points: PointTable) -> Json | None:
        if not points["attempt_id"].any():
            return None
        point = close_ups.readings(scan, points[[points["attempt_id"].argmax()]])
        trace = close_ups.stored_trace(scan, point["attempt_id"], most=payloads.MOST_LIVE_SAMPLES)
        return point | {"trace": trace}
