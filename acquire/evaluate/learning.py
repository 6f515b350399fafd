"""Learns, from a sample of the first pass, all that it takes to measure one trace."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acquire.config.schema import Config
from acquire.evaluate import method
from acquire.evaluate.recording import Recording
from analysis import FitSetup, Fitter, Sampling, Status
from analysis.arrays import Area, Flags, Floats, Indices, Samples
from analysis.echoes.layout import WALL_RANGE
from analysis.echoes.learn import learn_sound_trace
from analysis.echoes.measure import Echoes, measure_echoes
from analysis.echoes.sound_trace import SoundTrace
from analysis.part.outline import Part
from analysis.signal.gates import Gate, usual_levels
from analysis.telegraph.fits import Fits
from analysis.telegraph.guided import Guide, fit_guided
from analysis.telegraph.survey import Survey, survey

_SAMPLED_TRACES = 200
_MOST_SAMPLED_VALUES = 20_000_000
_SURVEYED_TRACES = 15
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class UsualFit(NamedTuple):
    """Of sound material: its b, and how much longer the model's round trip is than its echo's."""

    b: float
    longer_us: float


@dataclass(frozen=True)
class Lesson:
    """`sounds` and `gate_levels` are by zone. With no `setup`, every fit is `unfitted`."""

    sampling: Sampling
    free_head: Floats | None
    part: Part
    sounds: dict[int, SoundTrace]
    gates: tuple[Gate, ...]
    gate_levels: dict[int, Floats]
    setup: FitSetup | None
    unfitted: Status
    problem: str
    usual_fit: UsualFit | None = None

    @cached_property
    def fitter(self) -> Fitter | None:
        return Fitter(self.sampling, self.setup, self.free_head) if self.setup else None

    @property
    def is_slow(self) -> bool:
        return self.setup is not None and self.setup.solver != "fast"

    def zone_of(self, x_mm: Floats, y_mm: Floats) -> Indices:
        """-1 for a place that is not to be judged."""
        return np.where(self.part.is_wanted(x_mm, y_mm), self.part.zone_of(x_mm, y_mm), -1)

    def echoes(self, traces: Samples, zone: Indices) -> Echoes:
        """NaN for the traces of a zone that has no sound trace."""
        echoes = Echoes.unknown(len(traces))
        for number, sound in self.sounds.items():
            if (rows := np.flatnonzero(zone == number)).size:
                echoes.put(rows, measure_echoes(sound, traces[rows]))
        return echoes

    def fit(self, traces: Samples, echoes: Echoes) -> Fits:
        """Each trace's back wall tells the fit where to start, which spares it the search."""
        if self.fitter is None:
            return Fits.none(len(traces), self.unfitted)
        if self.usual_fit is None:
            return self.fitter.fit_many(traces)
        trip_us = echoes.round_trip_us + self.usual_fit.longer_us
        b = self.usual_fit.b - 2 * np.log(echoes.wall_height.clip(0.05, 1.3)) / trip_us
        guide = Guide(b.clip(self.usual_fit.b / 4, None), trip_us, echoes.front_delay_us)
        return fit_guided(self.fitter, traces, guide)


def learn_lesson(recording: Recording, config: Config, setup: FitSetup | None) -> Lesson:
    """With no `setup`, the way to fit the model is chosen from the traces too."""
    sampling, free_head, gates = recording.sampling, recording.free_head, method.gates(config)
    trip_us = config.analysis.round_trip_us
    sounds, gate_levels, plain = {}, {}, {}
    for zone, rows in sampled_rows(recording, config).items():
        traces = plain[zone] = recording.read(rows)
        delays_us: Floats = np.zeros(rows.size)
        if learnt := learn_sound_trace(traces, sampling, free_head, trip_us if zone == 0 else None):
            sounds[zone], delays_us = learnt.sound, learnt.sound.aligned(traces)[1]
            # The fit's windows are for a front wall at the usual time.
            off_us = np.where(learnt.plain, np.abs(delays_us), np.inf)
            usual_us = max(np.quantile(off_us[learnt.plain], 0.3), learnt.sound.band.period_us / 4)
            plain[zone] = traces[off_us <= usual_us]
        if gates:
            signals = sampling.normalise(traces, free_head)
            gate_levels[zone] = usual_levels(signals, sampling, delays_us)

    main = min(plain, default=0)
    some = plain[main][_spread(np.arange(len(plain[main])), _SURVEYED_TRACES)] if plain else None
    found = Survey(setup) if setup else _survey(some, sounds.get(main), recording, config)
    problem = "" if found.setup else f"damping cannot be fitted, because {found.problem}"
    part, unfitted = method.part(config), Status.NO_ECHO if found.setup else found.status
    lesson = Lesson(
        sampling, free_head, part, sounds, gates, gate_levels, found.setup, unfitted, problem
    )
    return lesson if some is None else replace(lesson, usual_fit=_usual_fit(lesson, some, main))


