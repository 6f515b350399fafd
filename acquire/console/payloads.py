"""What the page is told of a scan, as plain JSON values."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from acquire.errors import InputError
from acquire.evaluate.analyser import Analyser
from acquire.evaluate.views import Curves, b_scan, curves_of
from acquire.scanfile.reader import PointTable, ScanReader
from analysis import Status
from analysis.arrays import Samples
from analysis.bayes.quadrature import posterior_patches

Json = dict[str, Any]

_MAP_COLUMNS = ("id", "x_mm", "y_mm", "step_mm", "status", "verdict", "b", "c", "p_undamaged")
_MOST_CURVE_POINTS = 1400


def plain(values: Samples, decimals: int = 6) -> list[Any]:
    """JSON has no NaN."""
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), None, values.round(decimals))  # type: ignore[call-overload]
    return values.tolist()


def columns(points: PointTable, gate_columns: list[str]) -> Json:
    return {name: plain(points[name]) for name in (*_MAP_COLUMNS, *gate_columns)}


def curves(shown: Curves) -> Json:
    """A long trace is thinned to each stretch's extremes, so that no peak is lost."""
    kept = np.arange(shown.time_us.size)
    if (stretch := 2 * kept.size // _MOST_CURVE_POINTS) > 2:
        blocks = shown.measured[: kept.size // stretch * stretch].reshape(-1, stretch)
        extremes = np.sort([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=0).T
        kept = (extremes + stretch * np.arange(len(blocks))[:, None]).ravel()
    return {name: plain(values[kept], 4) for name, values in vars(shown).items()}


def point_detail(scan: ScanReader, x_mm: float, y_mm: float) -> Json:
    if (point := scan.point_near(x_mm, y_mm)) is None:
        raise InputError(f"the scan has no point at ({x_mm:g}, {y_mm:g}) mm")
    row = scan.point(point.id)
    detail: Json = {name: plain(row[name])[0] for name in row.dtype.names or ()}
    detail["rejected"] = [
        {"id": each.id, "reason": each.reason, "has_trace": scan.samples(each.id).size > 0}
        for each in scan.attempts(point.id)
        if each.fault
    ]
    if detail["attempt_id"]:
        analyser = Analyser(scan.basis, scan.header.sampling, scan.free_head)
        samples = scan.samples(detail["attempt_id"])
        detail["curves"] = curves(curves_of(analyser, samples))
        fit, likelihood, reference = (
            analyser.fit(samples),
            analyser.likelihood,
            scan.basis.reference,
        )
        if likelihood and reference and fit.status is Status.OK:
            patches = posterior_patches(likelihood, likelihood.features(fit))
            peak = max(patch.mass.max() for patch in patches)
            detail["posterior"] = {
                "thresholds": asdict(reference.thresholds),
                "patches": [
                    {
                        "b": plain(b[[0, -1]]),
                        "c": plain(c[[0, -1]]),
                        "density": plain(mass / peak, 3),
                    }
                    for b, c, mass in patches
                ],
            }
    return detail


def raw_attempt(scan: ScanReader, attempt_id: int) -> Json:
    """Unfiltered, since the filter would smooth away the jump that it was rejected for."""
    last, sampling = scan.last_attempt(), scan.header.sampling
    if (
        last is None
        or not 0 < attempt_id <= last.id
        or scan.samples(attempt_id).size != sampling.count
    ):
        raise InputError("that attempt has no trace to show")
    signal = sampling.normalise(scan.samples(attempt_id))
    return curves(Curves(sampling.time_us(), signal, np.full(signal.size, np.nan)))


def section(scan: ScanReader, along: Literal["x", "y"], at_mm: float) -> Json:
    found = b_scan(scan, scan.points(), along, at_mm)
    arrays = {
        name: plain(getattr(found, name), 3) for name in ("position_mm", "time_us", "amplitude")
    }
    return {"along": found.along, "at_mm": found.at_mm, **arrays}
