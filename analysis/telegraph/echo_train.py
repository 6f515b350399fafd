"""Finds the train of back-wall echoes in a trace about which nothing is known."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Samples
from analysis.signal.bursts import LOWPASS_PER_PROBE_MHZ, Burst, dominant_mhz, find_bursts
from analysis.signal.sampling import Sampling
from analysis.telegraph.fit import Fitter
from analysis.telegraph.fit_setup import EchoSource, Fit, FitSetup, Status

_SOURCES_TRIED = 6
_SUCCESSORS_TRIED = 3
_ECHOES_FITTED = (5, 3, 2)  # late echoes mix with mode conversions, so fewer may fit better
_CLEAN_R_SQUARED = 0.9
_C_RANGE = 0.12  # either side of the speed found, as the paper's prior is around its plate's
_TRIP_LOSS_BOUNDS = (0.002, 4.0)  # b·T/2: nepers lost in one round trip


@dataclass(frozen=True)
class _Candidate:
    setup: FitSetup
    fit: Fit
    explained_energy: float


def find_echo_train(
    samples: Samples, sampling: Sampling, template: FitSetup, free_head: Samples | None = None
) -> FitSetup | Fit:
    """A setup for an echo-to-echo fit of traces like this one, or the fit that failed.

    Of the pairs of bursts that could start a train, the one whose model explains most wins.
    """
    window_us = template.window_us or (sampling.start_us, sampling.end_us)
    inside = slice(*(sampling.index_at(time_us) for time_us in window_us))
    signal = sampling.normalise(samples, free_head)[inside]
    if signal.size < 16:
        return Fit(Status.NO_ECHO)
    probe_mhz = dominant_mhz(signal, sampling.rate_mhz)
    bursts = find_bursts(samples, sampling, probe_mhz, window_us, free_head)
    r_squareds: list[float] = []

    def attempt(source: Burst, round_trip_us: float) -> _Candidate | None:
        best = None
        for echoes in _ECHOES_FITTED:
            end_us = min(window_us[1], _train_end_us(bursts, source, round_trip_us, echoes))
            setup = replace(
                _around(template, source.peak_us, round_trip_us),
                probe_mhz=probe_mhz,
                lowpass_mhz=LOWPASS_PER_PROBE_MHZ * probe_mhz,
                window_us=(window_us[0], end_us),
                optimiser="global",
            )
            compared = Fitter(sampling, setup, free_head).compare(samples)
            if (fit := compared.fit).status is Status.POOR_FIT:
                r_squareds.append(fit.r_squared)
            if fit.status is Status.OK:
                energy = float(np.nansum(compared.modelled**2))
                best = _Candidate(setup, fit, energy * fit.r_squared)
                if fit.r_squared > _CLEAN_R_SQUARED:
                    break
        return best

    unclipped = sorted((b for b in bursts if not b.clipped), key=lambda burst: -burst.height)
    candidates = [
        (candidate, source)
        for source in unclipped[:_SOURCES_TRIED]
        for successor in _successors(unclipped, source, probe_mhz)
        if (candidate := attempt(source, successor.peak_us - source.peak_us))
    ]
    if not candidates:
        if sum(burst.clipped for burst in bursts) > 1:
            return Fit(Status.CLIPPED)
        if len(bursts) > 2:
            return Fit(Status.POOR_FIT, r_squared=max(r_squareds, default=0.0))
        return Fit(Status.NO_ECHO)
    best, source = max(candidates, key=lambda pair: pair[0].explained_energy)

    # A main bang or a front-wall echo keeps the train's beat, but not its shape or its decay.
    trip_us = best.fit.round_trip_us
    for burst in unclipped:
        if abs(burst.peak_us - source.peak_us - trip_us) < 0.15 * trip_us:
            later = attempt(burst, trip_us)
            if later and 1 - later.fit.r_squared < (1 - best.fit.r_squared) / 2:
                best, source = later, burst
            break
    centred = _around(best.setup, source.peak_us, best.fit.round_trip_us)
    return replace(centred, optimiser=template.optimiser)


def _around(setup: FitSetup, peak_us: float, round_trip_us: float) -> FitSetup:
    c = 2 / round_trip_us
    return replace(
        setup,
        source=EchoSource(peak_us, round_trip_us),
        b_bounds=(_TRIP_LOSS_BOUNDS[0] * c, _TRIP_LOSS_BOUNDS[1] * c),
        c_bounds=((1 - _C_RANGE) * c, (1 + _C_RANGE) * c),
    )


def _successors(by_height: list[Burst], source: Burst, probe_mhz: float) -> list[Burst]:
    """Bursts that could be the source's next echo: the strongest ones, and the nearest."""
    later = [
        burst
        for burst in by_height
        if burst.peak_us > source.peak_us + 2 / probe_mhz and burst.height < 2 * source.height
    ]
    nearest = sorted(later, key=lambda burst: burst.peak_us)[:1]
    return list(dict.fromkeys(later[:_SUCCESSORS_TRIED] + nearest))


def _train_end_us(bursts: list[Burst], source: Burst, trip_us: float, echoes: int) -> float:
    """Stop before anything else that is loud, such as the delay line's second echo."""
    end_us = source.peak_us + (echoes + 0.55) * trip_us
    for burst in bursts:
        trips = (burst.peak_us - source.peak_us) / trip_us
        if trips > 1.5 and (burst.clipped or burst.height > source.height):
            return min(end_us, burst.peak_us - 0.4 * trip_us)
    return end_us