def _usual_fit(lesson: Lesson, traces: Samples, zone: int) -> UsualFit | None:
    """None unless the fit and the echoes agree on the wall, trace for trace."""
    if lesson.fitter is None or not lesson.fitter.is_plain:
        return None
    fits, echoes = lesson.fitter.fit_many(traces), lesson.echoes(traces, np.full(len(traces), zone))
    longer_us = (2 / fits.c - echoes.round_trip_us)[fits.is_ok & np.isfinite(echoes.wall_height)]
    if not longer_us.size:
        return None
    usual_us = float(np.median(longer_us))
    agrees = np.abs(longer_us - usual_us) < 0.2 / lesson.fitter.setup.probe_mhz
    if agrees.mean() < 0.6 or abs(usual_us) > 0.1 * np.median(echoes.round_trip_us):
        return None
    return UsualFit(float(np.median(fits.b[fits.is_ok])), usual_us)


def sampled_rows(recording: Recording, config: Config) -> dict[int, Indices]:
    """For each zone. Only the first pass: fine points crowd round the damage."""
    part, x_mm, y_mm = method.part(config), recording.x_mm, recording.y_mm
    zones = np.where(part.is_wanted(x_mm, y_mm) & ~recording.is_fine, part.zone_of(x_mm, y_mm), -1)
    most = max(min(_SAMPLED_TRACES, _MOST_SAMPLED_VALUES // recording.sampling.count), 20)
    sampled: dict[int, Indices] = {}
    for zone in np.unique(zones[zones >= 0]).tolist():
        rows = np.flatnonzero(zones == zone)
        named = _inside(x_mm[rows], y_mm[rows], config.damage.reference.area_mm)
        # The rest of the scan stays in the sample, as it shows the air and the coupling.
        rows = np.union1d(_spread(rows, most), _spread(rows[named], most))
        sampled[zone] = rows
    return sampled


def _inside(x_mm: Floats, y_mm: Floats, area_mm: Area | None) -> Flags:
    if area_mm is None:
        return np.zeros(x_mm.size, bool)
    x0, y0, x1, y1 = area_mm
    return (x0 <= x_mm) & (x_mm <= x1) & (y0 <= y_mm) & (y_mm <= y1)


def _spread(rows: Indices, most: int) -> Indices:
    """By the golden ratio, which cannot fall in step with the raster's rows."""
    if rows.size <= most:
        return rows
    return rows[np.unique(((0.5 + np.arange(most) * _GOLDEN_RATIO) % 1 * rows.size).astype(int))]


def _survey(
    traces: Samples | None, sound: SoundTrace | None, recording: Recording, config: Config
) -> Survey:
    """A model whose round trip is not the wall's has been fitted to something else."""
    if traces is None or (sound and sound.path_repeat_us):
        return Survey(None, Status.NO_ECHO)
    request = method.survey_request(config)
    found = survey(list(traces), recording.sampling, request, recording.free_head)
    if not found.setup and sound and sound.wall_is_clipped:
        return Survey(None, Status.CLIPPED)
    if not (found.setup and sound) or request.source != "auto" or request.excitation.window_us:
        return found
    if sound.round_trip_us is None:  # noise and grain repeat by chance, in a trace or two
        fits = Fitter(recording.sampling, found.setup, recording.free_head).fit_many(traces)
        return found if fits.is_ok.mean() > 1 / 3 else Survey(None, Status.NO_ECHO)
    if not _allows(found.setup, sound.round_trip_us):  # the paper's windows may hold a later echo
        request = replace(request, source="echo")
        found = survey(list(traces), recording.sampling, request, recording.free_head)
    is_the_walls = found.setup is None or _allows(found.setup, sound.round_trip_us)
    return found if is_the_walls else Survey(None, Status.POOR_FIT)


def _allows(setup: FitSetup, round_trip_us: float) -> bool:
    (c_min, c_max), slack = setup.c_bounds, WALL_RANGE / 2
    return c_min * (1 - slack) < 2 / round_trip_us < c_max * (1 + slack)
