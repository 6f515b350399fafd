"""The fit of a single A-scan, with whatever it does not come with found from the data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate.analyser import Analyser, survey_basis
from acquire.evaluate.method import require_windows_in_record
from acquire.evaluate.views import Curves, curves_of
from analysis import Fit, FitSetup, Sampling
from analysis.arrays import Floats, Samples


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
            numbers["speed_m_s"] = 1000 * fit.c * self.thickness_mm
        known = {name: None if math.isnan(value) else value for name, value in numbers.items()}
        return known | {"status": fit.status.value, "source": self.setup and self.setup.source_name}


def fit_single(
    samples: Samples, sampling: Sampling, free_head: Floats | None, config: Config
) -> SingleFit:
    require_windows_in_record(config, sampling)
    analyser = Analyser(survey_basis([samples], sampling, free_head, config), sampling, free_head)
    curves = curves_of(analyser, np.asarray(samples))
    return SingleFit(
        analyser.fit(samples), analyser.basis.setup, curves, config.inspection.thickness_mm
    )
