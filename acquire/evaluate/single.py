"""The fit of a single A-scan, with whatever it does not come with found from the data."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import method
from acquire.evaluate.views import Curves, fit_with_curves
from analysis import ExcitationSource, Fit, FitSetup, Sampling, Status
from analysis.arrays import Floats, Samples
from analysis.echoes.spacing import echo_spacing_us
from analysis.telegraph.survey import survey

_REASONS = {
    Status.POOR_FIT: "the echoes change shape or repeat unevenly, and the model cannot follow",
    Status.CLIPPED: "the echoes reach the digitiser's limits",
    Status.NO_ECHO: "the trace shows no repeating back-wall echo",
    Status.AT_BOUND: "b or c lies beyond the bounds of the fit",
}
_HINTS = {
    Status.POOR_FIT: "fit only the later echoes with --window-us, or lower analysis.min_r_squared",
    Status.CLIPPED: "record it again with a lower gain",
    Status.NO_ECHO: "check the couplant, and record a range that holds two back-wall echoes",
    Status.AT_BOUND: "use --source echo, or widen b_bounds and c_bounds under analysis",
}


@dataclass(frozen=True)
class SingleFit:
    fit: Fit
    setup: FitSetup | None
    curves: Curves
    thickness_mm: float | None

    def as_json(self) -> dict[str, Any]:
        fit = self.fit
        numbers = {
            "b": fit.b,
            "c": fit.c,
            "round_trip_us": fit.round_trip_us,
            "r_squared": fit.r_squared,
        }
        if self.thickness_mm:
            numbers["speed_m_s"] = 2000 * self.thickness_mm / fit.round_trip_us
        known = {name: None if math.isnan(value) else value for name, value in numbers.items()}
        return known | {
            "status": fit.status.value,
            "source": self.setup and self.setup.source_name,
            "b_doubtful": fit.status is not Status.OK and known["round_trip_us"] is not None,
            "reason": _REASONS.get(fit.status),
            "hint": _HINTS.get(fit.status),
        }


def fit_single(
    samples: Samples, sampling: Sampling, free_head: Floats | None, config: Config
) -> SingleFit:
    method.require_windows_in_record(config, sampling)
    samples = np.asarray(samples)
    request = method.survey_request(config)
    found = survey([samples], sampling, request, free_head)
    if request.source == "auto" and _skips_echoes(found.setup, samples, sampling, free_head):
        from_echoes = survey([samples], sampling, replace(request, source="echo"), free_head)
        found = from_echoes if from_echoes.setup else found
    fit, curves = fit_with_curves(samples, sampling, free_head, found.setup)
    fit = fit or Fit(found.status, r_squared=found.r_squared)
    if fit.status is not Status.OK:
        spacing_us = echo_spacing_us(samples, sampling, free_head, config.analysis.window_us)
        fit = replace(fit, echo_spacing_us=spacing_us)
    return SingleFit(fit, found.setup, curves, config.inspection.thickness_mm)


def _skips_echoes(
    setup: FitSetup | None, samples: Samples, sampling: Sampling, free_head: Floats | None
) -> bool:
    """A thin wall's echoes also repeat after two or three trips, which may suit the paper's."""
    if setup is None or not isinstance(setup.source, ExcitationSource):
        return False
    spacing_us = echo_spacing_us(samples, sampling, free_head, setup.window_us)
    return bool(spacing_us and spacing_us < 0.6 * 2 / setup.c_bounds[0])
