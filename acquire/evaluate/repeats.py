"""Whether two measurements of one point say the same."""

from itertools import combinations

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate.pipeline import Assessment
from acquire.scanfile.records import Point
from analysis import Status
from analysis.arrays import Samples
from analysis.echoes.measure import same_echoes
from analysis.part.neighbours import fits_agree
from analysis.signal.scrambles import are_alike

_TRIES_FOR_A_LIKENESS = 4


class Repeats:
    """The traces of one point, compared by shape, by their echoes and by the model's fits."""

    def __init__(
        self, assessment: Assessment, point: Point, traces: Samples, config: Config
    ) -> None:
        lesson, self._traces, self._settings = assessment.lesson, traces, config.retest
        self._alike = [
            pair
            for pair in combinations(range(len(traces)), 2)
            if are_alike(traces[list(pair)], lesson.sampling, config.detector.frequency_mhz)
        ]
        zone = int(lesson.zone_of(np.array([point.x_mm]), np.array([point.y_mm]))[0])
        self._zone = assessment.judgement.standard.part.zones.get(zone)
        fits = lesson.fit(traces, lesson.echoes(traces, np.full(len(traces), zone)))
        self._fits = fits.each(np.arange(len(traces))) if lesson.setup else None

    def agree(self, first: int, second: int) -> bool:
        zone, settings = self._zone, self._settings
        # A bench that never repeats a trace closely is judged by what the traces show.
        never_alike = not self._alike and len(self._traces) >= _TRIES_FOR_A_LIKENESS
        if (first, second) not in self._alike and not never_alike:
            return False
        if zone and not same_echoes(zone.sound, self._traces[[first, second]], zone.echo_limits):
            return False
        if not self._fits:
            return True
        pair = self._fits[first], self._fits[second]
        # Where the model does not fit, its status may change with the noise alone.
        if zone and not any(fit.status is Status.OK and fit.r_squared > 0.9 for fit in pair):
            return True
        return fits_agree(*pair, settings.b_tolerance, settings.c_tolerance)
