"""Closer looks at a scan: one point's curves, and a slice through the plate."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from acquire.evaluate.damage_test import chain_of
from acquire.evaluate.summary import Summary
from acquire.scanfile.reader import PointTable, ScanReader
from acquire.scanfile.records import Basis, Verdict
from analysis import Fit, FitSetup, Fitter, Sampling, Status
from analysis.arrays import Floats, Samples
from analysis.bayes.likelihood import Likelihood
from analysis.bayes.metropolis import Chain
from analysis.bayes.posterior import Thresholds
from analysis.bayes.quadrature import Patch, posterior_patches
from analysis.part.grid import stride_for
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


def fit_with_curves(
    samples: Samples, sampling: Sampling, free_head: Floats | None, setup: FitSetup | None
) -> tuple[Fit | None, Curves]:
    if setup is None:
        signal = sampling.normalise(samples, free_head)
        return None, Curves(sampling.time_us(), signal, np.full(signal.size, np.nan))
    compared = Fitter(sampling, setup, free_head).compare(samples)
    return compared.fit, Curves(compared.time_us, compared.measured, compared.modelled)


def point_fit(scan: ScanReader, samples: Samples) -> tuple[Fit, Curves]:
    basis = scan.basis
    fit, curves = fit_with_curves(samples, scan.header.sampling, scan.free_head, basis.setup)
    return fit or Fit(basis.unfitted), curves


def point_curves(scan: ScanReader, samples: Samples) -> Curves:
    return point_fit(scan, samples)[1]


def posterior_of(scan: ScanReader, samples: Samples) -> tuple[list[Patch], Thresholds] | None:
    """The thresholds are those of a typical place. The test moves them with the wall nearby."""
    basis, (fit, _) = scan.basis, point_fit(scan, samples)
    if not (likelihood := _likelihood(basis, fit)) or not basis.reference:
        return None
    return posterior_patches(likelihood, likelihood.features(fit)), basis.reference.thresholds


def point_chain(basis: Basis, fit: Fit, point_id: int) -> Chain | None:
    if not (likelihood := _likelihood(basis, fit)):
        return None
    return chain_of(likelihood, basis.damage, likelihood.features(fit), fit.b, fit.c, point_id)


def _likelihood(basis: Basis, fit: Fit) -> Likelihood | None:
    if fit.status is not Status.OK or not basis.setup or not basis.reference:
        return None
    return Likelihood(basis.setup, basis.reference.scatter)


def surface_us(scan: ScanReader, point_id: int) -> float | None:
    """The time, on the trace's axis, of an echo from no depth."""
    known = scan.point(point_id)["surface_us"]
    return float(known[0]) if known.size and np.isfinite(known[0]) else None


def sound_neighbour(scan: ScanReader, summary: Summary, point_id: int) -> int | None:
    """The id of the nearest other point that is sound."""
    points = summary.points
    here = points[points["id"] == point_id]
    if not here.size:
        return None
    distance_mm2 = (points["x_mm"] - here["x_mm"]) ** 2 + (points["y_mm"] - here["y_mm"]) ** 2
    # Comparing verdicts is slow, so look nearby first.
    for reach_mm in (20 * here["step_mm"], np.inf):
        near = np.flatnonzero((distance_mm2 <= reach_mm**2) & (distance_mm2 > 0))
        if (sound := near[points["verdict"][near] == Verdict.SOUND]).size:
            return int(points["id"][sound[distance_mm2[sound].argmin()]])
    return None


def b_scan(scan: ScanReader, points: PointTable, along: Literal["x", "y"], at_mm: float) -> BScan:
    """Along the line of the first pass that is nearest to `at_mm`. Missing traces are NaN."""
    across = "y_mm" if along == "x" else "x_mm"
    lines_mm = np.unique(points[across][~points["fine"]])
    line_mm = float(lines_mm[np.abs(lines_mm - at_mm).argmin()])
    line = np.sort(points[points[across] == line_mm], order=f"{along}_mm")
    line = line[:: stride_for(line.size, _MOST_TRACES)]

    sampling = scan.header.sampling
    starts = np.arange(0, sampling.count, stride_for(sampling.count, _MOST_TIME_BINS))
    amplitude = np.full((starts.size, line.size), np.nan)
    for column, attempt_id in enumerate(line["attempt_id"]):
        if attempt_id:
            signal = sampling.normalise(scan.samples(attempt_id), scan.free_head)
            amplitude[:, column] = np.maximum.reduceat(envelope(signal), starts)
    return BScan(along, line_mm, line[f"{along}_mm"], sampling.time_us()[starts], amplitude)
