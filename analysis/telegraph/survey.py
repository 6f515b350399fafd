"""Chooses, from a few of a scan's traces, how all of them are to be fitted."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.arrays import Samples, Span
from analysis.signal.bursts import dominant_mhz
from analysis.signal.sampling import Sampling
from analysis.telegraph.echo_train import find_echo_train
from analysis.telegraph.fit import Comparison, Fitter
from analysis.telegraph.fit_setup import ExcitationSource, Fit, FitSetup, Status

# Without a free-head reference the probe's own ringing may be part of the source, which would
# bias b. Only a near-perfect fit shows that it is not.
_R_SQUARED_BEFORE_ECHO_SOURCE = 0.995
_R_SQUARED_AS_LAST_RESORT = 0.97
_BINS_PER_PROBE_MHZ = 35  # as in the paper; closer bins could not tell one period from the next
_MOST_SEARCHED = 8  # the search for a train tries some twenty fits

_WHY_NOT = {
    Status.CLIPPED: "the wall echoes are clipped, so the loss from one to the next is unknown",
    Status.NO_ECHO: "the traces show no repeating back-wall echo",
    Status.POOR_FIT: "the echoes do not repeat as those of a plain plate do",
}


@dataclass(frozen=True)
class SurveyRequest:
    """`excitation` is tried as it stands. The `echo_` values replace what is found in the data."""

    source: Literal["auto", "excitation", "echo"] = "auto"
    excitation: FitSetup = FitSetup()  # noqa: RUF009 (it is frozen)
    echo_lowpass_mhz: float | None = None
    echo_b_bounds: Span | None = None
    echo_c_bounds: Span | None = None


@dataclass(frozen=True)
class Survey:
    """`setup` is None where the model does not apply, and `status` then says why."""

    setup: FitSetup | None
    status: Status = Status.OK
    r_squared: float = math.nan

    @property
    def problem(self) -> str:
        return _WHY_NOT.get(self.status, "")


def survey(
    traces: Sequence[Samples],
    sampling: Sampling,
    request: SurveyRequest,
    free_head: Samples | None = None,
) -> Survey:
    """Prefer the paper's source where it explains the traces; else look for an echo train."""

    def compare(setup: FitSetup) -> list[Comparison]:
        fitter = Fitter(sampling, replace(setup, solver="fast"), free_head)
        return [fitter.compare(trace) for trace in traces]

    def chosen(setup: FitSetup, compared: list[Comparison]) -> Survey:
        features_mhz = setup.feature_mhz or _strongest_bins_mhz(compared, sampling, setup)
        return Survey(replace(setup, feature_mhz=features_mhz))

    paper = request.excitation
    excited = []
    if request.source == "excitation" or (
        request.source == "auto" and _shows_excitation(traces, sampling, paper, free_head)
    ):
        excited = compare(replace(paper, optimiser="global"))
    # The ringing overflows the digitiser, so a trace that does not has had it subtracted.
    adjusted = free_head is not None or not any(sampling.clipped(trace).any() for trace in traces)
    if request.source == "excitation" or _many_fit(
        excited, paper.min_r_squared if adjusted else _R_SQUARED_BEFORE_ECHO_SOURCE
    ):
        return chosen(paper, excited)

    some = traces[:: math.ceil(len(traces) / _MOST_SEARCHED)]
    found = [find_echo_train(trace, sampling, paper, free_head) for trace in some]
    if echo := _consensus(found):
        echo = replace(
            echo,
            lowpass_mhz=request.echo_lowpass_mhz or echo.lowpass_mhz,
            b_bounds=request.echo_b_bounds or echo.b_bounds,
            c_bounds=request.echo_c_bounds or echo.c_bounds,
        )
        return chosen(echo, compare(echo))
    is_the_papers = free_head is not None or any(each.fit.r_squared > 0.5 for each in excited)
    if excited and ((adjusted and is_the_papers) or _many_fit(excited, _R_SQUARED_AS_LAST_RESORT)):
        return chosen(paper, excited)  # its statuses say best what is wrong with each trace
    failed = [each for each in found if isinstance(each, Fit)]
    if not failed:
        return Survey(None, Status.POOR_FIT)
    status = Counter(fit.status for fit in failed).most_common(1)[0][0]
    return Survey(None, status, next(fit.r_squared for fit in failed if fit.status is status))


def _many_fit(compared: list[Comparison], r_squared: float) -> bool:
    """A third of the traces with echoes is enough: the rest may be damage."""
    fits = [each.fit for each in compared if each.fit.status is not Status.NO_ECHO]
    good = [fit for fit in fits if fit.status is Status.OK and fit.r_squared >= r_squared]
    return 3 * len(good) > len(fits)


def _shows_excitation(
    traces: Sequence[Samples], sampling: Sampling, setup: FitSetup, free_head: Samples | None
) -> bool:
    """Whether the record holds the excitation and an echo, in the band that the setup expects."""
    assert isinstance(setup.source, ExcitationSource)
    first_us, last_us = setup.window_us or (sampling.start_us, sampling.end_us)
    first_us, last_us = max(first_us, sampling.start_us), min(last_us, sampling.end_us)
    if first_us > setup.source.overflow_us or last_us < setup.source.end_us + 4 / setup.probe_mhz:
        return False
    if free_head is not None:
        return True
    signals = np.array([sampling.normalise(trace) for trace in traces])
    return 0.5 < dominant_mhz(signals, sampling.rate_mhz) / setup.probe_mhz < 2


def _consensus(found: list[FitSetup | Fit]) -> FitSetup | None:
    """The middle one of the trains found, if a third of the traces with echoes agree with it."""
    setups = sorted((s for s in found if isinstance(s, FitSetup)), key=lambda s: s.c_bounds)
    if not setups:
        return None
    middle = setups[len(setups) // 2]
    low, high = middle.c_bounds
    agreeing = sum(low < sum(setup.c_bounds) / 2 < high for setup in setups)
    silent = sum(isinstance(each, Fit) and each.status is Status.NO_ECHO for each in found)
    return middle if 3 * agreeing >= len(found) - silent else None


def _strongest_bins_mhz(
    compared: list[Comparison], sampling: Sampling, setup: FitSetup
) -> tuple[float, ...]:
    """The three neighbouring bins in which the typical first echo is strongest."""
    spacing_mhz = max(1 / sampling.duration_us, setup.probe_mhz / _BINS_PER_PROBE_MHZ)
    bins_mhz = spacing_mhz * np.arange(1, max(int(setup.lowpass_mhz / spacing_mhz), 3) + 1)
    spectra = []
    for each in compared:
        if each.fit.status is Status.OK:
            first = slice(each.echoes[0].start, each.echoes[0].stop)
            phasors = np.exp(-2j * np.pi * np.outer(bins_mhz, each.time_us[first]))
            spectra.append(np.abs(phasors @ (each.measured[first] - each.measured[first].mean())))
    strength = np.median(spectra, axis=0) if spectra else -np.abs(bins_mhz - setup.probe_mhz)
    lowest = int(np.convolve(strength, np.ones(3), "valid").argmax())
    return tuple(bins_mhz[lowest : lowest + 3].tolist())
