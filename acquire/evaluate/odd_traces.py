"""The points of a scan whose traces their neighbours' traces cannot explain."""

import numpy as np

from acquire.scanfile.reader import ScanReader
from acquire.scanfile.results import PointTable
from analysis.arrays import Flags, Floats, Indices
from analysis.signal import scrambles

_NEIGHBOURS = 8
_FEWEST_NEIGHBOURS = 3
_BATCH_SAMPLES = 1_500_000


class OddTraces:
    """The answer follows from the file alone. A further call reads only what has changed."""

    def __init__(self, scan: ScanReader) -> None:
        self._scan = scan
        # By point: the attempts that were compared, its own first, and what came of that.
        self._compared = np.zeros((0, 1 + _NEIGHBOURS), int)
        self._misfit = np.zeros((0, scrambles.WINDOWS), np.float32)
        self._spiked = np.zeros(0, bool)

    def among(self, points: PointTable) -> Flags:
        """`points` is the whole table."""
        from scipy.spatial import KDTree

        odd = np.zeros(points.size, bool)
        is_spoilt = np.isin(points["attempt_id"], list(self._scan.spoilt_attempts))
        rows = np.flatnonzero((points["attempt_id"] > 0) & ~is_spoilt)
        if rows.size <= _FEWEST_NEIGHBOURS:
            return odd
        tree = KDTree(np.column_stack([points["x_mm"][rows], points["y_mm"][rows]]))
        nearest = tree.query(tree.data, min(1 + _NEIGHBOURS, rows.size))[1]
        ids, attempts = points["id"][rows], points["attempt_id"][rows][nearest]

        self._make_room(ids.max() + 1)
        has_changed = (self._compared[ids, : attempts.shape[1]] != attempts).any(axis=1)
        # In the tree's order a batch is a patch, whose points share their neighbours.
        changed = tree.indices[has_changed[tree.indices]]
        size = max(_BATCH_SAMPLES // self._scan.header.sampling.count, 1)
        for first in range(0, changed.size, size):
            batch = changed[first : first + size]
            self._misfit[ids[batch]], self._spiked[ids[batch]] = self._compare(attempts[batch])
        self._compared[ids, : attempts.shape[1]] = attempts

        spiked = self._spiked[ids]
        spiked &= 2 * spiked[nearest[:, 1:]].mean(axis=1) < 1  # if most are, it is the pulser's
        odd[rows] = spiked | scrambles.stand_out(self._misfit[ids], nearest[:, 1:])
        return odd

    def _compare(self, attempts: Indices) -> tuple[Floats, Flags]:
        sampling, probe_mhz = self._scan.header.sampling, self._scan.config.detector.frequency_mhz
        wanted = np.unique(attempts)
        at = np.searchsorted(wanted, attempts)
        traces = self._scan.traces(wanted).samples
        sketches = scrambles.sketch(traces, sampling, probe_mhz)
        return (
            scrambles.misfits(sketches[at[:, 0]], sketches[at[:, 1:]]),
            scrambles.have_spikes(traces[at[:, 0]], sampling, probe_mhz),
        )

    def _make_room(self, count: int) -> None:
        more = (0, max(count - len(self._spiked), 0))
        self._compared = np.pad(self._compared, (more, (0, 0)))
        self._misfit = np.pad(self._misfit, (more, (0, 0)))
        self._spiked = np.pad(self._spiked, more)
