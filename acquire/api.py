"""Backwall from Python. docs/python-api.md has examples."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquire.config.load import load_config
from acquire.control.bench import Given
from acquire.control.jobs import continue_scan, start_scan
from acquire.control.requests import Request
from acquire.control.run import Run
from acquire.errors import InputError
from acquire.evaluate.single import fit_single
from acquire.exchange.traces import Hints, Traces, non_finite_defects
from acquire.review.review import review_scan
from acquire.scanfile.reader import ScanReader
from analysis import Fit
from drivers import Detector, Table

PathName = str | os.PathLike[str]

_TRACES_AT_ONCE = 500


class Map(NamedTuple):
    """`values[row, column]` is at `y_mm[row]`, `x_mm[column]`, and NaN where there is none."""

    x_mm: NDArray[Any]
    y_mm: NDArray[Any]
    values: NDArray[Any]


class Scan:
    """A scan file, as it was when it was opened. Use `open_scan` to get one."""

    def __init__(self, path: PathName) -> None:
        self._reader = ScanReader(Path(path))
        self._review = review_scan(self._reader)
        self._summary = self._review.summary

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._reader.close()

    @property
    def info(self) -> dict[str, Any]:
        """What `backwall info --json` prints."""
        return self._review.as_json()

    @property
    def points(self) -> dict[str, NDArray[Any]]:
        """The columns of the CSV export, with one entry for each position."""
        return self._summary.columns()

    @property
    def time_us(self) -> NDArray[Any]:
        return self._summary.header.sampling.time_us()

    @property
    def free_head(self) -> NDArray[Any] | None:
        return self._reader.free_head

    def map(self, name: str) -> Map:
        """Any numeric column of `points`, on the grid of the finest step."""
        numeric = {key: values for key, values in self.points.items() if values.dtype.kind != "U"}
        if name not in numeric:
            raise InputError(f"there is no map {name!r}. Choose from {', '.join(numeric)}")
        raster = self._summary.raster
        return Map(raster.x_mm, raster.y_mm, raster.paint(numeric[name]))

    def trace(self, x_mm: float, y_mm: float) -> NDArray[Any]:
        """The raw samples of the point whose cell this position lies in."""
        point = self._reader.point_near(x_mm, y_mm)
        attempt_id = point and self._reader.point(point.id)["attempt_id"][0]
        if not attempt_id:
            raise InputError(f"no trace was measured at ({x_mm:g}, {y_mm:g}) mm")
        return self._reader.samples(attempt_id).copy()

    def traces(self) -> NDArray[Any]:
        """The raw samples, one row for each entry of `points`; NaN where there is no trace."""
        attempt_ids = self._summary.points["attempt_id"]
        dtype = np.promote_types(self._summary.header.dtype, np.float32)
        traces = np.full((attempt_ids.size, self.time_us.size), np.nan, dtype)
        measured = np.flatnonzero(attempt_ids)
        for start in range(0, measured.size, _TRACES_AT_ONCE):
            rows = measured[start : start + _TRACES_AT_ONCE]
            samples, spoilt = self._reader.traces(attempt_ids[rows])
            traces[rows[~spoilt]] = samples[~spoilt]
        return traces


def open_scan(path: PathName) -> Scan:
    """Open a scan file for reading, also while it is being written."""
    return Scan(path)


def fit_trace(
    samples: ArrayLike,
    sample_rate_mhz: float,
    *,
    start_us: float = 0.0,
    free_head: ArrayLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit one A-scan, in any amplitude scale, as `backwall fit` does.

    `settings` are config keys, such as {"analysis.window_us": (36, 62)}.
    """
    trace = np.asarray(samples, float)
    head = None if free_head is None else np.asarray(free_head, float)
    if trace.ndim != 1 or (head is not None and head.shape != trace.shape):
        raise InputError("give one trace, and a free-head reference of the same length")
    if not 0 < sample_rate_mhz < np.inf:
        raise InputError("the sample rate must be a positive number of MS/s")
    traces = Traces(Path("the trace"), trace[None], defects=non_finite_defects(trace[None]))
    sampling = traces.sampling(Hints(sample_rate_mhz, start_us))
    return fit_single(trace, sampling, head, load_config(None, settings)).fit


def run_scan(
    out: PathName,
    *,
    config: PathName | None = None,
    settings: Mapping[str, Any] | None = None,
    detector: Detector | None = None,
    table: Table | None = None,
) -> Scan:
    """Scan to a new file, without prompts. A device given here replaces the configured port."""
    start_scan(load_config(config, settings), Path(out), Run(), Given(detector, table))
    return Scan(out)


def resume_scan(
    path: PathName, *, detector: Detector | None = None, table: Table | None = None
) -> Scan:
    """Finish a scan that raised ScanStoppedError, or that has failed points."""
    continue_scan(Path(path), Run(), Request(), {}, Given(detector, table))
    return Scan(path)
