"""Closer looks at a scan: one point's curves, and a slice through the plate."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from acquire.evaluate.analyser import Analyser
from acquire.evaluate.summary import Summary
from acquire.scanfile.reader import PointTable, ScanReader
from acquire.scanfile.records import Verdict
from analysis import Status
from analysis.arrays import Floats, Samples
from analysis.bayes.posterior import Thresholds
from analysis.bayes.quadrature import Patch, posterior_patches
from analysis.signal.bursts import envelope

_MOST_TIME_BINS = 700
_MOST_TRACES = 1200


@dataclass(frozen=True)
class Curves:
    """In shares of full scale. `modelled` is NaN where the model was not compared."""

    time_us: Floats
    measured: Floats
    modelled: Floats


@dataclass(frozen=True)
class BScan:
    """The echo envelope on one line of the raster: rows are times, columns positions."""

    along: Literal["x", "y"]
    at_mm: float
    position_mm: Floats
    time_us: Floats
    amplitude: Floats


def curves_of(analyser: Analyser, samples: Samples) -> Curves:
    if analyser.fitter is not None:
        compared = analyser.fitter.compare(samples)
        return Curves(compared.time_us, compared.measured, compared.modelled)
    signal = analyser.sampling.normalise(samples, analyser.free_head)
    return Curves(analyser.sampling.time_us(), signal, np.full(signal.size, np.nan))


def point_curves(scan: ScanReader, samples: Samples) -> Curves:
    return curves_of(Analyser(scan.basis, scan.header.sampling, scan.free_head), samples)


def posterior_of(scan: ScanReader, samples: Samples) -> tuple[list[Patch], Thresholds] | None:
    analyser = Analyser(scan.basis, scan.header.sampling, scan.free_head)
    fit, reference = analyser.fit(samples), analyser.basis.reference
    if fit.status is not Status.OK or not analyser.likelihood or not reference:
        return None
    features = analyser.likelihood.features(fit)
    return posterior_patches(analyser.likelihood, features), reference.thresholds


def surface_us(scan: ScanReader, point_id: int) -> float | None:
    """The time, on the trace's axis, of an echo from no depth."""
    return None


def sound_neighbour(scan: ScanReader, summary: Summary, point_id: int) -> int | None:
    """The id of the nearest other point that is sound."""
    points = summary.points
    here = points[points["id"] == point_id]
    sound = np.flatnonzero((points["verdict"] == Verdict.SOUND) & (points["id"] != point_id))
    if not here.size or not sound.size:
        return None
    x_mm, y_mm = points["x_mm"][sound], points["y_mm"][sound]
    return int(points["id"][sound[np.hypot(x_mm - here["x_mm"], y_mm - here["y_mm"]).argmin()]])


def b_scan(scan: ScanReader, points: PointTable, along: Literal["x", "y"], at_mm: float) -> BScan:
    """Along the line of the first pass that is nearest to `at_mm`. Missing traces are NaN."""
    across = "y_mm" if along == "x" else "x_mm"
    lines_mm = np.unique(points[across][~points["fine"]])
    line_mm = float(lines_mm[np.abs(lines_mm - at_mm).argmin()])
    line = np.sort(points[points[across] == line_mm], order=f"{along}_mm")
    line = line[:: -(-line.size // _MOST_TRACES)]

    sampling = scan.header.sampling
    starts = np.arange(0, sampling.count, -(-sampling.count // _MOST_TIME_BINS))
    amplitude = np.full((starts.size, line.size), np.nan)
    for column, attempt_id in enumerate(line["attempt_id"]):
        if attempt_id:
            signal = sampling.normalise(scan.samples(attempt_id), scan.free_head)
            amplitude[:, column] = np.maximum.reduceat(envelope(signal), starts)
    return BScan(along, line_mm, line[f"{along}_mm"], sampling.time_us()[starts], amplitude)
