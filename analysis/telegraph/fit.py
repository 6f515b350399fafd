"""The least-squares fit of b and c to one A-scan."""

import logging
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import SD_PER_MAD, Floats, Samples
from analysis.signal.lowpass import LowPass
from analysis.signal.sampling import Sampling
from analysis.telegraph.fit_setup import EchoSource, ExcitationSource, Fit, FitSetup, Status
from analysis.telegraph.fits import Fits
from analysis.telegraph.model import EchoTrain, LaplaceGrid, TwoPhase, propagation
from analysis.telegraph.optimisers import (
    EchoSamples,
    Model,
    gauss_newton,
    nelder_mead,
    numeric_slopes,
)
from analysis.telegraph.paper_route import paper_response
from analysis.telegraph.period_search import best_lags, highest_crests

log = logging.getLogger(__name__)

# The search runs past the bounds on c, or a plate outside them would match a wrong period inside.
_SEARCH_BEYOND_BOUNDS = 1.25
_MISFIT_BEYOND_DOUBT = 0.005  # 1 - R², below which no other period is tried
WEAKEST_ECHO = 0.01  # of the source's peak
ECHO_WINDOW = (-0.4, 0.55)  # around the source echo's peak, in round trips


@dataclass(frozen=True)
class Comparison:
    """A fit with its curves, in normalised amplitude. `modelled` is NaN where none was fitted."""

    fit: Fit
    time_us: Floats
    measured: Floats
    modelled: Floats
    source: slice | None = None
    echoes: tuple[range, ...] = ()


class _Solution(NamedTuple):
    b: float
    round_trip_us: float
    misfit: float
    echoes: EchoSamples
    measured: Floats
    modelled: Floats


