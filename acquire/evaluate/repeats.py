"""Whether two measurements of one point say the same."""

import numpy as np

from acquire.config.acquisition import RetestConfig
from acquire.evaluate.pipeline import Assessment
from acquire.scanfile.records import Point
from analysis import Status
from analysis.arrays import Samples
from analysis.echoes.measure import same_echoes
from analysis.part.neighbours import fits_agree


class Repeats:
    """The traces of one point, compared by their echoes and, where the model fits, their fits."""

    def __init__(
        self, assessment: Assessment, point: Point, traces: Samples, settings: RetestConfig
    ) -> None:
        lesson, self._traces, self._settings = assessment.lesson, traces, settings
        zone = int(lesson.zone_of(np.array([point.x_mm]), np.array([point.y_mm]))[0])
        self._zone = assessment.judgement.standard.part.zones.get(zone)
        fits = lesson.fit(traces, lesson.echoes(traces, np.full(len(traces), zone)))
        self._fits = fits.each(np.arange(len(traces))) if lesson.setup else None

    def agree(self, first: int, second: int) -> bool:
        zone, settings = self._zone, self._settings
        if zone and not same_echoes(zone.sound, self._traces[[first, second]], zone.echo_limits):
            return False
        if not self._fits:
            return True
        pair = self._fits[first], self._fits[second]
        # Where the model does not fit, its status may change with the noise alone.
        if zone and not any(fit.status is Status.OK and fit.r_squared > 0.9 for fit in pair):
            return True
        return fits_agree(*pair, settings.b_tolerance, settings.c_tolerance)
