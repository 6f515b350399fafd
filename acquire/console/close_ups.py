"""What the page shows of one point, and of the line through it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal

import numpy as np

from acquire.console import payloads
from acquire.console.payloads import Json, plain
from acquire.errors import InputError
from acquire.evaluate import views
from acquire.evaluate.summary import Summary, columns_of
from acquire.scanfile.reader import PointTable, ScanReader
from analysis.arrays import Floats
from analysis.signal.bursts import envelope

_BATCH_SAMPLES = 1_000_000
_QUIETEST = 1e-5  # of full scale; the logarithm needs a floor


def point_at(scan: ScanReader, x_mm: float, y_mm: float) -> int:
    if (point := scan.point_near(x_mm, y_mm)) is None:
        raise InputError(f"the scan has no point at ({x_mm:g}, {y_mm:g}) mm")
    return point.id


def readings(scan: ScanReader, row: PointTable) -> Json:
    """The numbers of a table of one point."""
    stored = {name: row[name] for name in row.dtype.names or ()}
    columns = stored | columns_of(row, scan.config, scan.basis)
    return {name: plain(values)[0] for name, values in columns.items()}


def point_detail(scan: ScanReader, summary: Summary, point_id: int) -> Json:
    if accepted := scan.point(point_id)["attempt_id"].tolist():
        scan.traces([each for each in accepted if each])  # so that a spoilt one shows as such
    if not (row := scan.point(point_id)).size:
        raise InputError("the scan has no such point")
    detail = readings(scan, row)
    detail["rejected"] = [
        {"id": each.id, "reason": each.reason, "has_trace": _has_trace(scan, each.id)}
        for each in scan.attempts(point_id)
        if each.fault
    ]
    if not detail["attempt_id"]:
        return detail
    detail["trace"] = stored_trace(scan, detail["attempt_id"])
    detail["surface_us"] = surface_us = views.surface_us(scan, point_id)
    if gauge := summary.gauge:
        detail["velocity_m_s"] = gauge.velocity_m_s
        if surface_us is not None:
            detail["depth_0_us"] = surface_us + gauge.zero_us
    if neighbour_id := views.sound_neighbour(scan, summary, point_id):
        x_mm, y_mm, attempt_id = scan.point(neighbour_id)[["x_mm", "y_mm", "attempt_id"]].item()
        detail["neighbour"] = stored_trace(scan, attempt_id) | {"x_mm": x_mm, "y_mm": y_mm}
    return detail


def fit_detail(scan: ScanReader, attempt_id: int) -> Json:
    """The model's curve and the posterior, which take longer than all the rest of a point."""
    samples = scan.samples(attempt_id)
    detail = {"curves": payloads.curves(views.point_curves(scan, samples))}
    if posterior := views.posterior_of(scan, samples):
        patches, thresholds = posterior
        peak = max(patch.mass.max() for patch in patches)
        detail["posterior"] = {
            "thresholds": asdict(thresholds),
            "patches": [
                {"b": plain(b[[0, -1]]), "c": plain(c[[0, -1]]), "density": plain(mass / peak, 3)}
                for b, c, mass in patches
            ],
        }
    return detail


def stored_trace(scan: ScanReader, attempt_id: int, **thinning: int) -> Json:
    return payloads.trace(scan.header.sampling.time_us(), _signal(scan, attempt_id), **thinning)


def raw_attempt(scan: ScanReader, attempt_id: int) -> Json:
    """As it was received, with the jump that it was rejected for."""
    _require_attempts(scan, [attempt_id])
    if not _has_trace(scan, attempt_id):
        raise InputError("that attempt has no trace to show")
    sampling = scan.header.sampling
    time_us, signal = sampling.time_us(), sampling.normalise(scan.samples(attempt_id))
    shown = views.Curves(time_us, signal, np.full(signal.size, np.nan))
    return payloads.curves(shown) | {"trace": payloads.trace(time_us, signal)}


def echo_levels(
    scan: ScanReader, attempt_ids: Sequence[int], span_us: tuple[float, float], bins: int
) -> bytes:
    """For a B-scan: each trace's strongest echo in each bin of time, in dB of full scale."""
    _require_attempts(scan, attempt_ids)
    sampling = scan.header.sampling
    places = (np.linspace(*span_us, bins + 1) - sampling.start_us) * sampling.rate_mhz
    edges = places.round().clip(0, sampling.count - 1).astype(int)
    levels = np.empty((len(attempt_ids), bins), "<f4")
    batch = max(_BATCH_SAMPLES // sampling.count, 1)
    for first in range(0, len(attempt_ids), batch):
        samples, spoilt = scan.traces(attempt_ids[first : first + batch])
        signals = sampling.normalise(samples, scan.free_head).astype(np.float32)
        heights = np.maximum.reduceat(envelope(signals)[:, : edges[-1] + 1], edges[:-1], axis=1)
        heights[spoilt] = np.nan
        levels[first : first + batch] = 20 * np.log10(heights.clip(_QUIETEST))
    return levels.tobytes()


def section(scan: ScanReader, summary: Summary, along: Literal["x", "y"], at_mm: float) -> Json:
    found = views.b_scan(scan, summary.points, along, at_mm)
    arrays = {
        name: plain(getattr(found, name), 3) for name in ("position_mm", "time_us", "amplitude")
    }
    return {"along": found.along, "at_mm": found.at_mm, **arrays}


def _signal(scan: ScanReader, attempt_id: int) -> Floats:
    return scan.header.sampling.normalise(scan.samples(attempt_id), scan.free_head)


def _has_trace(scan: ScanReader, attempt_id: int) -> bool:
    """Whole, and as it was stored."""
    return not scan.traces([attempt_id]).spoilt[0]


def _require_attempts(scan: ScanReader, attempt_ids: Sequence[int]) -> None:
    last = scan.last_attempt_id()
    if not all(0 < attempt_id <= last for attempt_id in attempt_ids):
        raise InputError("that attempt has no trace to show")