class Fitter:
    """Fits the traces of one scan. Everything that they share is worked out once, here."""

    def __init__(
        self, sampling: Sampling, setup: FitSetup, free_head: Samples | None = None
    ) -> None:
        self.sampling, self.setup = sampling, setup
        self._excited = isinstance(setup.source, ExcitationSource)
        self._period_us = 1 / setup.probe_mhz
        self._trips_us = (2 / setup.c_bounds[1], 2 / setup.c_bounds[0])
        self._early_echo = (
            isinstance(setup.source, ExcitationSource)
            and setup.source.overflow_us + self._trips_us[0] < setup.source.end_us
        )
        samples_per_period = 40 if self._early_echo else 12
        self.lowpass = LowPass(
            sampling, setup.lowpass_mhz, samples_per_period * setup.probe_mhz, free_head
        )
        self._step_us = self.lowpass.step_us
        self.window_us = setup.window_us or (sampling.start_us, sampling.end_us)
        self._count = max(self.lowpass.index_at(self.window_us[1]), 1)
        self.time_us = self.lowpass.time_us[: self._count]
        self.grid = (
            LaplaceGrid(self._count, self._step_us)
            if self._early_echo
            else LaplaceGrid(self._count, self._step_us, self.lowpass.top_mhz, 1.25, 2e-3)
        )
        edge = max(round(self._period_us / 4 / self._step_us), 2)
        self.ramp = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
        self.head_clipped = sampling.clipped(
            np.full(sampling.count, sampling.zero) if free_head is None else free_head
        )
        self._feature_s = 2j * np.pi * np.array(setup.feature_mhz)
        self._phasors = np.exp(-self._feature_s[:, None] * self.time_us)

    @property
    def is_plain(self) -> bool:
        """Whether the model is a simple echo train, fitted in the default way."""
        setup = self.setup
        return not self._early_echo and (setup.solver, setup.optimiser) == ("fast", "global")

    def fit(self, samples: Samples) -> Fit:
        return self.compare(samples).fit

    def fit_many(self, traces: Samples) -> Fits:
        return Fits.of([self._fit_or_give_up(samples) for samples in traces])

    def _fit_or_give_up(self, samples: Samples) -> Fit:
        try:
            return self.fit(samples)
        except (ArithmeticError, ValueError):  # one odd trace must not end an overnight scan
            log.warning("a trace could not be fitted", exc_info=log.isEnabledFor(logging.DEBUG))
            return Fit(Status.POOR_FIT)

    def compare(self, samples: Samples) -> Comparison:
        signal = self.lowpass(samples)[: self._count]
        modelled = np.full(self._count, np.nan)
        source = self._locate_source(samples, signal)
        if isinstance(source, Status):
            return Comparison(Fit(source), self.time_us, signal, modelled)

        after = signal[source.stop :]
        echo_height = float(after.max() - after.min())
        solution = None
        if echo_height > 2 * WEAKEST_ECHO * np.abs(signal[source]).max():
            solution = self._solve(signal, source)
        if solution is None:
            return Comparison(Fit(Status.NO_ECHO), self.time_us, signal, modelled, source)

        b, round_trip_us, misfit, echoes, measured, model = solution
        fit = self.judge(float(b), float(2 / round_trip_us), 1 - misfit, after)
        if fit.status is Status.OK and self._feature_s.size:
            first = echoes.stretches[0]
            phasors = self._phasors[:, first.start : first.stop]
            excess = (phasors @ measured[: len(first)]) / (phasors @ model[: len(first)])
            transfer = excess * np.exp(propagation(self._feature_s, b) * -round_trip_us)
            fit = replace(fit, transfer=tuple(transfer.tolist()))
        modelled[echoes.indices] = signal[echoes.indices] - measured + model
        return Comparison(fit, self.time_us, signal, modelled, source, tuple(echoes.stretches))

    def _locate_source(self, samples: Samples, signal: Floats) -> slice | Status:
        """Where the source lies in the signal, or why this trace has none."""
        last = self.sampling.index_at(self.window_us[1])
        clipped = np.flatnonzero((self.sampling.clipped(samples) | self.head_clipped)[:last])
        clear_from_us = self.window_us[0]
        if clipped.size:
            last_clip_us = self.sampling.start_us + int(clipped[-1]) / self.sampling.rate_mhz
            clear_from_us = max(clear_from_us, last_clip_us)

        match self.setup.source:
            case ExcitationSource(end_us, overflow_us):
                start_us = max(overflow_us, clear_from_us)
                if start_us > end_us - self._period_us:
                    return Status.CLIPPED
            case EchoSource(peak_us, round_trip_us):
                peak_us = self._nearest_peak_us(signal, peak_us, 0.3 * round_trip_us)
                skipped = math.ceil((clear_from_us + self._period_us - peak_us) / round_trip_us)
                if skipped > 0:
                    expected_us = peak_us + skipped * round_trip_us
                    if expected_us + round_trip_us > self.time_us[-1]:
                        return Status.CLIPPED
                    peak_us = self._nearest_peak_us(signal, expected_us, 0.3 * round_trip_us)
                start_us = max(peak_us + ECHO_WINDOW[0] * round_trip_us, clear_from_us)
                end_us = peak_us + ECHO_WINDOW[1] * round_trip_us

        source = slice(self.lowpass.index_at(start_us), self.lowpass.index_at(end_us))
        fits = source.start + 3 * self.ramp.size < source.stop < self._count - 4 * self.ramp.size
        return source if fits else Status.NO_ECHO

    def _nearest_peak_us(self, signal: Floats, around_us: float, reach_us: float) -> float:
        first = self.lowpass.index_at(max(around_us - reach_us, self.window_us[0]))
        near = signal[first : self.lowpass.index_at(around_us + reach_us)]
        return float(self.time_us[first + np.abs(near).argmax()]) if near.size else around_us

    def _solve(self, signal: Floats, source: slice) -> _Solution | None:
        model = self._model(signal, source)
        local = self.setup.optimiser == "nelder_mead"
        if local:
            bounds = (self.setup.b_bounds, self.setup.c_bounds)
            starts = [nelder_mead(model, signal, slice(source.stop, None), *bounds)]
        else:
            starts = (self._search_exact if self._early_echo else self._search)(signal, source)
        slopes = model.with_slopes if isinstance(model, EchoTrain) else numeric_slopes(model)

        best = None
        for start in starts:
            if (echoes := self._echo_samples(source, start[1])) is None:
                continue
            measured = echoes.pick(signal)
            b, trip_us, fitted = (
                (*start, echoes.pick(model(*start)))
                if local
                else gauss_newton(slopes, echoes, measured, start, self._period_us)
            )
            residual = measured - fitted
            misfit = float(residual @ residual) / max(float(measured @ measured), 1e-300)
            # Neighbouring periods can fit alike. The search's order then stands.
            if best is None or misfit < best.misfit / 2:
                best = _Solution(b, trip_us, misfit, echoes, measured, fitted)
            if best.misfit < _MISFIT_BEYOND_DOUBT:
                break
        return best

    def _cut_out(self, signal: Floats, source: slice) -> Floats:
        cut = np.zeros(self._count)
        cut[source] = signal[source]
        cut[source.start : source.start + self.ramp.size] *= self.ramp
        cut[source.stop - self.ramp.size : source.stop] *= self.ramp[::-1]
        return cut

    def _driven_us(self) -> float:
        assert isinstance(self.setup.source, ExcitationSource)
        return self.setup.source.end_us - self.sampling.start_us

    def _model(self, signal: Floats, source: slice) -> Model:
        cut = self._cut_out(signal, source)
        if not self._excited:
            return EchoTrain(self.grid, cut)
        if self.setup.solver == "paper":
            rate_mhz, driven_us = 1 / self._step_us, self._driven_us()
            return lambda b, trip_us: paper_response(cut, rate_mhz, b, 2 / trip_us, driven_us)
        if self._early_echo:
            return TwoPhase(self.grid, cut, self._driven_us())
        return EchoTrain(self.grid, 2 * cut)  # a free surface doubles what reaches it

    def _search_span_us(self) -> tuple[float, float]:
        return self._trips_us[0] / _SEARCH_BEYOND_BOUNDS, self._trips_us[1] * _SEARCH_BEYOND_BOUNDS

    def _search(self, signal: Floats, source: slice) -> list[tuple[float, float]]:
        shortest_us, longest_us = self._search_span_us()
        lags = range(int(shortest_us / self._step_us), int(longest_us / self._step_us) + 1)
        source_gain = 2 if self._excited else 1
        starts = []
        for lag, gain in best_lags(signal, source, source_gain, lags, 2 * self.ramp.size):
            trip_us = lag * self._step_us
            b = -2 * math.log(min(max(gain, 1e-3), 1.0)) / trip_us
            # Damping slows the phase a little, which the correlation took for a longer trip.
            starts.append((b, trip_us / (1 + (b * self._period_us / (2 * math.pi)) ** 2 / 8)))
        return starts

    def _search_exact(self, signal: Floats, source: slice) -> list[tuple[float, float]]:
        """An echo that meets the driven surface is inverted, so only the model predicts it."""
        model = TwoPhase(self.grid, self._cut_out(signal, source), self._driven_us())
        b = math.sqrt(max(self.setup.b_bounds[0], 1e-3) * self.setup.b_bounds[1])
        trips_us = np.arange(*self._search_span_us(), self._period_us / 12)
        measured = np.diff(signal[source.stop :])
        slopes = np.diff([model(b, trip_us)[source.stop :] for trip_us in trips_us])
        crests = highest_crests(slopes @ measured / (np.linalg.norm(slopes, axis=1) + 1e-30))
        return [(b, float(trips_us[0] + crest * self._period_us / 12)) for crest in crests]

    def _echo_samples(self, source: slice, round_trip_us: float) -> EchoSamples | None:
        """Each echo of the source, less the times at which its unrecorded start arrives."""
        trip = round_trip_us / self._step_us
        first = source.start + self.ramp.size
        last = min(source.stop - self.ramp.size, source.start + trip)
        if self._excited:
            time_zero = -self.sampling.start_us / self._step_us
            last = trip + min(time_zero, source.start)
        stretches = [
            range(
                max(math.ceil(first + n * trip), source.stop + self.ramp.size),
                min(math.floor(last + n * trip), self._count),
            )
            for n in range(1, math.ceil(self._count / trip))
        ]
        stretches = [stretch for stretch in stretches if len(stretch) >= 3 * self.ramp.size]
        return EchoSamples(stretches) if stretches else None

    def judge(self, b: float, c: float, r_squared: float, after_source: Floats) -> Fit:
        if not r_squared >= self.setup.min_r_squared:
            spread = np.abs(after_source - np.median(after_source))
            only_noise = spread.max() < 6 * SD_PER_MAD * np.median(spread) and r_squared < 0.4
            return Fit(Status.NO_ECHO if only_noise else Status.POOR_FIT, r_squared=r_squared)
        (b_min, b_max), (c_min, c_max) = self.setup.b_bounds, self.setup.c_bounds
        at_bound = Fit(Status.AT_BOUND, r_squared=r_squared)
        if c <= c_min * (1 + 1e-5):
            return replace(at_bound, bound="c_min")
        if b >= b_max * (1 - 1e-5):
            return replace(at_bound, bound="b_max")
        if c >= c_max * (1 - 1e-5):
            return replace(at_bound, bound="c_max")
        if b <= b_min * (1 + 1e-5):
            return replace(at_bound, bound="b_min")
        return Fit(Status.OK, b, c, r_squared)
